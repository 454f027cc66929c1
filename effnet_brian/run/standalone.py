"""The tuned target: compile once per structure, then hand each trial's numbers to the program."""

import functools
import os
import shutil
from pathlib import Path

from ..errors import notice
from ..generate.equations import Equations, equations
from ..generate.record import Plan
from ..generate.templates import runtime, write_runtime
from ..model.schema import Model
from . import cache, toolchain
from .inputs import useful_threads, write_inputs
from .process import call_in_child, launch
from .trial import Request


def run(request: Request, folder: Path) -> None:
    model = request.model
    write_inputs(request, folder)
    threads = (
        {"EFFNET_THREADS": str(request.threads)} if request.threads else _allowed_threads(model)
    )
    steps = model.steps if request.progress else 0
    for last in (False, True):
        try:
            return launch(
                [str(program(model, request.plan)), str(request.seed), "."],
                folder,
                "the simulation",
                steps,
                threads,
            )
        except FileNotFoundError:  # the cache was deleted a moment ago
            if last:
                raise


def _allowed_threads(model: Model) -> dict[str, str]:
    """The program counts the cores that it may run on; loky also knows a container's share of them."""
    if useful_threads(model) < 2 or "OMP_NUM_THREADS" in os.environ:
        return {}
    from loky import cpu_count

    return {"OMP_NUM_THREADS": str(cpu_count())}


def structure(model: Model, plan: Plan) -> dict[str, Equations]:
    return {y: equations(model, y, plan.variables[y], general=True) for y in model.populations}


def generate(model: Model, plan: Plan, folder: Path) -> None:
    arguments = (structure(model, plan), folder)
    call_in_child(
        "effnet_brian.generate.tuned:write_project", arguments, folder, "Brian2's code generation"
    )


def program(model: Model, plan: Plan) -> Path:
    """The cached program for this structure."""

    def build(folder: Path) -> None:
        from concurrent.futures import ThreadPoolExecutor

        notice("Compiling this network structure; later runs reuse the build.")
        with ThreadPoolExecutor(1) as beside:
            ready = beside.submit(_runtime_object, folder)
            generate(model, plan, folder)
            _compile(folder, "-c", "all.cpp", "-funroll-loops")
            ready.result()
        _compile(folder, "all.o", "runtime.o", "-o", "main", *toolchain.link_flags())

    return cache.built(
        "standalone", _generator_digest() + repr(structure(model, plan)), "main", build
    )


def _runtime_object(folder: Path) -> None:
    def build(scratch: Path) -> None:
        write_runtime(scratch)
        _compile(scratch, "-c", "effnet/runtime.cpp")

    try:
        shutil.copy(cache.built("runtime", _generator_digest(), "runtime.o", build), folder)
    except FileNotFoundError:  # the cache was deleted a moment ago
        shutil.copy(cache.built("runtime", _generator_digest(), "runtime.o", build), folder)


def _compile(folder: Path, *arguments: str) -> None:
    own = [
        f"{name}={os.environ[name]}"
        for name in ("CXX", "CXXFLAGS", "LDFLAGS")
        if os.environ.get(name)
    ]
    what = "compiling" + f" with {' and '.join(own)}" * bool(own)
    launch([*toolchain.compiler(), *toolchain.flags(), *arguments], folder, what)


@functools.cache
def _generator_digest() -> str:
    folder = Path(__file__).parents[1] / "generate"
    sources = [
        (folder / name).read_text()
        for name in ("tuned.py", "functions.py", "templates/population.cpp")
    ]
    return cache.digest(repr((sources, runtime())).encode())
