"""A model's keys in a file: as TOML for people, and as JSON inside results, sweeps and projects.

The keys are plain data here: dicts, lists, text, numbers and NumPy arrays.
"""

import base64
import json
import re
import tomllib
import unicodedata
from array import array
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..basics import interrupts, limits
from ..basics.errors import InputError
from .tables.text import encoding_of, lines
from .versioning import MODEL_FORMAT, check_format
from .writing import Location, replacing

Keys = dict[str, Any]

# As Python's lists or as text, a number takes up to 100 bytes. So larger arrays than this are held
# in binary within JSON, and are kept from the TOML parser.
LARGE_ARRAY = 200_000
MATRIX_START = re.compile(r"\w+ = \[")
MATRIX_ROW = re.compile(r"    \[([-+.0-9e, ]+)\],")
SET_ASIDE = "\U0010fffd matrix "  # stands for a matrix while the rest is parsed; no real text


def write_toml(keys: Keys, path: Location) -> None:
    with replacing(path) as partial:
        with partial.open("w", encoding="utf-8") as file:
            for line in _table_lines(keys, name="", header=""):
                interrupts.deliver()
                file.write(line)
        limits.refuse_above(
            limits.FILE_BYTES,
            partial.stat().st_size,
            f"{path} was not written, since it could not be read again; its bytes",
            "keep the stimulus in an NPY file, and name that in the model",
        )


def _table_lines(keys: Keys, name: str, header: str) -> Iterator[str]:
    """A matrix gets a line per row, where TOML libraries give each number a line."""
    given = {key: value for key, value in keys.items() if value is not None}
    values = {key: value for key, value in given.items() if not _has_tables(value)}
    if values:
        yield header
    for key, value in values.items():
        if isinstance(value, np.ndarray) and value.ndim == 2:
            yield f"{key} = [\n"
            yield from (f"    {row.tolist()},\n" for row in value)
            yield "]\n"
        else:
            yield f"{key} = {_toml_value(value)}\n"
    for key, value in given.items():
        inner = f"{name}.{key}" if name else key
        if isinstance(value, dict):
            yield from _table_lines(value, name=inner, header=f"\n[{inner}]\n")
        elif _has_tables(value):
            for item in value:
                yield from _table_lines(item, name=inner, header=f"\n[[{inner}]]\n")


def _has_tables(value: Any) -> bool:
    if isinstance(value, list) and value:
        return isinstance(value[0], dict)
    return isinstance(value, dict)


def _toml_value(value: Any) -> str:
    if isinstance(value, str):
        return '"' + "".join(map(_escaped, value)) + '"'
    return json.dumps(value.tolist() if isinstance(value, np.ndarray) else value)


def _escaped(character: str) -> str:
    if character.isprintable() and character not in '"\\':
        return character
    if unicodedata.category(character) == "Cs":  # a surrogate, as os.fsdecode makes of a bad byte
        raise InputError(
            f"the description has {character!a}, a byte that is no letter of Unicode, and TOML "
            "cannot hold it; decode the text with its own encoding"
        )
    return f"\\U{ord(character):08X}"


def read_toml(path: Path) -> Keys:
    encoding = encoding_of(path)
    matrices: list[np.ndarray] = []
    text = list(_without_large_matrices(lines(path, encoding or "utf-8"), matrices))
    try:
        keys = tomllib.loads("\n".join(text))
    except (ValueError, RecursionError) as error:
        place = re.search(r"line (\d+)", str(error))
        line = text[int(place[1]) - 1] if place else text[-1]
        raise InputError(
            f"{path} is not valid TOML: {error}: {line.strip()[:80]!r}; times and text go in "
            'straight quotes, as in tau = "10 ms", and numbers have a decimal point'
        ) from None
    limits.refuse_deep_nesting(keys, str(path))
    garbled = [key for key, value in keys.items() if not encoding and "\ufffd" in str(value)]
    if garbled:
        raise InputError(
            f"{path}: {garbled[0]} has letters in an unknown code page; save the file as UTF-8"
        )
    check_format(keys.pop("format", MODEL_FORMAT), MODEL_FORMAT, path)
    return _with_matrices(keys, matrices) if matrices else keys


def _without_large_matrices(texts: Iterator[str], matrices: list[np.ndarray]) -> Iterator[str]:
    """The lines, with each large matrix that `write_toml` wrote moved into `matrices`."""
    for text in texts:
        if not MATRIX_START.fullmatch(text):
            yield text
            continue
        rows: list[str] = []
        numbers = 0
        for row in texts:
            rows.append(row)
            numbers += row.count(",")
            if numbers > LARGE_ARRAY or not MATRIX_ROW.fullmatch(row):
                break
        if rows and MATRIX_ROW.fullmatch(rows[-1]):
            yield f'{text[:-1]}"{SET_ASIDE}{len(matrices)}"'
            matrices.append(_matrix(rows, texts, key=text.split()[0]))
        else:
            yield from [text, *rows]


def _matrix(first_rows: list[str], texts: Iterator[str], key: str) -> np.ndarray:
    """From the rows that were read and those that follow, up to the closing bracket."""
    numbers = array("d")
    width = first_rows[0].count(",")
    for rows in (first_rows, texts):
        for row in rows:
            if row.strip() == "]":
                return np.frombuffer(numbers).reshape(-1, width)
            cells = row.partition("#")[0].strip(" \t[],")
            try:
                values = [float(cell) for cell in cells.split(",")] if cells else []
            except ValueError:
                values = [np.nan] * (width + 1)
            if len(values) not in (0, width):
                raise InputError(f"{key} has the row {row[:80]!r}, and not one of {width} numbers")
            numbers.extend(values)
    raise InputError(f"{key} has no closing bracket on a line of its own; is the file cut short?")


def _with_matrices(value: Any, matrices: list[np.ndarray]) -> Any:
    if isinstance(value, dict):
        return {key: _with_matrices(inner, matrices) for key, inner in value.items()}
    if isinstance(value, list):
        return [_with_matrices(inner, matrices) for inner in value]
    if isinstance(value, str) and value.startswith(SET_ASIDE):
        return matrices[int(value.removeprefix(SET_ASIDE))]
    return value


def packed(values: np.ndarray) -> Keys:
    """A large array as JSON holds it: little-endian doubles in Base64."""
    doubles = np.ascontiguousarray(values, "<f8")
    return {"shape": list(values.shape), "base64": base64.b64encode(doubles.data).decode()}


def unpacked(stand_in: Keys) -> np.ndarray:
    return np.frombuffer(base64.b64decode(stand_in["base64"]), "<f8").reshape(stand_in["shape"])


def to_json(keys: Keys, pack: Callable[[np.ndarray], Keys] = packed) -> str:
    """`pack` gives what stands for a large array: a dict with its "shape"."""
    formats = [keys["format"]]

    def plain(values: np.ndarray) -> Any:
        if values.size <= LARGE_ARRAY:
            return values.tolist()
        formats.append(3)  # the first that has stand-ins
        return pack(values)

    rest = json.dumps({key: keys[key] for key in keys if key != "format"}, default=plain)
    return f'{{"format": {max(formats)}, {rest[1:]}'


def from_json(
    text: str | bytes, where: object, unpack: Callable[[Keys], np.ndarray] = unpacked
) -> Keys:

    def with_arrays(held: Keys) -> Any:
        return unpack(held) if "shape" in held else held

    keys: Keys = json.loads(text, object_hook=with_arrays)
    check_format(keys.pop("format"), MODEL_FORMAT, where)
    return keys
