"""One trial as a user gives it, checked and turned into an Episode."""

from collections.abc import Mapping
from contextlib import suppress
from numbers import Integral, Real
from typing import Any

import numpy as np

from ..basics import limits
from ..basics.errors import InputError
from ..basics.units import Milliseconds
from ..measures.episode import Episode
from ..model.values import LARGEST, has_unit, to_time

ARRAYS = ("inputs", "outputs", "rates")


def episode_from(given: Any, row: Milliseconds) -> Episode:
    if isinstance(given, tuple) and len(given) == 2:
        given = dict(zip(ARRAYS, given, strict=False))
    if not isinstance(given, Mapping):
        raise InputError(
            f'it is a {type(given).__name__}, and must be a dict such as {{"inputs": u}}'
        )
    if given.get("inputs") is None:
        raise InputError(f'it has no "inputs"; its keys are {list(given)}')
    inputs = _by_area(given["inputs"], "inputs")
    outputs = _by_area(given.get("outputs"), "outputs")
    rates = None if given.get("rates") is None else _array(given["rates"], "rates")
    if not inputs:
        raise InputError('its "inputs" name no area')
    for values in inputs.values():
        if np.isnan(values).any():
            first = int(np.isnan(values).any(axis=1).argmax())
            raise InputError(f"its inputs have NaN in row {first}; 0 is no input")

    rows = len(next(iter(inputs.values())))
    for name, arrays in zip(ARRAYS, (inputs.values(), outputs.values(), [rates]), strict=True):
        for array in arrays:
            if array is not None and len(array) != rows:
                hint = "; arrays are time by column" if array.shape[1] == rows else ""
                raise InputError(f"its {name} have {len(array)} rows, and its inputs {rows}{hint}")
    labels = {str(name): _label(value) for name, value in given.items() if name not in ARRAYS}
    return Episode(row, inputs, outputs, rates, labels, rows)


def _by_area(given: Any, name: str) -> dict[str, np.ndarray]:
    if isinstance(given, Mapping):
        named = {str(area): values for area, values in given.items() if values is not None}
        return {area: _array(values, f"{name} for {area}") for area, values in named.items()}
    return {} if given is None else {"": _array(given, name)}


def _array(given: Any, name: str) -> np.ndarray:
    """A copy that cannot be changed, in case the task fills one array again and again."""
    try:
        if np.iscomplexobj(given):
            raise TypeError
        array = np.array(np.ma.filled(np.ma.asarray(given, float), np.nan), order="C")
    except (TypeError, ValueError):
        raise InputError(f"its {name} must be an array of real numbers, time by column") from None
    if array.ndim == 1:
        array = array[:, None].copy()
    if array.ndim != 2 or not array.size:
        raise InputError(f"its {name} have the shape {array.shape}, and must be time by column")
    if (np.abs(array) > LARGEST).any():
        raise InputError(f"its {name} must be finite")
    array.flags.writeable = False
    return array


def _label(value: Any) -> Any:
    """As a file can hold it: a number, a time, text, None, or a tuple of those."""
    limits.refuse_deep_nesting(value, "a label")
    if has_unit(value) and np.ndim(value) == 0:
        with suppress(ValueError):
            return to_time(value)
        return str(value)
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if value is None or isinstance(value, bool | Milliseconds):
        return value
    if isinstance(value, list | tuple):
        return tuple(map(_label, value))
    if isinstance(value, Real):
        return int(value) if isinstance(value, Integral) else float(value)
    return str(value)
