"""What drives the plain circuit from outside: the stimulus, a loop, and protocols.

Each is a small NeuronGroup, whose Synapses sum into a variable of the neurons.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import brian2 as b2
import numpy as np

from ...basics.units import KILO, MILLI
from ...network.description import Input, InputFilter, Network, Population, Protocol
from ...network.drives import drive_blocks, unfiltered_drive, whole_stimulus
from ...network.signals import Sampler
from ..loops.loop import SEED, Loop, euler_step, in_code, read_by_loop, readout_name, stimulus_name
from ..parameters import SCHEDULED, schedules
from .groups import NeuronGroup, Synapses

# All of this runs before the start of a step, so that monitors see that step's input. The order
# follows the way of the data.
EARLY = "before_start"
STIMULUS_INTO_LOOP = -4
LINKS_INTO_LOOP = -3
LOOP_INTO_FEATURES = -2
INTO_NEURONS = -1


@dataclass(frozen=True)
class Site:
    """What all objects of one circuit have in common."""

    network: Network
    noise_seed: int
    clock: b2.Clock
    names: str  # the pattern of their names

    def name(self, part: str) -> str:
        return self.names.format(part)

    def table(self, part: str, rows: np.ndarray) -> b2.TimedArray:
        """A row per step. Brian2 holds the last one for as long as the circuit runs on."""
        return b2.TimedArray(rows, dt=self.clock.dt, name=self.name(part))


@dataclass(frozen=True)
class LoopParts:
    group: b2.NeuronGroup
    inputs: b2.StateMonitor | None  # of the s_k that it defines, in every step
    objects: list[b2.BrianObject]  # these two, and its Synapses


def assign(group: b2.Group, values: Mapping[str, Any]) -> None:
    """Set whole variables, in SI units. Set by name, each would be a file to compile in C++."""
    for name, value in values.items():
        variable = group.variables[name]
        size = len(group.synapses) if hasattr(group, "synapses") else len(group)
        shape = 1 if variable.scalar else size
        variable.set_value(np.full(shape, value, variable.dtype))


def _summing(
    site: Site,
    part: str,
    ends: tuple[b2.Group, b2.Group],
    lines: list[str],
    order: int,
    **names: Any,
) -> b2.Synapses:
    """Synapses that do nothing but sum into variables of their target."""
    text = "\n".join(lines)
    synapses = Synapses(*ends, text, clock=site.clock, namespace=names, name=site.name(part))
    for updater in synapses.summed_updaters.values():
        updater.when = EARLY
        updater.order = order
    return synapses


def input_name(network: Network, y: str) -> str:
    """That of the Synapses which bring a population its drive."""
    first = next(cells.name for cells in network.populations.values() if cells.input)
    return "input" if y == first else f"input_{y}"


def feedforward(site: Site, cells: Population, group: b2.NeuronGroup, loop: Loop | None) -> Any:
    """Synapses from a unit for each feature of the drive, which has what the stimulus causes.

    All is linear, so what a loop causes is added to that.
    """
    given = cells.input
    assert given
    name = input_name(site.network, cells.name)
    suffix = name.removeprefix("input")
    w = site.network.values(given.weights)
    end = range(site.network.steps, site.network.steps + 1)
    afterwards = unfiltered_drive(given, np.zeros((1, site.network.inputs)), end)
    rows = np.vstack([*(drive for _, drive in drive_blocks(site.network, given)), afterwards])
    known = {"effnet_stimulus": site.table(f"s{suffix}", rows / b2.ms)}
    parts = []
    if loop:
        parts = ["from_loop", "from_filter"] if given.filter else ["from_loop"]
    lines = [f"s = {' + '.join(['effnet_stimulus(t, i)', *parts])} : 1/second"]
    lines += [f"{part} : 1/second" for part in parts]
    features = NeuronGroup(
        len(w),
        "\n".join(lines),
        clock=site.clock,
        namespace=known,
        name=site.name(f"features{suffix}"),
    )
    sums = ["w : volt (constant)", "ws_post = w*s_pre : volt/second (summed)"]
    synapses = _summing(site, name, (features, group), sums, INTO_NEURONS, **known)
    rows, columns = np.indices(w.shape)
    synapses.connect(i=rows.ravel(), j=columns.ravel(), namespace={})
    assign(synapses, {"w": MILLI * w.ravel()})
    return synapses


def closed_loop(
    site: Site, loop: Loop, groups: Mapping[str, Any], features: Mapping[str, Any]
) -> LoopParts:
    """By population, `groups` has the neurons, and `features` the units of their drive."""
    group = NeuronGroup(
        1,
        loop.text.model,
        method=euler_step,
        clock=site.clock,
        namespace={},
        dtype={SEED: np.float64},  # single precision would merge seeds
        name=site.name("loop"),
    )
    assign(group, loop.values | {SEED: float(site.noise_seed)})
    if loop.text.passed_through:
        _show_stimulus(site, loop, group)
    if loop.text.linked:
        copying = "\n".join(f"{in_code(name)} = {name}" for name in loop.text.linked)
        group.run_regularly(copying, when=EARLY, order=LINKS_INTO_LOOP, name=f"{group.name}_links")
    objects = [group]
    objects += [_readout(site, y, groups[y], group) for y in read_by_loop(site.network)]
    inputs = None
    if loop.text.inputs:
        inputs = b2.StateMonitor(
            group, loop.input_names, record=[0], clock=site.clock, name=site.name("loop_inputs")
        )
        objects.append(inputs)
        for y, units in features.items():
            given = site.network.populations[y].input
            assert given
            suffix = input_name(site.network, y).removeprefix("input")
            objects += _into_the_drive(site, loop, (group, units), given, suffix)
    return LoopParts(group, inputs, objects)


def add_users_names(loop: Loop, group: b2.NeuronGroup) -> None:
    """So that a script reaches the loop's variables by their names, unless the group has it."""
    for name in loop.text.variables:
        if not hasattr(group, name) and name not in group.variables:
            group.variables.add_reference(name, group, in_code(name))


