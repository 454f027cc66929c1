"""The tuned target: compile once per structure, then hand each trial's numbers to the program."""

import functools
import os
import shutil
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from ..derived.currents import pathways
from ..derived.signals import waveform
from ..derived.weights import rule
from ..errors import notice
from ..generate.equations import Equations, equations, parameter_values
from ..generate.record import Plan
from ..generate.size import neuron_pairs
from ..generate.templates import headers
from ..model import limits
from ..model.schema import Model
from . import cache, toolchain
from .process import call_in_child, launch
from .trial import runaway_rule

STORED_PAIRS = 8_000_000  # 64 MB of weights; storing more would save little time (docs/performance.md)


def run(model: Model, seed: int, plan: Plan, weights: str, folder: Path, progress: bool) -> None:
    write_inputs(model, plan, weights, folder)
    command = [str(program(model, plan)), str(seed), "."]
    launch(command, folder, "the simulation", model.steps if progress else 0)


def structure(model: Model, plan: Plan) -> dict[str, Equations]:
    return {y: equations(model, y, plan.variables[y], general=True) for y in model.populations}


def generate(model: Model, plan: Plan, folder: Path) -> None:
    arguments = (structure(model, plan), folder)
    call_in_child("effnet_brian.generate.tuned:write_project", arguments, folder, "Brian2's code generation")


def program(model: Model, plan: Plan) -> Path:
    """The cached program for this structure; compiled if it is missing or damaged."""
    entry = cache.entry("standalone", _generator_digest() + repr(structure(model, plan)))
    if _intact(entry):
        return entry / "main"
    with cache.lock(entry):
        if not _intact(entry):  # or another process built it while this one waited
            notice("Compiling this network structure; later runs reuse the build.")
            with tempfile.TemporaryDirectory(prefix="effnet-") as name:
                generate(model, plan, Path(name))
                launch([*toolchain.compiler(), *toolchain.flags(), "all.cpp", "-o", "main"], Path(name), "compiling")
                (entry / "checksum").write_text(cache.digest(Path(name, "main").read_bytes()))
                Path(shutil.copy(Path(name, "main"), entry / "main.partial")).replace(entry / "main")
            cache.prune(entry.parent)
    return entry / "main"


def _intact(entry: Path) -> bool:
    try:
        whole = (entry / "checksum").read_bytes() == cache.digest((entry / "main").read_bytes()).encode()
    except OSError:
        return False
    return whole and os.access(entry / "main", os.X_OK)


@functools.cache
def _generator_digest() -> str:
    folder = Path(__file__).parents[1] / "generate"
    sources = [(folder / name).read_text() for name in ("tuned.py", "functions.py", "templates/population.cpp")]
    return cache.digest(repr((sources, headers())).encode())


def write_inputs(model: Model, plan: Plan, weights: str, folder: Path) -> None:
    """Every number that the program needs, in the form that generate/templates/files.h reads."""
    stimulus, (window, per_neuron) = model.stimulus, runaway_rule(model)
    if weights == "stored":
        limits.refuse_above(limits.SYNAPSES, neuron_pairs(model), "weights to store", 'use weights="computed"')
    inputs: dict[str, Any] = {
        "steps": model.steps,
        "window": window,
        "max_per_neuron_and_window": per_neuron,
        "max_spikes": limits.SPIKES,
        "record_interval": plan.interval,
        "delay": model.step_at(model.delay),
        "one_spike_per_step": model.one_spike_per_step,
        "fixed_length": model.decoder_draw == "fixed-length",
        "store_weights": neuron_pairs(model) <= STORED_PAIRS if weights == "auto" else weights == "stored",
        "stimulus.dt": model.dt,
        "stimulus.is_sinusoid": stimulus.kind == "sinusoid",
        "stimulus.amplitudes": stimulus.amplitudes(model.features),
        "stimulus.values": stimulus.values,
        "fed.A": model.A_matrix if model.feed_target else None,
        "fed.B": model.B_matrix if model.feed_target else None,
        **_under("stimulus", waveform(model)._asdict()),
    }
    for y, cells in model.populations.items():
        start = {"V_start": 1e-3 * (cells.V_rest + cells.V_start), "V_start_sd": 1e-3 * cells.V_start_sd}
        decoders = {"decoders": cells.decoders, "decoder_scale": cells.decoder_scale}
        inputs |= _under(y, parameter_values(model, y) | start | decoders)
        inputs |= _under(y, {"dt": 1e-3 * model.dt, "recorded": plan.neurons[y]})
    for name, pathway in pathways(model).items():
        volts = 1e-3 if pathway.speed == "fast" else 1
        inputs |= _under(name, rule(model, pathway)._asdict() | {"kernel": volts * pathway.kernel(model)})
    with (folder / "inputs.bin").open("wb") as file:
        for name, value in inputs.items():
            values = np.asarray([] if value is None else value, dtype=float)
            file.write(f"{name} {values.size}\n".encode() + values.tobytes())


def _under(prefix: str, values: dict[str, Any]) -> dict[str, Any]:
    return {f"{prefix}.{name}": value for name, value in values.items()}
