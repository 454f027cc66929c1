"""Read a stimulus or a matrix from any source, and say in one line what was read."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...basics.errors import InputError, advise, counted
from ...basics.units import Milliseconds
from .arrays import from_memory
from .binary import from_binary
from .clock import timing
from .columns import Roles, is_label, roles, values_of
from .delimited import from_stated_columns, from_text
from .instructions import Instructions
from .octave import from_octave
from .table import Table
from .text import NotText
from .variables import TRANSPOSED

FORMATS = "CSV or other delimited text, NPY, NPZ, MAT and WAV"
ALL_BLOCKS = "all"
MOST_NAMES = 8  # listed in the line


class Reading(NamedTuple):
    """A stimulus, and the parts of the line that tells of it."""

    values: np.ndarray
    dt: Milliseconds | None
    start: Milliseconds | None
    contents: str  # the rows and the features
    clock: str  # where dt is from, if the source has one
    remarks: list[str]
    doubts: list[str]


def read_matrix(source: Any, name: str, *, shape_is_checked: bool = True) -> np.ndarray:
    """From a file, a DataFrame or an array.

    With `shape_is_checked`, a row too many is refused later, so a doubtful one is taken as data.
    """
    where = source if isinstance(source, Path) else name
    table = _table(source, where, instructions=None, shape_is_checked=shape_is_checked)
    if table.empty_row:
        raise InputError(table.empty_row)
    if table.block_starts:  # a matrix may be laid out in blocks
        table.remarks.append(f"its {len(table.block_starts) + 1} blocks of rows are joined")
    columns = [column for column in table.columns if not is_label(table, column)]
    values = values_of(table, columns, where)
    if isinstance(source, Path):
        shape = f"{counted(len(values), 'row')} by {counted(len(columns), 'column')}"
        remarks = [*table.remarks, *_skipped(table, columns)]
        advise("; ".join([f"Read {name} from {source}: {shape}", *remarks]) + ".")
    return values


def read_stimulus(source: Any, instructions: Instructions) -> Reading:
    where = source if isinstance(source, Path) else "the stimulus"
    try:
        table = _table(source, where, instructions, shape_is_checked=False)
        return _as_stimulus(table, instructions, where)
    except InputError as refusal:
        if instructions.columns is None or not isinstance(source, Path):
            raise
        return _by_stated_columns(source, instructions, refusal)


def _by_stated_columns(path: Path, instructions: Instructions, refusal: InputError) -> Reading:
    """A second try, for text that is no plain table. If it finds no samples, `refusal` stands."""
    try:
        table = _chosen_part(from_stated_columns(path, instructions), instructions.variable, path)
        roles(table, instructions, path)
    except InputError:
        raise refusal from None
    return _as_stimulus(table, instructions, path)


def _as_stimulus(table: Table, instructions: Instructions, where: object) -> Reading:
    found = roles(table, instructions, where)
    if found.clock is None:
        _refuse_what_only_a_clock_excuses(table)

    dt = table.dt
    start = None
    clock = "the file's sampling rate" if dt else ""
    used = list(found.features)
    if found.clock:
        values_of(table, [found.clock.column], where)
        start, dt = timing(table, found.clock, instructions, where)
        clock = f"the time {table.called(found.clock.column)}"
        used.append(found.clock.column)
    remedy = ""
    if len(found.features) > 1:
        remedy = "; if that column is no feature, name those that are with stimulus.columns"
    values = values_of(table, found.features, where, remedy)
    return Reading(
        values=values,
        dt=None if dt is None else Milliseconds(dt),
        start=None if start is None else Milliseconds(start),
        contents=_contents(table, found),
        clock=clock,
        remarks=[*table.remarks, *_skipped(table, used)],
        doubts=[*table.doubts, *found.doubts],
    )


def _table(
    source: Any, where: object, instructions: Instructions | None, shape_is_checked: bool
) -> Table:
    """`instructions` is None for a matrix, which has no time and no keys to say how to read it."""
    variable = instructions.variable if instructions else None
    if not isinstance(source, Path):
        return _chosen_part(from_memory(source, where), variable, where)
    try:
        table = from_binary(source, instructions) or from_octave(source, instructions)
        if table:
            return table
        table = from_text(source, instructions, shape_is_checked=shape_is_checked)
    except NotText as error:
        raise InputError(f"{error}; the formats that are read are {FORMATS}") from None
    return _chosen_part(table, variable, where)


def _chosen_part(table: Table, variable: str | int | None, where: object) -> Table:
    """In a single table, `stimulus.variable` picks a block of rows, or transposes it."""
    if variable is None:
        return table
    starts = [0, *table.block_starts]
    table.block_starts = []
    if variable == ALL_BLOCKS:
        table.remarks.append(f"its {counted(len(starts), 'block')} of rows are joined")
        return table
    if variable == TRANSPOSED:
        columns = [column for column in table.columns if not is_label(table, column)]
        values = values_of(table, columns, where)
        return Table(values.T.copy(), remarks=[*table.remarks, "it is transposed"])
    if not str(variable).isdecimal() or int(variable) >= len(starts):
        raise InputError(
            f"stimulus.variable = {variable!r}: {where} has no named arrays, and "
            f"{counted(len(starts), 'block')} of rows; give a block's number from 0"
        )
    block = int(variable)
    ends = [*starts[1:], len(table.values)]
    table.values = table.values[starts[block] : ends[block]].copy()
    table.faults = {k: fault for k, fault in table.faults.items() if _has_gaps(table, k)}
    table.remarks.append(f"that is block {block} of {len(starts)}")
    return table


def _has_gaps(table: Table, column: int) -> bool:
    return bool(np.isnan(table.values[:, column]).any())


def _refuse_what_only_a_clock_excuses(table: Table) -> None:
    """An even clock shows that no row is missing, and that the blocks follow each other."""
    if table.empty_row:
        raise InputError(table.empty_row)
    if table.block_starts:
        raise InputError(
            f"{table.second_block}: a second block of rows starts here, and the file has "
            f"{len(table.block_starts) + 1}; choose one by its number from 0 with "
            f'stimulus.variable, or join them with stimulus.variable = "{ALL_BLOCKS}"'
        )


def _contents(table: Table, found: Roles) -> str:
    size = f"{counted(len(table.values), 'row')} of {counted(len(found.features), 'feature')}"
    if not table.names and found.features == list(table.columns):
        return size
    return f"{size} ({_listed(table, found.features)})"


def _skipped(table: Table, used: list[int]) -> list[str]:
    skipped = sorted(set(table.columns) - set(used))
    return [f"left out {_listed(table, skipped)}"] if skipped else []


def _listed(table: Table, columns: list[int]) -> str:
    def name(column: int) -> str:
        if table.name(column):
            return " ".join(table.name(column).split())[:40]  # one line, whatever the name
        return "the row labels" if column in table.labels else f"column {column}"

    names = [name(column) for column in columns[:MOST_NAMES]]
    if len(columns) > MOST_NAMES:
        names.append("...")
    return ", ".join(names)
