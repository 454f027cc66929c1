"""A trained network as a careful Brian2 user would write it, from its dense weights.

Usage: python plain_trained.py NUMBERS.npz [FOLDER]
It draws its own random numbers, and runs in C++ standalone with the default settings, or without a
folder on the NumPy target. It prints the loop's seconds, the E rate and the mean readout of the
last 100 ms, as JSON. `numbers_of` makes the file, from a trial of a cortical network.
"""

import json
import sys
from typing import Any

import brian2 as b2
import numpy as np
from brian2 import ms, mV

# For each pathway: its sender, its receiver, and the variable that a spike makes jump.
PATHWAYS = {
    "slow_EE": ("E", "E", "rising"),
    "slow_EI": ("I", "E", "inhibition"),
    "fast_IE": ("E", "I", "excitation"),
    "fast_II": ("I", "I", "inhibition"),
}
CURRENTS = {
    "E": """
        drising/dt = -rising/tau : volt/second
        dexcitation/dt = (rising - excitation)/rise : volt/second
        dinhibition/dt = -inhibition/tau : volt/second""",
    "I": """
        dexcitation/dt = -excitation/(2*ms) : volt/second
        dinhibition/dt = -inhibition/(2*ms) : volt/second""",
}


def numbers_of(result: Any) -> dict[str, Any]:
    """In mV and ms. Voltages count from rest."""
    from effnet_brian.theory.building import network_of

    model = result.model
    network = network_of(model, result.seed)
    numbers = {name: result.weights(name) for name in PATHWAYS}
    for y, cells in network.populations.items():
        lengths = (network.values(cells.threshold.vectors) ** 2).sum(axis=0)
        numbers[f"theta_{y}"] = (cells.threshold.mu + lengths) / 2
        numbers[f"bias_{y}"] = cells.bias
    for name in ("slow_EE", "slow_EI"):
        part = network.projections[name]
        numbers[f"start_{name}"] = part.start @ network.values(part.weights.post)
    given = network.populations["E"].input
    on_drive = given.gain * network.values(given.weights)
    readout = network.readouts["E"]
    return numbers | {
        "input": on_drive if given.matrix is None else given.matrix.T @ on_drive,
        "s": result.signals()["s"].to_numpy(),
        "decoders": result.decoders["E"],
        "centre": np.zeros(model.outputs) if readout.offset is None else readout.offset,
        "dt": model.dt,
        "tau": model.E.tau,
        "rise": model.synapses.slow_EE.rise,
        "drop": model.E.mu,
        "floor": network.populations["E"].floor,
        "sigma_E": model.E.sigma,
        "sigma_I": model.I.sigma,
    }


def population(numbers: Any, y: str, names: dict[str, Any]) -> b2.NeuronGroup:
    inputs = range(len(numbers["input"]) if y == "E" else 0)
    drive = "bias + excitation + inhibition" + "".join(f" + g{k}*s(t, {k})" for k in inputs)
    lines = [
        f"dV/dt = -V/(20*ms) + {drive} + sigma*sqrt(2/(20*ms))*xi : volt",
        CURRENTS[y],
        "theta : volt (constant)\nbias : volt/second (constant)",
        *(f"g{k} : volt (constant)" for k in inputs),
    ]
    group = b2.NeuronGroup(
        len(numbers[f"bias_{y}"]),
        "\n".join(lines),
        threshold="V > theta",
        reset="V -= drop",
        refractory=2 * ms,
        method="euler",
        namespace=names | {"sigma": float(numbers[f"sigma_{y}"]) * mV},
    )
    group.theta = numbers[f"theta_{y}"] * mV
    group.bias = numbers[f"bias_{y}"] * mV / ms
    group.V = "drop*(rand() - 0.6)"
    if y == "E":
        group.run_regularly("V = clip(V, lowest, inf*mV)", when="after_groups")
        group.set_states({f"g{k}": numbers["input"][k] * mV for k in inputs})
        group.rising = group.excitation = numbers["start_slow_EE"] * mV / ms
        group.inhibition = numbers["start_slow_EI"] * mV / ms
    return group


def connect(numbers: Any, name: str, groups: dict[str, b2.NeuronGroup]) -> b2.Synapses:
    pre, post, variable = PATHWAYS[name]
    on_pre = f"{variable}_post += w*int(rand() >= 0.3)"
    synapses = b2.Synapses(groups[pre], groups[post], "w : volt/second", on_pre, delay=1 * ms)
    weights = numbers[name].T
    sources, targets = np.nonzero(weights)
    synapses.connect(i=sources, j=targets)
    per_ms = 1 if name.startswith("slow") else 1 / 2  # a fast synapse's filter keeps the charge
    synapses.w = per_ms * weights[sources, targets] * mV / ms
    return synapses


def simulate(numbers: Any, folder: str | None = None) -> dict[str, Any]:
    if folder:
        b2.set_device("cpp_standalone", directory=folder, with_output=False)
    else:
        b2.prefs.codegen.target = "numpy"
    b2.seed(0)
    b2.defaultclock.dt = dt = float(numbers["dt"]) * ms
    names = {"s": b2.TimedArray(numbers["s"] / ms, dt=dt), "lowest": float(numbers["floor"]) * mV}
    names |= {name: float(numbers[name]) * ms for name in ("tau", "rise")}
    names["drop"] = float(numbers["drop"]) * mV
    groups = {y: population(numbers, y, names) for y in "EI"}
    synapses = [connect(numbers, name, groups) for name in PATHWAYS]
    monitors = {y: b2.SpikeMonitor(group) for y, group in groups.items()}
    duration = len(numbers["s"]) * dt
    b2.Network(groups, synapses, monitors).run(duration, namespace={})

    spikes = monitors["E"]
    ages = (duration - np.arange(100)[:, None] * ms - spikes.t[:]) / names["tau"]
    traces = np.where(ages >= 0, np.exp(-np.abs(ages)), 0).mean(axis=0)
    return {
        "loop": b2.device._last_run_time,
        "rate_E": int(spikes.num_spikes) / len(groups["E"]) / float(duration),
        "readout": (numbers["centre"] + numbers["decoders"][:, spikes.i[:]] @ traces).tolist(),
    }


if __name__ == "__main__":
    print(json.dumps(simulate(dict(np.load(sys.argv[1])), *sys.argv[2:])))
