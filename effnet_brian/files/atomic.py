"""Write a file whole or not at all."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ..errors import EffnetError, InputError

Location = str | os.PathLike[str]


def check_writable(path: Location) -> None:
    """Refuse a path that cannot be written, before the work that would fill it."""
    final = Path(path).expanduser().resolve()
    nearest = next(parent for parent in final.parents if parent.exists())
    if final.exists() and not final.is_file():
        raise InputError(f"cannot write {path}: it is not a regular file")
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"cannot write {path}: {nearest} is not a folder that you can write in")


@contextmanager
def replacing(path: Location) -> Iterator[Path]:
    """A temporary path, which takes the place of `path` once it is written and on disk."""
    final = Path(path).expanduser().resolve()
    partial = final.parent / f".{uuid.uuid4().hex}.partial{final.suffix}"
    try:
        check_writable(path)
        final.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        partial.replace(final)
    except OSError as error:
        raise EffnetError(f"cannot write {path}: {error.strerror or error}; what was there is unchanged") from None
    finally:
        with suppress(OSError):
            partial.unlink()


def write_csv(table: Any, path: Location) -> None:
    """A DataFrame as CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def as_text(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(tuple("=+-@")) else cell

    text = {name: table[name].map(as_text) for name in table.select_dtypes(exclude="number")}
    with replacing(path) as partial:
        table.assign(**text).rename(columns=as_text).to_csv(partial, index=False)
