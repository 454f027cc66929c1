"""Brian2 equations, assembled from the currents. This needs no Brian2, so warm runs import none."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..derived.currents import Intrinsic, Pathway, currents
from ..derived.noise import Stream
from ..derived.protocols import silences_simply
from ..model.schema import Model
from .parameters import DECLARATIONS, states_of


@dataclass(frozen=True)
class Synapse:
    name: str
    pre: str
    pairs: str
    unit: str
    on_pre: str


@dataclass(frozen=True)
class Equations:
    """All the text that defines one population. It has no size, no value and no user's text."""

    model: str
    barrier: str  # what V must exceed
    threshold: str
    reset: str
    parameters: tuple[str, ...]
    synapses: tuple[Synapse, ...]  # onto this population
    recorded: tuple[str, ...]


@dataclass(frozen=True)
class Additions:
    """What a user's script adds to a population of a built circuit."""

    lines: str = ""  # of Brian2 equations
    currents: tuple[str, ...] = ()  # those of their variables that are terms of dV/dt
    # Currents, traces and parameters that must be there even if the model has no use for them.
    needs: frozenset[str] = frozenset()


@dataclass
class _Draft:
    """The text so far."""

    terms: list[str] = field(default_factory=list)  # of dV/dt
    lines: list[str] = field(default_factory=list)
    synapses: list[Synapse] = field(default_factory=list)
    variable_of: dict[str, str] = field(default_factory=dict)  # by a current's name


def equations(
    model: Model,
    y: str,
    recorded: Sequence[str] = (),
    *,
    general: bool = False,
    additions: Additions | None = None,
) -> Equations:
    """The equations of population `y`, without the terms that are zero in this model.

    `general` keeps those terms, so that one compiled program serves any parameter values.
    """
    additions = additions or Additions()
    cells = model.populations[y]
    wanted = {*recorded, *additions.needs}
    draft = _Draft()
    for current in currents(model, y):
        if general or current.name in wanted or current.acts(model):
            _add_current(draft, model, current, is_recorded=current.name in recorded)

    tau_m = "tau_m" if cells.tau_m else f"tau_{y}"
    barrier = "theta"
    if general or np.any(cells.sigma):
        draw = f"noise(noise_seed, {Stream[f'noise_{y}']:d}, i, t_in_timesteps)"
        if model.noise == "membrane":
            draft.terms.append("I_noise")
            draft.lines.append(f"I_noise = sigma*sqrt(2/({tau_m}*dt))*{draw} : volt/second")
        else:
            barrier += f" + sigma*{draw}"
    if additions.lines:
        draft.terms += additions.currents
        draft.lines.append(additions.lines)

    reset = _reset(model, y)
    for trace, decay in {"r": "-lambda_r*r", "z": f"-z/tau_{y}"}.items():
        if trace in wanted or trace in words_in(*draft.lines):
            draft.lines.append(f"d{trace}/dt = {decay} : 1")
            reset.append(f"{trace} += 1")

    cost = "mu + nu" if general or cells.nu else "mu"
    leak = f"-V/{tau_m}"
    theta = f"({cost} + w2)/2"
    if general or cells.V_rest:
        leak = f"-(V - V_rest)/{tau_m}"
        theta = f"V_rest + {theta}"
    slope = " + ".join([leak, *draft.terms])
    lines = [f"dV/dt = {slope} : volt", *draft.lines, f"theta = {theta} : volt"]
    threshold = " and ".join([f"V > {barrier}", *_other_conditions(model, y)])

    on_pre = [synapse.on_pre.replace("_post", "") for synapse in draft.synapses]
    used = words_in(*lines, threshold, *reset, *on_pre) | additions.needs
    parameters = tuple(name for name in DECLARATIONS if name in used)
    lines += [f"{name} : {DECLARATIONS[name]}" for name in parameters]
    return Equations(
        model="\n".join(lines),
        barrier=barrier,
        threshold=threshold,
        reset="\n".join(reset),
        parameters=parameters,
        synapses=tuple(draft.synapses),
        recorded=tuple(draft.variable_of.get(name, name) for name in recorded),
    )


def _add_current(
    draft: _Draft, model: Model, current: Pathway | Intrinsic, is_recorded: bool
) -> None:
    variable = f"I_{current.name}"
    if isinstance(current, Intrinsic):
        draft.terms.append(variable)
        draft.lines.append(f"{variable} = {current.expression(model)} : volt/second")
    elif states := states_of(model, current):
        draft.terms.append(variable)
        draft.lines += _filters(model, current)
        draft.synapses.append(_synapse(model, current, targets=[states[0]]))
    elif is_recorded:  # it is a train of impulses, so its running integral is what can be sampled
        variable = f"Q_{current.name}"
        draft.lines.append(f"{variable} : volt")
        draft.synapses.append(_synapse(model, current, targets=["V", variable]))
    else:
        draft.synapses.append(_synapse(model, current, targets=["V"]))
    draft.variable_of[current.name] = variable


def _other_conditions(model: Model, y: str) -> list[str]:
    """What else must hold for a neuron to fire."""
    cells = model.populations[y]
    conditions = []
    if cells.silence and silences_simply(cells):
        conditions.append("t_in_timesteps < silent_from")
    elif cells.silence:
        conditions.append("silenced == 0")
    if cells.refractory:
        conditions.append("t_in_timesteps >= ready_from")
    return conditions


def _reset(model: Model, y: str) -> list[str]:
    # A neuron whose own readout enters its loss also inhibits itself, by C_ii = |w_i|^2.
    inhibits_itself = y == "I" or not model.variant.dale
    drop = "(mu + w2)" if inhibits_itself else "mu"
    statements = [f"V -= {drop}" if model.reset == "subtract" else f"V = theta - {drop}"]
    if model.populations[y].refractory:
        statements.append("ready_from = t_in_timesteps + refractory_steps")
    return statements


def _filters(model: Model, pathway: Pathway) -> list[str]:
    """Spikes make the first variable jump. Each later one follows the one before it."""
    states = states_of(model, pathway)
    times = list(pathway.filters(model))
    lines = [f"d{states[0]}/dt = -{states[0]}/{times[0]} : volt/second"]
    for before, state, time in zip(states, states[1:], times[1:], strict=False):
        lines.append(f"d{state}/dt = ({before} - {state})/{time} : volt/second")
    return lines


def _synapse(model: Model, pathway: Pathway, targets: list[str]) -> Synapse:
    is_fast = pathway.speed == "fast"
    times = list(pathway.filters(model))
    jump = "w"
    if is_fast and times:
        jump += f"/{times[0]}_post"  # the current's integral is then w
    if pathway.transmission(model).failure:
        draw = f"chance(noise_seed_post, {pathway.number}, i_pre, i_post, t_in_timesteps)"
        jump += f"*int({draw} >= failure_{pathway.name}_post)"
    return Synapse(
        name=pathway.name,
        pre=pathway.pre,
        pairs=pathway.pairs,
        unit="volt" if is_fast else "volt/second",
        on_pre="\n".join(f"{target}_post += {jump}" for target in targets),
    )


def words_in(*texts: str) -> set[str]:
    return set(re.findall(r"\w+", " ".join(texts)))
