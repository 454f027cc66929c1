"""Start a child process, show its progress, and turn its failure into an error."""

import os
import pickle
import re
import signal
import subprocess
import sys
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from ..basics import interrupts
from ..basics.errors import EffnetError, OutOfMemory, progress_bar
from . import child
from .scratch import scratch_folder

RAN_AWAY = 3  # the exit status of a trial that stopped early; its folder says more
SECONDS_BEFORE_A_BAR = 2
LAST_LINES = 12  # of a child's output, which an error shows
NO_MEMORY = re.compile(
    "out of memory|MemoryError|bad_alloc|memory exhausted|Cannot allocate memory"
)
NO_ROOM = re.compile("No space left on device|Disk quota exceeded|File too large|File size limit")


class _Children:
    """The processes that the threads of one pool have started."""

    def __init__(self) -> None:
        self.running: set[subprocess.Popen[str]] = set()
        self.is_stopped = False

    def add(self, process: "subprocess.Popen[str]") -> None:
        self.running.add(process)
        if self.is_stopped:
            process.kill()

    def stop(self) -> None:
        self.is_stopped = True
        for process in self.running.copy():
            process.kill()


_children = ContextVar("children", default=_Children())  # noqa: B039 (this one is never stopped)


@contextmanager
def thread_pool(threads: int) -> Iterator[Executor]:
    """Threads that wait for child processes. If the block fails, those processes are killed.

    An interrupt reaches the main thread alone, which would otherwise wait for them all.
    """
    from concurrent.futures import ThreadPoolExecutor

    children = _Children()
    pool = ThreadPoolExecutor(threads, initializer=_children.set, initargs=(children,))
    try:
        yield pool
    except BaseException:
        children.stop()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def stop_if_abandoned() -> None:
    """Long work in a pool's thread calls this often, since no interrupt reaches it there."""
    if _children.get().is_stopped:
        raise EffnetError("this work is no longer wanted")


def launch(
    command: Sequence[str],
    folder: Path,
    what: str,
    *,
    steps: int = 0,
    settings: Mapping[str, str] = {},
) -> None:
    """Run `command` in `folder`, with `settings` added to its environment.

    With `steps`, its lines "step N" drive a progress bar.
    """
    children = _children.get()
    with ExitStack() as stack:
        with interrupts.held():  # until the process is sure to be ended
            process = subprocess.Popen(
                command,
                cwd=folder,
                env={**os.environ, **settings} if settings else None,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                errors="replace",
            )
            stack.enter_context(process)
            stack.callback(process.kill)  # which does nothing to one that has ended
            stack.callback(children.running.discard, process)
            children.add(process)
        said = _follow(process.stdout or (), steps)
        process.wait()
    if process.returncode == -signal.SIGINT or children.is_stopped:
        raise KeyboardInterrupt
    if process.returncode not in (0, RAN_AWAY):
        raise _failure(what, process.returncode, said)


def _follow(lines: Iterable[str], steps: int) -> list[str]:
    """Returns the lines that are no report of progress."""
    started = time.monotonic()
    said = []
    bar = None
    with ExitStack() as stack:
        for line in lines:
            if not line.startswith("step "):
                said.append(line)
            elif steps and time.monotonic() - started > SECONDS_BEFORE_A_BAR:
                done = int(line.split()[1])
                if bar is None:
                    bar = progress_bar(total=steps, initial=done, unit=" steps", leave=False)
                    stack.enter_context(bar)
                bar.update(done - bar.n)
    return said


def _failure(what: str, status: int, said: list[str]) -> Exception:
    everything = "".join(said)
    if NO_MEMORY.search(everything):
        return OutOfMemory(what)
    if status == -signal.SIGXFSZ:  # a child does not inherit Python's way of ignoring it
        everything = "File too large"
    if cause := NO_ROOM.search(everything):
        return EffnetError(f"{what} cannot write its files: {cause[0]}; TMPDIR needs free space")
    if status == -signal.SIGKILL:
        return EffnetError(
            f"{what} was killed from outside, as systems do when memory or a job's time runs out"
        )
    ending = f"exit status {status}"
    if status < 0:
        ending = f"it was stopped by a signal ({signal.strsignal(-status)})"
    return EffnetError(f"{what} failed: {''.join(said[-LAST_LINES:]).strip() or ending}")


def call_in_child(
    function: str,
    arguments: tuple[Any, ...],
    folder: Path,
    what: str,
    *,
    steps: int = 0,
    settings: Mapping[str, str] = {},
) -> None:
    """Call "module:function" in a fresh Python, where Brian2's global state is nobody's."""
    call = folder / child.CALL
    with call.open("wb") as file:
        pickle.dump(arguments, file)
    # It imports what this process does, wherever that was found.
    path = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
    command = [sys.executable, "-m", child.__name__, function]
    with scratch_folder() as temporary:  # for Brian2's logs, which a killed child leaves
        settings = {"PYTHONPATH": path, "TMPDIR": str(temporary), **settings}
        launch(command, folder, what, steps=steps, settings=settings)
    call.unlink()
