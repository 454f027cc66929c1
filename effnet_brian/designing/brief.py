"""What a method of design is given, and what it must do."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from ..basics.errors import counted
from ..model.networks import NETWORKS
from ..model.overrides import merge
from ..model.schema import Model
from ..model.section import checked
from ..model.synapses import Synapses
from .budget import Budget
from .pilots import Pilots

SHARED_KEYS = {"reset": "subtract", "noise": "membrane", "decoder_draw": "even"}
LONGEST_TAU = "200 ms"
# Neurons start as if in mid-cycle: spread evenly over a drop, V has 1/sqrt(12) of it as deviation.
DROP_PER_DEVIATION = 3.5
DROP = 20  # mV, of a reset. It only sets the unit of V, since every weight is a share of it
FREE_TAU_M = 200  # ms: a membrane that the user leaves free hardly leaks
NOISE_MS = 55  # noise is stated as the deviation that V gains in this time, over the drop
MEMORIES_PER_PILOT = 20  # a pilot lasts this many of the system's longest time constant,
PILOT_MS = (800, 2000)  # within these bounds


@dataclass(frozen=True)
class Brief:
    """The user's request: a system, a budget, and the keys that the model must have."""

    system: dict[str, Any]
    budget: Budget
    overrides: dict[str, Any]
    lesion: float = 0  # the share of either population that may be lost

    def draft(self, network: str, longest_step: float, of_method: Mapping[str, Any] = {}) -> Model:
        """A model with the user's keys, and stand-ins for those that a search sets."""
        states = self.system["features"]
        tau = self.overrides.get("E.tau", LONGEST_TAU)
        usual = {"one_spike_per_step": of_method.get("one_spike_per_step", True)}
        overrides = usual | self.overrides
        A = self.system.get("A", np.zeros((states, states)))
        overrides = {key: overrides[key] for key in overrides if has_key(network, key)}
        keys = {
            **SHARED_KEYS,
            **self.system,
            **self.budget.keys(A, longest_step, overrides),
            "description": f"Designed for a linear system of {counted(states, 'state')}",
            "network": network,
            "design.basis": np.eye(states),
            "E.mu": 1,
            "I.mu": 1,
            "E.tau": tau,
            "I.tau": tau,
            **of_method,
        }
        return self.with_failures_made_up(checked(Model, merge(merge({}, keys), overrides)))

    def with_failures_made_up(self, model: Model) -> Model:
        """A synapse that may fail is made stronger, so that its mean effect stays."""
        gains = {
            f"gains.{name}": 1 / (1 - synapses.failure)
            for name, synapses in model.synapses
            if 0 < synapses.failure < 1
        }
        return model.replace(self.unless_overridden(gains))

    def resized(self, n: int) -> "Brief":
        """The same request for n E neurons, and for I neurons in the same proportion."""
        if n == self.budget.n:
            return self
        overrides = {key: value for key, value in self.overrides.items() if key != "E.n"}
        if isinstance(overrides.get("I.n"), int):
            overrides["I.n"] = max(
                overrides["I.n"] * n // self.budget.n, 2 * self.system["features"]
            )
        return replace(self, budget=replace(self.budget, n=n), overrides=overrides)

    def unless_overridden(self, keys: dict[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in keys.items() if key not in self.overrides}

    @property
    def speed(self) -> float:
        """The size of the system's largest eigenvalue, per ms."""
        return float(np.abs(np.linalg.eigvals(self.system["A"])).max())

    @property
    def memory(self) -> float:
        """How long, in ms, an error lingers in the state."""
        slowest_decay = -np.linalg.eigvals(self.system["A"]).real.max()
        return 1 / max(slowest_decay, 1e-9)  # an integrator's is taken as a million seconds

    @property
    def pilot_ms(self) -> float:
        return float(np.clip(MEMORIES_PER_PILOT * self.memory, *PILOT_MS))


class Method(Protocol):
    """A way to design. It is made from a Brief, and holds the model that it is to fill in."""

    draft: Model

    def cost(self) -> float:
        """About how long its search takes, in seconds of one core."""

    def search(self, pilots: Pilots, to_beat: float) -> "Found | None":
        """Its best design; or None, if that is clearly worse than the NRMSE `to_beat`."""


@dataclass(frozen=True)
class Found:
    """A method's design."""

    model: Model
    # A large ideal network is tried at a smaller size, since its error falls as 1/n.
    stand_in: Model


def has_key(network: str, key: str) -> bool:
    """False for a key of a pathway that this design lacks, and another kind of design has."""
    section, _, rest = key.partition(".")
    pathway = rest.partition(".")[0]
    if section not in ("synapses", "gains") or pathway not in Synapses.model_fields:
        return True
    return pathway in NETWORKS[network].currents or not pathway.startswith(("slow", "echo"))


def significant(value: Any, digits: int) -> Any:
    """A number or an array, rounded so that a saved model is short and the same everywhere."""
    if np.ndim(value):
        return np.array([significant(item, digits) for item in value])
    return float(f"{value:.{digits}g}")


def noise_keys(model: Model, noises: Mapping[str, float]) -> dict[str, Any]:
    """For the noise of each population, and for first voltages that are spread over a drop."""
    keys = {}
    for y, noise in noises.items():
        cells = model.populations[y]
        sigma = noise * cells.mu * np.sqrt(cells.membrane_tau / (2 * NOISE_MS))
        keys[f"{y}.sigma"] = significant(sigma, 3)
        keys[f"{y}.V_start_sd"] = significant(cells.mu / DROP_PER_DEVIATION, 3)
    return keys
