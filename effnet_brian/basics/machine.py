"""How much of this machine the package may use."""

import functools
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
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
    """The limit is the whole process's, so the first thread in sets it, and the last lifts it."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.users = 0
        self.limit: Any = None

    def enter(self) -> None:
        with self.lock:
            if self.users == 0:
                self.limit = _blas_libraries().limit(limits=1)
            self.users += 1

    def leave(self) -> None:
        with self.lock:
            self.users -= 1
            if self.users == 0:
                self.limit.restore_original_limits()


_blas_limit = _BlasLimit()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """For many small matrix products, between which more threads would only spin."""
    _blas_limit.enter()
    try:
        yield
    finally:
        _blas_limit.leave()


@functools.cache
def _blas_libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")
