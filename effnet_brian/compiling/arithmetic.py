"""The inner loops of network/arithmetic.py in C++, for machines that have a compiler."""

import ctypes
import functools
from pathlib import Path
from typing import Any

import numpy as np

from ..basics.errors import EffnetError
from ..network.arithmetic import IN_NUMPY, Arithmetic, Pulses
from .libraries import loaded

SOURCE = Path(__file__).with_suffix(".cpp")
FEW_COLUMNS = 16  # a signal with fewer is filtered column by column, as is fastest then
MOST_INNER = 8  # with more columns on the left, BLAS makes the faster product

# Each function's arguments: a for an array, i for an integer, and d for a double.
SIGNATURES = {
    "normals": "diaaiia",
    "leak_rows": "aiida",
    "leak_columns": "aiida",
    "leak_complex": "aidda",
    "product": "aaiiia",
    "spread": "aaiiaiiaiiia",
    "moments": "aaiiaa",
}
C_TYPES: dict[str, Any] = {"a": ctypes.c_void_p, "i": ctypes.c_int64, "d": ctypes.c_double}


@functools.cache
def fastest() -> Arithmetic:
    """The compiled loops; or, if they cannot be built or loaded, those in NumPy."""
    try:
        return Compiled(loaded(SOURCE))
    except (EffnetError, OSError):
        return IN_NUMPY


def _in_rows(values: Any, dtype: type = float) -> np.ndarray:
    return np.ascontiguousarray(values, dtype)


class Compiled(Arithmetic):
    def __init__(self, library: ctypes.CDLL) -> None:
        self.functions = {name: library[f"effnet_{name}"] for name in SIGNATURES}
        for name, function in self.functions.items():
            function.argtypes = [C_TYPES[letter] for letter in SIGNATURES[name]]
            function.restype = None

    def _call(self, name: str, *arguments: Any) -> None:
        plain = [item.ctypes.data if isinstance(item, np.ndarray) else item for item in arguments]
        self.functions[name](*plain)

    def normals(self, seed: int, stream: int, indices: np.ndarray, steps: np.ndarray) -> np.ndarray:
        out = np.empty((len(indices), len(steps)))
        counters = (_in_rows(indices, np.int64), _in_rows(steps, np.int64))
        self._call("normals", seed, stream, *counters, *out.shape, out)
        return out

    def leak(self, u: np.ndarray, decay: complex, start: Any) -> np.ndarray:
        steps = len(u)
        shape = (steps + 1, *u.shape[1:])
        columns = u.shape[1] if u.ndim == 2 else 1
        if np.result_type(u, decay, start).kind == "c":
            assert u.ndim == 1
            y = np.empty(shape, complex)
            y[0] = start
            self._call("leak_complex", _in_rows(u, complex), steps, decay.real, decay.imag, y)
        elif columns < FEW_COLUMNS:
            y = np.empty(shape, order="F")
            y[0] = start
            self._call("leak_columns", _in_rows(u.T), steps, columns, decay, y)
        else:
            y = np.empty(shape)
            y[0] = start
            self._call("leak_rows", _in_rows(u), steps, columns, decay, y)
        return y

    def product(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        rows, inner = left.shape
        if inner > MOST_INNER or left.dtype != float or right.dtype != float:
            return super().product(left, right)
        assert len(right) == inner
        columns = right.shape[1]
        out = np.empty((rows, columns))
        self._call("product", _in_rows(left), _in_rows(right), rows, inner, columns, out)
        return out

    def spread(self, pulses: Pulses, weights: np.ndarray, samples: range) -> np.ndarray:
        neurons = _in_rows(pulses.neurons, np.int32)
        if len(neurons) and not 0 <= neurons.min() <= neurons.max() < len(weights):
            raise EffnetError("a spike belongs to a neuron that the model does not have")
        spikes = (_in_rows(pulses.steps, np.int32), neurons, len(neurons), pulses.shift)
        effects = (_in_rows(pulses.effects), *pulses.effects.shape)
        posts = weights.shape[1]
        out = np.empty((len(samples), posts))
        self._call(
            "spread", *spikes, *effects, _in_rows(weights), posts, samples.start, len(samples), out
        )
        return out

    def moments(self, a: np.ndarray, b: np.ndarray, origins: np.ndarray) -> np.ndarray:
        assert a.shape == b.shape
        sums = np.zeros((5, a.shape[1]))
        self._call("moments", _in_rows(a), _in_rows(b), *a.shape, _in_rows(origins), sums)
        return sums
