"""Run a Python command on a chosen number of cores, and measure it from outside."""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import psutil

HERE = Path(__file__).parent


class Measured(NamedTuple):
    wall: float  # seconds, from the start of Python to its exit
    memory: list[float]  # MB in the process and its children, every 20 ms, if it was watched
    compiles: int  # notices that the package printed
    loop: float = float("nan")  # seconds, as the script reports them
    rate_E: float = float("nan")


def measure(*arguments: Any, cores: int = 1, watch: bool = False) -> Measured:
    allowed, memory = sorted(os.sched_getaffinity(0))[:cores], []
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as notices:
        started = time.perf_counter()
        child = subprocess.Popen(
            [sys.executable, *map(str, arguments)],
            stdout=output,
            stderr=notices,
            preexec_fn=lambda: os.sched_setaffinity(0, allowed),
        )
        while watch and child.poll() is None:
            with suppress(psutil.Error):
                memory.append(_resident(psutil.Process(child.pid)) / 1e6)
            time.sleep(0.02)
        status, wall = child.wait(), time.perf_counter() - started
        output.seek(0)
        notices.seek(0)
        printed, said = output.read(), notices.read()
    if status:
        raise SystemExit(f"{arguments} failed:\n{said}")
    return Measured(wall, memory, said.count("Compiling"), **json.loads(printed or "{}"))


def _resident(process: psutil.Process) -> int:
    """Proportional set size, so that pages shared with a child that has just been started count once."""
    return sum(each.memory_full_info().pss for each in (process, *process.children(recursive=True)))


def package(
    name: str, overrides: dict[str, Any], trials: int = 1, *extra: str, weights: str = "auto", watch: bool = False
) -> Measured:
    return measure(HERE / "package.py", name, json.dumps(overrides), trials, weights, *extra, watch=watch)


def compiled(name: str, overrides: dict[str, Any]) -> dict[str, Any]:
    """The same overrides, once their program is in the cache."""
    package(name, overrides | {"duration": "1 ms"})
    return overrides


def plain(name: str, n_E: int = 400, *, watch: bool = False) -> Measured:
    """Always seed 0 in one folder, so that a rerun compiles nothing: the plain script at its best."""
    return measure(HERE / "plain_brian2.py", name, n_E, 0, f"plain-{name}-{n_E}", watch=watch)
