"""Start a child process, show its progress, and turn its failure into an error."""

import os
import pickle
import signal
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ..errors import EffnetError

RAN_AWAY = 3  # the exit status of a trial that stopped early; its folder says more


def launch(command: Sequence[str], folder: Path, what: str, steps: int = 0) -> None:
    """Run `command` in `folder`. With `steps`, its lines "step N" drive a progress bar after two seconds."""
    # A Python child imports what this process does, wherever that was found.
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)}
    started, bar, said = time.monotonic(), None, []
    with ExitStack() as stack:
        child = stack.enter_context(
            subprocess.Popen(
                command,
                cwd=folder,
                env=environment,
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
                    from tqdm import tqdm

                    done = int(line.split()[1])
                    if bar is None:
                        bar = stack.enter_context(tqdm(total=steps, initial=done, unit=" steps", leave=False))
                    bar.update(done - bar.n)
        except BaseException:
            child.kill()
            raise
    if child.returncode == -signal.SIGINT:
        raise KeyboardInterrupt
    if child.returncode not in (0, RAN_AWAY):
        reason = "".join(said[-12:]).strip() or f"exit status {child.returncode}; was it out of memory?"
        raise EffnetError(f"{what} failed: {reason}")


def call_in_child(function: str, arguments: tuple[Any, ...], folder: Path, what: str, steps: int = 0) -> None:
    """Call "module:function" in a fresh Python, where Brian2's global state is nobody's."""
    module, name = function.split(":")
    call = folder / "call.pickle"
    call.write_bytes(pickle.dumps(arguments))
    code = f"import pickle, {module} as m; m.{name}(*pickle.load(open('call.pickle', 'rb')))"
    launch([sys.executable, "-c", code], folder, what, steps)
    call.unlink()
