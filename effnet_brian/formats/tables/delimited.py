"""The numbers of a text table. layout.py says where they start; NumPy parses them, a line at a time."""

import csv
import itertools
import re
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np

from ...errors import InputError, notice
from ...units import MS_PER, NUMBER, TIME
from .cells import BOOLEANS, COMMENT, is_value, split
from .layout import Layout, layout
from .table import Table, time_name
from .text import encoding_of, lines

HEAD = 5000  # lines from which the layout is decided
_PLAIN = re.compile(r"[-+.0-9eE\t]*")


def from_text(path: Path, *, in_time: bool, shape_is_checked: bool) -> Table:
    encoding = encoding_of(path) or "cp1252"  # Excel's default; numbers are ASCII in any code page
    with (
        closing(lines(path, encoding)) as first_pass,
        closing(lines(path, encoding)) as second_pass,
    ):
        head = dict(
            itertools.islice(
                ((k, text) for k, text in enumerate(first_pass, 1) if text.strip(" ")), HEAD
            )
        )
        try:
            found = layout(head, path, shape_is_checked=shape_is_checked)
            names, clock = found.names, int(found.names[:1] == [""]) if in_time else found.width
            has_units = any(
                re.fullmatch(TIME, cell)
                for cell in split(head.get(found.first, ""), found.delimiter)[clock:][:1]
            )
            if has_units:
                names = [
                    *names[:clock],
                    "time_ms",
                    *(names[clock + 1 :] if names else ["s"] * (found.width - 1)),
                ]
            rows = _Rows(path, found._replace(names=names), clock if has_units else None)
            values = np.loadtxt(rows.cleaned(second_pass), delimiter="\t", comments=None, ndmin=2)
        except InputError:
            raise
        except csv.Error as error:
            raise InputError(f"{path}: {error}") from None
        except ValueError:
            raise rows.bad_cell() from None
    return Table(values, tuple(names), found.maybe_prose and not has_units)


class _Rows:
    """Turns each line of data into plain numbers between tabs, and refuses what could be misread."""

    def __init__(self, path: Path, found: Layout, clock: int | None) -> None:
        """`clock` is the column whose cells are times with their unit, if there is one."""
        self.path, self.layout, self.clock = path, found, clock
        self.number, self.cells, self.has_warned = 0, [""], False

    def cleaned(self, texts: Iterator[str]) -> Iterator[str]:
        delimiter, first, width, names, _ = self.layout
        gap, commas, points, all_grouped = None, (0, ""), False, True
        for self.number, text in enumerate(itertools.islice(texts, first - 1, None), first):
            self.cells = cells = split(text, delimiter)
            if not cells:
                is_blank = not text.strip(" ")
                if not (gap or COMMENT.match(text)) and (width == 1 or not is_blank):
                    gap = (self.number, is_blank)
                continue
            if gap and not any(
                map(time_name, names)
            ):  # with a time column, a missing row shows there
                self._mind_the_gap(*gap)
            gap = None
            if len(cells) != width:
                raise InputError(
                    f"{self.path}, line {self.number}: {len(cells)} values where the first row has {width} (ragged)"
                )
            if names and not names[0] and not re.fullmatch("[0-9]+", cells[0]):
                cells[0] = "0"  # a label
            row = "\t".join(cells)
            points = points or "." in row
            if "," in row:
                commas = (
                    commas
                    if commas[0]
                    else (self.number, next(cell for cell in cells if "," in cell))
                )
                all_grouped = all_grouped and all(
                    re.fullmatch(r"[^,]*|-?[1-9]\d{0,2},\d{3}", cell) for cell in cells
                )
                row = row.replace(",", ".")
            yield (
                row
                if _PLAIN.fullmatch(row) and self.clock is None
                else self._spelled_out(row.split("\t"))
            )
        if commas[0] and (points or (all_grouped and delimiter != ";")):
            raise InputError(
                f"{self.path}, line {commas[0]}: the comma in {commas[1]!r} may be a decimal mark or group thousands; "
                "save numbers with one decimal mark and no grouping"
            )

    def _mind_the_gap(self, number: int, is_blank: bool) -> None:
        """Empty cells between rows are a missing row. In a single column, a blank line may be one."""
        if not is_blank:
            raise InputError(
                f"{self.path}, line {number}: a row with no values; fill it in, or remove it"
            )
        if not self.has_warned:
            notice(
                f"{self.path}, line {number}: blank lines are skipped. If they are missing values, fill them in."
            )
        self.has_warned = True

    def _spelled_out(self, cells: list[str]) -> str:
        """Booleans, and times with their unit."""
        cells = [BOOLEANS.get(cell.lower(), cell) for cell in cells]
        if (k := self.clock) is not None:
            time = re.fullmatch(TIME, cells[k])
            cells[k] = (
                f"{float(time[1]) * MS_PER[time[2]]:.12g}" if time else f"{cells[k]} (with no unit)"
            )
        self.cells = cells
        if len(cells) != self.layout.width or not _PLAIN.fullmatch(row := "\t".join(cells)):
            raise self.bad_cell()
        return row

    def bad_cell(self) -> InputError:
        wrong = (
            k
            for k, cell in enumerate(self.cells)
            if not re.fullmatch(NUMBER, cell.replace(",", "."))
        )
        column = next(wrong, 0)
        cell = self.cells[column]
        hint = "; if these are row labels, leave their header empty" * (
            not column and not is_value(cell or "0")
        )
        return InputError(
            f"{self.path}, line {self.number}, column {column + 1}: {cell[:40]!r} is not a finite number{hint}"
        )
