"""Which array is meant, in a file that holds several by name."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ...basics.errors import InputError, unknown
from .arrays import from_columns, from_memory
from .clock import looks_like_a_clock, time_name, unit_in
from .instructions import Instructions
from .table import Table

MOST_LISTED = 8
TRANSPOSED = ".T"

Arrays = Mapping[str, np.ndarray]  # a field of a struct has a dotted name


def chosen_table(held: Arrays, instructions: Instructions | None, path: Path) -> Table:
    """The one array, or those that the user names; with the time vector beside it, if any."""
    arrays = {name: held[name] for name in held if _is_data(held[name])} or dict(held)
    _refuse_unreadable(held, instructions, path)
    clock = _clock_name(arrays, instructions) if instructions else None
    others = {name: values for name, values in arrays.items() if name != clock}
    chosen = _chosen(others, instructions, path)

    if clock is None and len(chosen) == 1:
        ((name, values),) = chosen.items()
        table = from_memory(values, f"{path}: the array {name!r}")
    else:
        if clock:
            chosen[clock] = arrays[clock].ravel()
        table = from_columns(_with_equal_rows(chosen, path).items(), path)
    if len(held) > 1:
        table.remarks.append(f"that is {' and '.join(map(repr, chosen))}")
    if skipped := [_described(name, held[name]) for name in held if name not in chosen]:
        table.remarks.append(f"left out {', '.join(skipped[:MOST_LISTED])}")
    return table


class _Unreadable(np.ndarray):
    """It holds one text, which says what the variable is."""


def unreadable(what: str) -> np.ndarray:
    """What stands for a variable that holds no plain numbers. It matters only if it is meant."""
    return np.array(what).view(_Unreadable)


def _refuse_unreadable(held: Arrays, instructions: Instructions | None, path: Path) -> None:
    named = []
    if instructions:
        named = [instructions.variable, instructions.time, *(instructions.columns or ())]
    has_data = any(map(_is_data, held.values()))
    for name, values in held.items():
        is_named = name in named or name.rpartition(".")[2] in named
        if isinstance(values, _Unreadable) and (is_named or not has_data):
            raise InputError(f"{path}: {name!r} is {values.item()}")


def _is_data(values: np.ndarray) -> bool:
    """Scalars and text beside an array are notes."""
    return values.size > 1 and values.dtype.kind not in "US"


def _is_vector(values: np.ndarray) -> bool:
    return values.size == max(values.shape, default=1) and not values.dtype.names


def _clock_name(arrays: Arrays, instructions: Instructions) -> str | None:
    """The vector that the user names as the time, or that its type or name shows to be."""
    vectors = {name: values for name, values in arrays.items() if _is_vector(values)}
    if instructions.has_no_time or len(arrays) < 2:
        return None
    if instructions.time is not None:
        named = (instructions.time_as_given, instructions.time)
        return next((name for name in vectors if name in named), None)
    for name, values in vectors.items():
        if name == instructions.variable or name in (instructions.columns or ()):
            continue
        field = name.rpartition(".")[2]
        if values.dtype.kind in "mM":
            return name
        has_time_unit = values.dtype.kind in "iuf" and unit_in(field)
        meaning = time_name(field)
        if has_time_unit and (
            (meaning and meaning.is_certain) or looks_like_a_clock(values.ravel())
        ):
            return name
    return None


def _chosen(arrays: Arrays, instructions: Instructions | None, path: Path) -> dict[str, np.ndarray]:
    names = list(arrays)
    if instructions and instructions.variable is not None:
        return _variable(arrays, str(instructions.variable), path)
    columns = instructions.columns if instructions else None
    if columns and len(names) > 1 and all(column in arrays for column in columns):
        return {name: arrays[name] for name in map(str, columns)}
    if not names:
        raise InputError(f"{path} holds no array of numbers")
    if len(names) == 1:
        return dict(arrays)
    remedy = "save that one alone, or load it and pass the array"
    if instructions:
        remedy = (
            "name it with stimulus.variable, or name a vector for each feature with "
            'stimulus.columns; a time vector is named as in stimulus.time = "t (s)"'
        )
    raise InputError(
        f"{path} holds the arrays {names[:MOST_LISTED]}, and it is not plain which is meant; "
        f"{remedy}"
    )


def _variable(arrays: Arrays, variable: str, path: Path) -> dict[str, np.ndarray]:
    name = variable if variable in arrays else variable.removesuffix(TRANSPOSED)
    # A struct's name, or a field's alone, will do if it leaves one array.
    found = [held for held in arrays if held == name]
    found = found or [held for held in arrays if not name or f".{name}." in f".{held}."]
    if not found:
        raise InputError(f"{path}: stimulus.variable has an {unknown('array', name, arrays)}")
    if len(found) > 1:
        raise InputError(
            f"{path}: stimulus.variable = {variable!r} may be any of {found}; say which"
        )
    values = arrays[found[0]]
    return {found[0]: values if name == variable else values.T}


def _with_equal_rows(arrays: dict[str, np.ndarray], path: Path) -> dict[str, np.ndarray]:
    """The last array sets the rows. A matrix with that many columns instead is transposed."""
    *_, last = arrays
    rows = len(arrays[last])
    fitted: dict[str, np.ndarray] = {}
    for name, values in arrays.items():
        if len(values) != rows and values.ndim == 2 and values.shape[1] == rows:
            values = values.T
        if len(values) != rows:
            raise InputError(
                f"{path}: {name!r} has {len(values)} rows, and {last!r} has {rows}; say what "
                "belongs together with stimulus.variable and stimulus.time"
            )
        if values.dtype.names:
            fitted |= {field: values[field] for field in values.dtype.names}
        else:
            fitted[name] = values
    return fitted


def _described(name: str, values: np.ndarray) -> str:
    """With its value if it is one number, since that may be the sampling rate."""
    if values.size == 1 and values.dtype.kind in "iuf":
        return f"{name} = {values.item():g}"
    return name


def as_matlab_means_it(values: np.ndarray, instructions: Instructions | None) -> np.ndarray:
    """MATLAB and Octave hold a vector as a matrix of one row. In a stimulus it runs along time."""
    if instructions and values.ndim == 2 and len(values) == 1:
        return values.ravel()
    return values
