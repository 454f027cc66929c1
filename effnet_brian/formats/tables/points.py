"""A table of a sweep's points: a header of dotted keys, and a row of values, as text, for each point."""

import csv
import re
from pathlib import Path

from ...errors import InputError
from .cells import COMMENT, split
from .text import encoding_of, lines

_HEADER = r'[\s"]*[\w.]*[\s"]*[,;\t][\s"]*[A-Za-z][\w.]*[\s"]*([,;\t]|$)'


def read_points(path: Path) -> list[dict[str, str]]:
    """An empty cell leaves its key as the model has it. A column with no name labels the rows."""
    encoding = encoding_of(path)
    numbered = enumerate(lines(path, encoding or "ascii"), start=1)
    filled = [
        (number, text) for number, text in numbered if text.strip() and not COMMENT.match(text)
    ]
    # Titles may stand above the header, which is the first line with a key in its second cell.
    filled = filled[
        next((k for k, (_, text) in enumerate(filled[:-1]) if re.match(_HEADER, text)), 0) :
    ]
    if not encoding and (
        garbled := next((number for number, text in filled if "\ufffd" in text), 0)
    ):
        raise InputError(
            f"{path}, line {garbled}: letters in an unknown code page; save the file as UTF-8"
        )
    while filled and not filled[-1][1].strip(',;\t" '):
        filled.pop()
    if len(filled) < 2:
        raise InputError(
            f"{path} needs a header of keys, such as E.n,I.n, and a row for each point"
        )
    delimiter = next((mark for mark in ";\t," if mark in filled[0][1]), ";")
    try:
        (_, keys), *rows = ((number, split(text, delimiter)) for number, text in filled)
    except csv.Error as error:
        raise InputError(f"{path}: {error}") from None
    if twice := next((key for key in keys if keys.count(key) > 1), None):
        raise InputError(f"{path} has two columns for {twice}")
    points = []
    for (number, cells), (_, text) in zip(rows, filled[1:], strict=True):
        if len(cells) > len(keys) or text.count(delimiter) < len(keys) - 1:
            raise InputError(
                f"{path}, line {number}: {len(cells)} values under a header of {len(keys)} keys"
            )
        given = {
            key: cell
            for key, cell in zip(keys, cells, strict=False)
            if key and cell not in ("", "NA")
        }
        points.append(
            {key: _with_point(cell, f"{path}, line {number}") for key, cell in given.items()}
        )
    return points


def _with_point(cell: str, where: str) -> str:
    if re.fullmatch(r"-?[1-9][0-9]{0,2},[0-9]{3}", cell):
        raise InputError(f"{where}: the comma in {cell!r} may be a decimal mark or group thousands")
    return re.sub(
        r"^([-+]?[0-9]+),(?=[0-9]+(e[-+]?[0-9]+)?\s*\*?\s*[a-z]*$)", r"\1.", cell, flags=re.I
    )
