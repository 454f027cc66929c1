"""The build cache: one folder per key, safe under concurrent use, and bounded."""

import hashlib
import os
import shutil
import time
from contextlib import suppress
from pathlib import Path

from filelock import FileLock

from ..errors import EffnetError
from .toolchain import fingerprint

MAX_BYTES = 500_000_000
IN_USE_SECONDS = 600  # an entry used this recently is never removed


def entry(kind: str, contents: str = "") -> Path:
    """The folder for this machine's build of `contents`, made if need be and marked as used."""
    from platformdirs import user_cache_path

    root = Path(os.environ.get("EFFNET_CACHE") or user_cache_path("effnet-brian")).expanduser().absolute()
    folder = root / f"effnet-{kind}-{digest((fingerprint() + contents).encode())}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        os.utime(folder)
    except OSError as error:
        raise EffnetError(f"cannot use the build cache {root}: {error.strerror}; set EFFNET_CACHE") from None
    return folder


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:24]


def lock(folder: Path) -> FileLock:
    return FileLock(folder / "lock")


def prune(root: Path) -> None:
    """Remove the least recently used entries until the rest fit."""
    with suppress(OSError):  # another process may be pruning too
        total = 0
        for folder in sorted(root.glob("effnet-*-" + "[0-9a-f]" * 24), key=lambda path: -path.stat().st_mtime):
            total += sum(path.stat().st_size for path in folder.iterdir())
            if total > MAX_BYTES and time.time() - folder.stat().st_mtime > IN_USE_SECONDS:
                shutil.rmtree(folder)
