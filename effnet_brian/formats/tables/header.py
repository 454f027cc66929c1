"""Which of the lines above a text table's data names its columns."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from ...basics.errors import InputError
from .cells import COMMENT, counts_up, is_value, is_word, names_in
from .clock import time_name, unit_in
from .instructions import MS_PER_UNIT


class Line(NamedTuple):
    number: int
    text: str
    cells: list[str]  # none for a comment


@dataclass(frozen=True)
class Header:
    names: list[str]  # one per column, or none
    number: int = 0  # of its last line
    may_be_prose: bool = False  # the names may be no more than a comment's or a title's words
    lines: int = 1
    cells: int = 0  # if it has more than the data, as for a column of occasional notes

    @property
    def rows(self) -> int:
        return self.lines if self.names else 0


def find_header(
    above: list[Line], data: list[Line], delimiter: str, path: Path, is_stated: bool
) -> Header:
    """`is_stated` says that the user has named columns or the time."""
    plain = [line for line in above if line.cells]
    width = len(data[0].cells)
    if header := _of_several_levels(plain, width):
        return header
    candidates = _candidates(above, data, delimiter, path)
    header = max(reversed(candidates), key=_standing, default=Header([]))  # of equals, the lowest
    if not plain:
        return header

    last = plain[-1]
    _refuse_a_damaged_row(last, width, path)
    is_explained = bool(header.names) and any(_standing(header))
    is_longer = len(last.cells) > width
    if _is_like_names(last, width, delimiter) and (not is_explained or _is_labview(plain)):
        if is_stated and is_longer:
            return Header(last.cells[:width], number=last.number, cells=len(last.cells))
        raise _does_not_fit(last, data[0], path)
    if not header.names and not is_stated:
        _refuse_split_decimals(last, data, path)
    return header


def _is_labview(plain: list[Line]) -> bool:
    """Its notes are pairs such as "Time, 10:11:12", which would pass for a header of two names."""
    return plain[0].cells[0] == "LabVIEW Measurement"


def _of_several_levels(plain: list[Line], width: int) -> Header | None:
    """pandas writes a row for each level of the columns, and then one with the index's name."""
    if len(plain) < 2 or len(plain[-1].cells) != 1 or width < 2:
        return None
    *levels, index = plain
    is_padded = bool(re.search(r"[,;\t]\s*$", index.text))
    if not is_padded or any(len(level.cells) != width for level in levels):
        return None
    if len(levels) == 1 and levels[0].cells[0]:  # then it would be a row of missing values
        return None
    columns = zip(*(level.cells[1:] for level in levels), strict=True)
    names = [index.cells[0], *("_".join(filter(None, parts)) for parts in columns)]
    return Header(names, number=index.number, lines=len(plain))


def _standing(header: Header) -> tuple[bool, ...]:
    """A line with a time and its unit comes first, and a line of cells before prose."""
    times = [time_name(name) for name in header.names]
    has_time_with_unit = any(time and time.ms_per_unit for time in times)
    return has_time_with_unit, not header.may_be_prose, bool(times[0])


def _candidates(above: list[Line], data: list[Line], delimiter: str, path: Path) -> list[Header]:
    """Each line that has a name for every column. A row of units joins the line above it."""
    width = len(data[0].cells)
    last_plain = max((line.number for line in above if line.cells), default=0)
    found: list[Header] = []
    for line in above:
        header = Header(line.cells, number=line.number)
        lacks_one = len(line.cells) == width - 1 > 0 and line.number == last_plain
        if lacks_one and _has_row_labels(data, delimiter):  # R writes no name above those
            header = replace(header, names=["", *line.cells])
        elif len(line.cells) != width:
            text = line.text if line.cells else COMMENT.sub("", line.text, count=1)
            header = replace(header, names=names_in(text, width), may_be_prose=True)
        if not header.names:
            continue
        if found and _gives_units(header.names, found[-1]):
            found[-1] = _with_units(found[-1], header, path)
        elif not (header.may_be_prose and line.cells) or _mentions_time(header.names):
            found.append(header)  # a title counts only if it mentions the time
    return found


