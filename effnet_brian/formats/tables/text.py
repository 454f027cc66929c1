"""A user's file as lines of text, in whichever encoding an editor or a spreadsheet saved it."""

import codecs
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from ... import limits
from ...errors import InputError, minding_memory
from ..writing import protect

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class NotText(InputError):
    pass


@contextmanager
def opened(path: Path) -> Iterator[BinaryIO]:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a file")
        limits.refuse_above(
            limits.FILE_BYTES, path.stat().st_size, f"bytes in {path}", "make it smaller"
        )
        protect(path)
        with path.open("rb") as file, minding_memory(f"reading {path}"):
            yield file
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None


def encoding_of(path: Path) -> str | None:
    """None if the file is not Unicode."""
    with opened(path) as file:
        start = file.read(4)
        encoding = next(
            (name for mark, name in _MARKS.items() if start.startswith(mark)), "utf-8-sig"
        )
        if encoding == "utf-8-sig" and start[:2].count(0) == 1:  # UTF-16 with no byte-order mark
            encoding = "utf-16-le" if start[0] else "utf-16-be"
        file.seek(0)
        try:
            for _ in codecs.iterdecode(iter(lambda: file.read(2**20), b""), encoding):
                pass
        except UnicodeError:
            return None
    return encoding


def lines(path: Path, encoding: str) -> Generator[str, None, None]:
    """One at a time, without their ends. A byte that does not fit the encoding becomes U+FFFD."""
    with opened(path), path.open(encoding=encoding, errors="replace") as file:
        for line in file:
            if "\0" in line:
                raise NotText(f"{path} is not a text file")
            yield line.rstrip("\n\x1a").replace("\u00a0", " ")
