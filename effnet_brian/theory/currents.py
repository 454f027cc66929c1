"""Every current of the paper, defined once. Names are post-then-pre: fast_EI is I onto E.

The weight of every synapse has the form w_i' K w_j, so a pathway is its two populations, its speed
and its kernel K. building.py then applies Dale's law.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..model.schema import Area
from ..network.description import Current

ROUNDING = 1e-12  # of 1/tau_E: what is left of A + I/tau_E where the two cancel


@dataclass(frozen=True)
class Pathway:
    """A fast spike moves V by the weight. A slow one adds it to a current that decays like z."""

    name: str
    post: str
    pre: str
    speed: Literal["fast", "slow"]
    kernel: Callable[[Area], np.ndarray]  # in the paper's networks, without the gain
    number: int  # it selects the pathway's random numbers; 0 if it has no synapses, and draws none
    pairs: Literal["all", "others", "self"] = "all"


def _identity(model: Area) -> np.ndarray:
    return np.eye(model.features)


def _minus_identity(model: Area) -> np.ndarray:
    return -_identity(model)


def _within_E(model: Area) -> np.ndarray:
    """Under Dale's law this keeps what fast_EI cannot carry: excitation between opposite neurons.

    That arrives a step before the inhibition that checks it, and at full strength runs away. So it
    is halved.
    """
    return _minus_identity(model) / 2 if model.variant.dale else _minus_identity(model)


def _B(model: Area) -> np.ndarray:
    B = model.B_matrix
    return np.where(np.abs(B) < ROUNDING / model.E.tau, 0, B)


def _mixing(model: Area) -> np.ndarray:
    """If the true target is fed in, that takes the place of the slow pathways onto E."""
    return 0 * _identity(model) if model.feed_target else _B(model)


def _leak_mismatch(model: Area) -> np.ndarray:
    """(1/tau_I - 1/tau_E) B as in the paper, or with no B, as the loss function gives it."""
    mismatch = 1 / model.populations["I"].tau - 1 / model.E.tau
    if model.variant.masked and model.slow_onto_I == "with-B":
        return mismatch * _B(model)
    return mismatch * _identity(model)


# The order is that of the terms in dV/dt. The comments give the paper's symbols.
PATHWAYS = (
    Pathway("fast_EE", "E", "E", "fast", _within_E, number=1, pairs="others"),
    Pathway("fast_EI", "E", "I", "fast", _minus_identity, number=2),  # -C^EI
    Pathway("slow_EE", "E", "E", "slow", _mixing, number=5, pairs="others"),  # D^EE
    Pathway("rebound", "E", "E", "slow", _mixing, number=0, pairs="self"),  # D^EE_ii
    Pathway("slow_EI", "E", "I", "slow", _mixing, number=6),  # D^EI
    Pathway("fast_IE", "I", "E", "fast", _identity, number=3),  # C^IE
    Pathway("fast_II", "I", "I", "fast", _minus_identity, number=4, pairs="others"),  # -C^II
    Pathway("slow_IE", "I", "E", "slow", _leak_mismatch, number=7),  # (1/tau_I - 1/tau_E) D^IE
    Pathway("slow_II", "I", "I", "slow", _leak_mismatch, number=8),  # (1/tau_I - 1/tau_E) D^II
    # These are not the paper's. Only a design has them, and it gives their kernels.
    Pathway("echo_EE", "E", "E", "slow", _mixing, number=9),
    Pathway("echo_EI", "E", "I", "slow", _mixing, number=10),
)


def _local(model: Area, y: str) -> Current:
    """Adaptation if tau_r > tau, facilitation if tau_r < tau."""
    cells = model.populations[y]
    gain = getattr(model.gains, f"local_{y}")
    return Current(
        name=f"local_{y}",
        expression=f"-g_local*mu*(1/tau_{y} - lambda_r)*r",
        factors={"g_local": gain},
        acts=gain * cells.mu > 0 and bool(np.any(cells.lambda_r != 1 / cells.tau)),
    )


# The currents that a neuron computes from its own variables.
INTRINSIC = (_local,)


def pathways(model: Area) -> list[Pathway]:
    """Those that this kind of network has, whether or not their weights are 0."""
    return [pathway for pathway in PATHWAYS if pathway.name in model.variant.currents]


def intrinsic_currents(model: Area, y: str) -> tuple[Current, ...]:
    made = (make(model, y) for make in INTRINSIC)
    return tuple(current for current in made if current.name in model.variant.currents)
