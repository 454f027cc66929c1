"""The array of a recording, from a NumPy, MAT or HDF5 file."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from ..basics import interrupts, limits
from ..basics.errors import InputError, unknown
from .writing import protect

MATLAB = b"MATLAB"  # how its files begin, even those that are HDF5
MOST_LISTED = 8


@interrupts.held()  # h5py's clean-up would swallow one
def read_array(path: Path, variable: str | None) -> tuple[np.ndarray, str]:
    """With its name. A file of several must have one with two axes or more, or it must be named."""
    try:
        with ExitStack() as stack:
            arrays = _arrays_in(path, stack)
            name = _chosen(arrays, variable, path)
            size = np.prod(arrays[name].shape, dtype=float)
            limits.refuse_above(
                limits.TRAINING_VALUES, size, f"values in {path}", "bin them more coarsely"
            )
            values = np.array(arrays[name], float)
            is_turned = hasattr(arrays[name], "file") and _is_matlabs(path)
    except InputError:
        raise
    except (OSError, ValueError, TypeError, EOFError, NotImplementedError, BadZipFile) as error:
        cause = error.strerror if isinstance(error, OSError) and error.strerror else error
        raise InputError(f"cannot read {path} as a NumPy, MAT or HDF5 file: {cause}") from None
    protect(path)
    # MATLAB stores the first axis fastest, so HDF5 shows its axes in the other order.
    return values.T if is_turned else values, name


def _is_matlabs(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(MATLAB)) == MATLAB


def _arrays_in(path: Path, stack: ExitStack) -> dict[str, Any]:
    """Those of numbers, by their dotted names."""
    import h5py

    found: dict[str, Any] = {}
    is_matlabs = _is_matlabs(path)
    if h5py.is_hdf5(path):
        file = stack.enter_context(h5py.File(path, "r"))
        file.visititems(lambda name, item: found.update({name.replace("/", "."): item}))
    elif is_matlabs:
        from scipy.io import loadmat

        _add_fields(found, loadmat(path, simplify_cells=True), "")
    else:
        held = np.load(path, allow_pickle=False)
        found = (
            {path.stem: held} if isinstance(held, np.ndarray) else dict(stack.enter_context(held))
        )
    return {
        name: item
        for name, item in found.items()
        if getattr(item, "dtype", np.dtype(str)).kind in "fiub"
    }


def _add_fields(found: dict[str, Any], struct: dict[str, Any], prefix: str) -> None:
    for name, value in struct.items():
        if isinstance(value, dict):
            _add_fields(found, value, f"{prefix}{name}.")
        elif isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
            # An array of structs, as with one for each condition: each field gains that axis.
            fields = {key: [item.get(key) for item in value] for key in value[0]}
            stacked = {
                key: np.array(own)
                for key, own in fields.items()
                if len(set(map(np.shape, own))) == 1
            }
            _add_fields(found, stacked, f"{prefix}{name}.")
        else:
            found[prefix + name] = value


def _chosen(arrays: dict[str, Any], variable: str | None, path: Path) -> str:
    if variable is not None:
        name = str(variable).strip("/").replace("/", ".")
        matching = [held for held in arrays if name in (held, held.rpartition(".")[2])]
        if name not in arrays and len(matching) != 1:
            raise InputError(f"{path}: {unknown('variable', variable, arrays)}")
        return name if name in arrays else matching[0]
    tables = [name for name, item in arrays.items() if sum(size > 1 for size in item.shape) > 1]
    if len(tables) != 1:
        listed = ", ".join(
            f"{name} {arrays[name].shape}" for name in (tables or list(arrays))[:MOST_LISTED]
        )
        raise InputError(f"{path} holds {listed or 'no numbers'}; name the rates with variable=")
    return tables[0]
