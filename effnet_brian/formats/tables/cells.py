"""A line of a text table as cells, and what kind of thing a cell holds."""

import csv
import re

from ...units import NUMBER, TIME

DELIMITERS = ";\t, |"
COMMENT = re.compile(
    r"\s*(#(?![A-Z/0-9]+[!?]|N/A)|%|//|sep=.$)[#% ]*"
)  # not a spreadsheet's #DIV/0!
BOOLEANS = {"true": "1", "false": "0"}
_VALUE = re.compile(
    rf"{NUMBER}|[-+]?(?:[0-9.,]*[0-9](?:e[-+]?[0-9]+)?|nan|inf|infinity)|n/?a|#\S+[!?a]|true|false",
    re.I,
)


def has_cells(line: str) -> bool:
    return bool(line.strip(',;\t" ')) and not COMMENT.match(line)


def split(line: str, delimiter: str) -> list[str]:
    """Without quotes, padding and empty cells at the end. A comment has none."""
    if not has_cells(line):
        return []
    line = line.replace("\u2212", "-")
    if '"' in line:
        line = line.replace("\t", " ").strip() if delimiter == " " else line
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(None if delimiter == " " else delimiter)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_value(cell: str) -> bool:
    """Whether it is meant as a number, even if it is a missing one."""
    return bool(_VALUE.fullmatch(cell) or re.fullmatch(TIME, cell))


def is_word(cell: str) -> bool:
    return bool(cell) and not is_value(cell)


def counts_up(cells: list[str], first: int) -> bool:
    return cells == [str(first + index) for index in range(len(cells))]


def delimiter_of(line: str) -> str:
    """The first that splits a line of data into values, after any label."""
    present = [mark for mark in DELIMITERS if mark in re.sub(r'"[^"]*"', "0", line.strip(" "))]
    fitting = (
        mark
        for mark in present
        if (cells := split(line, mark)) and all(map(is_value, cells[1:] or cells))
    )
    return next(fitting, present[0] if present else ";")


def names_in(line: str, count: int) -> list[str] | None:
    """`count` names, however they are separated; "time (s)" is one name, and "columns:" none."""
    for text in (re.sub(r"^[\w ]+:\s", "", line), line):
        spaced = re.findall(r'"[^"]*"|[^\s,;|]+(?:\s+(?:[(\[][^)\]]*[)\]]|in \w+))?', text)
        ways = [*(split(text, mark) for mark in ";\t,|"), re.split(r"\s{2,}", text.strip()), spaced]
        for names in ways:
            if len(names) == count and any(names):
                return [name.strip('"') for name in names]
    return None
