"""Temporary folders, which an interrupt does not leave behind."""

import os
import shutil
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..basics import interrupts

PREFIX_VARIABLE = "EFFNET_SCRATCH_PREFIX"  # by which a batch marks the folders of its workers


def new_prefix() -> str:
    """One that no other folder's name starts with."""
    return f"{os.environ.get(PREFIX_VARIABLE, 'effnet-')}{uuid.uuid4().hex[:16]}-"


@contextmanager
def scratch_folder() -> Iterator[Path]:
    folder = Path(tempfile.gettempdir(), f"{new_prefix()}work")
    try:
        folder.mkdir(mode=0o700)
        yield folder
    finally:
        with interrupts.held():
            shutil.rmtree(folder, ignore_errors=True)


def remove_folders(prefix: str) -> None:
    """Those that workers with this prefix had when they were killed."""
    for folder in Path(tempfile.gettempdir()).glob(f"{prefix}*"):
        shutil.rmtree(folder, ignore_errors=True)
