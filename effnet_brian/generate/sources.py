"""What drives the plain circuit from outside: the stimulus, a loop, and protocols.

Each is a small NeuronGroup, whose Synapses sum into a variable of the neurons.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import brian2 as b2
import numpy as np

from ..derived.coordinates import coordinates
from ..derived.decoders import Decoders, as_read_out
from ..derived.protocols import STEADY, Item, schedules, waveform_of
from ..derived.signals import drive_blocks, stimulus_blocks
from ..model.schema import Model
from ..units import KILO, MILLI
from .groups import NeuronGroup, Synapses
from .loop import SEED, Loop, euler_step, in_code, readout_name, stimulus_name
from .parameters import DECLARATIONS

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

    model: Model
    seed: int
    noise_seed: int
    decoders: Decoders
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


def feedforward(site: Site, E: b2.NeuronGroup, has_loop: bool) -> b2.Synapses:
    """A unit for each coded feature, joined to the E neurons by their decoders."""
    w = site.decoders["E"]
    tonic = coordinates(site.model).tonic
    afterwards = np.zeros(len(w)) if tonic is None else tonic
    rows = np.vstack([*drive_blocks(site.model, site.seed), afterwards])
    known = {"effnet_stimulus": site.table("s", rows / b2.ms)}
    lines = "s = effnet_stimulus(t, i) : 1/second"
    if has_loop:
        lines = _features_with_loop(site.model.feed_target)
    features = NeuronGroup(
        len(w), lines, method="euler", clock=site.clock, namespace=known, name=site.name("features")
    )
    sums = ["w : volt (constant)", "ws_post = w*s_pre : volt/second (summed)"]
    synapses = _summing(site, "input", (features, E), sums, INTO_NEURONS, **known)
    rows, columns = np.indices(w.shape)
    synapses.connect(i=rows.ravel(), j=columns.ravel(), namespace={})
    assign(synapses, {"w": MILLI * w.ravel()})
    return synapses


def _features_with_loop(feeds_target: bool) -> str:
    """The table has what the stimulus causes. All is linear, so the loop's part is added to it."""
    if not feeds_target:
        return "s = effnet_stimulus(t, i) + from_loop : 1/second\nfrom_loop : 1/second"
    return """
    s = effnet_stimulus(t, i) + from_loop + Bx : 1/second
    dx/dt = Ax + from_loop : 1  # the part of the target that the loop causes
    from_loop : 1/second
    Ax : 1/second
    Bx : 1/second
    """


def closed_loop(site: Site, loop: Loop, E: b2.NeuronGroup, features: b2.NeuronGroup) -> LoopParts:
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
    objects = [group, _readout(site, loop, E, group)]
    inputs = None
    if loop.text.inputs:
        inputs = b2.StateMonitor(
            group, loop.input_names, record=[0], clock=site.clock, name=site.name("loop_inputs")
        )
        objects += [inputs, _feedback(site, loop, group, features)]
    if site.model.feed_target:
        objects.append(_target_dynamics(site, features))
    return LoopParts(group, inputs, objects)


def add_users_names(loop: Loop, group: b2.NeuronGroup) -> None:
    """So that a script reaches the loop's variables by their names, unless the group has it."""
    for name in loop.text.variables:
        if not hasattr(group, name) and name not in group.variables:
            group.variables.add_reference(name, group, in_code(name))


def _show_stimulus(site: Site, loop: Loop, group: b2.NeuronGroup) -> None:
    """With feedthrough, the readout needs the stimulus itself."""
    blocks = [s for _, s in stimulus_blocks(site.model, site.seed)]
    rows = np.vstack([*blocks, np.zeros(site.model.inputs)])
    group.namespace["effnet_given"] = site.table("given", rows)
    statements = [f"{stimulus_name(k)} = effnet_given(t, {k})" for k in loop.text.passed_through]
    name = f"{group.name}_reader"
    group.run_regularly("\n".join(statements), when=EARLY, order=STIMULUS_INTO_LOOP, name=name)


