"""A population's Brian2 equations. This needs no Brian2, so that warm runs import none."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..network.description import Current, Network, Population, Projection
from ..network.noise import Stream
from .parameters import FACTORED_CURRENT, declarations, injects_simply, silences_simply, states_of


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
    # On the tuned path, the filters' variables of factored projections. The factors have all of
    # them. A neuron needs only those that take back its own spikes.
    of_the_factors: tuple[str, ...] = ()
    of_the_factors_alone: tuple[str, ...] = ()


@dataclass(frozen=True)
class Additions:
    """What a user's script adds to a population of a built circuit."""

    lines: str = ""  # of Brian2 equations
    currents: tuple[str, ...] = ()  # those of their variables that are terms of dV/dt
    # Currents, traces and parameters that must be there even if the network has no use for them.
    needs: frozenset[str] = frozenset()


@dataclass
class _Draft:
    """The text so far."""

    terms: list[str] = field(default_factory=list)  # of dV/dt
    lines: list[str] = field(default_factory=list)
    synapses: list[Synapse] = field(default_factory=list)
    variable_of: dict[str, str] = field(default_factory=dict)  # by a current's name


def terms_of(network: Network, cells: Population) -> list[Current | Projection]:
    """All that goes into dV/dt beside the leak and the noise, in that order, even if it is 0."""
    terms: list[Current | Projection] = []
    if cells.input:
        acts = cells.input.acts and cells.input.gain > 0
        terms.append(Current("input", "g_input*ws", factors={}, acts=acts))
    if cells.bias is not None:
        terms.append(Current("bias", "neuron_bias", factors={}))
    terms += [*network.onto(cells.name), *cells.currents]
    if cells.injections:
        injected = "injection"  # which a schedule sets
        if injects_simply(cells):
            injected = "injected*int(t_in_timesteps >= inject_from)"
            injected += "*int(t_in_timesteps < inject_until)"
        terms.append(Current(f"inject_{cells.name}", injected, factors={}))
    return terms


def equations(
    network: Network,
    y: str,
    recorded: Sequence[str] = (),
    *,
    general: bool = False,
    additions: Additions | None = None,
) -> Equations:
    """The equations of population `y`, without the terms that are zero in this network.

    `general` keeps those terms, so that one compiled program serves any parameter values. That
    is for the tuned path, where it serves any random streams too. That also has the current that
    comes through the factors.
    """
    additions = additions or Additions()
    cells = network.populations[y]
    wanted = {*recorded, *additions.needs}
    draft = _Draft()
    for term in terms_of(network, cells):
        if general or term.name in wanted or term.acts:
            _add_term(draft, term, is_recorded=term.name in recorded, general=general)

    factored = [part for part in network.onto(y) if general and part.factored]
    if any(part.filters for part in factored):
        draft.terms.append(FACTORED_CURRENT)

    tau_m = "tau_m" if cells.tau_m else f"tau_{y}"
    barrier = "theta"
    if general or np.any(cells.noise.sigma):
        stream = "noise_stream" if general else Stream.noise.of_population(cells.number)
        function = "effnet_packed_noise" if cells.noise.is_packed else "noise"
        draw = f"{function}(noise_seed, {stream}, i, t_in_timesteps)"
        if cells.noise.is_on_membrane:
            draft.terms.append("I_noise")
            draft.lines.append(f"I_noise = sigma*sqrt(2/({tau_m}*dt))*{draw} : volt/second")
        else:
            barrier += f" + sigma*{draw}"
    if additions.lines:
        draft.terms += additions.currents
        draft.lines.append(additions.lines)

    reset = _reset(cells)
    for trace, decay in {"r": "-lambda_r*r", "z": f"-z/tau_{y}"}.items():
        if trace in wanted or trace in words_in(*draft.lines):
            draft.lines.append(f"d{trace}/dt = {decay} : 1")
            reset.append(f"{trace} += 1")

    cost = "mu + nu" if general or cells.threshold.nu else "mu"
    leak = f"-V/{tau_m}"
    theta = f"({cost} + w2)/2"
    if general or cells.rest:
        leak = f"-(V - V_rest)/{tau_m}"
        theta = f"V_rest + {theta}"
    slope = " + ".join([leak, *draft.terms])
    if cells.floor is not None:
        slope = f"effnet_larger({slope}, (V_floor - V)/dt)"
    lines = [f"dV/dt = {slope} : volt", *draft.lines, f"theta = {theta} : volt"]
    threshold = " and ".join([f"V > {barrier}", *_other_conditions(cells)])

    on_pre = [on_the_neuron(synapse.on_pre) for synapse in draft.synapses]
    used = words_in(*lines, threshold, *reset, *on_pre) | additions.needs
    declared = {name: text for name, text in declarations(network, cells).items() if name in used}
    lines += [f"{name} : {text}" for name, text in declared.items()]
    return Equations(
        model="\n".join(lines),
        barrier=barrier,
        threshold=threshold,
        reset="\n".join(reset),
        parameters=tuple(declared),
        synapses=tuple(draft.synapses),
        recorded=tuple(draft.variable_of.get(name, name) for name in recorded),
        of_the_factors=tuple(state for part in factored for state in states_of(part)),
        of_the_factors_alone=tuple(
            state for part in factored if part.weights.pairs == "all" for state in states_of(part)
        ),
    )


