"""The build cache: one folder per key, safe under concurrent use, bounded, and never needed."""

import atexit
import functools
import hashlib
import os
import shutil
import tempfile
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from ..basics import interrupts
from ..basics.errors import notice
from ..formats.writing import locked
from .scratch import scratch_folder
from .toolchain import fingerprint

MAX_BYTES = 500_000_000  # thousands of programs, or hundreds of Cython modules
IN_USE_SECONDS = 600  # an entry that was used this recently is never removed
DIGEST_LENGTH = 24  # hexadecimal digits
ENTRY_PATTERN = "effnet-*-" + "[0-9a-f]" * DIGEST_LENGTH  # nothing else in the folder is touched
EXECUTE_BITS = 0o111

_spare_roots: dict[Path, Path] = {}  # this process's stand-in for each cache that it cannot write


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:DIGEST_LENGTH]


def entry(kind: str, contents: str = "") -> Path:
    """A folder that can be written, for this machine's build of `contents`."""
    folder = _place(kind, contents)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        folder = _spare(folder, error)
    return folder


def built(kind: str, contents: str, name: str, build: Callable[[Path], None]) -> Path:
    """The cached file `name`. If it is missing or damaged, `build` makes it in an empty folder."""
    path = _place(kind, contents) / name
    if _is_intact(path):
        return path
    with locked(entry(kind, contents) / "lock") as lock:
        path = lock.with_name(name)
        if _is_intact(path):  # another process built it while this one waited
            return path
        with scratch_folder() as scratch:
            build(scratch)
            folder = entry(kind, contents)  # the cache may have been deleted meanwhile
            try:
                path = _keep(scratch / name, folder)
            except OSError as error:
                path = _keep(scratch / name, _spare(folder, error))
    prune(path.parent.parent)
    return path


def prune(root: Path) -> None:
    """Remove the least recently used entries, until the rest fit."""
    with suppress(OSError):  # another process may be pruning too
        total = 0
        newest_first = sorted(root.glob(ENTRY_PATTERN), key=_last_use, reverse=True)
        for folder in newest_first:
            total += sum(path.stat().st_size for path in folder.iterdir())
            if total > MAX_BYTES and time.time() - _last_use(folder) > IN_USE_SECONDS:
                shutil.rmtree(folder)


def _last_use(folder: Path) -> float:
    return folder.stat().st_mtime


def _place(kind: str, contents: str) -> Path:
    root = Path(os.environ.get("EFFNET_CACHE") or _default_root()).expanduser().absolute()
    name = f"effnet-{kind}-{digest((fingerprint() + contents).encode())}"
    if root in _spare_roots and (_spare_roots[root] / name).exists():
        return _spare_roots[root] / name
    return root / name


@functools.cache
def _default_root() -> Path:
    from platformdirs import user_cache_path

    return user_cache_path("effnet-brian")


def _spare(folder: Path, error: OSError) -> Path:
    """A temporary folder, in place of an entry that cannot be written."""
    root = folder.parent
    if root not in _spare_roots:
        notice(
            f"Cannot write to the build cache {root} ({error.strerror}), so new builds are not "
            "kept; set EFFNET_CACHE."
        )
        _spare_roots[root] = Path(tempfile.mkdtemp(prefix="effnet-cache-"))
        atexit.register(shutil.rmtree, _spare_roots[root], ignore_errors=True)
    spare = _spare_roots[root] / folder.name
    spare.mkdir(parents=True, exist_ok=True)
    return spare


@interrupts.held()
def _keep(made: Path, folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "checksum").write_text(digest(made.read_bytes()))
    partial = folder / f"{uuid.uuid4().hex}.partial"
    shutil.copy(made, partial)
    return partial.replace(folder / made.name)


def _is_intact(path: Path) -> bool:
    try:
        is_whole = path.with_name("checksum").read_bytes() == digest(path.read_bytes()).encode()
    except OSError:
        return False
    with suppress(OSError):  # a read-only cache serves what it has
        os.utime(path.parent)
    is_program = not path.suffix
    return is_whole and (not is_program or bool(path.stat().st_mode & EXECUTE_BITS))
