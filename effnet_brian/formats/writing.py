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

from ..basics import interrupts
from ..basics.errors import EffnetError, InputError, out_of_memory_as_error

Location = str | os.PathLike[str]

WRITE_BITS = 0o222
OWNER_ONLY = 0o600
AS_THE_UMASK_ALLOWS = 0o666
FORMULA_STARTS = ("=", "+", "-", "@")  # a spreadsheet runs a cell that starts with one of these

_inputs: set[tuple[int, ...]] = set()  # the files that this process has read


class Busy(EffnetError):
    """Another process holds a lock."""


def as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"{path!r} is not the name of a file or a folder")
    # Unlike Path.expanduser, this leaves "~nobody" as it is.
    return Path(os.path.expanduser(path))  # noqa: PTH111


def protect(path: Path) -> None:
    """From now on no output replaces this file, under any of its names."""
    _inputs.add(_identity(path))


def _identity(path: Path) -> tuple[int, ...]:
    status = path.stat()
    return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns


def check_writable(path: Location) -> Path:
    """Refuse a path that cannot be written, before the work that would fill it.

    Returns the path with links followed.
    """
    final = Path(os.path.realpath(as_path(path)))
    try:
        with suppress(FileNotFoundError, NotADirectoryError):
            _check_replaceable(final, path)
        nearest = next(parent for parent in final.parents if os.path.lexists(parent))
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"cannot write {path}: {nearest} is not a folder that you can write in")
    return final


def _check_replaceable(final: Path, path: Location) -> None:
    mode = final.stat().st_mode
    if not final.is_file():
        raise InputError(f"cannot write {path}: it is not a regular file")
    if not (mode & WRITE_BITS and os.access(final, os.W_OK)):
        raise InputError(f"cannot write {path}: it is read-only")
    is_model = Path(path).suffix == ".toml"  # a model may be loaded, changed and saved
    if _identity(final) in _inputs and not is_model:
        raise InputError(f"cannot write {path}: it was read as an input; choose another name")


@contextmanager
def replacing(path: Location) -> Iterator[Path]:
    """A temporary path, which takes the place of `path` once it is written and on disk.

    Interrupts are held meanwhile, so a long writer should call `interrupts.deliver` as it goes.
    """
    final = check_writable(path)
    partial = final.parent / f".{uuid.uuid4().hex}.partial{Path(path).suffix}"
    with interrupts.held():
        try:
            final.parent.mkdir(parents=True, exist_ok=True)
            partial.touch(OWNER_ONLY if final.exists() else AS_THE_UMASK_ALLOWS)
            with out_of_memory_as_error(f"writing {path}"):
                yield partial
            with partial.open("rb+") as file:
                os.fsync(file.fileno())
            _take_permissions(final, partial)
            interrupts.deliver()
            partial.replace(final)
        except OSError as error:
            cause = error.strerror or error
            message = f"cannot write {path}: {cause}; what was there is unchanged"
            raise EffnetError(message) from None
        finally:
            with suppress(OSError):
                partial.unlink()


def _take_permissions(old: Path, new: Path) -> None:
    """Group, owner, mode and access lists, as far as this user and this disk allow."""
    if not old.exists():
        return
    status = old.stat()
    same_owner = -1  # anyone may set the group alone; only root may also set the owner
    for owner in (same_owner, status.st_uid):
        with suppress(OSError, AttributeError):
            os.chown(new, owner, status.st_gid)
    with suppress(OSError):
        shutil.copystat(old, new)
    os.utime(new)


@contextmanager
def locked(path: Path, seconds: float = -1) -> Iterator[Path]:
    """Hold a lock on `path`; or go on without, where the disk has no locks.

    Raises Busy if another process still has it after `seconds`. The default is to wait.
    """
    from filelock import FileLock, Timeout

    with ExitStack() as stack:
        try:
            # A soft lock is a file, which a job that is killed on another node would leave behind.
            stack.enter_context(FileLock(path, timeout=seconds, fallback_to_soft=False))
        except Timeout:
            raise Busy(f"another process holds {path}") from None
        except OSError:
            pass  # work may be done twice, but every file is replaced whole or appended to
        yield path


def write_csv(table: Any, path: Location, more: Iterable[Any] = ()) -> None:
    """A DataFrame as CSV, with the DataFrames in `more` below it."""
    with (
        replacing(path) as partial,
        partial.open("w", encoding="utf-8", errors="replace", newline="") as file,
    ):
        for part in itertools.chain([table], more):
            interrupts.deliver()
            text_columns = part.select_dtypes(exclude="number")
            texts = {name: part[name].map(_as_text) for name in text_columns}
            quoting = csv.QUOTE_MINIMAL
            if any("\r" in str(cell) for cell in itertools.chain(part, *texts.values())):
                quoting = csv.QUOTE_NONNUMERIC  # the csv module leaves a lone \r unquoted
            safe = part.assign(**texts).rename(columns=_as_text)
            safe.to_csv(file, index=False, header=file.tell() == 0, quoting=quoting)


def _as_text(cell: Any) -> Any:
    if isinstance(cell, str) and cell.lstrip().startswith(FORMULA_STARTS):
        return f"'{cell}"
    return cell
