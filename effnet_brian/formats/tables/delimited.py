"""The numbers of a text table. layout.py says where they start."""

import csv
import itertools
import math
import re
from array import array
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from pathlib import Path

import numpy as np

from ...basics.errors import InputError, counted
from ...basics.units import NUMBER
from .cells import BOOLEANS, TimeCells, is_empty_row, is_value, is_whole_number, split, time_type
from .instructions import Instructions
from .layout import Layout, layout
from .stated import stated_layout
from .table import Table, Timed
from .text import encoding_of, lines

HEAD = 5000  # lines from which the layout is decided
CELLS_AT_A_TIME = 50_000
GROWTH = 1.1  # of the array of rows, when it is full
FEWEST_ROWS_IN_A_BLOCK = 5  # shorter pieces may be equally long by chance
DATE_DECIMALS = 6  # of a ms, since no date is finer than a nanosecond
PLAIN_NUMBER = re.compile(NUMBER)
MAYBE_GROUPED = re.compile(r"-?[1-9]\d{0,2},\d{3}")


def from_text(path: Path, instructions: Instructions | None, *, shape_is_checked: bool) -> Table:
    """`instructions` is None for a matrix, which has no times."""

    def as_it_looks(head: dict[int, str]) -> Layout:
        return layout(head, path, instructions or Instructions(), shape_is_checked=shape_is_checked)

    return _read(path, as_it_looks, has_times=instructions is not None)


def from_stated_columns(path: Path, instructions: Instructions) -> Table:
    return _read(path, lambda head: stated_layout(head, path, instructions), has_times=True)


def _read(path: Path, find_layout: Callable[[dict[int, str]], Layout], has_times: bool) -> Table:
    encoding = encoding_of(path) or "cp1252"  # Excel's default; numbers are ASCII in any code page
    try:
        with closing(lines(path, encoding)) as texts:
            filled = ((number, text) for number, text in enumerate(texts, 1) if text.strip(" "))
            found = find_layout(dict(itertools.islice(filled, HEAD)))
        with closing(lines(path, encoding)) as texts:
            rows = _Rows(path, found, has_times)
            return rows.read(itertools.islice(texts, found.first.number - 1, None))
    except csv.Error as error:
        raise InputError(f"{path}: {error}") from None


class _Breaks:
    """The lines between rows of data, and whether they cut the file into blocks."""

    def __init__(self, comments: list[str]) -> None:
        self.forms_seen = set(map(_form, comments))
        self.waiting: list[tuple[int, str]] = []  # the lines since the last row
        self.rows = array("q")  # before each of which there was a break
        self.first_line = 0
        self.lines = 0
        self.is_marked = False  # one of them is surely the start of a block
        self.empty_row = 0

    def end_at(self, row: int) -> None:
        """A row of data has come."""
        blanks = [text for _, text in self.waiting if not text.strip(" ")]
        empty_rows = [number for number, text in self.waiting if is_empty_row(text)]
        forms = [_form(text) for _, text in self.waiting if text.strip(',;\t" ')]
        is_heading = bool(self.forms_seen.intersection(forms)) or bool(blanks and forms)
        self.is_marked |= is_heading or len(blanks) > 1
        self.forms_seen.update(forms)
        self.empty_row = self.empty_row or min(empty_rows, default=0)
        self.first_line = self.first_line or self.waiting[0][0]
        self.lines += len(self.waiting)
        self.rows.append(row)
        self.waiting = []

    def block_starts(self, rows: int) -> list[int]:
        is_spacing = len(self.rows) > rows / 2  # as in a file with a blank line after every row
        if not self.rows or is_spacing:
            return []
        lengths = np.diff([0, *self.rows, rows])
        are_equal = np.ptp(lengths) == 0 and lengths[0] >= FEWEST_ROWS_IN_A_BLOCK
        return self.rows.tolist() if self.is_marked or are_equal else []


