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

from effnet_brian.generate.templates import write_runtime
from effnet_brian.run import toolchain

HERE = Path(__file__).parent


class Measured(NamedTuple):
    wall: float  # seconds, from the start of Python to its exit
    memory: list[float]  # MB in the process and its children, every 20 ms, if it was watched
    compiles: int  # notices that the package printed
    loop: float = float("nan")  # seconds, as the script reports them
    rate_E: float = float("nan")


def measure(
    *arguments: Any, cores: int = 1, watch: bool = False, path: str = "", parse: bool = True
) -> Measured:
    """`path` is a folder with another release of the package."""
    allowed, memory = sorted(os.sched_getaffinity(0))[:cores], []
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as notices:
        started = time.perf_counter()
        child = subprocess.Popen(
            [sys.executable, *map(str, arguments)],
            stdout=output,
            stderr=notices,
            env=os.environ | {"PYTHONPATH": path},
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
    return Measured(
        wall, memory, said.count("Compiling"), **json.loads(printed if parse and printed else "{}")
    )


def _resident(process: psutil.Process) -> int:
    """Proportional set size, so that pages shared with a child that has just been started count once."""
    return sum(each.memory_full_info().pss for each in (process, *process.children(recursive=True)))


def package(
    name: str,
    overrides: dict[str, Any],
    trials: int = 1,
    *extra: str,
    weights: str = "auto",
    **how: Any,
) -> Measured:
    return measure(HERE / "package.py", name, json.dumps(overrides), trials, weights, *extra, **how)


def installed(commit: str) -> str:
    """A folder with the package as it was at that commit."""
    source, folder = tempfile.mkdtemp(dir="."), Path(tempfile.mkdtemp(dir=".")).absolute()
    archive = subprocess.check_output(["git", "-C", HERE.parent, "archive", commit])
    subprocess.run(["tar", "-xC", source], input=archive, check=True)
    install = [
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--target",
        folder,
        Path(source).absolute(),
    ]
    subprocess.run(install, check=True, capture_output=True)
    return str(folder)


def bare_loop(noise: str) -> Measured:
    if not Path("bare_loop").exists():
        write_runtime(Path())
        command = [
            *toolchain.compiler(),
            *toolchain.flags(),
            "-funroll-loops",
            HERE / "bare_loop.cpp",
            "-o",
            "bare_loop",
        ]
        subprocess.run(command, check=True)
    return Measured(0, [], 0, **json.loads(subprocess.check_output(["./bare_loop", noise])))


def compiled(name: str, overrides: dict[str, Any]) -> dict[str, Any]:
    """The same overrides, once their program is in the cache."""
    package(name, overrides | {"duration": "1 ms"})
    return overrides


def plain(name: str, n_E: int = 400, *, watch: bool = False) -> Measured:
    """Always seed 0 in one folder, so that a rerun compiles nothing: the plain script at its best."""
    return measure(HERE / "plain_brian2.py", name, n_E, 0, f"plain-{name}-{n_E}", watch=watch)
