"""What a method of design is given, and what it must do."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Generic, Protocol, Self, TypeVar

import numpy as np

from ..basics.errors import InputError
from ..model.networks import NETWORKS
from ..model.overrides import flatten, merge
from ..model.schema import Area
from ..model.section import checked
from ..model.synapses import Synapses
from ..model.values import is_whole
from .budget import Budget
from .pilots import Pilots, Problem

SHARED_KEYS = {
    "reset": "subtract",
    "noise": "membrane",
    "decoder_draw": "even",
}
FIRST_TAU = "200 ms"  # of a draft
# Neurons start as if in mid-cycle: spread evenly over a drop, V has 1/sqrt(12) of it as deviation.
DROP_PER_DEVIATION = 3.5
DROP = 20  # mV, of a reset. It only sets the unit of V, since every weight is a share of it
FREE_TAU_M = 200  # ms: a membrane that the user leaves free hardly leaks
NOISE_MS = 55  # noise is stated as the deviation that V gains in this time, over the drop


class Wish(Protocol):
    """What the user wants computed, once it has been read."""

    @property
    def keys(self) -> dict[str, Any]:
        """Those of the model that state it, "features" among them."""

    def explored(self, draft: Area, seed: int) -> Problem:
        """With its typical trials worked out. It raises an InputError if those show a mistake."""


Wanted = TypeVar("Wanted", bound=Wish, covariant=True)


@dataclass(frozen=True)
class Brief(Generic[Wanted]):
    """The user's request: a wish, a budget, and the keys that the model must have."""

    wish: Wanted
    budget: Budget
    overrides: dict[str, Any]  # those of the biology, and over them the user's own
    own_keys: tuple[str, ...] = ()  # of the latter
    protocols: dict[str, Any] = field(default_factory=dict)  # which the search does not see
    lesion: float = 0  # the share of either population that may be lost

    def draft(self, network: str, longest_step: float, of_method: Mapping[str, Any] = {}) -> Area:
        """A model with the user's keys, and stand-ins for those that a search sets."""
        stated = self.wish.keys
        states = stated["features"]
        tau = self.overrides.get("E.tau", FIRST_TAU)
        overrides = {"one_spike_per_step": of_method.get("one_spike_per_step", True)}
        overrides |= self.overrides_for(network)
        A = stated.get("A", np.zeros((states, states)))
        failures = [overrides[key] for key in overrides if key.endswith(".failure")]
        keys = {
            **SHARED_KEYS,
            "packed_draws": any(failures),
            **stated,
            **self.budget.keys(A, longest_step, overrides),
            "network": network,
            "design.basis": np.eye(states),
            "design.lesion": self.lesion or None,
            "E.mu": 1,
            "I.mu": 1,
            "E.tau": tau,
            "I.tau": tau,
            **of_method,
        }
        return self.with_failures_made_up(checked(Area, merge(merge({}, keys), overrides)))

    def overrides_for(self, network: str) -> dict[str, Any]:
        """Without those of pathways that this network lacks, and another kind of design has."""
        return {
            key: value for key, value in self.overrides.items() if _has_key(network, key, value)
        }

    def with_failures_made_up(self, model: Area) -> Area:
        """A synapse that may fail is made stronger, so that its mean effect stays."""
        gains = {
            f"gains.{name}": 1 / (1 - synapses.failure)
            for name, synapses in model.synapses
            if 0 < synapses.failure < 1
        }
        return model.replace(self.unless_overridden(gains)) if gains else model

    def unless_overridden(self, keys: dict[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in keys.items() if key not in self.overrides}

    def shrunk(self, method: "Method", n: int, slack: float = 1) -> Self:
        """The same for n E neurons, with I in proportion, if it has over `slack` times as many."""
        if self.budget.n <= slack * n:
            return self
        overrides = {key: value for key, value in self.overrides.items() if key != "E.n"}
        if is_whole(overrides.get("I.n")):
            fewest = 2 * self.wish.keys["features"]
            overrides["I.n"] = max(overrides["I.n"] * n // self.budget.n, fewest)
        smaller = replace(self, budget=replace(self.budget, n=n), overrides=overrides)
        with suppress(InputError):  # as when overrides have a value for each neuron
            method.draft(smaller)
            return smaller
        return self


@dataclass(frozen=True)
class Outcome:
    """What a method's search gives."""

    model: Area
    # A large ideal network is judged at a smaller size, since its error falls as 1/n.
    stand_in: Area | None = None


class Method(Protocol):
    """A way to design: a frozen object, whose fields are its constants."""

    def applies(self, brief: Brief[Any]) -> bool: ...

    def draft(self, brief: Brief[Any]) -> Area:
        """The model that it is to fill in."""

    def cost(self, brief: Brief[Any]) -> float:
        """About how long its search takes, in seconds of one core."""

    def search(self, brief: Brief[Any], pilots: Pilots[Any], to_beat: float) -> Outcome | None:
        """Its best design; or None, if that is clearly worse than the NRMSE `to_beat`."""


def _has_key(network: str, key: str, value: Any) -> bool:
    section, _, rest = key.partition(".")
    pathway = rest.partition(".")[0]
    if section not in ("synapses", "gains") or pathway not in Synapses.model_fields:
        return True
    is_removal = section == "gains" and np.array_equal(value, 0)
    return pathway in NETWORKS[network].currents or is_removal or pathway == "fast_EE"


def with_wiring(
    model: Area, wiring: Mapping[str, Any] | None, keys: Mapping[str, Any] = {}
) -> Area:
    """The model with these keys and a whole new wiring. With None, its formula gives that."""
    return model.replace({"design.wiring": None, **flatten(wiring or {}, "design.wiring."), **keys})


def significant(value: Any, digits: int) -> Any:
    """A number or an array, rounded so that a saved model is short and the same everywhere."""
    if np.ndim(value):
        return np.array([significant(item, digits) for item in value])
    return float(f"{value:.{digits}g}")


def noise_keys(model: Area, noises: Mapping[str, float]) -> dict[str, Any]:
    """For the noise of each population, and for first voltages that are spread over a drop."""
    keys = {}
    for y, noise in noises.items():
        cells = model.populations[y]
        sigma = noise * cells.mu * np.sqrt(cells.membrane_tau / (2 * NOISE_MS))
        keys[f"{y}.sigma"] = significant(sigma, 3)
        keys[f"{y}.V_start_sd"] = significant(cells.mu / DROP_PER_DEVIATION, 3)
    return keys
