"""How much of this machine the package may use, and what is installed on it."""

import functools
import os
import site
import sys
import sysconfig
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

# The first of these that is set is a SLURM job's share. Not every cluster enforces it.
SLURM_SHARES = ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE")
REUSED_BYTES = 8_000_000  # more than the measures' working arrays take together


def cores() -> int:
    """The cores that the process's affinity, a container's CPU quota and SLURM all allow."""
    from loky import cpu_count

    allowed: int = cpu_count()
    for name in SLURM_SHARES:
        share = os.environ.get(name, "").strip()
        if share.isascii() and share.isdigit() and int(share) > 0:
            return min(allowed, int(share))
    return allowed


@functools.cache
def reuse_freed_memory() -> None:
    """Keep glibc from handing working arrays back to the system, only to fetch them again.

    That would double the time of a summary. glibc keeps up to twice the largest block that it has
    seen freed (see M_MMAP_THRESHOLD in mallopt's manual), so one block is made and dropped.
    """
    bytes(REUSED_BYTES)


class _BlasLimit:
    """The limit is the whole process's, so it stays until the last thread has left."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.users = 0
        self.limits: dict[Any, Any] = {}  # by the libraries that were loaded at the time

    def enter(self) -> None:
        with self.lock:
            if (libraries := _blas_libraries()) not in self.limits:
                self.limits[libraries] = libraries.limit(limits=1)
            self.users += 1

    def leave(self) -> None:
        with self.lock:
            self.users -= 1
            while self.users == 0 and self.limits:
                _, latest = self.limits.popitem()
                latest.restore_original_limits()


_blas_limit = _BlasLimit()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """For many small matrix products, between which more threads would only spin."""
    _blas_limit.enter()
    try:
        yield
    finally:
        _blas_limit.leave()


def _blas_libraries() -> Any:
    """SciPy has a BLAS of its own, which a limit reaches only once it is loaded."""
    return _loaded_blas_libraries("scipy.linalg" in sys.modules)


@functools.cache
def _loaded_blas_libraries(with_scipy: bool) -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def is_library(module: ModuleType | None) -> bool:
    if module is None or module.__name__ == "__main__":
        return False
    file = getattr(module, "__file__", None)
    return module.__name__ in sys.builtin_module_names if file is None else is_installed(file)


@functools.cache
def is_installed(file: str) -> bool:
    """Whether the file is Python's, an installed package's, or this package's."""
    folders = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    folders.append(str(Path(__file__).parents[1]))
    is_in_a_folder = any(Path(file).is_relative_to(folder) for folder in folders)
    return is_in_a_folder or file.startswith("<frozen")
