"""The kinds of value in a model: times, numbers, arrays and sets of neurons.

Inside the package times are in ms, potentials in mV and rates of change per ms.
"""

import math
import numbers
import re
from functools import partial
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator, PlainSerializer, PlainValidator

from ..basics import limits
from ..basics.errors import InputError
from ..basics.units import MS_PER, TIME, Milliseconds

DEFAULT_DURATION = Milliseconds(1000)
LARGEST = 1e100  # so that the square of any number is finite
NEURON_RANGE = re.compile(r"\s*([0-9]+)\s*:\s*([0-9]+)\s*")


def has_unit(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(has_unit(item) for item in value)
    return hasattr(value, "dim") or hasattr(value, "units")


def _in_unit(value: Any, unit: str) -> Any:
    """Brian2 quantities as numbers of `unit`. NumPy alone would silently give seconds and volts."""
    if not has_unit(value):
        return value
    if isinstance(value, list | tuple):
        return [_in_unit(item, unit) for item in value]
    import brian2

    compounds = {"": 1, "mV/ms": brian2.mV / brian2.ms, "1/ms": brian2.kHz}
    scale = compounds[unit] if unit in compounds else getattr(brian2, unit)
    if not isinstance(value, brian2.Quantity) or not brian2.have_same_dimensions(value, scale):
        raise ValueError(f"must be a Brian2 quantity in {unit}" if unit else "must have no unit")
    return np.asarray(value / scale)[()]


def to_time(value: Any) -> Milliseconds:
    time = to_signed_time(value)
    if time < 0:
        raise ValueError("must be finite and not negative")
    return time


def to_signed_time(value: Any) -> Milliseconds:
    if isinstance(value, Milliseconds):
        time: float = value
    elif isinstance(value, str) and (match := re.fullmatch(TIME, value)):
        time = float(match[1]) * MS_PER[match[2]]
    elif has_unit(value) and np.ndim(value) == 0:
        time = float(_in_unit(value, "ms"))
    else:
        raise ValueError('must be a time with its unit, such as "10 ms" or "1.5 s"')
    if not math.isfinite(time):
        raise ValueError("must be finite and not negative")
    return Milliseconds(f"{time:.12g}")  # so that 0.02*ms and "0.02 ms" are the same number


def to_number(value: Any, unit: str = "") -> float:
    value = _in_unit(value, unit)
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if isinstance(value, np.floating):  # NumPy would cast the bounds to its precision
        value = float(value)
    if not is_number or not -LARGEST < value < LARGEST:
        in_unit = f", in {unit}" if unit else ""
        raise ValueError(f"must be a finite number{in_unit}")
    return float(value)


def is_frozen(value: Any) -> bool:
    """Whether it is an array that nothing can change, so that a model need not copy it."""
    return isinstance(value, np.ndarray) and value.flags.owndata and not value.flags.writeable


def to_array(value: Any, ndim: int, unit: str = "") -> np.ndarray:
    """`value` as finite floats that cannot be changed."""
    value = _in_unit(value, unit)
    shape = "a matrix of numbers, given as rows of equal length"
    if ndim == 1:
        shape = "a list of numbers"
    try:
        array = np.asarray(value) if is_frozen(value) else np.array(value)
    except ValueError:
        raise ValueError(f"must be {shape}") from None
    if array.dtype.kind not in "iuf" or array.ndim != ndim or not array.size:
        raise ValueError(f"must be {shape}")
    if not np.isfinite(array).all():
        index = np.argwhere(~np.isfinite(array))[0]
        raise ValueError(f"must be finite, but has {array[tuple(index)]} at index {index.tolist()}")
    array = np.ascontiguousarray(array, dtype=float)
    array.flags.writeable = False
    return array


def _is_many(value: Any) -> bool:
    return isinstance(value, list | tuple) or np.ndim(value) > 0


def _to_numbers(value: Any, unit: str) -> float | np.ndarray:
    return to_array(value, 1, unit) if _is_many(value) else to_number(value, unit)


def _to_times(value: Any) -> Milliseconds | tuple[Milliseconds, ...]:
    return tuple(map(to_time, value)) if _is_many(value) else to_time(value)


class Masked(tuple[int, ...]):
    """The indices that a boolean mask picked."""

    mask_length: int


def to_neurons(value: Any) -> tuple[int, ...]:
    """Indices from a list, a range, a boolean mask, or "first:end" (end excluded, as in Python)."""
    if isinstance(value, str) and (match := NEURON_RANGE.fullmatch(value)):
        value = range(int(match[1]), int(match[2]))
    if isinstance(value, range) and value.stop > limits.NEURONS:
        raise ValueError(f"must stay below {limits.NEURONS:,}")
    array = np.atleast_1d(value)
    if array.dtype == bool and np.ndim(value) == 1:
        if not array.any():
            raise ValueError("is a mask that picks no neuron")
        picked = Masked(np.flatnonzero(array).tolist())
        picked.mask_length = len(array)
        return picked
    if not array.size:
        raise ValueError("is empty, and must name at least one neuron; for none, leave the key out")
    if array.dtype.kind not in "iu" or array.ndim != 1 or array.min() < 0:
        raise ValueError(
            'must be neuron indices from 0: a list such as [0, 5], a range such as "0:100", '
            "or a boolean mask"
        )
    if len(np.unique(array)) < len(array):
        raise ValueError("must name each neuron once")
    return tuple(array.tolist())


def _to_neurons_or_none(value: Any) -> tuple[int, ...]:
    """The first point of a curve of lesions has none."""
    if isinstance(value, str) and (match := NEURON_RANGE.fullmatch(value)):
        return () if int(match[1]) == int(match[2]) else to_neurons(value)
    return () if np.shape(value) == (0,) else to_neurons(value)


def check_neurons(neurons: tuple[int, ...], n: int, key: str) -> None:
    """Refuse a set of neurons that does not fit a population of n."""
    if isinstance(neurons, Masked) and neurons.mask_length != n:
        raise InputError(f"{key} is a mask of {neurons.mask_length} values, for {n} neurons")
    if max(neurons, default=0) >= n:
        raise InputError(f"{key} has {max(neurons)}; neurons run from 0 to {n - 1}")


def is_whole(value: Any) -> bool:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool)


