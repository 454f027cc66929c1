"""Stimuli, decoders and matrices from CSV, TSV and NPY files.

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
from .values import MS_PER, NUMBER, Milliseconds, to_array

_NUMBER = re.compile(NUMBER)
_MEANT_AS_NUMBER = re.compile(r"[-+]?([0-9.,]+(e[-+]?[0-9]+)?|nan|inf|infinity)|n/?a|#\S+[!?a]", re.I)
_TIME = re.compile(r"(?:t|times?|timestamps?)(?:[\s_(\[/]+(?:in\s+)?(\w*)[\s)\]]*)?", re.I)
Row = tuple[int, list[str]]  # a line's number, and its cells


def read_matrix(path: Path) -> np.ndarray:
    return _read_table(path)[1]


def read_stimulus(source: Any) -> dict[str, Any]:
    """The keys of an array stimulus, from a file or a DataFrame. A time column sets dt and start."""
    if isinstance(source, Path):
        names, values = _read_table(source)
    else:
        frame = source.reset_index() if source.index.name else source
        source = "the stimulus"
        names, values = [str(name) for name in frame.columns], _checked(frame.to_numpy(), source)
    units = [_time_unit(name, source) for name in names]
    if not any(units):
        _refuse_unnamed_time(values, names, source)
        return {"kind": "array", "values": values}
    column = next(index for index, unit in enumerate(units) if unit)
    times = values[:, column] * units[column]
    if sum(map(bool, units)) > 1 or len(times) < 2 or times[0] < 0:
        raise InputError(f"{source} needs one time column, with two rows or more, starting at 0 or later")
    dt = (times[-1] - times[0]) / (len(times) - 1)
    gaps = np.diff(times)
    # Times are often saved rounded, so each may be off by a twentieth of the interval.
    if dt <= 0 or np.abs(times - times[0] - dt * np.arange(len(times))).max() > dt / 20:
        worst = int(np.abs(gaps - np.median(gaps)).argmax())
        raise InputError(
            f"{source} is unevenly sampled: time goes from {times[worst]:g} to {times[worst + 1]:g} ms at "
            f"data row {worst + 2}, and elsewhere by {np.median(gaps):g} ms; it must rise in equal steps"
        )
    keys = {"dt": Milliseconds(dt), "start": Milliseconds(times[0])}
    return {"kind": "array", "values": np.delete(values, column, axis=1), **keys}


def _time_unit(name: str, source: object) -> float | None:
    """The ms in one unit of the column with this header, if it is a time."""
    name = name.strip()
    if name in ("ms", "msec", "milliseconds", "sec", "seconds"):  # a bare "s" is the stimulus
        return MS_PER[name]
    match = _TIME.fullmatch(name)
    if match and (match[1] or "").lower() not in MS_PER:
        raise InputError(f"{source}: the time column {name!r} needs its unit; name it time_ms or time_s")
    return MS_PER[match[1].lower()] if match else None


def _refuse_unnamed_time(values: np.ndarray, names: list[str], source: object) -> None:
    rises = np.diff(values[:, 0])
    if not names and values.shape[1] > 1 and len(rises) > 1 and 0 < 0.9 * rises.max() < rises.min():
        raise InputError(
            f"{source}: the first column rises evenly, like a time without a unit; add a header row that "
            "names it time_ms or time_s, or that names it as a feature"
        )


def _checked(values: Any, source: object) -> np.ndarray:
    try:
        return to_array(values[:, None] if np.ndim(values) == 1 else values, 2)
    except ValueError as error:
        raise InputError(f"{source} {error}") from None


def _read_table(path: Path) -> tuple[list[str], np.ndarray]:
    """The column names (none without a header) and the numbers."""
    if path.suffix.lower() == ".npy":
        data = read_bytes(path)
        try:
            values = np.lib.format.read_array(io.BytesIO(data), allow_pickle=False)
        except (ValueError, EOFError, MemoryError) as error:
            raise InputError(f"{path} is not an NPY file of numbers: {error}") from None
        return [], _checked(values, path)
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
    if len(header) != width and (any(map(_TIME.fullmatch, header)) or min(len(header), width) > 1):
        raise InputError(f"{path}, line {body[0][0]}: {width} values under a header of {len(header)} names")
    values = np.array([_numbers(row, width, delimiter, path) for row in body])
    _refuse_mixed_marks(body, delimiter, path)
    return (header if len(header) == width else []), _checked(values, path)


def _split(path: Path) -> tuple[list[Row], str]:
    """The rows that are not blank. The last line, which is never a title, decides the delimiter."""
    lines = [line.strip(" ") for line in read_text(path).split("\n")]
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
        if cells and (not is_comment or (not rows and len(cells) > 1 and any(map(_TIME.fullmatch, cells)))):
            rows.append((number, cells))
    return rows, delimiter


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
