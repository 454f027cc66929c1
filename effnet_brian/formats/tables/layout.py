"""Where the data of a text table starts, and how its cells are separated."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ...basics.errors import InputError, counted
from .cells import (
    counts_from,
    counts_up,
    delimiter_of,
    has_cells,
    is_clock_reading,
    is_empty_row,
    is_number,
    is_value,
    is_whole_number,
    is_word,
    split,
    time_type,
)
from .clock import time_name
from .header import Header, Line, find_header
from .instructions import Instructions

AXON_SIGNATURE = re.compile(r"ATF\s+[0-9.]+\s*\n\s*([0-9]+)")  # with the count of its notes
LAST_ROWS = 3  # among which a typical one is looked for, since a footer may end the file
NARROW = 2  # columns: up to this many, a first row of 0 or 0,1 is likely to be data


class Samples(NamedTuple):
    """How samples are told from messages, in a file that has both."""

    features: list[int]  # the stated columns
    wordy: set[int]  # the columns in which samples have words
    headings: list[list[str]]  # lines above the data, which start a new block if they come again

    def has_stray_word(self, cells: list[str]) -> bool:
        words = (k for k, cell in enumerate(cells) if is_word(cell) and not time_type(cell))
        return not self.wordy.issuperset(words)

    def is_message(self, cells: list[str]) -> bool:
        """A sample that merely lacks a value is none, and so is refused later."""
        if self.has_stray_word(cells[:1]):
            return True
        has_values = [k < len(cells) and is_number(cells[k]) for k in self.features]
        if 0 in self.wordy and not all(has_values):  # each line starts with its type
            return any(k >= len(cells) or is_word(cells[k]) for k in self.features)
        return self.has_stray_word(cells) and not any(has_values)


@dataclass(frozen=True)
class Layout:
    delimiter: str
    first: Line  # of data
    width: int
    header: Header
    comments: list[str]  # above the data
    empty_row: int = 0  # the number of a line above the data that may be a missing row
    remarks: list[str] = field(default_factory=list)
    samples: Samples | None = None  # if it was found from the stated columns alone


def layout(
    head: dict[int, str], path: Path, instructions: Instructions, *, shape_is_checked: bool
) -> Layout:
    """From a file's first lines that are not blank, by their numbers."""
    if axon := AXON_SIGNATURE.match("\n".join(list(head.values())[:2])):
        head = dict(list(head.items())[2 + int(axon[1]) :])
    filled = [text for text in head.values() if has_cells(text)]
    if not filled:
        raise InputError(f"{path} has no rows of numbers")
    with_digits = [text for text in filled[-LAST_ROWS:] if re.search("[0-9]", text)]
    typical = (with_digits or filled)[-1]
    delimiter = delimiter_of(typical)
    if len(instructions.names) == 1 and _heads_decimals(filled, instructions.names[0]):
        delimiter = ";"
    lines = [Line(number, text, split(text, delimiter)) for number, text in head.items()]
    page = _Page(lines, split(typical, delimiter), delimiter, path)

    # Names that the user gives show which line is the header, where the file leaves it in doubt.
    stated = page.under_names(instructions.names) if instructions.names else None
    if stated is None:
        return page.as_it_looks(instructions, shape_is_checked)
    with suppress(InputError):
        found = page.as_it_looks(instructions, shape_is_checked)
        if found.header.number >= stated.header.number:  # it may have more rows, such as units
            return found
    return stated


def _heads_decimals(texts: list[str], name: str) -> bool:
    """Whether that name stands alone over rows such as 0,25."""
    rows_are_decimals = all(re.fullmatch(r"[-+]?[0-9]+,[0-9]+", text.strip()) for text in texts[1:])
    return texts[0].strip(' "') == name and rows_are_decimals


