"""The description of one population."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, StrictBool, model_validator

from ..basics import limits
from ..basics.units import Milliseconds
from .protocols import Injection, Injections, Silence, Silences, as_tuple, by_key
from .section import Section
from .values import (
    Count,
    Matrix,
    NotNegative,
    Number,
    Positive,
    Potential,
    Potentials,
    Time,
    Times,
    check_neurons,
)


class Population(Section):
    """The E or the I neurons."""

    n: Annotated[Count, Field(ge=1, le=limits.NEURONS)]
    """The number of neurons."""
    tau: Annotated[Time, Positive] = Milliseconds(10)
    """The time constant of the readout, and of the slow synapses from this population."""
    tau_m: Annotated[Time, Positive] | None = None
    """The time constant of the membrane. Left out, it is `tau`."""
    tau_r: Annotated[Times, Positive] | None = None
    """The time constant of the metabolic cost: one, or one per neuron. Left out, it is `tau`."""
    mu: Annotated[Potential, NotNegative]
    """The weight of the quadratic cost, in mV."""
    nu: Annotated[Potential, NotNegative] = 0
    """The weight of the linear cost, in mV."""
    sigma: Annotated[Potentials, NotNegative] = 0
    """The strength of the noise in mV: one number, or one per neuron."""
    decoder_scale: Annotated[Number, Positive] = 1
    """The length of the decoders that are drawn; for a "normal" draw, each entry's deviation."""
    decoders: Matrix | None = None
    """Your own decoders, features by neurons, or their file. They are used as they are."""
    V_rest: Potential = 0
    """The resting potential in mV. It shifts V, the threshold and the reset alike."""
    V_start: Potential = 0
    """The mean of the first V, in mV from rest."""
    V_start_sd: Annotated[Potential, NotNegative] = 0
    """The standard deviation of the first V, in mV."""
    V_start_uniform: StrictBool = False
    """The first V is drawn from a uniform distribution, and not from a normal one."""
    refractory: Time = Milliseconds(0)
    """A neuron fires no spike this soon after another. Its V goes on integrating."""
    silence: Silences | None = None
    """Neurons that may not fire: one table of the keys below, or a list of them."""
    inject: Injections | None = None
    """A current into some neurons: one table of the keys below, or a list of them."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in ("tau_r", "sigma"):
            value = getattr(self, key)
            if np.ndim(value) and len(value) != self.n:
                raise ValueError(
                    f"{key} has {len(value)} values for n = {self.n}; give one, or one per neuron"
                )
        for key in ("silence", "inject"):
            for name, intervention in by_key(getattr(self, key), key).items():
                check_neurons(intervention.neurons, self.n, f"{name}.neurons")
        return self

    @property
    def silences(self) -> tuple[Silence, ...]:
        return as_tuple(self.silence)

    @property
    def injections(self) -> tuple[Injection, ...]:
        return as_tuple(self.inject)

    @property
    def membrane_tau(self) -> float:
        return self.tau_m or self.tau

    @property
    def lambda_r(self) -> np.ndarray:
        """1/tau_r for each neuron, per ms."""
        return np.ones(self.n) / np.asarray(self.tau if self.tau_r is None else self.tau_r)
