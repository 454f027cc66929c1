"""Every number that the tuned program needs, in the form that generate/templates/files.h reads."""

from pathlib import Path
from typing import Any

import numpy as np

from .. import limits
from ..derived.coordinates import coordinates
from ..derived.currents import Pathway, currents, pathways
from ..derived.decoders import EVEN_ROUNDS
from ..derived.noise import noise_seed
from ..derived.signals import waveform
from ..derived.weights import rule
from ..generate.equations import parameter_values, starting_currents, states_of
from ..generate.size import neuron_pairs
from ..model.schema import Model
from .trial import Request, runaway_rule

STORED_PAIRS = (
    8_000_000  # 64 MB of weights; storing more would save little time (benchmarks/run.py, growth)
)
NEURONS_PER_THREAD = 1500  # with fewer, threads wait for each other about as long as they work


def useful_threads(model: Model) -> float:
    return (
        sum(cells.n for cells in model.populations.values())
        * (1 + model.features / 20)
        / NEURONS_PER_THREAD
    )


def write_inputs(request: Request, folder: Path) -> None:
    model = request.model
    owners = {"run": _run(request), "stimulus": _stimulus(model), "along": starting_currents(model)}
    owners |= {y: _population(request, y) for y in model.populations}
    owners |= {name: _pathway(model, pathway) for name, pathway in pathways(model).items()}
    with (folder / "inputs.bin").open("wb") as file:
        for owner, entries in owners.items():
            for name, value in entries.items():
                values = np.ascontiguousarray([] if value is None else value, dtype=float)
                file.write(f"{owner} {name} {values.size}\n".encode())
                file.write(values.data if values.size else b"")


def _run(request: Request) -> dict[str, Any]:
    model, weights = request.model, request.weights
    if weights == "stored":
        limits.refuse_above(
            limits.SYNAPSES, neuron_pairs(model), "weights to store", 'use weights="computed"'
        )
    (window, per_neuron), coded = runaway_rule(model), coordinates(model)
    return {
        "steps": model.steps,
        "features": len(coded.B),
        "common": coded.common,
        "window": window,
        "max_per_neuron_and_window": per_neuron,
        "max_spikes": limits.SPIKES,
        "record_interval": request.plan.interval,
        "one_spike_per_step": model.one_spike_per_step,
        "fixed_length": model.decoder_draw != "normal",
        "even_rounds": EVEN_ROUNDS * (model.decoder_draw == "even"),
        "store_weights": neuron_pairs(model) <= STORED_PAIRS
        if weights == "auto"
        else weights == "stored",
        "most_useful_threads": useful_threads(model),
        **({"noise_seed": noise_seed(request.seed, request.trial)} if request.trial else {}),
    }


def _stimulus(model: Model) -> dict[str, Any]:
    coded = coordinates(model)
    return waveform(model)._asdict() | {
        "dt": model.dt,
        "is_sinusoid": model.stimulus.kind == "sinusoid",
        "amplitudes": model.stimulus.amplitudes(model.inputs),
        "values": model.stimulus.values,
        "fed_A": model.A_matrix if model.feed_target else None,
        "fed_B": model.B_matrix if model.feed_target else None,
        "into": coded.into,
        "tonic": coded.tonic,
    }


def _population(request: Request, y: str) -> dict[str, Any]:
    """A variable has one value, or one per neuron; or none, if it cannot matter in this trial."""
    model, cells = request.model, request.model.populations[y]
    values = {
        name: each if np.ptp(each) else np.ravel(each)[0]
        for name, each in parameter_values(model, y).items()
    }
    for current in currents(model, y):
        if isinstance(current, Pathway) and not current.acts(model):
            values |= dict.fromkeys(states_of(model, current))
        elif (
            current.name == f"local_{y}"
            and not current.acts(model)
            and "r" not in request.plan.variables[y]
        ):
            values |= {"r": None, "g_local": 0}
    neurons = request.plan.neurons[y]
    return values | {
        "n": cells.n,
        "noisy": np.any(cells.sigma),
        "dt": 1e-3 * model.dt,
        "V_start": 1e-3 * (cells.V_rest + cells.V_start),
        "V_start_sd": 1e-3 * cells.V_start_sd,
        "decoders": cells.decoders,
        "decoder_scale": cells.decoder_scale,
        "recorded": np.column_stack([np.sort(neurons), np.argsort(neurons)]),
    }


def _pathway(model: Model, pathway: Pathway) -> dict[str, Any]:
    weights = rule(model, pathway)
    rows, columns = np.nonzero(weights.kernel)
    in_volts = weights.kernel[rows, columns] * (1e-3 if pathway.speed == "fast" else 1)
    return weights._asdict() | {
        "kernel": np.column_stack([rows, columns, in_volts]),
        "number": pathway.number,
        "delay": model.step_at(pathway.delay(model)),
        "skips_self": pathway.pairs == "others",
        "only_self": pathway.pairs == "self",
    }
