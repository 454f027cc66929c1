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
SPEED_FLAGS = ("-O2", "-fno-math-errno", "-fno-trapping-math", "-fno-exceptions")
X86_FLAGS = ("-march=native", "-mprefer-vector-width=512")
NEEDED_FLAGS = ("-std=c++11", "-w", "-I.", "-pthread", "-fopenmp-simd")
# Conda's compilers export these to every shell. They name a CPU of 2004, for packages that must run anywhere.
CONDA_FLAGS = ("-march=nocona", "-mtune=haswell")


def compiler() -> tuple[str, ...]:
    """The command in CXX, or else the first compiler that works. If there is none, the error says why."""
    if named := _words("CXX"):
        path = shutil.which(os.path.expanduser(named[0]))  # noqa: PTH111 (a Path would drop the ./)
        command = (str(Path(path).absolute()), *named[1:]) if path else None
        if command and _compiler_version(command):
            return command
        fault = (
            "fails when asked for its --version" if command else "names no program that can be run"
        )
        raise EffnetError(f"CXX={os.environ['CXX']} {fault}: correct it, or unset it")
    for path in filter(None, map(shutil.which, ("g++", "clang++", "c++"))):
        if _compiler_version(command := (str(Path(path).absolute()),)):
            return command
    raise EffnetError(NO_COMPILER)


def flags() -> tuple[str, ...]:
    """The user's CXXFLAGS come after those for speed. Fast math would change the noise, and so the spikes."""
    own = [
        flag
        for flag in _words("CXXFLAGS")
        if flag not in CONDA_FLAGS or "CONDA_PREFIX" not in os.environ
    ]
    exact = ["-fno-fast-math"] * any("math" in flag or flag == "-Ofast" for flag in own)
    return (
        *NEEDED_FLAGS,
        *SPEED_FLAGS,
        *X86_FLAGS * (platform.machine() == "x86_64"),
        *own,
        *exact,
    )


def link_flags() -> list[str]:
    return _words("LDFLAGS")


def settings() -> dict[str, str]:
    """For a child in another folder that calls the compiler itself."""
    return {"CXX": shlex.join(compiler())} if _words("CXX") else {}


def fingerprint() -> str:
    """Home folders are shared on clusters, so a build is keyed by the CPU and compiler that made it."""
    command = compiler()
    return repr(
        (_cpu(), command[1:], _compiler_version(command), flags(), link_flags(), versions())
    )


def _words(variable: str) -> list[str]:
    try:
        return shlex.split(os.environ.get(variable, ""))
    except ValueError as error:
        raise EffnetError(f"cannot read {variable}={os.environ[variable]}: {error}") from None


@functools.cache
def _compiler_version(command: tuple[str, ...]) -> str:
    try:
        return (
            subprocess.run(
                [*command, "--version"], capture_output=True, text=True, check=True
            ).stdout
            or "unnamed"
        )
    except (OSError, subprocess.CalledProcessError):
        return ""


@functools.cache
def _cpu() -> str:
    described = [platform.machine(), *platform.libc_ver()]
    try:
        lines = Path("/proc/cpuinfo").read_text().split("\n\n")[0].splitlines()
    except OSError:
        lines = [f"model name {platform.processor()}"]
    return repr(
        described + [line for line in lines if line.startswith(("model name", "flags", "Features"))]
    )
