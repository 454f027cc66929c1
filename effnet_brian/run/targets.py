"""Choose a target, and run one trial on it."""

import errno
import tempfile
from contextlib import suppress
from pathlib import Path

from ..errors import EffnetError, minding_memory, notice, unknown
from ..generate.size import check_circuit_size
from ..version import versions
from . import cache, output, standalone, toolchain
from .process import call_in_child
from .trial import Request, Trial

TARGETS = ("standalone", "cython", "numpy")
WEIGHTS = ("auto", "stored", "computed")


def known(target: str | None) -> str | None:
    if target not in (None, *TARGETS):
        raise unknown("target", target, TARGETS)
    return target


def choose(target: str | None) -> str:
    known(target)
    try:
        if target != "numpy":
            toolchain.compiler()
    except EffnetError as error:
        if target:
            raise EffnetError(f'{error}; or use target "numpy"') from None
        notice(f"Using the slow NumPy target, because {error}.")
        return "numpy"
    return target or "standalone"


@minding_memory("the simulation")
def run_trial(request: Request, target: str | None) -> Trial:
    target = choose(target)
    if request.weights not in WEIGHTS:
        raise unknown("value of weights", request.weights, WEIGHTS)
    try:
        with tempfile.TemporaryDirectory(prefix="effnet-") as name:
            if target == "standalone":
                standalone.run(request, Path(name))
            else:
                _run_plain(request, target, Path(name))
            return output.read(
                Path(name), request.model, request.plan, target, versions(), request.trial
            )
    except OSError as error:
        if error.errno == errno.ENOMEM:
            raise MemoryError from None
        full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        raise EffnetError(
            f"cannot run the trial: {error}" + "; TMPDIR needs free space" * full
        ) from None


def _run_plain(request: Request, target: str, folder: Path) -> None:
    check_circuit_size(request.model)
    entry = cache.entry("cython") if target == "cython" else None
    if entry:
        notice("Cython compiles each new network structure once, which takes about a minute.")
        _drop_damaged_modules(entry)
    steps, settings = (
        request.model.steps if request.progress else 0,
        toolchain.settings() if entry else {},
    )
    try:
        call_in_child(
            "effnet_brian.run.runtime:run",
            (request, entry),
            folder,
            "the simulation",
            steps,
            settings,
        )
    finally:
        if entry:
            with suppress(OSError):
                _note_checksums(entry)


def _drop_damaged_modules(entry: Path) -> None:
    for checksum in entry.glob("*.checksum"):
        module = checksum.with_suffix(".so")
        if (
            not module.exists()
            or cache.digest(module.read_bytes()).encode() != checksum.read_bytes()
        ):
            module.unlink(missing_ok=True)
            checksum.unlink(missing_ok=True)


def _note_checksums(entry: Path) -> None:
    for module in entry.glob("*.so"):
        if not module.with_suffix(".checksum").exists():
            module.with_suffix(".checksum").write_text(cache.digest(module.read_bytes()))
    cache.prune(entry.parent)
