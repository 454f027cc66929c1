"""The layout of a text file that is no plain table, found from the columns that the user states.

Eye trackers and motion capture write ragged headers, rows of several lengths, and messages among
the samples. The samples are the lines that have a number in each stated column.
"""

import re
from collections import Counter
from pathlib import Path

from ...basics.errors import InputError, counted
from .cells import DELIMITERS, has_cells, is_number, is_word, split, time_type
from .clock import time_name, unit_in
from .header import Header, Line
from .instructions import NAME_AND_UNIT, Column, Instructions
from .layout import Layout, Samples

MANY = 10  # a count of samples is many if it is at least the largest count over this


def stated_layout(head: dict[int, str], path: Path, instructions: Instructions) -> Layout:
    pages = {}
    for delimiter in DELIMITERS:
        lines = [Line(number, text, split(text, delimiter)) for number, text in head.items()]
        pages[delimiter] = _Page([line for line in lines if line.cells], instructions)
    most = max(len(page.candidates) for page in pages.values())
    if not most:
        raise InputError(f"{path} has no line with a number in each of the stated columns")
    # The first that gives many samples. Spaces may give more, by passing over the empty cells.
    delimiter = next(mark for mark in DELIMITERS if len(pages[mark].candidates) >= most / MANY)
    page = pages[delimiter]

    samples, width = page.shape()
    first = page.first_row(samples, width)
    above = [line for line in page.lines if line.number < first.number]
    remarks = []
    if first.number > 1:
        remarks.append(f"skipped {counted(first.number - 1, 'line')} above the data")
    return Layout(
        delimiter=delimiter,
        first=first,
        width=width,
        header=Header(page.names(above, width)),
        comments=[text for k, text in head.items() if k < first.number and not has_cells(text)],
        remarks=remarks,
        samples=samples._replace(headings=[line.cells for line in above[-1:]]),
    )


def _has(cells: list[str], column: int) -> bool:
    """Whether that cell is there, and holds a number or a time."""
    return column < len(cells) and (is_number(cells[column]) or bool(time_type(cells[column])))


class _Page:
    """The lines under one delimiter, and those of them that may be samples."""

    def __init__(self, lines: list[Line], instructions: Instructions) -> None:
        self.lines = lines
        self.header_end = 0  # the number of the last line that has a stated name
        self.name_of: dict[int, str] = {}
        self.features = [self._place(column) for column in instructions.columns or ()]
        needed = list(self.features)
        if instructions.time is not None:
            needed.append(self._place(instructions.time))
        self.candidates = [
            line
            for line in lines
            if line.number > self.header_end and all(k >= 0 and _has(line.cells, k) for k in needed)
        ]

    def _place(self, column: Column) -> int:
        """Its number, or -1. A name may stand in any line, as in a header of several rows."""
        if isinstance(column, int) or (column.isascii() and column.isdigit()):
            return int(column)
        for line in self.lines:
            places = [k for k, cell in enumerate(line.cells) if _is_named(cell, column)]
            if len(places) == 1:
                self.header_end = max(self.header_end, line.number)
                self.name_of[places[0]] = line.cells[places[0]]
                return places[0]
        return -1

    def shape(self) -> tuple[Samples, int]:
        """What most samples look like, and how many cells they have."""
        rows = [line.cells for line in self.candidates]
        ((width, _),) = Counter(map(len, rows)).most_common(1)
        words = Counter(k for cells in rows for k, cell in enumerate(cells) if is_word(cell))
        wordy = {column for column, count in words.items() if count > len(rows) / 2}
        return Samples(features=self.features, wordy=wordy, headings=[]), width

    def first_row(self, samples: Samples, width: int) -> Line:
        """A line of settings may have numbers there too, but it stands apart or has words."""
        is_candidate = {line.number for line in self.candidates}
        following = dict(zip((line.number for line in self.lines), self.lines[1:], strict=False))
        first = self.candidates[0]
        for line in self.candidates:
            next_line = following.get(line.number)
            is_followed = next_line is None or next_line.number in is_candidate
            if not samples.has_stray_word(line.cells) and (is_followed or len(line.cells) == width):
                first = line
                break
        return self._with_incomplete_rows(first, samples)

    def _with_incomplete_rows(self, first: Line, samples: Samples) -> Line:
        """Samples with missing values, above the first whole one, must not pass for notes."""
        for line in reversed([line for line in self.lines if line.number < first.number]):
            has_number = any(map(is_number, line.cells))
            if line.number <= self.header_end or not has_number:
                break
            if samples.is_message(line.cells):
                continue
            is_padded = bool(re.search(r"[,;\t]\s*$", line.text))
            is_a_setting = line in self.candidates[:1] or (len(line.cells) == 1 and not is_padded)
            if is_a_setting or samples.has_stray_word(line.cells):
                break
            first = line
        return first

    def names(self, above: list[Line], width: int) -> list[str]:
        """The stated names; and any that names a time, since that may be the clock."""
        names = [""] * width
        for line in above:
            is_a_header = len(line.cells) > max(self.features) and not any(
                map(is_number, line.cells)
            )
            for column, cell in enumerate(line.cells[:width] if is_a_header else []):
                if time_name(cell) or unit_in(cell):
                    names[column] = cell
        for column, name in self.name_of.items():
            names[column] = name
        return names if any(names) else []


def _is_named(cell: str, name: str) -> bool:
    with_unit = NAME_AND_UNIT.fullmatch(cell)
    return cell == name or bool(with_unit and with_unit[1] == name)
