"""Write a file whole or not at all: never over an input, and with the permissions that it had."""

import csv
import itertools
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from ..errors import EffnetError, InputError, minding_memory

Location = str | os.PathLike[str]
_inputs: set[tuple[int, ...]] = set()  # the files that this process has read


def as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"{path!r} is not the name of a file or a folder")
    return Path(os.path.expanduser(path))  # noqa: PTH111 (unlike Path's, it leaves "~nobody" as it is)


def _identity(path: Path) -> tuple[int, ...]:
    status = path.stat()
    return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns


def protect(path: Path) -> None:
    """From now on no output replaces this file, under any of its names."""
    _inputs.add(_identity(path))


def check_writable(path: Location) -> Path:
    """Refuse a path that cannot be written, before the work that would fill it. Returns it with links followed."""
    final = Path(os.path.realpath(as_path(path)))
    try:
        with suppress(FileNotFoundError, NotADirectoryError):
            mode = final.stat().st_mode
            if not final.is_file():
                raise InputError(f"cannot write {path}: it is not a regular file")
            if not (mode & 0o222 and os.access(final, os.W_OK)):
                raise InputError(f"cannot write {path}: it is read-only")
            if (
                _identity(final) in _inputs and Path(path).suffix != ".toml"
            ):  # a model may be loaded, changed and saved
                raise InputError(
                    f"cannot write {path}: it was read as an input; choose another name"
                )
        nearest = next(parent for parent in final.parents if os.path.lexists(parent))
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"cannot write {path}: {nearest} is not a folder that you can write in")
    return final


@contextmanager
def replacing(path: Location) -> Iterator[Path]:
    """A temporary path, which takes the place of `path` once it is written and on disk."""
    final = check_writable(path)
    partial = final.parent / f".{uuid.uuid4().hex}.partial{Path(path).suffix}"
    try:
        final.parent.mkdir(parents=True, exist_ok=True)
        partial.touch(0o600 if final.exists() else 0o666)
        with minding_memory(f"writing {path}"):
            yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        _take_permissions(final, partial)
        partial.replace(final)
    except OSError as error:
        raise EffnetError(
            f"cannot write {path}: {error.strerror or error}; what was there is unchanged"
        ) from None
    finally:
        with suppress(OSError):
            partial.unlink()


def _take_permissions(old: Path, new: Path) -> None:
    """Group, owner, mode and access lists, as far as this user and this disk allow."""
    if not old.exists():
        return
    status = old.stat()
    for owner in (-1, status.st_uid):
        with suppress(OSError, AttributeError):
            os.chown(new, owner, status.st_gid)
    with suppress(OSError):
        shutil.copystat(old, new)
    os.utime(new)


@contextmanager
def locked(path: Path, seconds: float = -1) -> Iterator[Path]:
    """Hold a lock on `path`; or go on without, where the disk has no locks. Raises TimeoutError after `seconds`."""
    from filelock import FileLock

    with ExitStack() as stack:
        try:
            # A soft lock is a file, which a job that is killed on another node would leave for ever.
            stack.enter_context(FileLock(path, timeout=seconds, fallback_to_soft=False))
        except TimeoutError:
            raise
        except OSError:
            pass  # the work may then be done twice, which does no harm: each file is replaced whole or appended to
        yield path


def write_csv(table: Any, path: Location, more: Iterable[Any] = ()) -> None:
    """A DataFrame as CSV, and `more` below it. Text that a spreadsheet would run as a formula gets an apostrophe."""

    def as_text(cell: Any) -> Any:
        return (
            f"'{cell}"
            if isinstance(cell, str) and cell.lstrip().startswith(tuple("=+-@"))
            else cell
        )

    with (
        replacing(path) as partial,
        partial.open("w", encoding="utf-8", errors="replace", newline="") as file,
    ):
        for part in itertools.chain([table], more):
            text = {name: part[name].map(as_text) for name in part.select_dtypes(exclude="number")}
            has_return = any("\r" in str(cell) for cell in itertools.chain(part, *text.values()))
            quoting = (
                csv.QUOTE_NONNUMERIC if has_return else csv.QUOTE_MINIMAL
            )  # csv leaves a lone \r unquoted
            part = part.assign(**text).rename(columns=as_text)
            part.to_csv(file, index=False, header=not file.tell(), quoting=quoting)