def _add_term(draft: _Draft, term: Current | Projection, is_recorded: bool, general: bool) -> None:
    variable = f"I_{term.name}"
    if isinstance(term, Current):
        draft.terms.append(variable)
        draft.lines.append(f"{variable} = {term.expression} : volt/second")
    elif states := states_of(term):
        draft.terms.append(variable)
        draft.lines += _filters(term)
        draft.synapses.append(_synapse(term, general, targets=[states[0]]))
    elif is_recorded:  # it is a train of impulses, so its running integral is what can be sampled
        variable = f"Q_{term.name}"
        draft.lines.append(f"{variable} : volt")
        draft.synapses.append(_synapse(term, general, targets=["V", variable]))
    else:
        draft.synapses.append(_synapse(term, general, targets=["V"]))
    draft.variable_of[term.name] = variable


def _other_conditions(cells: Population) -> list[str]:
    """What else must hold for a neuron to fire."""
    conditions = []
    if silences_simply(cells):
        conditions.append("t_in_timesteps < silent_from")
    elif cells.silences:
        conditions.append("silenced == 0")
    if cells.refractory_steps:
        conditions.append("t_in_timesteps >= ready_from")
    return conditions


def _reset(cells: Population) -> list[str]:
    drop = "(mu + w2)" if cells.reset.includes_length else "mu"
    statements = [f"V -= {drop}" if cells.reset.subtracts else f"V = theta - {drop}"]
    if cells.refractory_steps:
        statements.append("ready_from = t_in_timesteps + refractory_steps")
    return statements


def _filters(projection: Projection) -> list[str]:
    """Spikes make the first variable jump. Each later one follows the one before it."""
    states = states_of(projection)
    times = list(projection.filters)
    lines = [f"d{states[0]}/dt = -{states[0]}/{times[0]} : volt/second"]
    for before, state, time in zip(states, states[1:], times[1:], strict=False):
        lines.append(f"d{state}/dt = ({before} - {state})/{time} : volt/second")
    return lines


def _synapse(projection: Projection, general: bool, targets: list[str]) -> Synapse:
    is_fast = projection.speed == "fast"
    times = list(projection.filters)
    jump = "effnet_single(w)" if projection.packed else "w"
    if is_fast and times:
        jump += f"/{times[0]}_post"  # the current's integral is then w
    if projection.failure:
        chance = "packed_chance" if projection.packed else "chance"
        number = f"number_{projection.name}_post" if general else projection.number
        draw = f"{chance}(noise_seed_post, {number}, i_pre, i_post, t_in_timesteps)"
        jump += f"*int({draw} >= failure_{projection.name}_post)"
    if projection.silences is not None and not general:  # the tuned path holds the spikes back
        for start, stop in projection.silences:
            jump += f"*int(t_in_timesteps < {start} or t_in_timesteps >= {stop})"
    return Synapse(
        name=projection.name,
        pre=projection.pre,
        pairs=projection.weights.pairs,
        unit="volt" if is_fast else "volt/second",
        on_pre="\n".join(f"{target}_post += {jump}" for target in targets),
    )


def words_in(*texts: str) -> set[str]:
    return set(re.findall(r"\w+", " ".join(texts)))


def on_the_neuron(on_pre: str) -> str:
    """A synapse's statements in the names of its postsynaptic neuron."""
    return re.sub(r"_post\b", "", on_pre)
