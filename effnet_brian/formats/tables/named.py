"""A text table whose columns have names, and may hold words: one of spikes, or of trials."""

import io
import re
from collections import Counter
from pathlib import Path

import pandas as pd

from ...basics.errors import InputError
from .cells import COMMENT, DELIMITERS, MINUS_SIGN, is_empty_row, is_value, split
from .text import encoding_of, lines

HEAD = 200  # lines from which the delimiter is decided
DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+(e[-+]?\d+)?", re.IGNORECASE)


def read_named_columns(path: Path) -> pd.DataFrame:
    """Comments, blank rows and a title are left out."""
    every = lines(path, encoding_of(path) or "cp1252")
    rows = [line for line in every if not is_empty_row(line) and not COMMENT.match(line)]
    delimiter, width = _delimiter_and_width(rows[:HEAD])
    first = next(
        (k for k, row in enumerate(rows) if _filled(row, delimiter) >= min(width, 2)), None
    )
    if first is None or all(map(is_value, split(rows[first], delimiter))):
        raise InputError(f"{path} needs a first row with the names of its columns")
    try:
        table = pd.read_csv(
            io.StringIO("\n".join(rows[first:]).replace(MINUS_SIGN, "-")),
            sep=r"\s+" if delimiter == " " else delimiter,
            skipinitialspace=True,
            index_col=False,
            float_precision="round_trip",
        )
    except ValueError as error:
        raise InputError(f"cannot read {path} as a table: {str(error).strip()}") from None
    return table.rename(columns=str.strip).apply(_as_meant)


def _filled(row: str, delimiter: str) -> int:
    return sum(bool(cell.strip()) for cell in split(row, delimiter))


def _delimiter_and_width(rows: list[str]) -> tuple[str, int]:
    """The first delimiter that splits most rows, and a row of names, into equally many cells."""
    for delimiter in DELIMITERS:
        cells = [split(row, delimiter) for row in rows]
        for width, _ in Counter(map(len, cells)).most_common(1):
            names = [row for row in cells if len(row) == width and not all(map(is_value, row))]
            if width > 1 and names:
                return delimiter, width
    return ";", 1  # so that a decimal comma does not split the only column


def _as_meant(column: pd.Series) -> pd.Series:
    """Words lose the spaces around them, and numbers with a decimal comma become numbers."""
    if pd.api.types.infer_dtype(column) != "string":
        return column
    words = column.str.strip()
    if not words.dropna().str.fullmatch(DECIMAL_COMMA).any():
        return words
    numbers = pd.to_numeric(words.str.replace(",", "."), errors="coerce")
    return numbers if numbers.count() == words.count() else words
