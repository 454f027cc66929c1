"""What each column of a table is: the time, a row label or a feature. Files and arrays all end here."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, notice
from ...units import Milliseconds
from .arrays import from_binary, from_memory
from .delimited import from_text
from .sampling import interval
from .table import Table, time_name
from .text import NotText

FORMATS = "CSV or other delimited text, NPY, NPZ, MAT and WAV"
_COUNTER = re.compile(r"index|level_0|row|sample|frame|step", re.I)


def read_matrix(source: Any, name: str, *, shape_is_checked: bool = True) -> np.ndarray:
    """From a file, a DataFrame or an array."""
    where = source if isinstance(source, Path) else name
    table, _ = _table(source, where, in_time=False, shape_is_checked=shape_is_checked)
    return _columns(
        table, [k for k in range(table.values.shape[1]) if not _is_label(table, k)], where
    )


def read_stimulus(source: Any) -> dict[str, Any]:
    """The keys of an array stimulus. A time column sets dt and start."""
    where = source if isinstance(source, Path) else "the stimulus"
    table, is_text = _table(source, where, in_time=True, shape_is_checked=False)
    columns, keys = (
        range(table.values.shape[1]),
        {"kind": "array", "dt": table.dt and Milliseconds(table.dt)},
    )
    clocks = {k: ms for k in columns if (ms := _time_unit(table, k, where))}
    labels = [k for k in columns if _is_label(table, k)]
    features = [k for k in columns if k not in clocks and k not in labels]
    _refuse_unordered([table.names[k] for k in features if table.names], where)
    if clocks:
        times = _columns(table, list(clocks)[:1], where)[:, 0]
        if len(clocks) > 1 or len(times) < 2 or times[0] < 0:
            raise InputError(
                f"{where} needs one time column, with two rows or more, starting at 0 or later"
            )
        (ms,) = clocks.values()
        keys |= {
            "dt": Milliseconds(interval(times, ms, where)),
            "start": Milliseconds(times[0] * ms),
        }
    elif (
        labels
        and (rises := np.diff(table.values[:, labels[0]])).size
        and 0 < rises.min() < rises.max()
    ):
        notice(
            f"The row labels of {where} skip some numbers. Its rows are read as following each other without a gap."
        )
    elif is_text and not table.names and len(columns) > 1 and _rises_evenly(table.values[:, 0]):
        raise InputError(
            f"{where}: the first column rises evenly, like a time without a unit; add a header row that "
            "names it time_ms or time_s, or that names it as a feature"
        )
    return keys | {"values": _columns(table, features, where)}


def _table(
    source: Any, where: object, *, in_time: bool, shape_is_checked: bool
) -> tuple[Table, bool]:
    """The table, and whether it was text."""
    if not isinstance(source, Path):
        return from_memory(source, where), False
    if table := from_binary(source, in_time=in_time):
        return table, False
    try:
        return from_text(source, in_time=in_time, shape_is_checked=shape_is_checked), True
    except NotText as error:
        raise InputError(f"{error}; the formats that are read are {FORMATS}") from None


def _columns(table: Table, chosen: list[int], where: object) -> np.ndarray:
    if not chosen:
        raise InputError(f"{where} has no column but its time or row labels")
    values = (
        table.values if len(chosen) == table.values.shape[1] else table.values.take(chosen, axis=1)
    )
    if not np.isfinite(values).all():
        row, column = np.argwhere(~np.isfinite(values))[0]
        raise InputError(
            f"{where} must be finite, but has {values[row, column]} at index {[int(row), chosen[column]]}"
        )
    values.flags.writeable = False
    return values


def _is_label(table: Table, k: int) -> bool:
    """A saved index: it has no name, or a name such as "index" above numbers that count the rows."""
    if not table.names or table.values.shape[1] == 1:
        return False
    if (k == 0 and not table.names[0]) or re.fullmatch(r"Unnamed: 0(\.[0-9]+)?", table.names[k]):
        return True
    return (
        bool(_COUNTER.fullmatch(table.names[k]))
        and len(table.values) > 2
        and all(np.diff(table.values[:, k]) == 1)
    )


def _time_unit(table: Table, k: int, where: object) -> float | None:
    """The ms in one unit of the column, if it is the time."""
    named = time_name(table.names[k]) if table.names else None
    if named is None:
        return None
    may_be_other = not named.certain or (table.maybe_prose and not (named.ms and k == 0))
    rises = np.diff(table.values[:, k])
    if may_be_other and not (
        len(rises) >= 2 - bool(named.ms) and 0 < rises.max() / 3 < rises.min()
    ):
        return None
    if named.ms is None:
        raise InputError(
            f"{where}: the time column {table.names[k]!r} needs its unit; name it time_ms or time_s"
        )
    return named.ms


def _rises_evenly(column: np.ndarray) -> bool:
    rises = np.diff(column)
    return len(rises) > 1 and 0 < 0.9 * rises.max() < rises.min()


def _refuse_unordered(names: list[str], where: object) -> None:
    numbered = [match for name in names if (match := re.fullmatch(r"(\D*)([0-9]{1,9})", name))]
    order = [int(match[2]) for match in numbered]
    if (
        len(numbered) == len(names)
        and len({match[1] for match in numbered}) == 1
        and order != sorted(order)
    ):
        raise InputError(
            f"{where}: features are read from left to right, so put {', '.join(names[:9])} in order"
        )