def _show_stimulus(site: Site, loop: Loop, group: b2.NeuronGroup) -> None:
    """With feedthrough, the readout needs the stimulus itself."""
    rows = whole_stimulus(site.network, site.network.steps + 1)
    group.namespace["effnet_given"] = site.table("given", rows)
    statements = [f"{stimulus_name(k)} = effnet_given(t, {k})" for k in loop.text.passed_through]
    name = f"{group.name}_reader"
    group.run_regularly("\n".join(statements), when=EARLY, order=STIMULUS_INTO_LOOP, name=name)


def _readout(site: Site, y: str, cells: b2.NeuronGroup, loop_group: b2.NeuronGroup) -> b2.Synapses:
    area = site.network.populations[y].area
    first = site.network.readouts[y].first_output
    w = dict(enumerate(site.network.decoders(y), first))
    synapses = Synapses(
        cells,
        loop_group,
        "\n".join(f"effnet_w_{k} : 1 (constant)" for k in w),
        on_pre="\n".join(f"{readout_name(k)}_post += effnet_w_{k}" for k in w),
        clock=site.clock,
        namespace={},
        name=site.name(f"readout_{area}" if area else "readout"),
    )
    synapses.connect(i=np.arange(len(cells)), j=np.zeros(len(cells), int), namespace={})
    assign(synapses, {f"effnet_w_{k}": w[k] for k in w})
    return synapses


def _into_the_drive(
    site: Site, loop: Loop, ends: tuple[Any, Any], given: Input, suffix: str
) -> list[b2.BrianObject]:
    """From the loop's s_k to each feature of a drive; directly, and through the input's filter."""
    matrix = np.eye(site.network.inputs) if given.matrix is None else given.matrix
    objects = [_feedback(site, f"feedback{suffix}", loop, ends, matrix)]
    if given.filter:
        objects += _filter(site, f"filter{suffix}", loop, ends, given.filter)
    return objects