def _readout(site: Site, loop: Loop, E: b2.NeuronGroup, group: b2.NeuronGroup) -> b2.Synapses:
    outputs = range(loop.text.outputs)
    synapses = Synapses(
        E,
        group,
        "\n".join(f"effnet_w_{k} : 1 (constant)" for k in outputs),
        on_pre="\n".join(f"{readout_name(k)}_post += effnet_w_{k}" for k in outputs),
        clock=site.clock,
        namespace={},
        name=site.name("readout"),
    )
    synapses.connect(i=np.arange(len(E)), j=np.zeros(len(E), int), namespace={})
    w = as_read_out(site.model, site.decoders)["E"]
    assign(synapses, {f"effnet_w_{k}": w[k] for k in outputs})
    return synapses


def _feedback(
    site: Site, loop: Loop, group: b2.NeuronGroup, features: b2.NeuronGroup
) -> b2.Synapses:
    """From the loop's s_k to each coded feature."""
    total = " + ".join(f"effnet_into_{k}*s_{k}_pre" for k in loop.text.inputs)
    lines = [f"effnet_into_{k} : 1/second (constant)" for k in loop.text.inputs]
    lines.append(f"from_loop_post = {total} : 1/second (summed)")
    synapses = _summing(site, "feedback", (group, features), lines, LOOP_INTO_FEATURES)
    synapses.connect(i=np.zeros(len(features), int), j=np.arange(len(features)), namespace={})
    into = coordinates(site.model).into
    if into is None:
        into = np.eye(len(features))
    assign(synapses, {f"effnet_into_{k}": KILO * into[:, k] for k in loop.text.inputs})
    return synapses


def _target_dynamics(site: Site, features: b2.NeuronGroup) -> b2.Synapses:
    lines = []
    for matrix in "AB":
        lines.append(f"{matrix}_entry : 1/second (constant)")
        lines.append(f"{matrix}x_post = {matrix}_entry*x_pre : 1/second (summed)")
    synapses = _summing(site, "target", (features, features), lines, LOOP_INTO_FEATURES)
    rows, columns = np.indices((len(features), len(features)))
    synapses.connect(i=columns.ravel(), j=rows.ravel(), namespace={})
    assign(synapses, {"A_entry": KILO * site.model.A_matrix.ravel()})
    assign(synapses, {"B_entry": KILO * site.model.B_matrix.ravel()})
    return synapses


def protocols(site: Site, y: str, group: b2.NeuronGroup) -> list[b2.BrianObject]:
    """For each schedule: a unit per item, joined to the item's neurons."""
    objects = []
    for variable, items in schedules(site.model, y).items():
        part = f"{variable}_{y}"
        level = "int(t_in_timesteps >= first_step)*int(t_in_timesteps < end_step)"
        known = {}
        if any(item.waveform is not STEADY for item in items):
            level += "*effnet_waveforms(t, i)"
            known["effnet_waveforms"] = site.table(f"{part}_waveforms", _waveforms(site, y, items))
        units = NeuronGroup(
            len(items),
            f"level = {level} : 1\nfirst_step : integer (constant)\nend_step : integer (constant)",
            clock=site.clock,
            namespace=known,
            name=site.name(f"{part}_items"),
        )
        assign(units, {"first_step": [item.start for item in items]})
        assign(units, {"end_step": [item.stop for item in items]})

        unit = DECLARATIONS[variable].split()[0]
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


def _waveforms(site: Site, y: str, items: list[Item]) -> np.ndarray:
    """Steps by items. As the stimulus, a waveform is 0 after the duration; a steady item lasts."""
    rows = np.zeros((site.model.steps + 1, len(items)))
    for place, item in enumerate(items):
        waveform = waveform_of(site.model, site.seed, y, place, item)
        for steps, values in waveform.blocks(range(site.model.steps)):
            rows[steps.start : steps.stop, place] = values[:, 0]
        if item.waveform is STEADY:
            rows[-1, place] = 1
    return rows
