"""The tuned target: compile once per structure, then hand each trial's numbers to the program."""

import functools
import os
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from ...basics.errors import notice
from ...basics.machine import cores
from ...compiling import cache, toolchain
from ...compiling.arithmetic import fastest
from ...compiling.process import call_in_child, launch, thread_pool
from ..request import Request
from . import templates
from .inputs import needs_only_rows, useful_threads, write_inputs
from .structure import Structure, structure_of

# What a build depends on, beside the structure and the runtime.
GENERATOR = (
    "generation.py",
    "kinds.py",
    "../functions.py",
    "../loops/loop.py",
    "templates/population.cpp",
    "templates/loop.cpp",
)

Outcome = TypeVar("Outcome")


def run(request: Request, folder: Path) -> None:
    write_inputs(request, folder)
    structure = structure_of(request)
    variant = ("-DEFFNET_ROWS_ALONE",) if needs_only_rows(request) else ()
    steps = request.network.steps if request.progress else 0

    def start() -> None:
        command = [str(program(structure, variant)), str(request.network.seed), "."]
        launch(command, folder, "the simulation", steps=steps, settings=_thread_settings(request))

    _again_if_deleted(start)


def _again_if_deleted(use_cache: Callable[[], Outcome]) -> Outcome:
    """The cache may be deleted at any time, even between finding a file there and using it."""
    try:
        return use_cache()
    except FileNotFoundError:
        return use_cache()


def _thread_settings(request: Request) -> dict[str, str]:
    if request.threads:
        return {"EFFNET_THREADS": str(request.threads)}
    if useful_threads(request.network) < 2 or "OMP_NUM_THREADS" in os.environ:
        return {}
    return {"OMP_NUM_THREADS": str(cores())}  # Python knows more kinds of quota than the program


def generate(structure: Structure, folder: Path) -> None:
    function = "effnet_brian.backends.tuned.generation:write_project"
    call_in_child(function, (structure, folder), folder, "Brian2's code generation")


def program(structure: Structure, variant: tuple[str, ...] = ()) -> Path:
    """The cached program for this structure. `variant` has the flags of its runtime."""

    def build(folder: Path) -> None:
        notice("Compiling this network structure; later runs reuse the build.")
        with thread_pool(1) as beside:
            runtime = beside.submit(_copy_runtime, folder, variant)
            generate(structure, folder)
            _compile(folder, "-c", "all.cpp", "-funroll-loops")
            fastest()  # the measures will want it, and the runtime is still compiling
            runtime.result()
        _compile(folder, "all.o", "runtime.o", "-o", "main", *toolchain.link_flags())

    return cache.built(
        "standalone", _generator_digest() + repr((structure, variant)), "main", build
    )


def _copy_runtime(folder: Path, variant: tuple[str, ...]) -> None:
    _again_if_deleted(lambda: shutil.copy(_runtime_object(variant), folder))


def _runtime_object(variant: tuple[str, ...]) -> Path:
    def build(folder: Path) -> None:
        templates.write_runtime(folder)
        _compile(folder, "-c", "effnet/runtime.cpp", *variant)

    return cache.built("runtime", _generator_digest() + repr(variant), "runtime.o", build)


def _compile(folder: Path, *arguments: str) -> None:
    what = "compiling"
    names = [name for name in ("CXX", "CXXFLAGS", "LDFLAGS") if os.environ.get(name)]
    if names:  # these are the likeliest cause of a failure
        what += " with " + " and ".join(f"{name}={os.environ[name]}" for name in names)
    command = [*toolchain.compiler(), *toolchain.flags(), *arguments]
    launch(command, folder, what, settings={"TMPDIR": str(folder)})


@functools.cache
def _generator_digest() -> str:
    sources = [(templates.FOLDER.parent / name).read_text() for name in GENERATOR]
    return cache.digest(repr((sources, templates.runtime())).encode())
