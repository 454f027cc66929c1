"""The plain circuit: ordinary Brian2 objects made from the generated equations."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

import brian2 as b2
import numpy as np

from ..derived.coordinates import coordinates
from ..derived.currents import pathways
from ..derived.decoders import Decoders, draw_decoders
from ..derived.noise import Stream, noise_seed, normal
from ..derived.signals import drive_blocks
from ..derived.weights import in_blocks, weight_rows
from ..model.schema import Model
from .equations import (
    IN_STEPS,
    Equations,
    Own,
    Synapse,
    equations,
    parameter_values,
    starting_currents,
)
from .functions import ANYWHERE, FUNCTIONS
from .record import Plan
from .size import check_circuit_size


class Parts(NamedTuple):
    E: b2.NeuronGroup
    I: b2.NeuronGroup | None
    synapses: dict[str, b2.Synapses]
    spikes: dict[str, b2.SpikeMonitor]
    monitors: dict[str, b2.StateMonitor]
    decoders: Decoders
    network: b2.Network


@contextmanager
def _without_compiling() -> Iterator[None]:
    """What runs once, to connect and initialise, would take Cython a minute to compile."""
    chosen, b2.prefs.codegen.target = b2.prefs.codegen.target, "numpy"
    try:
        yield
    finally:
        b2.prefs.codegen.target = chosen


@_without_compiling()
def assemble(
    model: Model,
    seed: int,
    recording: Plan,
    trial: int = 0,
    names: str = "effnet_{}*",
    own: Mapping[str, Own] = {},
) -> Parts:
    """`names` is the pattern of every object's name; Brian2 puts a number for a star where it needs one."""
    check_circuit_size(model)
    clock = b2.Clock(dt=model.dt * b2.ms, name=names.format("clock"))
    decoders = draw_decoders(model, seed)
    texts = {
        y: equations(model, y, recording.variables[y], own=own.get(y)) for y in model.populations
    }
    groups = {y: _neurons(model, y, text, clock, names.format(y)) for y, text in texts.items()}
    for y, group in groups.items():
        _initialise(group, model, y, decoders[y], noise_seed(seed, trial))
    network = b2.Network(*groups.values(), name=names.format("network"))

    synapses = {}
    if "ws" in texts["E"].parameters:
        synapses["input"] = _feedforward(model, seed, decoders["E"], groups["E"], names)
        network.add(synapses["input"].source)
    for y, text in texts.items():
        for synapse in text.synapses:
            made = _recurrent(model, seed, decoders, synapse, groups[synapse.pre], groups[y], names)
            if made is not None:
                synapses[synapse.name] = made
        if model.one_spike_per_step:
            network.add(_rivals(groups[y], text, names.format(f"rivals_{y}")))

    spikes = {
        y: b2.SpikeMonitor(group, name=names.format(f"spikes_{y}")) for y, group in groups.items()
    }
    every, monitors = recording.interval * clock.dt, {}
    for y in filter(recording.variables.get, groups):
        name = names.format(f"state_{y}")
        own_clock = b2.Clock(every, name=names.format(f"state_{y}_clock"))
        monitors[y] = b2.StateMonitor(
            groups[y], texts[y].recorded, recording.neurons[y], clock=own_clock, name=name
        )
    network.add(synapses, spikes, monitors)
    return Parts(groups["E"], groups.get("I"), synapses, spikes, monitors, decoders, network)


def _neurons(model: Model, y: str, text: Equations, clock: b2.Clock, name: str) -> b2.NeuronGroup:
    one_spike = model.one_spike_per_step
    return b2.NeuronGroup(
        model.populations[y].n,
        re.sub(r"(?m)^(I_noise = .*)\bnoise\(", rf"\1{ANYWHERE}(", text.model)
        + ("\nmargin : volt\noutrun : 1" if one_spike else ""),
        threshold=text.threshold + (" and outrun == 0" if one_spike else ""),
        events={"candidate": text.threshold} if one_spike else None,
        reset=text.reset,
        method="euler",
        clock=clock,
        namespace={"noise": FUNCTIONS["noise"]},
        # Single precision would merge seeds and steps above 2^24.
        dtype={key: np.float64 for key in ("noise_seed", *IN_STEPS) if key in text.parameters},
        name=name,
    )


