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

from ..errors import notice
from ..formats.writing import locked
from .toolchain import fingerprint

MAX_BYTES = 500_000_000
IN_USE_SECONDS = 600  # an entry used this recently is never removed


def entry(kind: str, contents: str = "") -> Path:
    """A folder that can be written, for this machine's build of `contents`."""
    folder = _place(kind, contents)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        folder = _spare_root(folder.parent, error.strerror) / folder.name
        folder.mkdir(parents=True, exist_ok=True)
    return folder


def built(kind: str, contents: str, name: str, build: Callable[[Path], None]) -> Path:
    """The cached file `name`. If it is missing or damaged, `build` makes it in an empty folder."""
    if _intact(path := _place(kind, contents) / name):
        return path
    with locked(entry(kind, contents) / "lock") as lock:
        if _intact(path := lock.with_name(name)):  # another process built it while this one waited
            return path
        with tempfile.TemporaryDirectory(prefix="effnet-") as scratch:
            build(Path(scratch))
            path = entry(kind, contents) / name  # the cache may have been deleted meanwhile
            try:
                _keep(Path(scratch, name), path)
            except OSError as error:
                _keep(
                    Path(scratch, name),
                    path := _spare_root(path.parents[1], error.strerror) / path.parent.name / name,
                )
    prune(path.parents[1])
    return path


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:24]


def prune(root: Path) -> None:
    """Remove the least recently used entries until the rest fit."""
    with suppress(OSError):  # another process may be pruning too
        total = 0
        for folder in sorted(
            root.glob("effnet-*-" + "[0-9a-f]" * 24), key=lambda path: -path.stat().st_mtime
        ):
            total += sum(path.stat().st_size for path in folder.iterdir())
            if total > MAX_BYTES and time.time() - folder.stat().st_mtime > IN_USE_SECONDS:
                shutil.rmtree(folder)


_spare: dict[Path, Path] = {}  # for each cache that could not be written, this process's stand-in


def _place(kind: str, contents: str) -> Path:
    root = Path(os.environ.get("EFFNET_CACHE") or _default_root()).expanduser().absolute()
    name = f"effnet-{kind}-{digest((fingerprint() + contents).encode())}"
    return _spare[root] / name if root in _spare and (_spare[root] / name).exists() else root / name


@functools.cache
def _default_root() -> Path:
    from platformdirs import user_cache_path

    return user_cache_path("effnet-brian")


def _spare_root(root: Path, reason: str | None) -> Path:
    if root not in _spare:
        notice(
            f"Cannot write to the build cache {root} ({reason}), so new builds are not kept; set EFFNET_CACHE."
        )
        _spare[root] = Path(tempfile.mkdtemp(prefix="effnet-cache-"))
        atexit.register(shutil.rmtree, _spare[root], ignore_errors=True)
    return _spare[root]


def _keep(made: Path, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.with_name("checksum").write_text(digest(made.read_bytes()))
    Path(shutil.copy(made, path.with_name(f"{uuid.uuid4().hex}.partial"))).replace(path)


def _intact(path: Path) -> bool:
    try:
        whole = path.with_name("checksum").read_bytes() == digest(path.read_bytes()).encode()
    except OSError:
        return False
    with suppress(OSError):  # a read-only cache serves what it has
        os.utime(path.parent)
    return whole and bool(path.suffix or path.stat().st_mode & 0o111)
