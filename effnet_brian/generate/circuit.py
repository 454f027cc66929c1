"""The plain circuit: ordinary Brian2 objects made from the generated equations."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import brian2 as b2
import numpy as np

from ..derived.currents import pathways
from ..derived.noise import Stream, normal
from ..derived.signals import drive_blocks
from ..derived.weights import Decoders, draw_decoders, in_blocks, weight_rows
from ..model.loading import Source, load_trial
from ..model.schema import Model
from ..model.values import to_seed
from .equations import Equations, Synapse, equations, parameter_values
from .functions import noise
from .record import Plan, plan
from .size import check_circuit_size


@dataclass(frozen=True)
class Circuit:
    """A model as Brian2 objects, all held by ``network``. Weights are signed, and named ``w``."""

    E: b2.NeuronGroup
    I: b2.NeuronGroup | None
    synapses: dict[str, b2.Synapses]  # by the name of the current
    spikes: dict[str, b2.SpikeMonitor]  # by population
    monitors: dict[str, b2.StateMonitor]  # by population, for what was asked to be recorded
    decoders: Decoders
    network: b2.Network


def build(
    model: Source,
    seed: int = 0,
    *,
    stimulus: Any = None,
    duration: Any = None,
    record: Any = None,
) -> Circuit:
    """Brian2 objects for the model, on whichever device is set. The stimulus is 0 after `duration`.

    >>> from brian2 import ms
    >>> circuit = build("fig2c", seed=3)
    >>> len(circuit.E), str(circuit.I.tau_I[:] / ms)
    (400, '5.0')
    """
    model = load_trial(model, stimulus, duration)
    return assemble(model, to_seed(seed), plan(model, record))


@contextmanager
def _without_compiling() -> Iterator[None]:
    """What runs once, to connect and initialise, would take Cython a minute to compile."""
    chosen, b2.prefs.codegen.target = b2.prefs.codegen.target, "numpy"
    try:
        yield
    finally:
        b2.prefs.codegen.target = chosen


@_without_compiling()
def assemble(model: Model, seed: int, recording: Plan) -> Circuit:
    check_circuit_size(model)
    clock = b2.Clock(dt=model.dt * b2.ms, name="effnet_clock*")
    decoders = draw_decoders(model, seed)
    texts = {y: equations(model, y, recording.variables[y]) for y in model.populations}
    groups = {y: _neurons(model, seed, y, text, decoders[y], clock) for y, text in texts.items()}
    network = b2.Network(*groups.values(), name="effnet_network*")

    synapses = {}
    if "ws" in texts["E"].parameters:
        synapses["input"] = _feedforward(model, seed, decoders["E"], groups["E"])
        network.add(synapses["input"].source)
    for y, text in texts.items():
        for synapse in text.synapses:
            made = _recurrent(model, seed, decoders, synapse, groups[synapse.pre], groups[y])
            if made is not None:
                synapses[synapse.name] = made
        if model.one_spike_per_step:
            network.add(_rivals(groups[y], text))

    spikes = {y: b2.SpikeMonitor(group, name=f"effnet_spikes_{y}*") for y, group in groups.items()}
    every = recording.interval * clock.dt
    monitors = {
        y: b2.StateMonitor(groups[y], text.recorded, recording.neurons[y], dt=every, name=f"effnet_state_{y}*")
        for y, text in texts.items()
        if text.recorded
    }
    network.add(synapses, spikes, monitors)
    return Circuit(groups["E"], groups.get("I"), synapses, spikes, monitors, decoders, network)


def _neurons(model: Model, seed: int, y: str, text: Equations, w: np.ndarray, clock: b2.Clock) -> b2.NeuronGroup:
    one_spike = model.one_spike_per_step
    group = b2.NeuronGroup(
        text.n,
        text.model + ("\nmargin : volt\noutrun : 1" if one_spike else ""),
        threshold=text.threshold + (" and outrun == 0" if one_spike else ""),
        events={"candidate": text.threshold} if one_spike else None,
        reset=text.reset,
        method="euler",
        clock=clock,
        namespace={"noise": noise},
        name=f"effnet_{y}*",
    )
    cells = model.populations[y]
    values = parameter_values(model, y) | {"w2": 1e-3 * (w**2).sum(axis=0), "noise_seed": float(seed)}
    group.set_states({name: values[name] for name in text.parameters if name in values}, units=False)
    scatter = cells.V_start_sd * normal(seed, Stream[f"start_{y}"], np.arange(cells.n), 0)
    group.V = (cells.V_rest + cells.V_start + scatter) * b2.mV
    return group


def _feedforward(model: Model, seed: int, w: np.ndarray, E: b2.NeuronGroup) -> b2.Synapses:
    """A unit per feature, joined to the E neurons by their decoders."""
    rows = np.vstack([*drive_blocks(model, seed), np.zeros(model.features)])  # TimedArray holds its last row
    stimulus = b2.TimedArray(rows / b2.ms, dt=E.clock.dt, name="effnet_s*")
    common = {"clock": E.clock, "namespace": {"effnet_stimulus": stimulus}}
    source = b2.NeuronGroup(len(w), "s = effnet_stimulus(t, i) : 1/second", name="effnet_features*", **common)
    text = "w : volt (constant)\nws_post = w*s_pre : volt/second (summed)"
    synapses = b2.Synapses(source, E, text, name="effnet_input*", **common)
    features, neurons = np.indices(w.shape)
    synapses.connect(i=features.ravel(), j=neurons.ravel(), namespace={})
    synapses.w = w.ravel() * b2.mV
    synapses.summed_updaters["ws_post"].when = "before_start"  # so that monitors see this step's input
    return synapses


def _recurrent(
    model: Model, seed: int, decoders: Decoders, text: Synapse, pre: b2.NeuronGroup, post: b2.NeuronGroup
) -> b2.Synapses | None:
    """The pathway's Synapses, or None if all its weights are 0."""
    parts = []
    for posts in in_blocks(np.arange(len(post)), len(pre)):
        weights = weight_rows(model, seed, decoders, pathways(model)[text.name], posts)
        rows, sources = np.nonzero(weights)
        parts.append((sources.astype(np.int32), posts[rows].astype(np.int32), weights[rows, sources]))
    sources, targets, values = map(np.concatenate, zip(*parts, strict=True))
    if not len(values):
        return None
    synapses = b2.Synapses(
        pre,
        post,
        f"w : {text.unit} (constant)",
        on_pre=text.on_pre,
        delay=(0 if text.pairs == "self" else model.delay) * b2.ms,
        clock=post.clock,
        namespace={},
        name=f"effnet_{text.name}*",
    )
    synapses.connect(i=sources, j=targets, namespace={})
    synapses.w = values * (b2.mV if text.unit == "volt" else b2.mV / b2.ms)
    return synapses


def _rivals(group: b2.NeuronGroup, text: Equations) -> b2.Synapses:
    """One spike per step: before thresholds are tested, each candidate stops those it is ahead of."""
    group.run_regularly(f"margin = V - ({text.barrier})\noutrun = 0", when="after_groups")
    group.set_event_schedule("candidate", when="before_thresholds")
    # Not i < j: in Brian2 2.11 the Cython loop over synapses has a counter named i, and would never end.
    ahead = "outrun_post += int(margin_pre > margin_post or (margin_pre == margin_post and i_pre < i_post))"
    rivals = b2.Synapses(
        group, group, on_pre=ahead, on_event="candidate", clock=group.clock, namespace={}, name="effnet_rivals*"
    )
    rivals.connect(namespace={})
    rivals.pre.when, rivals.pre.order = "before_thresholds", 1
    return rivals
