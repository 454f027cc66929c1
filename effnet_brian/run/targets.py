"""Choose a target, and run one trial on it."""

import tempfile
from pathlib import Path
from typing import TypeVar

from ..errors import EffnetError, notice, unknown
from ..generate.record import Plan
from ..generate.size import check_circuit_size
from ..model.schema import Model
from ..version import versions
from . import cache, standalone, toolchain
from .process import call_in_child
from .trial import Trial

TARGETS = ("standalone", "cython", "numpy")
WEIGHTS = ("auto", "stored", "computed")
Kind = TypeVar("Kind", bound=Trial)


def choose(target: str | None) -> str:
    if target is None and toolchain.find_compiler() is None:
        notice(f"Using the slow NumPy target, because {toolchain.NO_COMPILER}.")
        return "numpy"
    if target not in (None, *TARGETS):
        raise unknown("target", target, TARGETS)
    return target or "standalone"


def run_trial(
    kind: type[Kind], model: Model, seed: int, plan: Plan, target: str | None, weights: str, progress: bool
) -> Kind:
    target = choose(target)
    if weights not in WEIGHTS:
        raise unknown("value of weights", weights, WEIGHTS)
    try:
        with tempfile.TemporaryDirectory(prefix="effnet-") as name:
            if target == "standalone":
                standalone.run(model, seed, plan, weights, Path(name), progress)
            else:
                _run_plain(model, seed, plan, target, Path(name), progress)
            return kind.read(Path(name), model, plan, target, versions())
    except OSError as error:
        raise EffnetError(f"cannot run the trial: {error}; TMPDIR and EFFNET_CACHE need free space") from None


def _run_plain(model: Model, seed: int, plan: Plan, target: str, folder: Path, progress: bool) -> None:
    check_circuit_size(model)
    entry = cache.entry("cython") if target == "cython" else None
    if entry:
        notice("Cython compiles each new network structure once, which takes about a minute.")
        _drop_damaged_modules(entry)
    steps = model.steps if progress else 0
    try:
        call_in_child("effnet_brian.run.runtime:run", (model, seed, plan, entry), folder, "the simulation", steps)
    finally:
        if entry:
            _note_checksums(entry)


def _drop_damaged_modules(entry: Path) -> None:
    for checksum in entry.glob("*.checksum"):
        module = checksum.with_suffix(".so")
        if not module.exists() or cache.digest(module.read_bytes()).encode() != checksum.read_bytes():
            module.unlink(missing_ok=True)
            checksum.unlink(missing_ok=True)


def _note_checksums(entry: Path) -> None:
    for module in entry.glob("*.so"):
        if not module.with_suffix(".checksum").exists():
            module.with_suffix(".checksum").write_text(cache.digest(module.read_bytes()))
    cache.prune(entry.parent)
