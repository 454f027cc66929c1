"""What each column of a table is: the time, a label or a feature. Every source ends here."""

import re
from typing import NamedTuple

import numpy as np

from ...basics.errors import InputError, unknown
from .clock import Clock, clock_in, find_clock, looks_like_a_clock, rises_evenly, time_name, unit_in
from .instructions import NAME_AND_UNIT, Column, Instructions
from .table import Table

SAVED_INDEX = re.compile(r"Unnamed: 0(\.[0-9]+)?")  # as pandas calls one that it has read back
ROW_COUNTER = re.compile(r"index|level_0|row|sample|frame|step", re.I)
SOURCE_LABEL = re.compile(r"senders?|gid|(?:neuron|cell|node|unit)?_?id|trial|sweep", re.I)
NUMBERED_NAME = re.compile(r"(\D*)([0-9]{1,9})")
MOST_COLUMNS_DOUBTED = 20  # a clock stands among the first columns, and each look takes a pass


class Roles(NamedTuple):
    clock: Clock | None
    features: list[int]  # in their order
    doubts: list[str]  # what may not be as the user meant


def roles(table: Table, instructions: Instructions, where: object) -> Roles:
    chosen = None
    if instructions.columns is not None:
        chosen = [k for name in instructions.columns for k in _named(table, name, where)]
    clock = _clock(table, instructions, chosen or [], where)
    if chosen is not None:
        return Roles(clock, chosen, doubts=[])

    features = [k for k in table.columns if not is_label(table, k) and k not in table.timed]
    if clock:  # beside the clock that the user chose, another is still no feature
        features = [k for k in features if k != clock.column and not _is_another_clock(table, k)]
    _refuse_unordered([table.name(k) for k in features], where)
    if instructions.has_no_time:
        return Roles(clock, features, doubts=[])
    if clock is None:
        _refuse_a_bare_clock(table, where)
    return Roles(clock, features, _doubts(table, features, clock))


def _clock(
    table: Table, instructions: Instructions, features: list[int], where: object
) -> Clock | None:
    if instructions.has_no_time:
        return None
    if instructions.time is None:
        return find_clock(table, [k for k in table.columns if k not in features], where)
    name = instructions.time
    if instructions.time_as_given and instructions.time_as_given in table.names:
        name = instructions.time_as_given
    column = _named(table, name, where, key="time")[0]
    return clock_in(table, column, instructions.ms_per_unit, where)


def _named(table: Table, name: Column, where: object, key: str = "columns") -> list[int]:
    """The column of that name or number; or those numbered after it, as xhat_E_0 and xhat_E_1."""
    if isinstance(name, str):
        same = [k for k in table.columns if table.name(k) == name]
        same = same or [k for k in table.columns if _without_unit(table.name(k)) == name]
        if len(same) > 1:
            raise InputError(
                f"{where} has {len(same)} columns named {name!r}; give stimulus.{key} a number"
            )
        numbered = re.compile(rf"{re.escape(name)}_[0-9]+")
        if found := same or [k for k in table.columns if numbered.fullmatch(table.name(k))]:
            return found
        if not (name.isascii() and name.isdigit()):
            numbers = [str(k) for k in table.columns]
            error = unknown("column", name, filter(None, table.names or numbers))
            raise InputError(f"{where}: stimulus.{key} has an {error}")
    if int(name) not in table.columns:
        raise InputError(
            f"{where}: stimulus.{key} has {name}, but the columns run from 0 to {table.columns[-1]}"
        )
    return [int(name)]


def _without_unit(name: str) -> str:
    match = NAME_AND_UNIT.fullmatch(name)
    return match[1] if match else name


def is_label(table: Table, column: int) -> bool:
    """A saved index, a count of the rows, or the number of the one neuron or trial recorded."""
    name = table.name(column)
    values = table.values[:, column]
    if len(table.columns) == 1:
        return False
    if column in table.labels or SAVED_INDEX.fullmatch(name):
        return True
    if ROW_COUNTER.fullmatch(name):
        return len(values) > 2 and bool(np.all(np.diff(values) == 1))
    if SOURCE_LABEL.fullmatch(name):
        return len(values) > 1 and bool(np.all(values == np.round(values[0])))
    return False


def _is_another_clock(table: Table, column: int) -> bool:
    named = time_name(table.name(column))
    return bool(named and named.is_certain) and looks_like_a_clock(table.values[:, column])


def _refuse_unordered(names: list[str], where: object) -> None:
    matches = [match for match in map(NUMBERED_NAME.fullmatch, names) if match]
    stems = {match[1] for match in matches}
    numbers = [int(match[2]) for match in matches]
    if len(matches) == len(names) and len(stems) == 1 and numbers != sorted(numbers):
        raise InputError(
            f"{where}: features are read from left to right, so put {', '.join(names[:9])} in "
            "order, or give their order with stimulus.columns"
        )


def _refuse_a_bare_clock(table: Table, where: object) -> None:
    """Text could have had a header, so here the doubt is too great for a mere remark."""
    is_bare = table.is_text and not table.names and len(table.columns) > 1
    if is_bare and rises_evenly(table.values[:, 0]):
        raise InputError(
            f"{where}: the first column rises evenly, like a time without a unit; say what it is "
            'with stimulus.time = "0 (ms)" or "0 (s)", or with stimulus.time = false'
        )


def _doubts(table: Table, features: list[int], clock: Clock | None) -> list[str]:
    doubts = []
    for column in features[:MOST_COLUMNS_DOUBTED]:
        values = table.values[:, column]
        only_rises = len(values) > 2 and unit_in(table.name(column)) and np.all(np.diff(values) > 0)
        if len(table.columns) > 1 and (only_rises or looks_like_a_clock(values)):
            key = "stimulus.columns" if clock else "stimulus.time"
            doubts.append(
                f"{table.called(column)} rises like a time, but is read as a feature "
                f"(say which it is with {key})"
            )
    if clock is None:
        for column in table.columns:
            if column not in features and _skips_numbers(table.values[:, column]):
                doubts.append(
                    "its row labels skip some numbers, and the rows are read without gaps"
                )
    return doubts


def _skips_numbers(labels: np.ndarray) -> bool:
    rises = np.diff(labels)
    return len(rises) > 0 and bool(0 < rises.min() < 0.99 * rises.max())


def values_of(table: Table, columns: list[int], where: object, remedy: str = "") -> np.ndarray:
    """Those columns, which must be finite numbers, as an array that cannot be changed."""
    if not columns:
        raise InputError(f"{where} has no column but its time or row labels")
    for column, fault in table.faults.items():
        if column in columns:
            raise InputError(f"{fault}{remedy}")
    values = table.values
    if columns != list(table.columns):
        values = values.take(columns, axis=1)
    if not np.isfinite(values).all():
        row, place = np.argwhere(~np.isfinite(values))[0]
        raise InputError(
            f"{where} must be finite, but has {values[row, place]} at index "
            f"{[int(row), columns[place]]}{remedy}"
        )
    values.flags.writeable = False
    return values
