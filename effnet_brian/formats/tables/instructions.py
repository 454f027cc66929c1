"""What the user says of how a table is to be read: `stimulus.time`, `columns` and `variable`."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from ...basics.errors import InputError
from ...basics.units import MS_PER

KEYS = ("time", "columns", "variable")
MS_PER_UNIT = MS_PER | {"ns": 1e-6, "min": 6e4, "minutes": 6e4, "h": 3.6e6, "hours": 3.6e6}
NAME_AND_UNIT = re.compile(
    rf"(.*?\S)(?:\s+in\s+|\s*[(\[,:/]\s*|\s+)({'|'.join(MS_PER_UNIT)})\s*[)\]]?"
)
TIME_FORMS = 'a column with its unit, such as "X_Value (s)" or "0 (ms)", or false'

Column = str | int  # a name, or a number from 0


@dataclass(frozen=True)
class Instructions:
    time: Column | None = None  # without its unit
    time_as_given: str = ""  # with it, since the column's own name may hold the unit
    ms_per_unit: float | None = None
    has_no_time: bool = False
    columns: tuple[Column, ...] | None = None
    variable: Column | None = None
    start_is_given: bool = False  # so the clock may start before 0

    @property
    def names(self) -> list[str]:
        """The names of columns that the header must have."""
        names = [column for column in self.columns or () if isinstance(column, str)]
        if isinstance(self.time, str) and not self.time.isdigit():
            names.append(self.time)
        return names


def instructions_from(
    time: Any = None, columns: Any = None, variable: Any = None, start_is_given: bool = False
) -> Instructions:
    has_no_time = isinstance(time, bool | np.bool_) and not time
    column, unit = (None, None) if time is None or has_no_time else _time(time)
    return Instructions(
        time=column,
        time_as_given=time.strip() if isinstance(time, str) else "",
        ms_per_unit=unit,
        has_no_time=has_no_time,
        columns=None if columns is None else _columns(columns),
        variable=None if variable is None else _column(variable, "variable"),
        start_is_given=start_is_given,
    )


def _time(time: Any) -> tuple[Column, float | None]:
    """The column, and the ms in one unit of it if a unit is given."""
    unit = None
    column = time
    if isinstance(time, Mapping) and time.keys() <= {"column", "unit"}:
        column = time.get("column")
        unit = time.get("unit")
    elif isinstance(time, list | tuple) and len(time) == 2:
        column, unit = time
    elif isinstance(time, str) and (match := NAME_AND_UNIT.fullmatch(time.strip())):
        column, unit = match.groups()
    is_column = isinstance(column, str | Integral) and not isinstance(column, bool)
    if not is_column or not (unit is None or str(unit) in MS_PER_UNIT):
        raise InputError(f"stimulus.time = {time!r}: must be {TIME_FORMS}")
    return _column(column, "time"), None if unit is None else MS_PER_UNIT[str(unit)]


def _columns(columns: Any) -> tuple[Column, ...]:
    is_list = isinstance(columns, list | tuple | range) or np.ndim(columns) == 1
    listed = tuple(_column(column, "columns") for column in (columns if is_list else [columns]))
    if not listed:
        raise InputError("stimulus.columns is empty: give a column for each feature")
    return listed


def _column(column: Any, key: str) -> Column:
    if isinstance(column, str):
        return str(column).strip()
    if isinstance(column, Integral) and not isinstance(column, bool) and int(column) >= 0:
        return int(column)
    raise InputError(f"stimulus.{key} has {column!r}: must be a name, or a number from 0")
