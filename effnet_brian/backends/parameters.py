"""The parameters of the neurons' equations: how each is declared, and its value in a network."""

from typing import Any

import numpy as np

from ..basics.units import KILO, MILLI
from ..network.description import NEVER, Network, Population, Projection, Protocol
from ..network.noise import Stream

_SHARED = "(shared, constant)"
_PER_NEURON = "(constant)"
IN_STEPS = ("silent_from", "ready_from", "inject_from", "inject_until", "refractory_steps")
FACTORED_CURRENT = "I_factored"
SCHEDULED = {"injection": "volt/second", "silenced": "1"}  # with their units


def declarations(network: Network, cells: Population) -> dict[str, str]:
    """Every parameter that the population's equations may use, with its unit and flags."""
    populations, projections = _of_its_area(network, cells)
    times = [*(f"tau_{other.name}" for other in populations), "tau_m"]
    times += [name for projection in projections for name in projection.filters]
    numbers = ["g_input", *(name for current in cells.currents for name in current.factors)]
    numbers += ["inject_from", "inject_until", "noise_seed", "refractory_steps"]
    numbers += [f"failure_{projection.name}" for projection in projections]
    numbers += ["noise_stream", *(f"number_{projection.name}" for projection in projections)]
    return {
        "ws": "volt/second  # w_i.s(t)",
        FACTORED_CURRENT: "volt/second  # the sum of the currents that come through the factors",
        "w2": f"volt {_PER_NEURON}  # |w_i|^2",
        "sigma": f"volt {_PER_NEURON}",
        "lambda_r": f"1/second {_PER_NEURON}  # 1/tau_r",
        "neuron_bias": f"volt/second {_PER_NEURON}",
        "injected": f"volt/second {_PER_NEURON}",
        "injection": "volt/second  # the sum of the injections in this step",
        "silent_from": f"1 {_PER_NEURON}  # a step",
        "silenced": "1  # how many silences hold in this step",
        "ready_from": "1  # a step",
        **dict.fromkeys(times, f"second {_SHARED}"),
        **dict.fromkeys(["mu", "nu", "V_rest"], f"volt {_SHARED}"),
        **({} if cells.floor is None else {"V_floor": f"volt {_SHARED}"}),
        **dict.fromkeys(numbers, f"1 {_SHARED}"),
    }


def parameter_values(network: Network, cells: Population) -> dict[str, Any]:
    """In SI units, the value of each parameter that depends on neither the seed nor the step."""
    values = {
        "mu": MILLI * cells.threshold.mu,
        "nu": MILLI * cells.threshold.nu,
        "V_rest": MILLI * cells.rest,
        "sigma": MILLI * cells.noise.sigma,
        "lambda_r": KILO * cells.decay_rates,
        "refractory_steps": cells.refractory_steps,
        "noise_stream": Stream.noise.of_population(cells.number),
    }
    populations, projections = _of_its_area(network, cells)
    values |= {f"tau_{other.name}": MILLI * other.tau for other in populations}
    if cells.tau_m:
        values["tau_m"] = MILLI * cells.tau_m
    if cells.floor is not None:
        values["V_floor"] = MILLI * (cells.rest + cells.floor)
    if cells.input:
        values["g_input"] = cells.input.gain
    if cells.bias is not None:
        values["neuron_bias"] = cells.bias  # mV/ms is V/s
    for current in cells.currents:
        values |= current.factors
    for projection in projections:
        values |= {name: MILLI * time for name, time in projection.filters.items()}
        if projection.failure:
            values[f"failure_{projection.name}"] = projection.failure
            values[f"number_{projection.name}"] = projection.number
    if silences_simply(cells):
        (silence,) = cells.silences
        values["silent_from"] = np.full(cells.size, float(NEVER))
        values["silent_from"][silence.neurons] = silence.start
    if injects_simply(cells):
        (injection,) = cells.injections
        values["injected"] = np.zeros(cells.size)
        values["injected"][injection.neurons] = injection.amounts
        values["inject_from"] = injection.start
        values["inject_until"] = injection.stop
    return values


def _of_its_area(network: Network, cells: Population) -> tuple[list[Population], list[Projection]]:
    """The populations, and the projections onto them."""
    own = {y: other for y, other in network.populations.items() if other.area == cells.area}
    return list(own.values()), [part for y in own for part in network.onto(y)]


def injects_simply(cells: Population) -> bool:
    """One steady current needs no schedule: the equations compare the step with two numbers."""
    return len(cells.injections) == 1 and cells.injections[0].waveform is None


def silences_simply(cells: Population) -> bool:
    """Nor does one silence that lasts."""
    return len(cells.silences) == 1 and cells.silences[0].stop == NEVER


def schedules(cells: Population) -> dict[str, tuple[Protocol, ...]]:
    """By the variable that each sets in every step: the sum of amount times level."""
    found = {}
    if cells.injections and not injects_simply(cells):
        found["injection"] = cells.injections
    if cells.silences and not silences_simply(cells):
        found["silenced"] = cells.silences
    return found


def states_of(projection: Projection) -> list[str]:
    """The variable of each of a projection's filters. The last is the current that V receives."""
    if not projection.filters:
        return []
    earlier = ["J" if place == 1 else f"J{place}" for place in range(1, len(projection.filters))]
    return [*(f"{letter}_{projection.name}" for letter in earlier), f"I_{projection.name}"]


def in_si_units(projection: Projection) -> float:
    """The factor on its weights. Those of a slow one are in mV/ms, which is V/s."""
    return MILLI if projection.speed == "fast" else 1
