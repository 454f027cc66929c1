"""The argument `loop`, as data that JSON can hold."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import brian2 as b2
import numpy as np

from ..backends.notation import as_lines
from ..basics.errors import InputError, unknown
from ..model.values import to_time


def as_data(given: Any) -> dict[str, Any]:
    """A value is its number and the powers of the SI base units."""
    if not isinstance(given, Mapping):
        given = {"equations": given}
    for key in given:
        if key not in ("equations", "values"):
            raise unknown("key of the loop", key, ("equations", "values"))
    lines = given.get("equations")
    values = given.get("values", {})
    if isinstance(lines, b2.Equations):
        lines = as_lines(lines)
    if not isinstance(lines, str) or not isinstance(values, Mapping):
        raise InputError(
            'loop must be Brian2 equations as text, or a dict such as {"equations": text, '
            f'"values": {{"k": 0.5}}}}, not {given!r}'
        )
    numbers = {}
    for name, value in values.items():
        quantity = _quantity(name, value)
        powers = list(map(float, b2.get_dimensions(quantity)._dims))
        numbers[str(name)] = [float(np.asarray(quantity)), powers]
    return {"equations": lines, "values": numbers}


def _quantity(name: Any, value: Any) -> Any:
    if isinstance(value, str):
        with suppress(ValueError):
            return to_time(value) * b2.ms
    is_one_value = not isinstance(value, list | tuple) and np.ndim(value) == 0
    if is_one_value and np.asarray(value).dtype.kind in "iuf" and np.isfinite(value):
        return value
    raise InputError(
        f"loop: the value of {name!r} is {value!r}; it must be one finite number, Brian2 quantity "
        'or time such as "10 ms"'
    )
