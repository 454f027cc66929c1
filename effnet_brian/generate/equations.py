"""Brian2 equation strings, assembled from the currents. Needs no Brian2, so warm runs never import it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .. import limits
from ..derived.coordinates import coordinates
from ..derived.currents import Intrinsic, Pathway, currents, pathways
from ..derived.noise import Stream
from ..model.schema import Model
from ..model.synapses import Synapses

_SHARED = "(shared, constant)"
_PER_NEURON = "(constant)"


def _for_pathways(prefix: str) -> list[str]:
    return [f"{prefix}_{name}" for name in Synapses.model_fields]


# Every parameter that equations may use, with its unit and flags.
DECLARATIONS = {
    "ws": "volt/second  # w_i.s(t)",
    "w2": f"volt {_PER_NEURON}  # |w_i|^2",
    "sigma": f"volt {_PER_NEURON}",
    "lambda_r": f"1/second {_PER_NEURON}  # 1/tau_r",
    "injected": f"volt/second {_PER_NEURON}",
    "silent_from": f"1 {_PER_NEURON}  # a step",
    "ready_from": "1  # a step",
    **dict.fromkeys(["tau_E", "tau_I", "tau_m"], f"second {_SHARED}"),
    **dict.fromkeys([*_for_pathways("tau"), *_for_pathways("rise")], f"second {_SHARED}"),
    **dict.fromkeys(["mu", "nu", "V_rest"], f"volt {_SHARED}"),
    **dict.fromkeys(["g_input", "g_local", "inject_from", "inject_until"], f"1 {_SHARED}"),
    **dict.fromkeys(["noise_seed", "refractory_steps", *_for_pathways("failure")], f"1 {_SHARED}"),
}
IN_STEPS = ("silent_from", "ready_from", "inject_from", "inject_until", "refractory_steps")


def parameter_values(model: Model, y: str) -> dict[str, Any]:
    """In SI units, the value of each parameter that does not depend on the seed."""
    cells = model.populations[y]
    sigma = cells.sigma / np.sqrt(model.dt) if model.noise == "white-threshold" else cells.sigma
    values: dict[str, Any] = {
        f"tau_{name}": 1e-3 * population.tau for name, population in model.populations.items()
    }
    values |= {"mu": 1e-3 * cells.mu, "nu": 1e-3 * cells.nu, "V_rest": 1e-3 * cells.V_rest}
    values |= {"sigma": 1e-3 * sigma, "lambda_r": 1e3 * cells.lambda_r}
    values |= {"g_input": model.gains.input, "g_local": getattr(model.gains, f"local_{y}")}
    values |= {"refractory_steps": model.step_at(cells.refractory)}
    if cells.tau_m:
        values["tau_m"] = 1e-3 * cells.tau_m
    for pathway in pathways(model).values():
        values |= {name: 1e-3 * time for name, time in pathway.filters(model).items()}
        if failure := pathway.transmission(model).failure:
            values[f"failure_{pathway.name}"] = failure
    if cells.silence:
        silent_from = np.full(cells.n, float(limits.STEPS))
        silent_from[list(cells.silence.neurons)] = model.step_at(cells.silence.start)
        values |= {"silent_from": silent_from}
    if cells.inject:
        injected = np.zeros(cells.n)
        injected[list(cells.inject.neurons)] = cells.inject.amplitude
        start, stop = model.step_at(cells.inject.start), model.step_at(cells.inject.stop)
        values |= {"injected": injected, "inject_from": start, "inject_until": stop}
    return values


def states_of(model: Model, pathway: Pathway) -> list[str]:
    """The variable of each of a pathway's filters. The last, I, is the current that V receives."""
    count = len(pathway.filters(model))
    if count == 0:
        return []
    earlier = ["J", "J2"][: count - 1]
    return [f"{letter}_{pathway.name}" for letter in [*earlier, "I"]]


def starting_currents(model: Model) -> dict[str, np.ndarray]:
    """For a network that starts as if it had been running, the vector of each slow current.

    In neuron i that variable starts at w_i . vector, in V/s.
    """
    start = coordinates(model).start
    vectors = {}
    for pathway in pathways(model).values():
        is_slow_synapse = pathway.speed == "slow" and pathway.pairs != "self"
        if is_slow_synapse and pathway.pre in start and pathway.acts(model):
            success = 1 - pathway.transmission(model).failure
            vector = success * pathway.kernel(model) @ start[pathway.pre]
            vectors |= dict.fromkeys(states_of(model, pathway), vector)
    return vectors


@dataclass(frozen=True)
class Synapse:
    name: str
    pre: str
    pairs: str
    unit: str
    on_pre: str


