"""This machine's C++ compiler, and everything about it that a cached build depends on."""

import functools
import os
import platform
import shlex
import shutil
import subprocess
from pathlib import Path

from ..errors import EffnetError
from ..version import versions

NO_COMPILER = (
    "no C++ compiler was found: install g++ (apt install g++, conda install cxx-compiler, or "
    "xcode-select --install) or name one in CXX"
)
# Without -ffast-math the noise is the same on every target, to the last bit or two.
FLAGS = ("-std=c++11", "-w", "-O3", "-funroll-loops", "-fno-math-errno", "-fno-trapping-math", "-fopenmp-simd", "-I.")
X86_FLAGS = ("-march=native", "-mprefer-vector-width=512")


def find_compiler() -> tuple[str, ...] | None:
    named = os.environ.get("CXX")
    for command in [shlex.split(named)] if named else [["g++"], ["clang++"], ["c++"]]:
        path = command and shutil.which(command[0])
        if path and _compiler_version((path, *command[1:])):
            return (path, *command[1:])
    return None


def compiler() -> tuple[str, ...]:
    found = find_compiler()
    if found is None:
        raise EffnetError(f'{NO_COMPILER}; or use target "numpy"')
    return found


def flags() -> tuple[str, ...]:
    return FLAGS + (X86_FLAGS if platform.machine() == "x86_64" else ())


def fingerprint() -> str:
    """Home folders are shared on clusters, so a build is keyed by the CPU and compiler that made it."""
    command = compiler()
    return repr((_cpu(), command[1:], _compiler_version(command), flags(), versions()))


@functools.cache
def _compiler_version(command: tuple[str, ...]) -> str:
    try:
        return subprocess.run([*command, "--version"], capture_output=True, text=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        return ""


@functools.cache
def _cpu() -> str:
    described = [platform.machine(), *platform.libc_ver()]
    try:
        lines = Path("/proc/cpuinfo").read_text().split("\n\n")[0].splitlines()
    except OSError:
        lines = [f"model name {platform.processor()}"]
    return repr(described + [line for line in lines if line.startswith(("model name", "flags", "Features"))])
