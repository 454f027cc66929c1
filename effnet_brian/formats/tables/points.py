"""A table of a sweep's points, as a file or a DataFrame: a header of keys, and a row per point.

An empty cell leaves its key as the model has it. A column with no name labels the rows.
"""

import csv
import json
import math
import re
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any

from ...basics.errors import InputError, advise, counted
from ...basics.units import NUMBER
from .cells import COMMENT, is_empty_row, split
from .columns import SAVED_INDEX
from .text import encoding_of, lines

# Titles may stand above the header, which is the first line with a key in its second cell.
HEADER = re.compile(r'[\s"]*[\w.]*[\s"]*[,;\t][\s"]*[A-Za-z][\w.]*[\s"]*([,;\t]|$)')
EMPTY = ("", "NA", "N/A", "NaN", "nan", "#N/A", "<NA>")  # as pandas reads them
DECIMAL_COMMA = re.compile(r"^([-+]?[0-9]+),(?=[0-9]+(e[-+]?[0-9]+)?\s*\*?\s*[a-z]*$)", re.I)
MAYBE_GROUPED = re.compile(r"-?[1-9][0-9]{0,2},[0-9]{3}")

Point = dict[str, Any]


def points_in_file(path: Path) -> list[Point]:
    filled = _filled_lines(path)
    remark = _drop_padding(filled)
    if len(filled) < 2:
        raise InputError(
            f"{path} needs a header of keys, such as E.n,I.n, and a row for each point"
        )
    delimiter = next((mark for mark in ";\t," if mark in filled[0][1]), ";")
    try:
        keys, *rows = (split(text, delimiter) for _, text in filled)
    except csv.Error as error:
        raise InputError(f"{path}: {error}") from None
    if repeated := [key for key in keys if keys.count(key) > 1]:
        raise InputError(f"{path} has two columns for {repeated[0]}")
    points = []
    for cells, (number, text) in zip(rows, filled[1:], strict=True):
        where = f"{path}, line {number}"
        if len(cells) > len(keys) or text.count(delimiter) < len(keys) - 1:
            raise InputError(f"{where}: {len(cells)} values under a header of {len(keys)} keys")
        points.append(_point(dict(zip(keys, cells, strict=False)), where))
    named = ", ".join(key for key in keys if _is_key(key))
    advise(f"Read {counted(len(points), 'point')} from {path}, with the keys {named}{remark}.")
    return points


def points_in_table(table: Any) -> list[Point]:
    """From a DataFrame. An index that has a name is a column too."""
    if all(table.index.names):
        table = table.reset_index()
    if table.columns.has_duplicates:
        repeated = table.columns[table.columns.duplicated()]
        raise InputError(f"the table of points has two columns for {repeated[0]}")
    points = []
    is_whole = {key: _lost_its_integers(table[key]) for key in table}
    for place, row in enumerate(table.astype(object).itertuples(index=False, name=None)):
        point = _point(dict(zip(table.columns, row, strict=True)), f"row {place} of the points")
        points.append({key: int(point[key]) if is_whole[key] else point[key] for key in point})
    return points


def _lost_its_integers(column: Any) -> bool:
    """pandas turns whole numbers into floats if a cell among them is empty."""
    return bool(column.dtype.kind == "f" and column.hasnans and (column.dropna() % 1 == 0).all())


def _filled_lines(path: Path) -> list[tuple[int, str]]:
    """The header and the rows, with their numbers."""
    encoding = encoding_of(path)
    numbered = enumerate(lines(path, encoding or "ascii"), start=1)
    filled = [
        (number, text) for number, text in numbered if text.strip() and not COMMENT.match(text)
    ]
    headers = [place for place, (_, text) in enumerate(filled[:-1]) if HEADER.match(text)]
    filled = filled[min(headers, default=0) :]
    garbled = [number for number, text in filled if not encoding and "\ufffd" in text]
    if garbled:
        raise InputError(
            f"{path}, line {garbled[0]}: letters in an unknown code page; save the file as UTF-8"
        )
    return filled


def _drop_padding(filled: list[tuple[int, str]]) -> str:
    """Take off the empty rows that a spreadsheet leaves at the end, and say what was done.

    One such row is kept: it is the unchanged model, as it would be in a DataFrame. No table has
    that point twice, so several are padding.
    """
    empty = 0
    while empty < len(filled) and is_empty_row(filled[-1 - empty][1]):
        empty += 1
    if empty == 0:
        return ""
    first_number = filled[-empty][0]
    has_other_control = any(is_empty_row(text) for _, text in filled[:-empty])
    if empty == 1 and not has_other_control:
        return f"; line {first_number} has no values, so it is the model unchanged"
    del filled[-empty:]
    return f"; skipped {counted(empty, 'empty row')} from line {first_number} on"


def _point(cells: dict[Any, Any], where: str) -> Point:
    point = {}
    for key, cell in cells.items():
        if not _is_key(key) or _is_empty(cell):
            continue
        is_to_be_read = isinstance(cell, str) and key != "description"
        point[key] = value_of_text(key, _with_point(cell.strip(), where)) if is_to_be_read else cell
    return point


def _is_key(name: Any) -> bool:
    return name != "" and not SAVED_INDEX.fullmatch(str(name))


def _is_empty(cell: Any) -> bool:
    """None is not empty: as in any override, it puts the key back to its default."""
    if isinstance(cell, str):
        return cell.strip() in EMPTY
    is_nan = isinstance(cell, float) and math.isnan(cell)
    return is_nan or type(cell).__name__ in ("NAType", "NaTType")


def _with_point(cell: str, where: str) -> str:
    if MAYBE_GROUPED.fullmatch(cell):
        raise InputError(f"{where}: the comma in {cell!r} may be a decimal mark or group thousands")
    return DECIMAL_COMMA.sub(r"\1.", cell)


def value_of_text(key: str, text: str) -> Any:
    """What a cell or a flag means: None, a number, a boolean, TOML or JSON, or else text."""
    is_quoted = re.fullmatch(r"([\"'])[^\"'\n]*\1", text)
    if key == "description" and not is_quoted:
        return text
    if re.fullmatch(r"[-+]?[0-9]{1,18}", text):
        return int(text)
    if re.fullmatch(NUMBER, text):
        return float(text)
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    if text in ("None", "null"):
        return None
    if "\n" in text or not text.startswith(("[", "{", '"', "'")):
        return text
    with suppress(ValueError, RecursionError):
        return tomllib.loads(f"value = {text}")["value"]
    with suppress(ValueError, RecursionError):
        return json.loads(text)  # as a sweep's table has it
    if "{" in text:
        return text  # it may be the name of a file
    raise InputError(f'cannot read {text[:80]!r}; write a list as [1, 2] or ["10 ms", "20 ms"]')