def _form(text: str) -> str:
    """A comment without what would tell one block's from another's, such as its number."""
    return re.sub(r"[0-9.]+|[:=].*", "", text).strip()


class _Rows:
    """Reads lines of data. What is no number is noted by column, since it may not be used."""

    def __init__(self, path: Path, found: Layout, has_times: bool) -> None:
        self.path = path
        self.layout = found
        self.table = Table(
            values=np.empty((0, found.width)),
            names=found.header.names,
            remarks=found.remarks,
            is_text=True,
            names_may_be_prose=found.header.may_be_prose,
        )
        if found.header.names[:1] == [""] and not found.samples:
            self.table.labels.add(0)
        for column, cell in enumerate(found.first.cells[: found.width]):
            if has_times and (kind := time_type(cell)):
                self.table.timed[column] = kind
        self.time_cells = {column: TimeCells() for column in self.table.timed}
        self.count = 0
        self.breaks = _Breaks(found.comments)
        self.plain_text = re.compile(rf"[-+.0-9eE \n{re.escape(found.delimiter)}]*")
        self.messages: list[int] = []  # the numbers of their lines
        self.has_points = False
        self.first_comma = ""  # where a number has one
        self.commas_may_group = True

    def read(self, texts: Iterator[str]) -> Table:
        number = self.layout.first.number
        lines_at_a_time = max(CELLS_AT_A_TIME // self.layout.width, 1)
        while chunk := list(itertools.islice(texts, lines_at_a_time)):
            rows = self._plain_rows(chunk)
            if rows is None:
                rows = self._any_rows(chunk, number)
            self._keep(rows)
            number += len(chunk)
        return self._finished()

    def _keep(self, rows: np.ndarray) -> None:
        """The array grows in place, so that the file is never in memory twice."""
        values = self.table.values
        end = self.count + len(rows)
        if end > len(values):
            values.resize((math.ceil(GROWTH * end), self.layout.width), refcheck=False)
        values[self.count : end] = rows
        self.count = end

    def _plain_rows(self, chunk: list[str]) -> np.ndarray | None:
        """NumPy is much the faster, but only for lines that are nothing but numbers."""
        text = "\n".join(chunk)
        if self.breaks.waiting or self.time_cells or not self.plain_text.fullmatch(text):
            return None
        delimiter = None if self.layout.delimiter == " " else self.layout.delimiter
        if not chunk[0].strip():  # NumPy would warn if it found no row
            return None
        with suppress(ValueError):
            rows = np.loadtxt(chunk, delimiter=delimiter, comments=None, ndmin=2)
            if rows.shape == (len(chunk), self.layout.width):
                self.has_points |= "." in text
                return rows
        return None

    def _any_rows(self, chunk: list[str], first_number: int) -> np.ndarray:
        rows: list[list[float]] = []
        for number, text in enumerate(chunk, first_number):
            cells = split(text, self.layout.delimiter)
            if not cells or self._is_heading(cells):
                self.breaks.waiting.append((number, text))
                self.breaks.is_marked |= bool(cells)
                continue
            if self.layout.samples and self.layout.samples.is_message(cells):
                self.messages.append(number)
                continue
            if self.breaks.waiting:
                self.breaks.end_at(self.count + len(rows))
            rows.append(self._row(cells, number))
        return np.array(rows).reshape(len(rows), self.layout.width)

    def _is_heading(self, cells: list[str]) -> bool:
        """The header again, or a title that cannot be a row."""
        if self.layout.samples:
            return cells in self.layout.samples.headings
        names = self.layout.header.names
        if cells == names and not is_value(names[-1]):
            return True
        if len(cells) == self.layout.width or is_value(cells[0]) or time_type(cells[0]):
            return False
        return bool(cells[0]) and not self.table.labels and is_value(self.layout.first.cells[0])

    def _row(self, cells: list[str], number: int) -> list[float]:
        width = self.layout.width
        row = [self._number(cell, number, column) for column, cell in enumerate(cells[:width])]
        if len(cells) != width:
            ragged = (
                f"{self.path}, line {number}: {len(cells)} values where the first row has {width} "
                "(ragged)"
            )
            if len(cells) > max(width, self.layout.header.cells) and not self.layout.samples:
                raise InputError(f"{ragged}; stimulus.columns can name the columns that are meant")
            for column in range(len(cells), width):
                self.table.faults.setdefault(column, ragged)
                row.append(math.nan)
        return row

    def _number(self, cell: str, number: int, column: int) -> float:
        if column in self.time_cells:
            with suppress(ValueError):
                return self.time_cells[column](cell)
            cell = f"{cell} (with no unit)"
        elif PLAIN_NUMBER.fullmatch(cell):
            self.has_points |= "." in cell
            return float(cell)
        elif cell.lower() in BOOLEANS:
            return BOOLEANS[cell.lower()]
        elif PLAIN_NUMBER.fullmatch(cell.replace(",", ".")):
            self.first_comma = self.first_comma or f"line {number}: the comma in {cell!r}"
            self.commas_may_group &= bool(MAYBE_GROUPED.fullmatch(cell))
            return float(cell.replace(",", "."))
        where = f"{self.path}, line {number}, column {column + 1}"
        self.table.faults.setdefault(column, f"{where}: {cell[:40]!r} is not a finite number")
        return math.nan

    def _finished(self) -> Table:
        table = self.table
        table.values.resize((self.count, self.layout.width), refcheck=False)
        self._refuse_doubtful_commas()
        for column, kind in table.timed.items():
            if kind is Timed.DATE:
                since_the_first = table.values[:, column] - table.values[0, column]
                table.values[:, column] = since_the_first.round(DATE_DECIMALS)
        self._note_breaks()
        self._drop_the_size_line()
        return table

    def _refuse_doubtful_commas(self) -> None:
        # Semicolons are what spreadsheets use where the comma is the decimal mark.
        may_group = self.commas_may_group and self.layout.delimiter != ";"
        if self.first_comma and (self.has_points or may_group):
            raise InputError(
                f"{self.path}, {self.first_comma} may be a decimal mark or group thousands; "
                "save numbers with one decimal mark and no grouping"
            )

    def _note_breaks(self) -> None:
        table = self.table
        breaks = self.breaks
        if empty_row := self.layout.empty_row or breaks.empty_row:
            table.empty_row = (
                f"{self.path}, line {empty_row}: a row with no values; fill it in, or remove it"
            )
        table.block_starts = breaks.block_starts(self.count)
        table.second_block = f"{self.path}, line {breaks.first_line}"
        if breaks.lines:
            table.remarks.append(
                f"skipped {counted(breaks.lines, 'line')} between rows, from line "
                f"{breaks.first_line} (blank lines are skipped; if they are missing values, "
                "fill them in)"
            )
        if self.messages:
            table.remarks.append(
                f"skipped {counted(len(self.messages), 'line')} with words in place of samples, "
                f"from line {self.messages[0]}"
            )
        if at_the_end := [text for _, text in breaks.waiting if text.strip(" ")]:
            table.remarks.append(f"skipped {counted(len(at_the_end), 'line')} below the data")

    def _drop_the_size_line(self) -> None:
        """NEURON and others start with the count of rows, or of rows and columns."""
        table = self.table
        first = self.layout.first
        size = [self.count - 1, self.layout.width][: self.layout.width]
        is_named = self.layout.header.names and not self.layout.header.may_be_prose
        if is_named or not all(map(is_whole_number, first.cells)) or self.count < 3:
            return
        if list(map(int, first.cells)) != size:
            return
        what = f"line {first.number}, {first.text.strip()}, "
        if np.all(table.values[1:] == np.round(table.values[1:])):
            table.remarks.append(what + "may give the table's size, but is read as data")
            return
        table.values = table.values[1:].copy()
        table.block_starts = [row - 1 for row in table.block_starts if row > 1]
        table.remarks.append(what + "gives the table's size, and is skipped")