@dataclass(frozen=True)
class Equations:
    """All the text that defines one population. It holds no size, no value and no text from a model."""

    model: str
    barrier: str  # what V must exceed
    threshold: str
    reset: str
    parameters: tuple[str, ...]
    synapses: tuple[Synapse, ...]  # onto this population
    recorded: tuple[str, ...]


class Own(NamedTuple):
    """The user's own Brian2 lines, and which of their variables are currents."""

    lines: str = ""
    currents: tuple[str, ...] = ()


def equations(
    model: Model,
    y: str,
    recorded: Sequence[str] = (),
    *,
    general: bool = False,
    own: Own | None = None,
) -> Equations:
    """The equations of population `y`, without the terms that are zero in this model.

    `general` keeps those terms, so that one compiled program serves any parameter values.
    """
    cells = model.populations[y]
    used = [
        current
        for current in currents(model, y)
        if general or current.name in recorded or current.acts(model)
    ]
    terms, lines, synapses = [], [], []
    variable_of = {name: name for name in ("V", "r", "z")}
    for current in used:
        variable = variable_of[current.name] = f"I_{current.name}"
        if isinstance(current, Intrinsic):
            terms.append(variable)
            lines.append(f"{variable} = {current.expression} : volt/second")
        elif states := states_of(model, current):
            terms.append(variable)
            lines += _filters(model, current)
            synapses.append(_synapse(model, current, states[0]))
        elif (
            current.name in recorded
        ):  # a train of impulses, so its running integral is what can be sampled
            variable_of[current.name] = f"Q_{current.name}"
            lines.append(f"Q_{current.name} : volt")
            synapses.append(_synapse(model, current, "V", f"Q_{current.name}"))
        else:
            synapses.append(_synapse(model, current, "V"))

    tau_m = "tau_m" if cells.tau_m else f"tau_{y}"
    barrier = "theta"
    draw = f"noise(noise_seed, {Stream[f'noise_{y}']:d}, i, t_in_timesteps)"
    if (general or np.any(cells.sigma)) and model.noise == "membrane":
        terms.append("I_noise")
        lines.append(f"I_noise = sigma*sqrt(2/({tau_m}*dt))*{draw} : volt/second")
    elif general or np.any(cells.sigma):
        barrier += f" + sigma*{draw}"
    threshold = f"V > {barrier}" + (" and t_in_timesteps < silent_from" if cells.silence else "")
    threshold += " and t_in_timesteps >= ready_from" if cells.refractory else ""
    if own:
        terms += own.currents
        lines.append(own.lines)

    # A neuron whose own readout enters its loss also inhibits itself, by C_ii = |w_i|^2.
    drop = "(mu + w2)" if y == "I" or not model.variant.dale else "mu"
    reset = [f"V -= {drop}" if model.reset == "subtract" else f"V = theta - {drop}"]
    reset += ["ready_from = t_in_timesteps + refractory_steps"] if cells.refractory else []
    for trace, decay in {"r": "-lambda_r*r", "z": f"-z/tau_{y}"}.items():
        if trace in recorded or trace in _words(*lines):
            lines.append(f"d{trace}/dt = {decay} : 1")
            reset.append(f"{trace} += 1")

    has_rest, cost = general or cells.V_rest, "mu + nu" if general or cells.nu else "mu"
    leak = f"-(V - V_rest)/{tau_m}" if has_rest else f"-V/{tau_m}"
    lines.insert(0, f"dV/dt = {' + '.join([leak, *terms])} : volt")
    lines.append(f"theta = {'V_rest + ' if has_rest else ''}({cost} + w2)/2 : volt")
    words = _words(
        *lines, threshold, *reset, *(each.on_pre.replace("_post", "") for each in synapses)
    )
    parameters = tuple(name for name in DECLARATIONS if name in words)
    lines += [f"{name} : {DECLARATIONS[name]}" for name in parameters]
    return Equations(
        model="\n".join(lines),
        barrier=barrier,
        threshold=threshold,
        reset="\n".join(reset),
        parameters=parameters,
        synapses=tuple(synapses),
        recorded=tuple(variable_of[name] for name in recorded),
    )


def _filters(model: Model, pathway: Pathway) -> list[str]:
    """Spikes make the first variable jump. Each later one follows the one before it."""
    states = states_of(model, pathway)
    times = list(pathway.filters(model))
    lines = [f"d{states[0]}/dt = -{states[0]}/{times[0]} : volt/second"]
    for before, state, time in zip(states, states[1:], times[1:], strict=False):
        lines.append(f"d{state}/dt = ({before} - {state})/{time} : volt/second")
    return lines


def _synapse(model: Model, pathway: Pathway, *targets: str) -> Synapse:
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


def _words(*texts: str) -> set[str]:
    return set(re.findall(r"\w+", " ".join(texts)))
