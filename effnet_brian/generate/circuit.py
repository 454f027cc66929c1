"""The plain circuit: ordinary Brian2 objects, made from the generated equations."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import brian2 as b2
import numpy as np

from ..derived.currents import pathways
from ..derived.decoders import Decoders, draw_decoders
from ..derived.noise import Stream, noise_seed, normal
from ..derived.weights import in_groups, is_wired, weight_rows
from ..model.schema import Model
from ..units import MILLI
from . import sources
from .additions import LEARNING
from .equations import Additions, Equations, Synapse, equations
from .functions import FUNCTIONS
from .groups import NeuronGroup, Synapses
from .loop import LOOP, Loop, in_code
from .parameters import IN_STEPS, parameter_values, starting_currents
from .record import Plan
from .size import check_circuit_size
from .sources import Site, assign

STEP_COUNT = "effnet_steps"
SPIKE_COUNT = "effnet_spikes"
DEFAULT_NAMES = "effnet_{}*"  # Brian2 puts a number for the star where it needs one


@dataclass(frozen=True)
class Parts:
    network: b2.Network
    decoders: Decoders  # in the features that the network codes
    groups: dict[str, b2.NeuronGroup] = field(default_factory=dict)  # by population
    synapses: dict[str, b2.Synapses] = field(default_factory=dict)  # by current
    spikes: dict[str, b2.SpikeMonitor] = field(default_factory=dict)
    monitors: dict[str, b2.StateMonitor] = field(default_factory=dict)  # by population, or LOOP
    loop: sources.LoopParts | None = None


@contextmanager
def _without_compiling() -> Iterator[None]:
    """What runs once, to connect and initialise, would take Cython a minute to compile."""
    target = b2.prefs.codegen.target
    b2.prefs.codegen.target = "numpy"
    try:
        yield
    finally:
        b2.prefs.codegen.target = target


@_without_compiling()
def assemble(
    model: Model,
    seed: int,
    recording: Plan,
    *,
    trial: int = 0,
    loop: Loop | None = None,
    names: str = DEFAULT_NAMES,
    additions: Mapping[str, Additions] = {},
    rules: Mapping[str, str] = {},
    keeps_counts: bool = False,
) -> Parts:
    """`names` is the pattern of every object's name, and `rules` has the plasticity by pathway.

    With `keeps_counts`, each neuron counts its steps and its spikes.
    """
    check_circuit_size(model, plastic=rules)
    clock = b2.Clock(dt=model.dt * b2.ms, name=names.format("clock"))
    site = Site(model, seed, noise_seed(seed, trial), draw_decoders(model, seed), clock, names)
    texts = {}
    for y in model.populations:
        added = additions.get(y, Additions())
        if loop and y == "E":
            added = replace(added, needs=added.needs | {"input"})
        texts[y] = equations(model, y, recording.variables[y], additions=added)
    groups = {y: _neurons(site, y, text, keeps_counts) for y, text in texts.items()}
    network = b2.Network(*groups.values(), name=names.format("network"))

    synapses = {}
    loop_parts = None
    if "ws" in texts["E"].parameters:
        synapses["input"] = sources.feedforward(site, groups["E"], has_loop=loop is not None)
        network.add(synapses["input"].source)
    if loop:
        loop_parts = sources.closed_loop(site, loop, groups["E"], synapses["input"].source)
        network.add(loop_parts.objects)
    for y, text in texts.items():
        network.add(sources.protocols(site, y, groups[y]))
        for synapse in text.synapses:
            rule = rules.get(synapse.name)
            made = _recurrent(site, synapse, pre=groups[synapse.pre], post=groups[y], rule=rule)
            if made is not None:
                synapses[synapse.name] = made
        if model.one_spike_per_step:
            network.add(_rivals(site, y, groups[y], text))

    spikes = {y: b2.SpikeMonitor(groups[y], name=site.name(f"spikes_{y}")) for y in groups}
    monitors = {}
    for name in recording.groups:
        if loop_parts and name == LOOP:
            group = loop_parts.group
            variables = list(map(in_code, recording.variables[name]))
        else:
            group = groups[name]
            variables = list(texts[name].recorded)
        monitors[name] = _monitor(site, name, group, variables, recording)
    network.add(synapses, spikes, monitors)
    return Parts(
        network=network,
        decoders=site.decoders,
        groups=groups,
        synapses=synapses,
        spikes=spikes,
        monitors=monitors,
        loop=loop_parts,
    )


def _neurons(site: Site, y: str, text: Equations, keeps_counts: bool) -> b2.NeuronGroup:
    # Monitors and synapses may read I_noise, so it calls a function that every object sees.
    lines = re.sub(r"(?m)^(I_noise = .*)\bnoise\(", r"\1effnet_noise(", text.model)
    threshold = text.threshold
    events = None
    if site.model.one_spike_per_step:
        lines += "\nmargin : volt\noutrun : 1"
        threshold += " and outrun == 0"
        events = {"candidate": text.threshold}
    # Single precision would merge seeds and steps above 2^24.
    exact = [name for name in ("noise_seed", *IN_STEPS) if name in text.parameters]
    reset = text.reset
    if keeps_counts:  # as variables, these are stored and restored with the rest of the state
        lines += f"\nd{STEP_COUNT}/dt = 1/dt : 1\n{SPIKE_COUNT} : 1"
        reset += f"\n{SPIKE_COUNT} += 1"
        exact += [STEP_COUNT, SPIKE_COUNT]
    group = NeuronGroup(
        site.model.populations[y].n,
        lines,
        threshold=threshold,
        events=events,
        reset=reset,
        method="euler",
        clock=site.clock,
        namespace={"noise": FUNCTIONS["noise"]},
        dtype=dict.fromkeys(exact, np.float64),
        name=site.name(y),
    )
    _initialise(site, y, group)
    return group


def _initialise(site: Site, y: str, group: b2.NeuronGroup) -> None:
    cells = site.model.populations[y]
    w = site.decoders[y]
    draws = normal(site.noise_seed, Stream[f"start_{y}"], np.arange(cells.n), 0)
    values = parameter_values(site.model, y)
    values["w2"] = MILLI * (w**2).sum(axis=0)
    values["noise_seed"] = float(site.noise_seed)
    values["V"] = MILLI * (cells.V_rest + cells.V_start + cells.V_start_sd * draws)
    values |= {name: vector @ w for name, vector in starting_currents(site.model).items()}
    assign(group, {name: value for name, value in values.items() if name in group.equations})


def _recurrent(
    site: Site, text: Synapse, pre: b2.NeuronGroup, post: b2.NeuronGroup, rule: str | None
) -> b2.Synapses | None:
    """The pathway's Synapses, or None if it has none.

    A weight of 0 needs no synapse, unless a rule of plasticity may change it.
    """
    model = site.model
    pathway = pathways(model)[text.name]
    pres = []
    posts = []
    weights = []
    for some_posts in in_groups(np.arange(len(post)), len(pre)):
        matrix = weight_rows(model, site.seed, site.decoders, pathway, some_posts)
        exists = is_wired(model, site.seed, pathway, some_posts) if rule else matrix != 0
        rows, columns = np.nonzero(exists)
        pres.append(columns.astype(np.int32))
        posts.append(some_posts[rows].astype(np.int32))
        weights.append(matrix[rows, columns])
    if not any(map(len, weights)):
        return None

    synapses = Synapses(
        pre,
        post,
        f"w : {text.unit}" if rule else f"w : {text.unit} (constant)",
        on_pre={"pre": text.on_pre, LEARNING: rule} if rule else text.on_pre,
        clock=site.clock,
        namespace={"chance": FUNCTIONS["chance"]},
        name=site.name(text.name),
    )
    synapses.connect(i=np.concatenate(pres), j=np.concatenate(posts), namespace={})
    in_si_units = MILLI if pathway.speed == "fast" else 1  # mV/ms is V/s
    assign(synapses, {"w": in_si_units * np.concatenate(weights)})
    if delay := pathway.delay(model):
        assign(synapses.pre, {"delay": np.full(len(synapses), MILLI * delay)})
    if rule:
        _tie_to_delivery(getattr(synapses, LEARNING), synapses.pre)
    return synapses


def _tie_to_delivery(learning: Any, delivery: Any) -> None:
    """A rule sees V as the spike finds it, before any pathway delivers.

    The two have one array of delays, so that this holds whatever delays a script sets.
    """
    learning.order = delivery.order - 1
    learning.variables._variables["delay"] = delivery.variables["delay"]
    learning._delays = delivery.variables["delay"]


def _rivals(site: Site, y: str, group: b2.NeuronGroup, text: Equations) -> b2.Synapses:
    """One spike per step: before thresholds are tested, each candidate stops those behind it."""
    margins = f"margin = V - ({text.barrier})\noutrun = 0"
    group.run_regularly(margins, when="after_groups", name=f"{group.name}_margins")
    group.set_event_schedule("candidate", when="before_thresholds")
    # Not i < j: in Brian2 2.11 the Cython loop over synapses has a counter named i.
    is_ahead = "margin_pre > margin_post or (margin_pre == margin_post and i_pre < i_post)"
    rivals = Synapses(
        group,
        group,
        on_pre=f"outrun_post += int({is_ahead})",
        on_event="candidate",
        clock=site.clock,
        namespace={},
        name=site.name(f"rivals_{y}"),
    )
    rivals.connect(namespace={})
    rivals.pre.when = "before_thresholds"
    rivals.pre.order = 1  # after the candidates are found
    return rivals


def _monitor(
    site: Site, name: str, group: b2.NeuronGroup, variables: list[str], recording: Plan
) -> b2.StateMonitor:
    clock = b2.Clock(recording.interval * site.clock.dt, name=site.name(f"state_{name}_clock"))
    neurons = recording.neurons[name]
    return b2.StateMonitor(group, variables, neurons, clock=clock, name=site.name(f"state_{name}"))
