"""Run a Python command on a chosen number of cores, and measure it from outside."""

import json
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import psutil

HERE = Path(__file__).parent
LOOK_SECONDS = 0.02  # between looks at the memory
ROUNDS = 3  # of which a median is taken
SPEED_ROUNDS = 9  # for a ratio to plain Brian2, which varies by a half between rounds

Rows = Iterator[dict[str, Any]]


class Measured(NamedTuple):
    wall: float  # seconds, from the start of Python to its exit
    memory: list[float]  # MB in the process and its children at each look, if it was watched
    compiles: int  # notices that the package printed
    reported: dict[str, float]  # the script's last line, as JSON

    @property
    def loop(self) -> float:
        """The seconds that the script itself reports."""
        return self.reported["loop"]

    @property
    def rate_E(self) -> float:
        return self.reported.get("rate_E", math.nan)

    @property
    def peak(self) -> float:
        return max(self.memory)


def measure(*arguments: Any, cores: int = 1, watch: bool = False, release: str = "") -> Measured:
    """`release` is a folder with another release of the package.

    Watching the memory takes part of a core, so a watched run should not be a timed one.
    """
    allowed = sorted(os.sched_getaffinity(0))[:cores]
    memory = []
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as notices:
        started = time.perf_counter()
        child = subprocess.Popen(
            [sys.executable, *map(str, arguments)],
            stdout=output,
            stderr=notices,
            env=os.environ | {"PYTHONPATH": release},
            preexec_fn=lambda: os.sched_setaffinity(0, allowed),
        )
        while watch and child.poll() is None:
            with suppress(psutil.Error):
                memory.append(_megabytes(psutil.Process(child.pid)))
            time.sleep(LOOK_SECONDS)
        status = child.wait()
        wall = time.perf_counter() - started
        output.seek(0)
        notices.seek(0)
        printed = output.read().splitlines()
        said = notices.read()
    if status:
        raise SystemExit(f"{arguments} failed:\n{said}")
    reports = [json.loads(line) for line in printed if line.startswith("{")]
    return Measured(wall, memory, said.count("Compiling"), reports[-1] if reports else {})


def _megabytes(process: psutil.Process) -> float:
    """The proportional set size, so that pages shared with a new child count once."""
    family = [process, *process.children(recursive=True)]
    return sum(member.memory_full_info().pss for member in family) / 1e6


def script(name: str, *arguments: Any, **how: Any) -> Measured:
    return measure(HERE / "scripts" / f"{name}.py", *arguments, **how)


def effnet(*arguments: Any, **how: Any) -> Measured:
    return measure("-m", "effnet_brian", *arguments, **how)


def package(
    name: str,
    overrides: dict[str, Any],
    *,
    trials: int = 1,
    weights: str = "auto",
    with_summaries: bool = False,
    **how: Any,
) -> Measured:
    options = {"trials": trials, "weights": weights, "with_summaries": with_summaries}
    return script("package", name, json.dumps(overrides), json.dumps(options), **how)


def compiled(name: str, overrides: dict[str, Any], release: str = "") -> dict[str, Any]:
    """The same overrides, once their program is in the cache."""
    package(name, overrides | {"duration": "1 ms"}, release=release)
    return overrides


def plain(name: str, n_E: int = 400, *, watch: bool = False) -> Measured:
    """Always seed 0 in one folder, so that a rerun compiles nothing: that script at its best."""
    return script("plain_brian2", name, n_E, 0, f"plain-{name}-{n_E}", watch=watch)


def neurons(total: int) -> dict[str, int]:
    return {"E.n": total * 4 // 5, "I.n": total // 5}


def new_folder() -> str:
    return str(Path(tempfile.mkdtemp(dir=".")).absolute())


def empty_the_cache() -> None:
    os.environ["EFFNET_CACHE"] = new_folder()


def installed(commit: str) -> str:
    """A folder with the package as it was at that commit."""
    source = new_folder()
    folder = new_folder()
    archive = subprocess.check_output(["git", "-C", HERE.parent, "archive", commit])
    subprocess.run(["tar", "-xC", source], input=archive, check=True)
    pip = [sys.executable, "-m", "pip", "install", "--no-deps", "--target", folder, source]
    subprocess.run(pip, check=True, capture_output=True)
    return folder
