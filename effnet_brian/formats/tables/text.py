"""A user's file as lines of text, in whichever encoding an editor or a spreadsheet saved it."""

import codecs
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from ...basics import limits
from ...basics.errors import InputError, out_of_memory_as_error
from ..writing import protect

BYTE_ORDER_MARKS = {  # UTF-32 comes first, since its mark starts with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
BYTES_AT_A_TIME = 2**20
END_OF_FILE = "\x1a"  # which DOS programs write
NO_BREAK_SPACE = "\u00a0"


class NotText(InputError):
    """The file is binary."""


@contextmanager
def opened(path: Path) -> Iterator[BinaryIO]:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a file")
        size = path.stat().st_size
        limits.refuse_above(limits.FILE_BYTES, size, f"bytes in {path}", "make it smaller")
        protect(path)
        with path.open("rb") as file, out_of_memory_as_error(f"reading {path}"):
            yield file
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None


def encoding_of(path: Path) -> str | None:
    """None if the file is not Unicode."""
    with opened(path) as file:
        encoding = _likely_encoding(file.read(4))
        file.seek(0)
        pieces = iter(lambda: file.read(BYTES_AT_A_TIME), b"")
        try:
            for _ in codecs.iterdecode(pieces, encoding):
                pass
        except UnicodeError:
            return None
    return encoding


def _likely_encoding(start: bytes) -> str:
    for mark, name in BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return name
    if start[:2].count(0) == 1:  # an ASCII letter in UTF-16, with no byte-order mark
        return "utf-16-le" if start[0] else "utf-16-be"
    return "utf-8-sig"


def lines(path: Path, encoding: str) -> Generator[str, None, None]:
    """One at a time, without their ends. A byte that does not fit the encoding becomes U+FFFD."""
    ends = "\n" + END_OF_FILE
    with opened(path), path.open(encoding=encoding, errors="replace") as file:
        for line in file:
            if "\0" in line:
                raise NotText(f"{path} is not a text file")
            yield line.rstrip(ends).replace(NO_BREAK_SPACE, " ")
