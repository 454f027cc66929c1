"""Octave's text format, in which each variable follows comments that give its name and type."""

import itertools
import re
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np

from ...basics import limits
from ...basics.errors import InputError
from .instructions import Instructions
from .table import Table
from .text import encoding_of, lines
from .variables import as_matlab_means_it, chosen_table, unreadable

SIGNATURE = re.compile(r"^[#%] name: \S+\n[#%] type: ", re.M)
SIGNATURE_LINES = 4
FIELD = re.compile(r"[#%] (name|type|ndims|rows|columns|size|orient): (.*)")
NUMERIC_TYPES = re.compile(r"(global )?(float |bool |u?int\d+ )?(matrix|scalar|bool)")
TEXT_TYPES = re.compile(r"(global )?(sq_|null_|null_sq_)?string|(global )?cell|null_matrix")


def from_octave(path: Path, instructions: Instructions | None) -> Table | None:
    """None if the file is other text."""
    with closing(lines(path, "latin-1")) as texts:
        try:
            start = "\n".join(itertools.islice(texts, SIGNATURE_LINES))
        except InputError:  # UTF-16 has bytes of 0, and Octave does not write it
            return None
    if not SIGNATURE.search(start):
        return None
    with closing(lines(path, encoding_of(path) or "latin-1")) as texts:
        arrays = {
            fields["name"]: as_matlab_means_it(_array(fields, rows, path), instructions)
            for fields, rows in _variables(texts)
            if "struct" not in fields.get("type", "")  # its fields follow, as variables
        }
    return chosen_table(arrays, instructions, path)


def _variables(texts: Iterator[str]) -> Iterator[tuple[dict[str, str], list[str]]]:
    fields: dict[str, str] = {}
    rows: list[str] = []
    for text in texts:
        field = FIELD.fullmatch(text)
        if field and field[1] == "name":
            if fields:
                yield fields, rows
            fields = {}
            rows = []
        if field:
            fields[field[1]] = field[2]
        elif text.strip() and text[0] not in "#%":
            rows.append(text)
    yield fields, rows


def _array(fields: dict[str, str], rows: list[str], path: Path) -> np.ndarray:
    kind = fields.get("type", "")
    try:
        if kind.endswith("range"):
            first, last, step = map(float, rows[0].split()[:3])
            return first + step * np.arange(np.floor((last - first) / step + 1e-9) + 1)
        if "complex" not in kind and re.search("diagonal|permutation|sparse", kind):
            return _from_entries(kind, fields, rows)
        if TEXT_TYPES.fullmatch(kind) or not rows:
            return np.array(kind)  # it is then listed as a note
        if not NUMERIC_TYPES.fullmatch(kind):
            return unreadable(f"of Octave's type {kind!r}; save it as a real matrix")
        if "ndims" in fields:  # a line of sizes, and then the values column by column
            shape = [int(size) for size in rows[0].split()]
            return np.loadtxt(rows[1:]).reshape(shape, order="F")
        return np.loadtxt(rows, ndmin=2)
    except (ValueError, LookupError, ZeroDivisionError) as error:
        raise InputError(f"{path}: cannot read Octave's {fields['name']!r}: {error}") from None


def _from_entries(kind: str, fields: dict[str, str], rows: list[str]) -> np.ndarray:
    """A matrix of which Octave lists only the entries that may not be 0."""
    sizes = ("size", "size") if "permutation" in kind else ("rows", "columns")
    height, width = (int(fields[size]) for size in sizes)
    what = f"values in Octave's {fields['name']!r}"
    limits.refuse_above(limits.RECORDED_VALUES, height * width, what, "save a smaller matrix")
    matrix = np.zeros((height, width))
    if not rows:
        return matrix
    entries = np.loadtxt(rows, ndmin=2)
    places = np.arange(min(height, width))
    if "diagonal" in kind:
        matrix[places, places] = entries.reshape(len(places))
    elif "sparse" in kind:  # a row, a column and a value, counted from 1
        matrix[entries[:, 0].astype(int) - 1, entries[:, 1].astype(int) - 1] = entries[:, 2]
    elif fields["orient"] == "c":  # for each column, the row of its 1
        matrix[entries[:, 0].astype(int) - 1, places] = 1
    else:
        matrix[places, entries[:, 0].astype(int) - 1] = 1
    return matrix
