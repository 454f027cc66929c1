"""Start a child process, show its progress, and turn its failure into an error."""

import os
import pickle
import re
import signal
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ..errors import EffnetError, OutOfMemory, progress_bar

RAN_AWAY = 3  # the exit status of a trial that stopped early; its folder says more


def launch(
    command: Sequence[str],
    folder: Path,
    what: str,
    steps: int = 0,
    settings: Mapping[str, str] = {},
) -> None:
    """Run `command` in `folder`. With `steps`, its lines "step N" drive a progress bar after two seconds."""
    started, bar, said = time.monotonic(), None, []
    with ExitStack() as stack:
        child = stack.enter_context(
            subprocess.Popen(
                command,
                cwd=folder,
                env={**os.environ, **settings} if settings else None,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                errors="replace",
            )
        )
        try:
            for line in child.stdout or ():
                if not line.startswith("step "):
                    said.append(line)
                elif steps and time.monotonic() - started > 2:
                    done = int(line.split()[1])
                    if bar is None:
                        bar = stack.enter_context(
                            progress_bar(total=steps, initial=done, unit=" steps", leave=False)
                        )
                    bar.update(done - bar.n)
        except BaseException:
            child.kill()
            raise
    if child.returncode == -signal.SIGINT:
        raise KeyboardInterrupt
    if child.returncode not in (0, RAN_AWAY):
        raise _failure(what, child.returncode, said)


def _failure(what: str, status: int, said: list[str]) -> Exception:
    text = "".join(said[-12:]).strip()
    if re.search(
        r"out of memory|MemoryError|bad_alloc|memory exhausted|Cannot allocate memory", text
    ):
        return OutOfMemory(what)
    if status == -signal.SIGKILL:
        return EffnetError(
            f"{what} was killed from outside, as systems do when memory or a job's time runs out"
        )
    ending = (
        f"it was stopped by a signal ({signal.strsignal(-status)})"
        if status < 0
        else f"exit status {status}"
    )
    return EffnetError(f"{what} failed: {text or ending}")


def call_in_child(
    function: str,
    arguments: tuple[Any, ...],
    folder: Path,
    what: str,
    steps: int = 0,
    settings: Mapping[str, str] = {},
) -> None:
    """Call "module:function" in a fresh Python, where Brian2's global state is nobody's."""
    module, name = function.split(":")
    call = folder / "call.pickle"
    call.write_bytes(pickle.dumps(arguments))
    code = f"import pickle, {module} as m; m.{name}(*pickle.load(open('call.pickle', 'rb')))"
    # It imports what this process does, wherever that was found.
    path = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
    launch([sys.executable, "-c", code], folder, what, steps, {"PYTHONPATH": path, **settings})
    call.unlink()
