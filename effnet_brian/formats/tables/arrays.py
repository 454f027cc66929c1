"""Tables from arrays: in memory (NumPy, pandas), or in a binary file (NPY, NPZ, MAT, WAV)."""

import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ...errors import EffnetError, InputError
from .table import Table, as_floats
from .text import opened


def from_memory(data: Any, source: object) -> Table:
    if hasattr(data, "iloc"):
        return _from_pandas(
            data.to_frame(str(data.name or "values")) if data.ndim == 1 else data, source
        )
    if names := getattr(getattr(data, "dtype", None), "names", None):
        return Table(
            np.hstack([as_floats(data[name], f"{source}, field {name!r},") for name in names]),
            names,
        )
    return Table(as_floats(data, source))


def _from_pandas(frame: Any, source: object) -> Table:
    """An index counts as a column if it has a name or holds times. Otherwise it labels the rows."""
    if frame.empty:
        raise InputError(f"{source} has no rows of numbers")
    index, columns = frame.index, [(str(name), column) for name, column in frame.items()]
    if index.name or index.dtype.kind in "mi":
        columns.insert(0, (str(index.name or ""), index.to_series()))
    names, values = [], []
    for name, column in columns:
        if column.dtype.kind == "m":
            name, column = "time_ms", column / np.timedelta64(1, "ms")
        numbers = (
            column.to_numpy(float, na_value=np.nan)
            if column.dtype.kind in "biuf"
            else column.to_numpy()
        )
        names.append(name)
        values.append(as_floats(numbers, f"{source}, column {name!r},"))
    return Table(np.hstack(values), tuple(names))


def from_binary(path: Path, *, in_time: bool) -> Table | None:
    """None if the file is of none of these formats. Its first bytes decide, or else its name."""
    with opened(path) as file:
        start = file.read(12)
        marked = {
            "NPY": start[:6] == b"\x93NUMPY",
            "MAT": start[:9] in (b"MATLAB 5.", b"MATLAB 7."),
        }
        marked |= {"WAV": start[:4] in (b"RIFF", b"RIFX", b"RF64") and start[8:] == b"WAVE"}
        kind = next((name for name, found in marked.items() if found), path.suffix[1:].upper())
        if kind not in _READERS or (
            kind == "MAT" and not marked[kind] and b"\0" not in start
        ):  # save -ascii
            return None
        file.seek(0)
        try:
            table = _READERS[kind](file, path)
        except (EffnetError, MemoryError):
            raise
        except Exception as error:  # each library has errors of its own for a damaged file
            raise InputError(
                f"{path} is not {'an' if kind[0] == 'N' else 'a'} {kind} file of numbers: {error}"
            ) from None
    is_row_vector = (
        kind == "MAT" and len(table.values) == 1
    )  # MATLAB has no other way to hold a vector
    return Table(table.values.T) if is_row_vector and in_time else table


def _npy(file: BinaryIO, path: Path) -> Table:
    return from_memory(np.lib.format.read_array(file, allow_pickle=False), path)


def _npz(file: BinaryIO, path: Path) -> Table:
    with np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
        return _the_one_array(dict(archive), path)


def _mat(file: BinaryIO, path: Path) -> Table:
    from scipy import io, sparse

    if io.matlab.matfile_version(file)[0] == 2:
        raise InputError(f"{path} is in MATLAB's format 7.3; save it with the option -v7")
    held = {name: each for name, each in io.loadmat(file).items() if not name.startswith("__")}
    return _the_one_array(
        {name: each.toarray() if sparse.issparse(each) else each for name, each in held.items()},
        path,
    )


def _the_one_array(held: Mapping[str, np.ndarray], path: Path) -> Table:
    """Scalars and text beside it are taken for notes."""
    arrays = [
        name for name, each in held.items() if each.size > 1 and each.dtype.kind not in "US"
    ] or list(held)
    if len(arrays) != 1:
        raise InputError(
            f"{path} holds the arrays {arrays}, and it is not plain which is meant; save that one alone, "
            "as NPY for one, or load it and pass the array"
        )
    return from_memory(held[arrays[0]], f"{path}, array {arrays[0]!r},")


def _wav(file: BinaryIO, path: Path) -> Table:
    """Full scale is 1."""
    from scipy.io import wavfile

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", wavfile.WavFileWarning)  # for chunks of metadata
        warnings.filterwarnings("error", "Reached EOF")
        rate, samples = wavfile.read(file)
    values = as_floats(samples, path)
    if samples.dtype.kind in "iu":
        values /= 2.0 ** (8 * samples.itemsize - 1)
        values -= samples.dtype.kind == "u"
    return Table(values, dt=1000 / rate)


_READERS: dict[str, Callable[[BinaryIO, Path], Table]] = {
    "NPY": _npy,
    "NPZ": _npz,
    "MAT": _mat,
    "WAV": _wav,
}
