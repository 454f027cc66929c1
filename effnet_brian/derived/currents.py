"""Every current of the paper, defined once. Names are post-then-pre: fast_EI is I onto E.

A current is a term of dV/dt. The weight of every synapse has the form w_i' K w_j, so a pathway
is its two populations, its speed and its M by M kernel K. weights.py then applies Dale's law.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..model.schema import Model
from ..model.synapses import Transmission
from ..units import Milliseconds
from .coordinates import coordinates


@dataclass(frozen=True)
class Pathway:
    """A fast spike moves V by the weight. A slow one adds the weight to a current that decays like z."""

    name: str
    post: str
    pre: str
    speed: Literal["fast", "slow"]
    form: Callable[[Model], np.ndarray]
    pairs: Literal["all", "others", "self"] = "all"

    def kernel(self, model: Model) -> np.ndarray:
        """K with the gain, giving weights in mV (fast) or mV/ms (slow)."""
        form = coordinates(model).kernels.get(self.name)
        if form is None:
            form = self.form(model)
        if model.feed_target and self.speed == "slow" and self.post == "E":
            return 0 * form  # the true target takes this pathway's place
        return getattr(model.gains, self.name) * form

    def acts(self, model: Model) -> bool:
        return bool(self.kernel(model).any())

    @property
    def number(self) -> int:
        """From 1 to 8; it keys the pathway's random numbers."""
        return 1 + 4 * (self.speed == "slow") + 2 * (self.post == "I") + (self.pre == "I")

    def transmission(self, model: Model) -> Transmission:
        """A neuron's effect on itself passes through no synapse."""
        return _DIRECT if self.pairs == "self" else getattr(model.synapses, self.name)

    def delay(self, model: Model) -> float:
        own = self.transmission(model).delay
        return model.delay if own is None else own

    def filters(self, model: Model) -> dict[str, float]:
        """The time constants, by name, of the filters between a spike and V, in that order."""
        synapses = self.transmission(model)
        times = {}
        if self.speed == "slow":
            times[f"tau_{self.pre}"] = model.populations[self.pre].tau
        if synapses.tau:
            times[f"tau_{self.name}"] = synapses.tau
        if synapses.rise:
            times[f"rise_{self.name}"] = synapses.rise
        return times


_DIRECT = Transmission(delay=Milliseconds(0))


@dataclass(frozen=True)
class Intrinsic:
    """A current that a neuron computes from its own state, as a Brian2 expression."""

    name: str
    post: str
    expression: str
    acts: Callable[[Model], bool]


def _plus(model: Model) -> np.ndarray:
    return np.eye(model.features + bool(model.design))


def _minus(model: Model) -> np.ndarray:
    return -_plus(model)


def _within_E(model: Model) -> np.ndarray:
    """Under Dale's law this keeps what fast_EI cannot carry: excitation between neurons of opposite tuning.

    That arrives a step before the inhibition that checks it, and at full strength runs away; so it is halved.
    """
    return _minus(model) * (0.5 if model.variant.dale else 1)


def _mixing(model: Model) -> np.ndarray:
    B = coordinates(model).B
    return np.where(np.abs(B) < 1e-12 / model.E.tau, 0, B)  # what rounding leaves of A + I/tau_E


def _leak_mismatch(model: Model) -> np.ndarray:
    """(1/tau_I - 1/tau_E) B as in the paper, or with no B, as the loss function gives it."""
    with_B = model.variant.masked and model.slow_onto_I == "with-B"
    mismatch = 1 / model.populations["I"].tau - 1 / model.E.tau
    return mismatch * (_mixing(model) if with_B else _plus(model))


def _local(y: str) -> Intrinsic:
    """Adaptation if tau_r > tau, facilitation if tau_r < tau."""

    def acts(model: Model) -> bool:
        cells = model.populations[y]
        return bool(
            getattr(model.gains, f"local_{y}") * cells.mu
            and np.any(cells.lambda_r != 1 / cells.tau)
        )

    return Intrinsic(f"local_{y}", y, f"-g_local*mu*(1/tau_{y} - lambda_r)*r", acts)


def _injected(y: str) -> Intrinsic:
    expression = "injected*int(t_in_timesteps >= inject_from)*int(t_in_timesteps < inject_until)"
    return Intrinsic(f"inject_{y}", y, expression, lambda model: True)


def _input_acts(model: Model) -> bool:
    return bool(model.gains.input) and (model.stimulus.kind != "none" or bool(model.design))


_ALL: tuple[Pathway | Intrinsic, ...] = (
    Intrinsic("input", "E", "g_input*ws", _input_acts),  # ws = w_i.s(t)
    Pathway("fast_EE", "E", "E", "fast", _within_E, "others"),
    Pathway("fast_EI", "E", "I", "fast", _minus),  # -C^EI
    Pathway("fast_IE", "I", "E", "fast", _plus),  # C^IE
    Pathway("fast_II", "I", "I", "fast", _minus, "others"),  # -C^II; C_ii is part of the reset
    Pathway("slow_EE", "E", "E", "slow", _mixing, "others"),  # D^EE
    Pathway("rebound", "E", "E", "slow", _mixing, "self"),  # D^EE_ii
    Pathway("slow_EI", "E", "I", "slow", _mixing),  # D^EI
    Pathway("slow_IE", "I", "E", "slow", _leak_mismatch),  # (1/tau_I - 1/tau_E) D^IE
    Pathway("slow_II", "I", "I", "slow", _leak_mismatch),  # (1/tau_I - 1/tau_E) D^II
    *map(_local, "EI"),
    *map(_injected, "EI"),
)


def currents(model: Model, post: str) -> list[Pathway | Intrinsic]:
    """The currents that this kind of network has in a population, whether or not they are zero."""
    names = {
        *model.variant.currents,
        *([f"inject_{post}"] if model.populations[post].inject else []),
    }
    return [current for current in _ALL if current.post == post and current.name in names]


def pathways(model: Model) -> dict[str, Pathway]:
    every = (current for post in model.populations for current in currents(model, post))
    return {current.name: current for current in every if isinstance(current, Pathway)}
