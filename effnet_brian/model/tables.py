"""Tables of numbers from CSV, TSV and NPY files.

pandas.read_csv is not used: it fills ragged rows and guesses at headers, where this must refuse.
"""

import csv
import io
import re
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from .text import read_bytes, read_text
from .values import NUMBER, to_array, to_time

_NUMBER = re.compile(NUMBER)
_MEANT_AS_NUMBER = re.compile(r"[-+]?([0-9.,]+(e[-+]?[0-9]+)?|nan|inf|infinity)|n/?a|#\S+[!?a]", re.I)
TIME_HEADER = re.compile(r"(?:t|times?|timestamps?)(?:[\s_(\[/]+(?:in\s+)?(\w*)[\s)\]]*)?", re.I)
Row = tuple[int, list[str]]  # a line's number, and its cells


def read_matrix(path: Path) -> np.ndarray:
    return read_table(path)[1]


def checked(values: Any, source: object) -> np.ndarray:
    try:
        return to_array(values[:, None] if np.ndim(values) == 1 else values, 2)
    except ValueError as error:
        raise InputError(f"{source} {error}") from None


def read_table(path: Path, timed: bool = False) -> tuple[list[str], np.ndarray]:
    """The column names (none without a header) and the numbers. If `timed`, the first column may be "10 ms"."""
    if path.suffix.lower() == ".npy":
        data = read_bytes(path)
        try:
            values = np.lib.format.read_array(io.BytesIO(data), allow_pickle=False)
        except (ValueError, EOFError, MemoryError) as error:
            raise InputError(f"{path} is not an NPY file of numbers: {error}") from None
        return [], checked(values, path)
    rows, delimiter = _split(path)
    first = next((index for index, (_, cells) in enumerate(rows) if _is_data(cells)), None)
    if first is None:
        raise InputError(f"{path} has no rows of numbers")
    header, body = (rows[first - 1][1] if first else []), rows[first:]
    width = len(body[0][1])
    if not header and width > 2 and _counts_up(body[0][1]):
        raise InputError(
            f"{path}, line {body[0][0]}: 0, 1, 2... may be a header or data; name the columns, or write 0.0"
        )
    if len(header) > 1 and not header[0]:  # the row labels that pandas and R write
        header, body, width = header[1:], [(line, cells[1:]) for line, cells in body], width - 1
    if len(header) != width and (any(map(TIME_HEADER.fullmatch, header)) or min(len(header), width) > 1):
        raise InputError(f"{path}, line {body[0][0]}: {width} values under a header of {len(header)} names")
    if timed and (times := _times_with_units(body)):
        header = ["time_ms", *(header[1:] if len(header) == width else [""] * (width - 1))]
        body = [(line, [time, *cells[1:]]) for time, (line, cells) in zip(times, body, strict=True)]
    values = np.array([_numbers(row, width, delimiter, path) for row in body])
    _refuse_mixed_marks(body, delimiter, path)
    return (header if len(header) == width else []), checked(values, path)


def _split(path: Path) -> tuple[list[Row], str]:
    """The rows that are not blank. The last line, which is never a title, decides the delimiter."""
    text = read_text(path, "cp1252")  # Excel's default; numbers are ASCII in any code page
    lines = [line.strip(" ") for line in text.split("\n")]
    filled = [line for line in lines if line.strip(',;\t"') and not line.startswith("#")]
    last = re.sub(r'"[^"]*"', "0", filled[-1]) if filled else ""
    delimiter = next((mark for mark in ";\t, " if mark in last), ";")
    rows: list[Row] = []
    for number, line in enumerate(lines, start=1):
        is_comment = re.match(r"#(\s|$|[a-z])|sep=.$", line)
        try:
            cells = next(csv.reader([line.lstrip("# ") if is_comment else line], delimiter=delimiter,
                                    skipinitialspace=True))  # fmt: skip
        except csv.Error as error:
            raise InputError(f"{path}, line {number}: {error}") from None
        cells = [cell.strip().replace("\u2212", "-") for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        # A comment is dropped, unless it is the header that numpy.savetxt writes.
        if cells and (not is_comment or (not rows and len(cells) > 1 and any(map(TIME_HEADER.fullmatch, cells)))):
            rows.append((number, cells))
    return rows, delimiter


def _times_with_units(body: list[Row]) -> list[str] | None:
    """The first column in ms, if each of its cells is a time such as "10 ms"."""
    try:
        return [np.format_float_positional(to_time(cells[0]), trim="-") for _, cells in body]
    except (ValueError, IndexError):
        return None


def _is_data(cells: list[str]) -> bool:
    is_pandas_header = not cells[0] and _counts_up(cells[1:])
    return not is_pandas_header and any(_MEANT_AS_NUMBER.fullmatch(cell) for cell in cells)


def _counts_up(cells: list[str]) -> bool:
    return cells == [str(index) for index in range(len(cells))]


def _numbers(row: Row, width: int, delimiter: str, path: Path) -> list[float]:
    line, cells = row
    if len(cells) != width:
        raise InputError(f"{path}, line {line}: {len(cells)} values where the first row has {width} (ragged)")
    for column, cell in enumerate(cells, start=1):
        if not _NUMBER.fullmatch(cell.replace(",", ".")):
            raise InputError(f"{path}, line {line}, column {column}: {cell[:40]!r} is not a finite number")
    return [float(cell.replace(",", ".")) for cell in cells]


def _refuse_mixed_marks(body: list[Row], delimiter: str, path: Path) -> None:
    """Beside a decimal point, or always before three digits, a comma may group thousands."""
    with_comma = [(line, cell) for line, cells in body for cell in cells if "," in cell]
    if not with_comma:
        return
    grouped = delimiter != ";" and all(re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", cell) for _, cell in with_comma)
    if grouped or any("." in cell for _, cells in body for cell in cells):
        line, cell = with_comma[0]
        raise InputError(
            f"{path}, line {line}: the comma in {cell!r} may be a decimal mark or group thousands; "
            "save numbers with one decimal mark and no grouping"
        )
