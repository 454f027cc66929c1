"""Every number that the tuned program needs, in the form that templates/files.h reads."""

from pathlib import Path
from typing import Any

import numpy as np

from .. import limits
from ..derived.coordinates import coordinates
from ..derived.currents import Pathway, currents, pathways
from ..derived.decoders import EVEN_ROUNDS
from ..derived.noise import noise_seed
from ..derived.protocols import schedules
from ..derived.signals import timing_of
from ..derived.weights import rule_of
from ..generate.loop import DIVERGED, LOOP, Loop
from ..generate.parameters import parameter_values, starting_currents, states_of
from ..generate.size import neuron_pairs
from ..model.schema import Model
from ..model.stimulus import Stimulus
from ..units import MILLI
from .trial import Request, runaway_rule

STORED_PAIRS = 8_000_000  # 64 MB of weights; storing more saves little time (benchmarks: growth)
NEURONS_PER_THREAD = 1500  # with fewer, threads wait for each other about as long as they work
FEATURES_PER_UPDATE = 20  # this many features cost as much as the rest of a neuron's step

Entries = dict[str, Any]  # numbers or arrays by name; None is an entry with no values


def useful_threads(model: Model) -> float:
    neurons = sum(cells.n for cells in model.populations.values())
    return neurons * (1 + model.features / FEATURES_PER_UPDATE) / NEURONS_PER_THREAD


def write_inputs(request: Request, folder: Path) -> None:
    model = request.model
    owners = {
        "run": _run(request),
        "stimulus": _signal(model, model.stimulus, model.inputs),
        "drive": _drive(model),
        "starting": starting_currents(model),
    }
    for y in model.populations:
        owners[y] = _population(request, y)
        owners |= _schedules(model, y)
    for name, pathway in pathways(model).items():
        owners[name] = _pathway(model, pathway)
    if request.loop:
        owners[LOOP] = _loop(model, request.loop)

    with (folder / "inputs.bin").open("wb") as file:
        for owner, entries in owners.items():
            for name, value in entries.items():
                values = np.ascontiguousarray([] if value is None else value, dtype=float)
                file.write(f"{owner} {name} {values.size}\n".encode())
                if values.size:
                    file.write(values.data)


def _run(request: Request) -> Entries:
    model = request.model
    window, per_neuron = runaway_rule(model)
    entries = {
        "steps": model.steps,
        "features": len(coordinates(model).B),
        "common": coordinates(model).common,
        "window": window,
        "max_per_neuron_and_window": per_neuron,
        "max_spikes": limits.SPIKES,
        "record_interval": request.plan.interval,
        "one_spike_per_step": model.one_spike_per_step,
        "fixed_length": model.decoder_draw != "normal",
        "even_rounds": EVEN_ROUNDS if model.decoder_draw == "even" else 0,
        "store_weights": _stores_weights(request),
        "most_useful_threads": useful_threads(model),
    }
    if request.trial:  # otherwise it is the seed, which an exported program gets when it is run
        entries["noise_seed"] = noise_seed(request.seed, request.trial)
    return entries


def _stores_weights(request: Request) -> bool:
    pairs = neuron_pairs(request.model)
    if request.weights == "stored":
        limits.refuse_above(limits.SYNAPSES, pairs, "weights to store", 'use weights="computed"')
        return True
    return request.weights == "auto" and pairs <= STORED_PAIRS


def _signal(model: Model, signal: Stimulus, features: int) -> Entries:
    return {
        **timing_of(model, signal)._asdict(),
        "is_sinusoid": signal.kind == "sinusoid",
        "amplitudes": signal.amplitudes(features),
        "values": signal.values,
    }


def _drive(model: Model) -> Entries:
    return {
        "dt": model.dt,
        "fed_A": model.A_matrix if model.feed_target else None,
        "fed_B": model.B_matrix if model.feed_target else None,
        "into": coordinates(model).into,
        "tonic": coordinates(model).tonic,
    }


def _population(request: Request, y: str) -> Entries:
    """A variable has one value, or one per neuron; or none, if it cannot matter in this trial."""
    model = request.model
    cells = model.populations[y]
    entries: Entries = {}
    for name, value in parameter_values(model, y).items():
        is_same_for_all = np.ndim(value) and not np.ptp(value)
        entries[name] = value[0] if is_same_for_all else value
    for current in currents(model, y):
        if current.acts(model):
            continue
        if isinstance(current, Pathway):
            entries |= dict.fromkeys(states_of(model, current))
        elif current.name == f"local_{y}" and "r" not in request.plan.variables[y]:
            entries |= {"r": None, "g_local": 0}
    recorded = request.plan.neurons[y]
    return entries | {
        "n": cells.n,
        "noisy": np.any(cells.sigma),
        "dt": MILLI * model.dt,
        "V_start": MILLI * (cells.V_rest + cells.V_start),
        "V_start_sd": MILLI * cells.V_start_sd,
        "decoders": cells.decoders,
        "decoder_scale": cells.decoder_scale,
        "recorded_neurons": np.sort(recorded),
        "recorded_columns": np.argsort(recorded),
    }


def _schedules(model: Model, y: str) -> dict[str, Entries]:
    owners = {}
    for variable, items in schedules(model, y).items():
        for place, item in enumerate(items):
            owners[f"{y}_{variable}_{place}"] = {
                **_signal(model, item.waveform, features=1),
                "neurons": item.neurons,
                "amounts": item.amounts,
                "first_step": item.start,
                "end_step": item.stop,
            }
    return owners


def _pathway(model: Model, pathway: Pathway) -> Entries:
    rule = rule_of(model, pathway)
    rows, columns = np.nonzero(rule.kernel)
    in_si_units = MILLI if pathway.speed == "fast" else 1  # mV/ms is V/s
    return {
        **rule._asdict(),
        "kernel": np.column_stack([rows, columns, rule.kernel[rows, columns] * in_si_units]),
        "number": pathway.number,
        "delay": model.step_at(pathway.delay(model)),
        "skips_self": pathway.pairs == "others",
        "only_self": pathway.pairs == "self",
    }


def _loop(model: Model, loop: Loop) -> Entries:
    """No variable of Brian2 starts with an underscore, so those names are free."""
    readout = coordinates(model).readout
    return {
        **loop.values,
        "dt": MILLI * model.dt,
        "_bound": DIVERGED,
        "_outputs": loop.text.outputs,
        "_readout": readout["E"] if readout else np.eye(model.features),
    }