def _feedback(
    site: Site, part: str, loop: Loop, ends: tuple[Any, Any], matrix: np.ndarray
) -> b2.Synapses:
    """It sums `matrix` times the loop's s_k into the variable from_loop."""
    total = " + ".join(f"effnet_into_{k}*s_{k}_pre" for k in loop.text.inputs)
    lines = [f"effnet_into_{k} : 1/second (constant)" for k in loop.text.inputs]
    lines.append(f"from_loop_post = {total} : 1/second (summed)")
    synapses = _summing(site, part, ends, lines, LOOP_INTO_FEATURES)
    synapses.connect(i=np.zeros(len(matrix), int), j=np.arange(len(matrix)), namespace={})
    assign(synapses, {f"effnet_into_{k}": KILO * matrix[:, k] for k in loop.text.inputs})
    return synapses


def _filter(
    site: Site, part: str, loop: Loop, ends: tuple[Any, Any], given: InputFilter
) -> list[b2.BrianObject]:
    """The part of the filter's state that the loop causes."""
    loop_group, features = ends
    lines = "dx/dt = from_filter + from_loop : 1\nfrom_filter : 1/second\nfrom_loop : 1/second"
    states = NeuronGroup(
        len(given.A), lines, method="euler", clock=site.clock, namespace={}, name=site.name(part)
    )
    objects = [states, _feedback(site, f"{part}_G", loop, (loop_group, states), given.G)]
    sums = ["entry : 1/second (constant)", "from_filter_post = entry*x_pre : 1/second (summed)"]
    for letter, onto, matrix in (("A", states, given.A), ("C", features, given.C)):
        synapses = _summing(site, f"{part}_{letter}", (states, onto), sums, LOOP_INTO_FEATURES)
        rows, columns = np.indices(matrix.shape)
        synapses.connect(i=columns.ravel(), j=rows.ravel(), namespace={})
        assign(synapses, {"entry": KILO * matrix.ravel()})
        objects.append(synapses)
    return objects


def protocols(site: Site, cells: Population, group: b2.NeuronGroup) -> list[b2.BrianObject]:
    """For each schedule: a unit per item, joined to the item's neurons."""
    objects = []
    for variable, items in schedules(cells).items():
        part = f"{variable}_{cells.name}"
        level = "int(t_in_timesteps >= first_step)*int(t_in_timesteps < end_step)"
        known = {}
        if any(item.waveform for item in items):
            level += "*effnet_waveforms(t, i)"
            known["effnet_waveforms"] = site.table(f"{part}_waveforms", _waveforms(site, items))
        units = NeuronGroup(
            len(items),
            f"level = {level} : 1\nfirst_step : integer (constant)\nend_step : integer (constant)",
            clock=site.clock,
            namespace=known,
            name=site.name(f"{part}_items"),
        )
        assign(units, {"first_step": [item.start for item in items]})
        assign(units, {"end_step": [item.stop for item in items]})

        unit = SCHEDULED[variable]
        lines = [
            f"amount : {unit} (constant)",
            f"{variable}_post = amount*level_pre : {unit} (summed)",
        ]
        synapses = _summing(site, part, (units, group), lines, INTO_NEURONS, **known)
        places = np.repeat(np.arange(len(items)), [len(item.neurons) for item in items])
        synapses.connect(i=places, j=np.concatenate([item.neurons for item in items]), namespace={})
        assign(synapses, {"amount": np.concatenate([item.amounts for item in items])})
        objects += [units, synapses]
    return objects


def _waveforms(site: Site, items: tuple[Protocol, ...]) -> np.ndarray:
    """Steps by items. As the stimulus, a waveform is 0 after the duration; a steady item lasts."""
    network = site.network
    rows = np.ones((network.steps + 1, len(items)))
    for place, item in enumerate(items):
        if item.waveform:
            rows[:-1, place] = Sampler([item.waveform], network.seed).whole(range(network.steps))[
                :, 0
            ]
            rows[-1, place] = 0
    return rows
