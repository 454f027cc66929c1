"""This machine's C++ compiler, and everything about it that a cached build depends on."""

import functools
import os
import platform
import re
import shlex
import shutil
import subprocess
from pathlib import Path

from ..basics.errors import EffnetError
from ..basics.version import versions

COMPILERS = ("g++", "clang++", "c++")  # in the order in which they are tried
NO_COMPILER = (
    "no C++ compiler was found: install g++ (apt install g++, conda install cxx-compiler, or "
    "xcode-select --install) or name one in CXX"
)
NEEDED_FLAGS = ("-std=c++11", "-w", "-I.", "-pthread", "-fopenmp-simd")
SPEED_FLAGS = ("-O2", "-fno-math-errno", "-fno-trapping-math", "-fno-exceptions")
X86_FLAGS = ("-march=native", "-mprefer-vector-width=512")
# Conda's compilers export these to every shell. They name a CPU of 2004, for portable packages.
CONDA_FLAGS = ("-march=nocona", "-mtune=haswell")
# These change what arithmetic gives, and so the noise and the spikes. Linked into a library, some
# also change the arithmetic of the process that loads it. kernels.h refuses those that slip past.
INEXACT_FLAG = re.compile(
    r"--?f?(fast-math|unsafe-math-optimizations|associative-math|reciprocal-math|finite-math-only)"
    r"|-f(single-precision-constant|approx-func|no-signed-zeros|no-honor-.*|fp-model=fast)"
    r"|-m(fpmath=.*387.*|pc32|pc64|daz-ftz|recip.*)"
)
CPU_FACTS = ("model name", "flags", "Features")  # the lines of /proc/cpuinfo that -march goes by


def compiler() -> tuple[str, ...]:
    """The command in CXX, or else the first compiler that works. If none does, it raises."""
    if words := _words("CXX"):
        return _named_compiler(words)
    for name in COMPILERS:
        if path := shutil.which(name):
            command = (str(Path(path).absolute()),)
            if _compiler_version(command):
                return command
    raise EffnetError(NO_COMPILER)


def _named_compiler(words: list[str]) -> tuple[str, ...]:
    path = shutil.which(os.path.expanduser(words[0]))  # noqa: PTH111 (a Path would drop a ./)
    fault = "names no program that can be run"
    if path:
        command = (str(Path(path).absolute()), *_exact(words[1:]))
        if _compiler_version(command):
            return command
        fault = "fails when asked for its --version"
    raise EffnetError(f"CXX={os.environ['CXX']} {fault}: correct it, or unset it")


def own_flags() -> list[str]:
    chosen = [*NEEDED_FLAGS, *SPEED_FLAGS]
    if platform.machine() == "x86_64":
        chosen += X86_FLAGS
    return chosen


def flags() -> list[str]:
    """The user's CXXFLAGS come after those for speed, and so take precedence."""
    return own_flags() + user_flags()


def user_flags() -> list[str]:
    chosen = _exact(_words("CXXFLAGS"))
    if "CONDA_PREFIX" in os.environ:
        chosen = [flag for flag in chosen if flag not in CONDA_FLAGS]
    return chosen


def link_flags() -> list[str]:
    return _exact(_words("LDFLAGS"))


def _exact(words: list[str]) -> list[str]:
    """The words of a command, without the flags that change arithmetic."""
    kept = [word for word in words if not INEXACT_FLAG.fullmatch(word)]
    return ["-O3" if word == "-Ofast" else word for word in kept]


def settings() -> dict[str, str]:
    """For a child in another folder that calls the compiler itself, through setuptools."""
    names = [name for name in ("CC", "CFLAGS", "CPPFLAGS", "CXXFLAGS", "LDFLAGS") if _words(name)]
    chosen = {name: shlex.join(_exact(_words(name))) for name in names}
    if _words("CXX"):
        chosen["CXX"] = shlex.join(compiler())
    return chosen


def fingerprint() -> str:
    """Clusters share home folders, so a build is keyed by the CPU and compiler that made it."""
    command = compiler()
    facts = (_cpu(), command[1:], _compiler_version(command), flags(), link_flags(), versions())
    return repr(facts)


def _words(variable: str) -> list[str]:
    try:
        return shlex.split(os.environ.get(variable, ""))
    except ValueError as error:
        raise EffnetError(f"cannot read {variable}={os.environ[variable]}: {error}") from None


@functools.cache
def _compiler_version(command: tuple[str, ...]) -> str:
    """Nothing, if the command does not work."""
    try:
        done = subprocess.run([*command, "--version"], capture_output=True, text=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        return ""
    return done.stdout or "unnamed"


@functools.cache
def _cpu() -> str:
    try:
        first_core = Path("/proc/cpuinfo").read_text().split("\n\n")[0]
        facts = [line for line in first_core.splitlines() if line.startswith(CPU_FACTS)]
    except OSError:
        facts = [platform.processor()]
    return repr([platform.machine(), *platform.libc_ver(), *facts])
