"""The parameters of the neurons' equations: how each is declared, and its value in a model."""

from typing import Any

import numpy as np

from .. import limits
from ..derived.coordinates import coordinates
from ..derived.currents import Pathway, pathways
from ..derived.protocols import injects_simply, silences_simply
from ..model.schema import Model
from ..model.synapses import Synapses
from ..units import KILO, MILLI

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
    "injection": "volt/second  # the sum of the injections in this step",
    "silent_from": f"1 {_PER_NEURON}  # a step",
    "silenced": "1  # how many silences hold in this step",
    "ready_from": "1  # a step",
    **dict.fromkeys(["tau_E", "tau_I", "tau_m"], f"second {_SHARED}"),
    **dict.fromkeys([*_for_pathways("tau"), *_for_pathways("rise")], f"second {_SHARED}"),
    **dict.fromkeys(["mu", "nu", "V_rest"], f"volt {_SHARED}"),
    **dict.fromkeys(["g_input", "g_local", "inject_from", "inject_until"], f"1 {_SHARED}"),
    **dict.fromkeys(["noise_seed", "refractory_steps", *_for_pathways("failure")], f"1 {_SHARED}"),
}
IN_STEPS = ("silent_from", "ready_from", "inject_from", "inject_until", "refractory_steps")
SCHEDULED = ("injection", "silenced")


def parameter_values(model: Model, y: str) -> dict[str, Any]:
    """In SI units, the value of each parameter that depends on neither the seed nor the step."""
    cells = model.populations[y]
    sigma = cells.sigma / np.sqrt(model.dt) if model.noise == "white-threshold" else cells.sigma
    values = {
        "mu": MILLI * cells.mu,
        "nu": MILLI * cells.nu,
        "V_rest": MILLI * cells.V_rest,
        "sigma": MILLI * sigma,
        "lambda_r": KILO * cells.lambda_r,
        "g_input": model.gains.input,
        "g_local": getattr(model.gains, f"local_{y}"),
        "refractory_steps": model.step_at(cells.refractory),
    }
    for name, population in model.populations.items():
        values[f"tau_{name}"] = MILLI * population.tau
    if cells.tau_m:
        values["tau_m"] = MILLI * cells.tau_m
    for pathway in pathways(model).values():
        values |= {name: MILLI * time for name, time in pathway.filters(model).items()}
        if failure := pathway.transmission(model).failure:
            values[f"failure_{pathway.name}"] = failure
    if silences_simply(cells):
        (silence,) = cells.silences
        values["silent_from"] = np.full(cells.n, float(limits.STEPS))
        values["silent_from"][list(silence.neurons)] = model.step_at(silence.start)
    if injects_simply(cells):
        (injection,) = cells.injections
        values["injected"] = np.zeros(cells.n)
        values["injected"][list(injection.neurons)] = injection.amplitude  # mV/ms is V/s
        values["inject_from"] = model.step_at(injection.start)
        values["inject_until"] = model.step_at(injection.stop)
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
    vectors: dict[str, np.ndarray] = {}
    for pathway in pathways(model).values():
        is_slow_synapse = pathway.speed == "slow" and pathway.pairs != "self"
        if is_slow_synapse and pathway.pre in start and pathway.acts(model):
            success = 1 - pathway.transmission(model).failure
            vector = success * pathway.kernel(model) @ start[pathway.pre]
            vectors |= dict.fromkeys(states_of(model, pathway), vector)
    return vectors
