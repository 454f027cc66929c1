"""How a network codes its target: the arrays that its thresholds, weights and readouts are made of.

In the paper one array, the decoders w, fills all of them. A design stores what it found.
"""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from ..network.description import Input, Readout
from ..network.vectors import Vectors

NUMBER_OF = {"E": 0, "I": 1}  # which selects a population's random numbers


@dataclass(frozen=True)
class Cells:
    """The arrays of one population."""

    tuning: Vectors
    threshold: Vectors
    receiving: Vectors  # the first factor of the weights onto it
    sending: Vectors  # the last factor of the weights from it
    bias: np.ndarray | None = None
    floor: float | None = None

    @classmethod
    def all_from(cls, w: Vectors, floor: float | None = None) -> Self:
        return cls(w, w, w, w, floor=floor)


@dataclass(frozen=True)
class Code:
    """The dicts are by population, but for `kernels`."""

    cells: dict[str, Cells]
    kernels: dict[str, np.ndarray]  # by pathway, without the gains
    input: Input  # of the E neurons
    readouts: dict[str, Readout]
    # If the network starts as if it had been running: the sum of sending_i z_i at time 0.
    starts: dict[str, np.ndarray] = field(default_factory=dict)
    wiring_seed: int | None = None  # None is the trial's seed
    with_autapses: tuple[str, ...] = ()  # pathways in which a neuron has a synapse onto itself
