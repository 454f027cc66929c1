"""The description of one population, and of what an experimenter does to it."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from .. import limits
from ..units import Milliseconds
from .section import Section
from .values import (
    Count,
    Currents,
    Matrix,
    Neurons,
    NotNegative,
    Number,
    Positive,
    Potential,
    Potentials,
    Time,
    Times,
)


class Silence(Section):
    """These neurons fire no spike from ``start`` on."""

    neurons: Neurons
    start: Time = Milliseconds(0)


class Injection(Section):
    """A current into these neurons, in mV/ms: one amplitude, or one for each."""

    neurons: Neurons
    amplitude: Currents
    start: Time = Milliseconds(0)
    stop: Time | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if np.ndim(self.amplitude) and len(self.amplitude) != len(self.neurons):
            raise ValueError(f"{len(self.amplitude)} amplitudes for {len(self.neurons)} neurons")
        if self.stop is not None and self.stop <= self.start:
            raise ValueError(f"stop ({self.stop}) must come after start ({self.start})")
        return self


class Population(Section):
    """The E or the I neurons. Potentials are in mV."""

    n: Annotated[Count, Field(ge=1, le=limits.NEURONS)]
    tau: Annotated[Time, Positive] = Milliseconds(10)  # of the readout, and slow synapses
    tau_m: Annotated[Time, Positive] | None = None  # of the membrane; left out, it is tau
    tau_r: Annotated[Times, Positive] | None = (
        None  # of the cost; one or per neuron; left out, it is tau
    )
    mu: Annotated[Potential, NotNegative]  # quadratic cost
    nu: Annotated[Potential, NotNegative] = 0  # linear cost
    sigma: Annotated[Potentials, NotNegative] = 0  # noise; one or per neuron
    decoder_scale: Annotated[Number, Positive] = 1  # of drawn decoders
    decoders: Matrix | None = None  # own decoders, features by n, used as they are
    V_rest: Potential = 0
    V_start: Potential = 0  # mean of the first V, from rest
    V_start_sd: Annotated[Potential, NotNegative] = 0
    refractory: Time = Milliseconds(0)  # no spike this soon after another; V goes on integrating
    silence: Silence | None = None
    inject: Injection | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in ("tau_r", "sigma"):
            value = getattr(self, key)
            if np.ndim(value) and len(value) != self.n:
                raise ValueError(
                    f"{key} has {len(value)} values for n = {self.n}; give one, or one per neuron"
                )
        for key in ("silence", "inject"):
            part = getattr(self, key)
            if part and max(part.neurons) >= self.n:
                raise ValueError(
                    f"{key}.neurons has {max(part.neurons)}; neurons run from 0 to {self.n - 1}"
                )
        return self

    @property
    def lambda_r(self) -> np.ndarray:
        """1/tau_r for each neuron, per ms."""
        return np.ones(self.n) / np.asarray(self.tau if self.tau_r is None else self.tau_r)