def _mentions_time(names: list[str]) -> bool:
    return any(time_name(name) for name in names) or bool(unit_in(names[0]))


def _gives_units(cells: list[str], header: Header) -> bool:
    has_unit = [cell.strip("()[]") in MS_PER_UNIT for cell in cells]
    if has_unit[0] and not header.may_be_prose and not any(map(is_value, header.names)):
        return True  # whatever the language of the first name
    return any(time_name(name) and unit for name, unit in zip(header.names, has_unit, strict=True))


def _with_units(header: Header, units: Header, path: Path) -> Header:
    names = []
    for name, cell in zip(header.names, units.names, strict=True):
        unit = cell.strip("()[]")
        if unit in MS_PER_UNIT and unit_in(name) is None:
            name = f"{name} ({unit})"
        elif unit in MS_PER_UNIT and unit_in(name) != MS_PER_UNIT[unit]:
            raise InputError(
                f"{path}: the time column is named {name!r}, but its unit is given as {cell!r}; "
                f'say which with stimulus.time = "{name} ({unit})"'
            )
        names.append(name)
    return replace(header, names=names, number=units.number, lines=header.lines + 1)


def _has_row_labels(data: list[Line], delimiter: str) -> bool:
    labels = [line.cells[0] for line in data]
    are_quoted_alone = all(line.text.count('"') == 2 and line.text[0] == '"' for line in data)
    if are_quoted_alone or all(map(is_word, labels)):
        return True
    commas_may_be_decimal = delimiter == "," and not any("." in line.text for line in data)
    return len(data) > 1 and counts_up(labels) and not commas_may_be_decimal


def _refuse_a_damaged_row(line: Line, width: int, path: Path) -> None:
    values = list(filter(is_value, line.cells))
    is_header = counts_up(values) or _mentions_time(line.cells)
    if len(line.cells) == width and values and not is_header:
        word = next(filter(is_word, line.cells), line.cells[0])
        raise InputError(
            f"{path}, line {line.number}: {word[:40]!r} among numbers; is this a header, or data? "
            "If it is a header, give its names as text in stimulus.columns"
        )


def _is_like_names(line: Line, width: int, delimiter: str) -> bool:
    """Whether it looks like a header, though it has another number of cells than the data."""
    cells = line.cells
    if len(cells) == width:
        return False
    is_all_words = not any(map(is_value, cells))
    has_several_cells = delimiter != " " and min(len(cells), width) > 1
    return bool(time_name(cells[0])) or (has_several_cells and is_all_words)


def _does_not_fit(line: Line, first: Line, path: Path) -> InputError:
    message = (
        f"{path}, line {first.number}: {len(first.cells)} values under a header of "
        f"{len(line.cells)} names ({', '.join(line.cells[:9])})"
    )
    if len(line.cells) > len(first.cells):
        message += (
            "; if the last columns are empty, say which are meant with stimulus.columns, "
            f'or with stimulus.time = "{line.cells[0]} (s)"'
        )
    else:
        message += "; say which columns are meant with stimulus.columns and stimulus.time"
    return InputError(message)


def _refuse_split_decimals(above: Line, data: list[Line], path: Path) -> None:
    """Rows such as 0,25 may be two columns under a title, or one column under its name."""
    rows = [line.text.strip() for line in data]
    is_one_word = re.fullmatch(r'"?\w+"?', above.text.strip())
    if is_one_word and all(re.fullmatch(r"[-+]?[0-9]+,[0-9]+", row) for row in rows):
        raise InputError(
            f"{path}, line {data[0].number}: the comma in {rows[0]!r} may be a decimal mark or "
            "separate two columns; say which with "
            f'stimulus.columns = ["{above.cells[0]}"] or [0, 1]'
        )