def _initialise(group: b2.NeuronGroup, model: Model, y: str, w: np.ndarray, seed: int) -> None:
    cells = model.populations[y]
    values = parameter_values(model, y) | {
        "w2": 1e-3 * (w**2).sum(axis=0),
        "noise_seed": float(seed),
    }
    values |= {name: vector @ w for name, vector in starting_currents(model).items()}
    group.set_states(
        {name: value for name, value in values.items() if name in group.equations}, units=False
    )
    scatter = cells.V_start_sd * normal(seed, Stream[f"start_{y}"], np.arange(cells.n), 0)
    group.V = (cells.V_rest + cells.V_start + scatter) * b2.mV


def _feedforward(
    model: Model, seed: int, w: np.ndarray, E: b2.NeuronGroup, names: str
) -> b2.Synapses:
    """A unit per feature, joined to the E neurons by their decoders."""
    tonic = coordinates(model).tonic
    rows = np.vstack(
        [*drive_blocks(model, seed), np.zeros(len(w)) if tonic is None else tonic]
    )  # the last is held
    stimulus = b2.TimedArray(rows / b2.ms, dt=E.clock.dt, name=names.format("s"))
    known = {"effnet_stimulus": stimulus}
    source = b2.NeuronGroup(
        len(w), "s : 1/second", clock=E.clock, namespace=known, name=names.format("features")
    )
    source.run_regularly(
        "s = effnet_stimulus(t, i)", when="before_start", order=-2, name=f"{source.name}_reader"
    )
    text = "w : volt (constant)\nws_post = w*s_pre : volt/second (summed)"
    synapses = b2.Synapses(source, E, text, clock=E.clock, namespace={}, name=names.format("input"))
    features, neurons = np.indices(w.shape)
    synapses.connect(i=features.ravel(), j=neurons.ravel(), namespace={})
    synapses.w = w.ravel() * b2.mV
    synapses.summed_updaters[
        "ws_post"
    ].when = "before_start"  # so that monitors see this step's input
    return synapses


def _recurrent(
    model: Model,
    seed: int,
    decoders: Decoders,
    text: Synapse,
    pre: b2.NeuronGroup,
    post: b2.NeuronGroup,
    names: str,
) -> b2.Synapses | None:
    """The pathway's Synapses, or None if all its weights are 0."""
    pathway = pathways(model)[text.name]
    parts = []
    for posts in in_blocks(np.arange(len(post)), len(pre)):
        weights = weight_rows(model, seed, decoders, pathway, posts)
        rows, sources = np.nonzero(weights)
        parts.append(
            (sources.astype(np.int32), posts[rows].astype(np.int32), weights[rows, sources])
        )
    sources, targets, values = map(np.concatenate, zip(*parts, strict=True))
    if not len(values):
        return None
    synapses = b2.Synapses(
        pre,
        post,
        f"w : {text.unit} (constant)",
        on_pre=text.on_pre,
        delay=pathway.delay(model) * b2.ms,
        clock=post.clock,
        namespace={"chance": FUNCTIONS["chance"]},
        name=names.format(text.name),
    )
    synapses.connect(i=sources, j=targets, namespace={})
    synapses.w = values * (b2.mV if text.unit == "volt" else b2.mV / b2.ms)
    return synapses


def _rivals(group: b2.NeuronGroup, text: Equations, name: str) -> b2.Synapses:
    """One spike per step: before thresholds are tested, each candidate stops those it is ahead of."""
    group.run_regularly(
        f"margin = V - ({text.barrier})\noutrun = 0",
        when="after_groups",
        name=f"{group.name}_margins",
    )
    group.set_event_schedule("candidate", when="before_thresholds")
    # Not i < j: in Brian2 2.11 the Cython loop over synapses has a counter named i, and would never end.
    ahead = "outrun_post += int(margin_pre > margin_post or (margin_pre == margin_post and i_pre < i_post))"
    rivals = b2.Synapses(
        group, group, on_pre=ahead, on_event="candidate", clock=group.clock, namespace={}, name=name
    )
    rivals.connect(namespace={})
    rivals.pre.when, rivals.pre.order = "before_thresholds", 1
    return rivals