def to_seed(seed: Any, name: str = "seed") -> int:
    if not is_whole(seed) or not 0 <= seed <= limits.SEED:
        raise InputError(f"{name} = {seed!r}: must be a whole number from 0 to {limits.SEED}")
    return int(seed)


def to_count(value: Any, name: str, most: int) -> int:
    if not is_whole(value) or not 1 <= value <= most:
        raise InputError(f"{name} = {value!r}: must be a whole number from 1 to {most:,}")
    return int(value)


def positive(value: Any) -> Any:
    if (np.asarray(value) <= 0).any():
        raise ValueError("must be greater than 0")
    return value


def _not_negative(value: Any) -> Any:
    if (np.asarray(value) < 0).any():
        raise ValueError("must not be negative")
    return value


def _real(value: Any) -> Any:
    """pydantic would also take text and booleans for a count."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ValueError("must be a whole number")
    return value


def plain(value: Any) -> Any:
    """`value` as JSON and TOML can hold it."""
    if isinstance(value, Milliseconds):
        return repr(value)
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


Plain = PlainSerializer(plain)
Positive = AfterValidator(positive)
NotNegative = AfterValidator(_not_negative)

Count = Annotated[int, BeforeValidator(_real)]
Time = Annotated[float, PlainValidator(to_time), Plain]
Number = Annotated[float, PlainValidator(partial(to_number, unit=""))]
Frequency = Annotated[float, PlainValidator(partial(to_number, unit="Hz"))]
Potential = Annotated[float, PlainValidator(partial(to_number, unit="mV"))]
Rate = Annotated[float, PlainValidator(partial(to_number, unit="1/ms"))]
Neurons = Annotated[tuple[int, ...], PlainValidator(to_neurons), Plain]
NeuronsOrNone = Annotated[tuple[int, ...], PlainValidator(_to_neurons_or_none), Plain]
# One value, or one for each neuron or feature.
Times = Annotated[Any, PlainValidator(_to_times), Plain]
Potentials = Annotated[Any, PlainValidator(partial(_to_numbers, unit="mV")), Plain]
Currents = Annotated[Any, PlainValidator(partial(_to_numbers, unit="mV/ms")), Plain]
Rates = Annotated[Any, PlainValidator(partial(_to_numbers, unit="1/ms")), Plain]
# Arrays.
Vector = Annotated[np.ndarray, PlainValidator(partial(to_array, ndim=1)), Plain]
Matrix = Annotated[np.ndarray, PlainValidator(partial(to_array, ndim=2)), Plain]
RateMatrix = Annotated[np.ndarray, PlainValidator(partial(to_array, ndim=2, unit="1/ms")), Plain]
