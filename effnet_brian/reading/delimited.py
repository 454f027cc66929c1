"""The numbers of a text table. layout.py says where they start; NumPy parses them, a line at a time."""

import csv
import itertools
import re
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..units import MS_PER, NUMBER, TIME
from .cells import BOOLEANS, COMMENT, is_value, split
from .layout import Layout, layout
from .table import Table, time_name
from .text import encoding_of, lines

HEAD = 5000  # lines from which the layout is decided
_PLAIN = re.compile(r"[-+.0-9eE\t]*")


def from_text(path: Path, *, in_time: bool, shape_is_checked: bool) -> Table:
    encoding = encoding_of(path) or "cp1252"  # Excel's default; numbers are ASCII in any code page
    with closing(lines(path, encoding)) as first_pass, closing(lines(path, encoding)) as second_pass:
        head = dict(itertools.islice(((k, text) for k, text in enumerate(first_pass, 1) if text.strip(" ")), HEAD))
        try:
            found = layout(head, path, shape_is_checked=shape_is_checked)
            has_units = in_time and bool(
                re.match(rf'"?{TIME}"?({re.escape(found.delimiter)}|$)', head.get(found.first, ""))
            )
            names = ["time_ms", *(found.names[1:] or ["s"] * (found.width - 1))] if has_units else found.names
            rows = _Rows(path, found._replace(names=names), has_units)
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

    def __init__(self, path: Path, found: Layout, has_units: bool) -> None:
        self.path, self.layout, self.has_units = path, found, has_units
        self.number, self.cells = 0, [""]

    def cleaned(self, texts: Iterator[str]) -> Iterator[str]:
        delimiter, first, width, names, _ = self.layout
        gap, rows, commas, points, all_grouped = 0, 0, (0, ""), False, True
        for self.number, text in enumerate(itertools.islice(texts, first - 1, None), first):
            self.cells = cells = [] if COMMENT.match(text) else split(text, delimiter)
            if not cells:
                # Empty cells are a missing row; in one column, so is an empty line, unless every other line is.
                double_spaced = self.number == first + 2 * rows - 1
                is_row = not COMMENT.match(text) and (
                    text.strip() or "\t" in text or (width == 1 and not double_spaced)
                )
                gap = gap or (self.number if is_row else 0)
                continue
            if gap and not any(map(time_name, names)):
                raise InputError(f"{self.path}, line {gap}: a row with no values; fill it in, or remove it")
            if len(cells) != width:
                raise InputError(
                    f"{self.path}, line {self.number}: {len(cells)} values where the first row has {width} (ragged)"
                )
            if names and not names[0] and not re.fullmatch("[0-9]+", cells[0]):
                cells[0] = "0"  # a label
            row, rows = "\t".join(cells), rows + 1
            points = points or "." in row
            if "," in row:
                commas = commas if commas[0] else (self.number, next(cell for cell in cells if "," in cell))
                all_grouped = all_grouped and all(re.fullmatch(r"[^,]*|-?[1-9]\d{0,2},\d{3}", cell) for cell in cells)
                row = row.replace(",", ".")
            yield row if _PLAIN.fullmatch(row) and not self.has_units else self._spelled_out(row.split("\t"))
        if commas[0] and (points or (all_grouped and delimiter != ";")):
            raise InputError(
                f"{self.path}, line {commas[0]}: the comma in {commas[1]!r} may be a decimal mark or group thousands; "
                "save numbers with one decimal mark and no grouping"
            )

    def _spelled_out(self, cells: list[str]) -> str:
        """Booleans, and times with their unit."""
        cells = [BOOLEANS.get(cell.lower(), cell) for cell in cells]
        if self.has_units:
            time = re.fullmatch(TIME, cells[0])
            cells[0] = f"{float(time[1]) * MS_PER[time[2]]:.12g}" if time else f"{cells[0]} (with no unit)"
        self.cells = cells
        if len(cells) != self.layout.width or not _PLAIN.fullmatch(row := "\t".join(cells)):
            raise self.bad_cell()
        return row

    def bad_cell(self) -> InputError:
        wrong = (k for k, cell in enumerate(self.cells) if not re.fullmatch(NUMBER, cell.replace(",", ".")))
        column = next(wrong, 0)
        cell = self.cells[column]
        hint = "; if these are row labels, leave their header empty" * (not column and not is_value(cell or "0"))
        return InputError(
            f"{self.path}, line {self.number}, column {column + 1}: {cell[:40]!r} is not a finite number{hint}"
        )