@dataclass(frozen=True)
class _Page:
    lines: list[Line]
    typical: list[str]  # the cells of a line that is surely data
    delimiter: str
    path: Path

    def as_it_looks(self, instructions: Instructions, shape_is_checked: bool) -> Layout:
        data = self._data(after=0)
        above = [line for line in self.lines if line.number < data[0].number]
        is_stated = instructions.columns is not None or instructions.time is not None
        header = find_header(above, data, self.delimiter, self.path, is_stated)
        is_unnamed = not header.names or header.may_be_prose
        may_be_numbered = len(data) > 1 and counts_from(0, data[0].cells)
        if not (is_unnamed and may_be_numbered) or any(map(time_name, header.names)):
            return self._with(header, data)
        verdict = _is_pandas_header(data, self.path, shape_is_checked, is_stated)
        if verdict:
            return self._with(Header(data[0].cells, number=data[0].number), data[1:])
        found = self._with(header, data)
        if verdict is None:
            found.remarks.append(
                f"line {data[0].number}, {data[0].text.strip()[:20]}, is read as data "
                f"(if it is a header, set stimulus.columns = {_quoted(data[0].cells)})"
            )
        return found

    def under_names(self, names: list[str]) -> Layout | None:
        for line in self.lines:
            if set(names) <= set(line.cells):
                data = self._data(after=line.number)
                width = len(data[0].cells)
                if width > len(line.cells):
                    return None
                header = Header(line.cells[:width], number=line.number, cells=len(line.cells))
                return self._with(header, data)
        return None

    def _data(self, after: int) -> list[Line]:
        rows = [line for line in self.lines if line.cells and line.number > after]
        for place, row in enumerate(rows):
            if self._is_data(row):
                return rows[place:]
        raise InputError(f"{self.path} has no rows of numbers")

    def _is_data(self, line: Line) -> bool:
        cells = line.cells
        typical = self.typical
        values = list(filter(is_value, cells))
        is_pandas_header = not cells[0] and counts_up(values)
        if any(map(time_name, cells)) or is_pandas_header or self._gives_the_size(line):
            return False
        if is_clock_reading(typical[0]):  # a date alone may be a title, but not with a delimiter
            return is_clock_reading(cells[0]) and self.delimiter in line.text
        if any(map(is_word, typical)) and len(typical) > 1:  # the rows have labels or notes
            has_same_values = list(map(is_value, cells)) == list(map(is_value, typical))
            if has_same_values and values:
                return True
            if is_word(typical[0]):
                return len(cells) == len(typical) and all(map(is_value, cells[1:]))
        return not is_word(cells[0]) and len(values) >= sum(map(is_word, cells))

    def _gives_the_size(self, line: Line) -> bool:
        """Such as "50 3" above three columns. Above two it looks like data: see delimited.py."""
        width = len(self.typical)
        is_pair = len(line.cells) == 2 and all(map(is_whole_number, line.cells))
        return is_pair and width != 2 and int(line.cells[1]) == width

    def _with(self, header: Header, data: list[Line]) -> Layout:
        first = data[0]
        above = [line for line in self.lines if line.number < first.number]
        last_text = max((line.number for line in above if line.cells), default=0)
        empty_rows = [line.number for line in above if is_empty_row(line.text)]
        next_to_data = [number for number in empty_rows if number > last_text]
        # Below a mere title, a spreadsheet's empty row is likely to be a spacer.
        is_below_a_title = last_text > 0 and (not header.names or header.may_be_prose)
        remarks = []
        if skipped := first.number - 1 - header.rows:
            remarks.append(f"skipped {counted(skipped, 'line')} above the data")
        return Layout(
            delimiter=self.delimiter,
            first=first,
            width=len(header.names) if header.names else len(first.cells),
            header=header,
            comments=[line.text for line in above if not line.cells],
            empty_row=next_to_data[0] if next_to_data and not is_below_a_title else 0,
            remarks=remarks,
        )


def _is_pandas_header(
    data: list[Line], path: Path, shape_is_checked: bool, is_stated: bool
) -> bool | None:
    """Whether a first row of 0, 1, 2, ... is pandas' names. None if it is just likely not."""
    first, second, *_ = data
    is_quoted_alone = '"' in first.text and '"' not in second.text
    if is_quoted_alone or second.cells[0].lower() in ("true", "false"):
        return True
    # pandas writes every float with a point, so none of its columns mixes the two kinds.
    columns = zip(*(line.cells for line in data[1:]), strict=False)
    kinds = [set(map(is_whole_number, column)) for column in columns]
    is_narrow = len(first.cells) <= NARROW
    if {True, False} in kinds or (is_narrow and shape_is_checked):
        return False
    has_floats = {False} in kinds
    if not has_floats and (is_narrow or is_stated):
        return None
    if is_stated:
        return True
    raise InputError(
        f"{path}, line {first.number}: {first.text.strip()[:20]} may be a header or data; if it is "
        f"a header, set stimulus.columns = {_quoted(first.cells)}, and if not, write 0.0 for its 0"
    )


def _quoted(names: list[str]) -> str:
    return "[" + ", ".join(f'"{name}"' for name in names) + "]"
