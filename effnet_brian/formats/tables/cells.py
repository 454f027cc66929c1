"""A line of a text table as cells, and what kind of thing a cell holds."""

import csv
import re

from ...basics.units import MS_PER, MS_PER_SECOND, NUMBER, TIME
from .table import Timed

DELIMITERS = ";\t, |"  # in the order in which they are tried
COMMENT = re.compile(r"\s*(#(?![A-Z/0-9]+[!?]|N/A)|%|//|sep=.$)[#% ]*")  # not Excel's #DIV/0!
BOOLEANS = {"true": 1.0, "false": 0.0}
MINUS_SIGN = "\u2212"
MS_PER_HOUR = 3_600_000
MS_PER_DAY = 24 * MS_PER_HOUR

_ANY_NUMBER = r"[-+]?(?:[0-9.,]*[0-9](?:e[-+]?[0-9]+)?|nan|inf|infinity)"
_MISSING = r"n/?a|<na>|nat|none|null|missing|--?|\?|\.|#\S+[!?a]"
_VALUE = re.compile(rf"{NUMBER}|{_ANY_NUMBER}|{_MISSING}|true|false", re.I)
_TIME_WITH_UNIT = re.compile(TIME)
_CLOCK_READING = re.compile(
    r"(?:(?P<days>[0-9]+) days?,? |(?P<date>[0-9]{1,4}[-/.]\w{1,3}[-/.][0-9]{1,4})[T ]+)?"
    r"(?P<hours>[0-9]{1,2}):(?P<minutes>[0-9]{2}):(?P<seconds>[0-9]{2}(?:[.,][0-9]+)?)"
    r" ?(?P<half>[AP]M)? ?(?:Z|UTC|[-+][0-9]{2}:?[0-9]{2})?"
)


def has_cells(line: str) -> bool:
    return bool(line.strip(',;\t" ')) and not COMMENT.match(line)


def is_empty_row(line: str) -> bool:
    """Delimiters or quotes alone: a row with no values, unlike a blank line."""
    return bool(line.strip(" ")) and not line.strip(',;\t" ')


def split(line: str, delimiter: str) -> list[str]:
    """Without quotes, padding and empty cells at the end. A comment has none."""
    if not has_cells(line):
        return []
    line = line.replace(MINUS_SIGN, "-")
    if '"' not in line:
        cells = line.split(None if delimiter == " " else delimiter)
    else:
        if delimiter == " ":
            line = line.replace("\t", " ").strip()
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_value(cell: str) -> bool:
    """Whether it is meant as a number, even if it is a missing one."""
    return bool(_VALUE.fullmatch(cell) or _TIME_WITH_UNIT.fullmatch(cell))


def is_number(cell: str) -> bool:
    """With either decimal mark. A missing value is none."""
    return bool(re.fullmatch(NUMBER, cell.replace(",", "."))) or cell.lower() in BOOLEANS


def is_word(cell: str) -> bool:
    return bool(cell) and not is_value(cell)


def is_whole_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+]?[0-9]+", cell))


def is_clock_reading(cell: str) -> bool:
    """Such as "2024-01-31 10:11:12.5", "10:11:12.5" or "0 days 00:00:01"."""
    return bool(_CLOCK_READING.fullmatch(cell))


def counts_up(cells: list[str]) -> bool:
    """Whether they are 0, 1, 2, ... or 1, 2, 3, ..."""
    return counts_from(0, cells) or counts_from(1, cells)


def counts_from(first: int, cells: list[str]) -> bool:
    return cells == [str(first + place) for place in range(len(cells))]


def time_type(cell: str) -> Timed | None:
    """The type of a column that starts with this cell, if it holds times."""
    if _TIME_WITH_UNIT.fullmatch(cell):
        return Timed.DURATION
    reading = _CLOCK_READING.fullmatch(cell)
    if not reading:
        return None
    is_stopwatch = int(reading["hours"]) == 0 and not reading["date"]
    return Timed.DURATION if reading["days"] or is_stopwatch else Timed.DATE


class TimeCells:
    """Turns the cells of one column of times into ms, in the order of the rows."""

    def __init__(self) -> None:
        self.date: str | None = None
        self.days_passed = 0

    def __call__(self, cell: str) -> float:
        if time := _TIME_WITH_UNIT.fullmatch(cell.replace(",", ".")):
            return float(f"{float(time[1]) * MS_PER[time[2]]:.12g}")
        reading = _CLOCK_READING.fullmatch(cell)
        if not reading:
            raise ValueError(cell)
        # Countries order a date's parts differently, so a new date is simply the next day. If it
        # is not, the times of day could only be even by a very odd chance.
        if self.date and reading["date"] != self.date:
            self.days_passed += 1
        self.date = reading["date"]
        hours = int(reading["hours"])
        if reading["half"]:
            hours = hours % 12 + (12 if reading["half"] == "PM" else 0)
        days = self.days_passed + int(reading["days"] or 0)
        seconds = 60 * int(reading["minutes"]) + float(reading["seconds"].replace(",", "."))
        return days * MS_PER_DAY + hours * MS_PER_HOUR + round(MS_PER_SECOND * seconds, 6)


def delimiter_of(line: str) -> str:
    """The first that splits a line of data into values, after any label."""
    unquoted = re.sub(r'"[^"]*"', "0", line.strip(" "))
    present = [mark for mark in DELIMITERS if mark in unquoted]
    for mark in present:
        cells = split(line, mark)
        if cells and all(map(is_value, cells[1:] or cells)):
            return mark
    return present[0] if present else ";"  # which leaves a single column's decimal commas alone


def names_in(line: str, count: int) -> list[str]:
    """`count` names, however they are separated; or none.

    "time (s)" is one name, and a leading "columns:" is none.
    """
    for text in (re.sub(r"^[\w ]+:\s", "", line), line):
        ways = [split(text, mark) for mark in ";\t,|"]
        ways.append(re.split(r"\s{2,}", text.strip()))
        ways.append(re.findall(r'"[^"]*"|[^\s,;|]+(?:\s+(?:[(\[][^)\]]*[)\]]|in \w+))?', text))
        for names in ways:
            if len(names) == count and any(names):
                return [name.strip('"') for name in names]
    return []
