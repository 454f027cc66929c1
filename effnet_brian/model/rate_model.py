"""The rate model on which a network was trained. It shows the flow, and no trial depends on it."""

from typing import Any, Self

import numpy as np
from pydantic import model_validator

from .section import Section
from .values import Matrix, Time, Vector


class RateModel(Section):
    """tau dy/dt = -y + the sum of decoder times rate, with a column for each kind of E neuron."""

    tau: Time
    """That of the coded state y."""
    encoders: Matrix
    """Latent variables by kinds. A kind's current is encoder . y + input . u + bias."""
    decoders: Matrix
    """Latent variables by kinds."""
    input: Matrix
    """Inputs by kinds."""
    bias: Vector
    """One for each kind."""
    currents: Vector
    """Those at which the rate is known."""
    rates: Vector
    """At those currents, over the design's rate."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        kinds = {len(self.bias), *(m.shape[1] for m in (self.encoders, self.decoders, self.input))}
        are_alike = self.encoders.shape == self.decoders.shape and len(kinds) == 1
        if not are_alike or self.currents.shape != self.rates.shape:
            raise ValueError("its arrays must have the same kinds, and a rate for each current")
        return self

    def slope(self, y: np.ndarray, u: np.ndarray) -> Any:
        """dy/dt per ms. Both have their values along the last axis."""
        currents = y @ self.encoders + u @ self.input + self.bias
        return (np.interp(currents, self.currents, self.rates) @ self.decoders.T - y) / self.tau
