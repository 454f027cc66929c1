"""Choose one of Brian2's targets, and run a network on it."""

import errno
from contextlib import suppress
from pathlib import Path

from ..basics.errors import EffnetError, notice, out_of_memory_as_error, unknown
from ..compiling import cache, toolchain
from ..compiling.process import call_in_child
from ..compiling.scratch import scratch_folder
from . import output
from .brian.size import check_circuit_size
from .request import Output, Request
from .tuned import program

TARGETS = ("standalone", "cython", "numpy")
WEIGHTS = ("auto", "stored", "computed")


def known(target: str | None) -> str | None:
    if target not in (None, *TARGETS):
        raise unknown("target", target, TARGETS)
    return target


def choose(target: str | None) -> str:
    """The target that was asked for, or the fastest that this machine has."""
    if known(target) == "numpy":
        return "numpy"
    try:
        toolchain.compiler()
    except EffnetError as error:
        if target:
            raise EffnetError(f'{error}; or use target "numpy"') from None
        notice(f"Using the slow NumPy target, because {error}.")
        return "numpy"
    return target or "standalone"


@out_of_memory_as_error("the simulation")
def run(request: Request, target: str) -> Output:
    """`target` is one that `choose` gave."""
    if request.weights not in WEIGHTS:
        raise unknown("value of weights", request.weights, WEIGHTS)
    try:
        with scratch_folder() as folder:
            if target == "standalone":
                program.run(request, folder)
            else:
                _run_plain(request, target, folder)
            return output.read(folder, request)
    except OSError as error:
        if error.errno == errno.ENOMEM:
            raise MemoryError from None
        remedy = "; TMPDIR needs free space" if error.errno in (errno.ENOSPC, errno.EDQUOT) else ""
        raise EffnetError(f"cannot run the trial: {error}{remedy}") from None


def _run_plain(request: Request, target: str, folder: Path) -> None:
    check_circuit_size(request.network)
    modules = None
    settings = {}
    if target == "cython":
        notice("Cython compiles each new network structure once, which takes about a minute.")
        modules = cache.entry("cython")
        settings = toolchain.settings()
        _drop_damaged_modules(modules)
    try:
        call_in_child(
            "effnet_brian.backends.brian.runtime:run",
            (request, modules),
            folder,
            "the simulation",
            steps=request.network.steps if request.progress else 0,
            settings=settings,
        )
    finally:
        if modules:
            with suppress(OSError):
                _note_checksums(modules)


def _drop_damaged_modules(modules: Path) -> None:
    for checksum in modules.glob("*.checksum"):
        module = checksum.with_suffix(".so")
        if not _is_intact(module, checksum):
            module.unlink(missing_ok=True)
            checksum.unlink(missing_ok=True)


def _is_intact(module: Path, checksum: Path) -> bool:
    if not module.exists():  # another process may just have dropped both files
        return False
    return cache.digest(module.read_bytes()).encode() == checksum.read_bytes()


def _note_checksums(modules: Path) -> None:
    for module in modules.glob("*.so"):
        checksum = module.with_suffix(".checksum")
        if not checksum.exists():
            checksum.write_text(cache.digest(module.read_bytes()))
    cache.prune(modules.parent)
