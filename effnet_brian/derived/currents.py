"""Every current of the paper, defined once. Names are post-then-pre: fast_EI is I onto E.

A current is a term of dV/dt. The weight of every synapse has the form w_i' K w_j, so a pathway
is its two populations, its speed and its M by M kernel K. weights.py then applies Dale's law.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..model.schema import Model
from ..model.synapses import Transmission
from ..units import Milliseconds
from .coordinates import coordinates
from .memo import once_per_model
from .noise import PATHWAY_SLOTS
from .protocols import injects_simply

NO_SYNAPSE = Transmission(delay=Milliseconds(0))
ROUNDING = 1e-12  # of 1/tau_E: what is left of A + I/tau_E where the two cancel


@dataclass(frozen=True)
class Pathway:
    """A fast spike moves V by the weight. A slow one adds it to a current that decays like z."""

    name: str
    post: str
    pre: str
    speed: Literal["fast", "slow"]
    form: Callable[[Model], np.ndarray]  # K, without the gain
    number: int  # it keys the pathway's random numbers; 0 if it has no synapses, and draws none
    pairs: Literal["all", "others", "self"] = "all"

    def kernel(self, model: Model) -> np.ndarray:
        """K with the gain, giving weights in mV (fast) or mV/ms (slow)."""
        form = coordinates(model).kernels.get(self.name)
        if form is None:
            form = self.form(model)
        if model.feed_target and self.speed == "slow" and self.post == "E":
            return np.zeros_like(form)  # the true target takes this pathway's place
        return getattr(model.gains, self.name) * form

    def acts(self, model: Model) -> bool:
        return bool(self.kernel(model).any())

    def transmission(self, model: Model) -> Transmission:
        """A neuron's effect on itself passes through no synapse."""
        return NO_SYNAPSE if self.pairs == "self" else getattr(model.synapses, self.name)

    def delay(self, model: Model) -> float:
        delay = self.transmission(model).delay
        return model.delay if delay is None else delay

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


@dataclass(frozen=True)
class Intrinsic:
    """A current that a neuron computes from its variables."""

    name: str
    post: str
    expression: Callable[[Model], str]  # in Brian2's language
    acts: Callable[[Model], bool]


def _identity(model: Model) -> np.ndarray:
    return np.eye(len(coordinates(model).B))


def _minus_identity(model: Model) -> np.ndarray:
    return -_identity(model)


def _within_E(model: Model) -> np.ndarray:
    """Under Dale's law this keeps what fast_EI cannot carry: excitation between opposite neurons.

    That arrives a step before the inhibition that checks it, and at full strength runs away. So it
    is halved.
    """
    return _minus_identity(model) / 2 if model.variant.dale else _minus_identity(model)


def _mixing(model: Model) -> np.ndarray:
    B = coordinates(model).B
    return np.where(np.abs(B) < ROUNDING / model.E.tau, 0, B)


def _leak_mismatch(model: Model) -> np.ndarray:
    """(1/tau_I - 1/tau_E) B as in the paper, or with no B, as the loss function gives it."""
    mismatch = 1 / model.populations["I"].tau - 1 / model.E.tau
    if model.variant.masked and model.slow_onto_I == "with-B":
        return mismatch * _mixing(model)
    return mismatch * _identity(model)


def _feedforward() -> Intrinsic:
    """ws is w_i.s(t). A design has a tonic drive there too."""

    def acts(model: Model) -> bool:
        has_drive = model.stimulus.kind != "none" or model.design is not None
        return has_drive and model.gains.input > 0

    return Intrinsic("input", post="E", expression=lambda model: "g_input*ws", acts=acts)


def _local(y: str) -> Intrinsic:
    """Adaptation if tau_r > tau, facilitation if tau_r < tau."""

    def expression(model: Model) -> str:
        return f"-g_local*mu*(1/tau_{y} - lambda_r)*r"

    def acts(model: Model) -> bool:
        cells = model.populations[y]
        strength = getattr(model.gains, f"local_{y}") * cells.mu
        return strength > 0 and bool(np.any(cells.lambda_r != 1 / cells.tau))

    return Intrinsic(f"local_{y}", post=y, expression=expression, acts=acts)


def _injected(y: str) -> Intrinsic:
    def expression(model: Model) -> str:
        if injects_simply(model.populations[y]):
            return "injected*int(t_in_timesteps >= inject_from)*int(t_in_timesteps < inject_until)"
        return "injection"  # which a schedule sets

    return Intrinsic(f"inject_{y}", post=y, expression=expression, acts=lambda model: True)


def check_numbers(pathways: Iterable[Pathway]) -> None:
    """Two pathways with one number would share their failures, jitter and wiring."""
    numbers = [pathway.number for pathway in pathways if pathway.pairs != "self"]
    if len(set(numbers)) < len(numbers) or not all(1 <= n <= PATHWAY_SLOTS for n in numbers):
        raise ValueError(
            f"each pathway needs a different number from 1 to {PATHWAY_SLOTS}. For more pathways, "
            "give the new ones streams in derived/noise.py, since stored results fix these keys"
        )


# The order is that of the terms in dV/dt. The comments give the paper's symbols.
_ALL: tuple[Pathway | Intrinsic, ...] = (
    _feedforward(),
    Pathway("fast_EE", "E", "E", "fast", _within_E, number=1, pairs="others"),
    Pathway("fast_EI", "E", "I", "fast", _minus_identity, number=2),  # -C^EI
    Pathway("fast_IE", "I", "E", "fast", _identity, number=3),  # C^IE
    Pathway("fast_II", "I", "I", "fast", _minus_identity, number=4, pairs="others"),  # -C^II
    Pathway("slow_EE", "E", "E", "slow", _mixing, number=5, pairs="others"),  # D^EE
    Pathway("rebound", "E", "E", "slow", _mixing, number=0, pairs="self"),  # D^EE_ii
    Pathway("slow_EI", "E", "I", "slow", _mixing, number=6),  # D^EI
    Pathway("slow_IE", "I", "E", "slow", _leak_mismatch, number=7),  # (1/tau_I - 1/tau_E) D^IE
    Pathway("slow_II", "I", "I", "slow", _leak_mismatch, number=8),  # (1/tau_I - 1/tau_E) D^II
    _local("E"),
    _local("I"),
    _injected("E"),
    _injected("I"),
)
check_numbers(current for current in _ALL if isinstance(current, Pathway))


def currents(model: Model, post: str) -> list[Pathway | Intrinsic]:
    """The currents that this kind of network has in a population, whether or not they are zero."""
    names = set(model.variant.currents)
    if model.populations[post].inject:
        names.add(f"inject_{post}")
    return [current for current in _ALL if current.post == post and current.name in names]


@once_per_model
def pathways(model: Model) -> dict[str, Pathway]:
    every = (current for post in model.populations for current in currents(model, post))
    return {current.name: current for current in every if isinstance(current, Pathway)}
