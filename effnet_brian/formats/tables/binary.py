"""Tables from NPY, NPZ, MAT and WAV files."""

import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ...basics.errors import EffnetError, InputError
from ...basics.units import MS_PER_SECOND
from .instructions import Instructions
from .table import Table, as_floats
from .text import opened
from .variables import as_matlab_means_it, chosen_table, unreadable

SIGNATURE_BYTES = 12
MATLAB_7_3 = 2  # as SciPy numbers it


def from_binary(path: Path, instructions: Instructions | None) -> Table | None:
    """None if the file is of none of these formats."""
    with opened(path) as file:
        kind = _kind(file.read(SIGNATURE_BYTES), path)
        if kind not in _READERS:
            return None
        file.seek(0)
        try:
            return _READERS[kind](file, path, instructions)
        except (EffnetError, MemoryError):
            raise
        except Exception as error:  # each library has errors of its own for a damaged file
            article = "an" if kind.startswith("N") else "a"
            raise InputError(f"{path} is not {article} {kind} file of numbers: {error}") from None


def _kind(start: bytes, path: Path) -> str:
    """The file's first bytes decide, or else its name."""
    if start.startswith(b"\x93NUMPY"):
        return "NPY"
    if start.startswith((b"MATLAB 5.", b"MATLAB 7.")):
        return "MAT"
    if start.startswith((b"RIFF", b"RIFX", b"RF64")) and start.endswith(b"WAVE"):
        return "WAV"
    by_name = path.suffix[1:].upper()
    if by_name == "MAT" and b"\0" not in start:  # as MATLAB's save -ascii, or Octave, writes it
        return "text"
    return by_name


def _npy(file: BinaryIO, path: Path, instructions: Instructions | None) -> Table:
    values = np.lib.format.read_array(file, allow_pickle=False)
    return chosen_table({path.stem: values}, instructions, path)


def _npz(file: BinaryIO, path: Path, instructions: Instructions | None) -> Table:
    with np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
        return chosen_table(dict(archive), instructions, path)


def _mat(file: BinaryIO, path: Path, instructions: Instructions | None) -> Table:
    from scipy import io

    if io.matlab.matfile_version(file)[0] == MATLAB_7_3:
        raise InputError(f"{path} is in MATLAB's format 7.3; save it with the option -v7")
    arrays = {}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", 'Duplicate variable name "None"')  # that of each object
        variables = io.loadmat(file)
    for variable, value in variables.items():
        if isinstance(value, io.matlab.MatlabOpaque) and variable == "None":
            variable = value["s0"][0].decode(errors="replace")  # SciPy leaves its name in there
        if not variable.startswith("__"):
            for name, values in _leaves(variable, value):
                arrays[name] = as_matlab_means_it(values, instructions)
    return chosen_table(arrays, instructions, path)


def _leaves(name: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    """The arrays inside structs and cells, under names such as "stim.values" or "trials.0"."""
    from scipy.io import matlab

    if isinstance(value, matlab.MatlabOpaque | matlab.MatlabFunction):
        # Its numbers only point into a part of the file that MATLAB alone can read.
        remedy = "save it with writetable, or as a struct or a matrix"
        yield name, unreadable(f"a MATLAB object, such as a table; {remedy}")
        return
    if hasattr(value, "toarray"):
        value = value.toarray()
    value = np.asarray(value)
    if not value.dtype.names and value.dtype != object:
        yield name, value
        return
    for place, item in enumerate(value.flat):
        item_name = name if value.size == 1 else f"{name}.{place}"
        if value.dtype.names:
            for field in value.dtype.names:
                yield from _leaves(f"{item_name}.{field}", item[field])
        elif item is not None:
            yield from _leaves(item_name, item)


def _wav(file: BinaryIO, path: Path, instructions: Instructions | None) -> Table:
    """Full scale is 1."""
    from scipy.io import wavfile

    if instructions and instructions.variable is not None:
        raise InputError(
            f"{path} has no use for stimulus.variable; stimulus.columns picks channels"
        )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", wavfile.WavFileWarning)  # for chunks of metadata
        warnings.filterwarnings("error", "Reached EOF")
        rate, samples = wavfile.read(file)
    values = as_floats(samples, path)
    if samples.dtype.kind in "iu":
        values /= 2.0 ** (8 * samples.itemsize - 1)
    if samples.dtype.kind == "u":  # silence is half of full scale
        values -= 1
    return Table(values, dt=MS_PER_SECOND / rate)


_READERS: dict[str, Callable[[BinaryIO, Path, Instructions | None], Table]] = {
    "NPY": _npy,
    "NPZ": _npz,
    "MAT": _mat,
    "WAV": _wav,
}
