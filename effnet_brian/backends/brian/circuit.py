"""The plain circuit: ordinary Brian2 objects, made from the generated equations."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import brian2 as b2
import numpy as np

from ...basics.units import MILLI
from ...network.activity import LOOP
from ...network.description import Population
from ...network.noise import Stream, noise_seed, quantile, uniform
from ...network.weights import in_groups, is_wired, weight_rows
from ..equations import Additions, Equations, Synapse, equations
from ..functions import FUNCTIONS
from ..loops.loop import in_code
from ..parameters import IN_STEPS, in_si_units, parameter_values, states_of
from ..request import Plan, Request
from . import sources
from .additions import LEARNING
from .groups import NeuronGroup, Synapses
from .size import check_circuit_size
from .sources import Site, assign

STEP_COUNT = "effnet_steps"
SPIKE_COUNT = "effnet_spikes"
DEFAULT_NAMES = "effnet_{}*"  # Brian2 puts a number for the star where it needs one


@dataclass(frozen=True)
class Parts:
    network: b2.Network
    clock: b2.Clock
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
    request: Request,
    *,
    names: str = DEFAULT_NAMES,
    additions: Mapping[str, Additions] = {},
    rules: Mapping[str, str] = {},
    keeps_counts: bool = False,
) -> Parts:
    """`names` is the pattern of every object's name, and `rules` has the plasticity by pathway.

    With `keeps_counts`, each neuron counts its steps and its spikes.
    """
    described = request.network
    recording = request.plan
    loop = request.loop
    check_circuit_size(described, plastic=rules)
    clock = b2.Clock(dt=described.dt * b2.ms, name=names.format("clock"))
    site = Site(described, noise_seed(described.seed, request.trial), clock, names)
    texts = {}
    groups = {}
    for y, cells in described.populations.items():
        added = additions.get(y, Additions())
        if loop and cells.input:
            added = replace(added, needs=added.needs | {"input"})
        texts[y] = equations(described, y, recording.variables[y], additions=added)
        groups[y] = _neurons(site, cells, texts[y], keeps_counts)
    network = b2.Network(*groups.values(), name=names.format("network"))

    synapses = {}
    features = {}
    for y, cells in described.populations.items():
        if cells.input and "ws" in texts[y].parameters:
            name = sources.input_name(described, y)
            synapses[name] = sources.feedforward(site, cells, groups[y], loop)
            features[y] = synapses[name].source
            network.add(features[y])
    loop_parts = None
    if loop:
        loop_parts = sources.closed_loop(site, loop, groups, features)
        network.add(loop_parts.objects)
    for y, cells in described.populations.items():
        network.add(sources.protocols(site, cells, groups[y]))
        for synapse in texts[y].synapses:
            rule = rules.get(synapse.name)
            made = _recurrent(site, synapse, pre=groups[synapse.pre], post=groups[y], rule=rule)
            if made is not None:
                synapses[synapse.name] = made
        if cells.one_spike_per_step:
            network.add(_rivals(site, y, groups[y], texts[y]))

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
        clock=clock,
        groups=groups,
        synapses=synapses,
        spikes=spikes,
        monitors=monitors,
        loop=loop_parts,
    )


def _neurons(site: Site, cells: Population, text: Equations, keeps_counts: bool) -> b2.NeuronGroup:
    # Monitors and synapses may read I_noise, so it calls a function that every object sees.
    lines = re.sub(r"(?m)^(I_noise = .*)\bnoise\(", r"\1effnet_noise(", text.model)
    threshold = text.threshold
    events = None
    if cells.one_spike_per_step:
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
        cells.size,
        lines,
        threshold=threshold,
        events=events,
        reset=reset,
        method="euler",
        clock=site.clock,
        namespace={"noise": FUNCTIONS["noise"]},
        dtype=dict.fromkeys(exact, np.float64),
        name=site.name(cells.name),
    )
    _initialise(site, cells, group)
    return group


def _initialise(site: Site, cells: Population, group: b2.NeuronGroup) -> None:
    network = site.network
    stream = Stream.start.of_population(cells.number)
    u = uniform(site.noise_seed, stream, np.arange(cells.size), 0)
    draws = (u - 0.5) * np.sqrt(12) if cells.start_is_uniform else quantile(u)
    values = parameter_values(network, cells)
    values["w2"] = MILLI * (network.values(cells.threshold.vectors) ** 2).sum(axis=0)
    values["noise_seed"] = float(site.noise_seed)
    values["V"] = MILLI * (cells.rest + cells.start_mean + cells.start_deviation * draws)
    for projection in network.onto(cells.name):
        if projection.start is not None:
            first_current = projection.start @ network.values(projection.weights.post)
            values |= dict.fromkeys(states_of(projection), first_current)
    assign(group, {name: value for name, value in values.items() if name in group.equations})


def _recurrent(
    site: Site, text: Synapse, pre: b2.NeuronGroup, post: b2.NeuronGroup, rule: str | None
) -> b2.Synapses | None:
    """The projection's Synapses, or None if it has none.

    A weight of 0 needs no synapse, unless a rule of plasticity may change it.
    """
    network = site.network
    projection = network.projections[text.name]
    pres = []
    posts = []
    weights = []
    for some_posts in in_groups(np.arange(len(post)), len(pre)):
        matrix = weight_rows(network, projection, some_posts)
        exists = is_wired(network, projection, some_posts) if rule else matrix != 0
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
        namespace={name: FUNCTIONS[name] for name in ("chance", "packed_chance")},
        name=site.name(text.name),
    )
    synapses.connect(i=np.concatenate(pres), j=np.concatenate(posts), namespace={})
    assign(synapses, {"w": in_si_units(projection) * np.concatenate(weights)})
    if projection.delay_steps:
        assign(synapses.pre, {"delay": MILLI * projection.delay_steps * network.dt})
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
