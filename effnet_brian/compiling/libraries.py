"""A C++ file of this package as a library in this process."""

import ctypes
import shutil
from pathlib import Path

from . import cache, toolchain
from .headers import noise_header
from .process import launch


def loaded(source: Path) -> ctypes.CDLL:
    return ctypes.CDLL(str(library(source)))


def library(source: Path) -> Path:
    """It is loaded into the user's process, which their flags must not reach.

    A sanitizer would end that process, for one, and a profiler would write files from it.
    """
    name = f"{source.stem}.so"

    def build(folder: Path) -> None:
        (folder / "noise.h").write_text(noise_header())
        shutil.copy(source, folder)
        arguments = ["-shared", "-fPIC", source.name, "-o", name]
        command = [*toolchain.compiler(), *toolchain.own_flags(), *arguments]
        launch(command, folder, "compiling", settings={"TMPDIR": str(folder)})

    return cache.built(source.stem, source.read_text() + noise_header(), name, build)
