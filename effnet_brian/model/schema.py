"""The model: its keys, and the constraints between them."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, StrictBool, field_validator, model_validator

from .. import limits
from ..errors import InputError
from ..units import Milliseconds
from ..formats.writing import Location, replacing
from . import constraints
from .design import Design
from .networks import NETWORKS, Network
from .overrides import merge
from .population import Population
from .section import Section
from .stimulus import Stimulus
from ..formats.model_file import as_toml, stored
from .synapses import Gains, Synapses
from .values import Count, Frequency, Matrix, Positive, Rate, RateMatrix, Time


class Model(Section):
    """A computation dx/dt = Ax + s, its metabolic cost, and the network that performs it.

    It takes the keys of docs/model.md, and cannot be changed. Times have their unit, A and B are per ms, and
    potentials and costs are in mV.

    >>> model = Model(features=2, A=[[-0.03, 0], [0, -0.03]], E={"n": 400, "mu": 2}, I={"n": 100, "mu": 2})
    >>> model.replace({"E.tau_r": "20 ms"}).E.tau_r
    20 ms
    """

    description: str = ""
    network: str = "main"
    features: Annotated[Count, Field(ge=1, le=limits.FEATURES)]
    dt: Annotated[Time, Positive] = Milliseconds(0.02)
    duration: Annotated[Time, Positive] = Milliseconds(1000)
    # The computation, in one of three forms: A = B - I/tau_E, with B = a Gamma Gamma'. Left out, B is 0.
    A: RateMatrix | None = None
    B: RateMatrix | None = None
    a: Rate | None = None
    Gamma: Matrix | None = None
    E: Population
    I: Population | None = None
    stimulus: Stimulus = Stimulus()
    gains: Gains = Gains()
    reset: Literal["fixed", "subtract"] = "fixed"
    noise: Literal["threshold", "membrane", "white-threshold"] = "threshold"
    decoder_draw: Literal["fixed-length", "normal", "even"] = "fixed-length"
    slow_mask: Literal["dale", "printed"] = "dale"
    slow_onto_I: Literal["with-B", "without-B"] = "with-B"
    one_spike_per_step: StrictBool = False  # in each population
    feed_target: StrictBool = False  # B acts on the true x, in place of slow currents onto E
    delay: Time = Milliseconds(0)
    shuffle: tuple[str, ...] = ()
    max_rate: Annotated[Frequency, Positive] = (
        1000  # a population's mean rate above this is a runaway
    )
    synapses: Synapses = Synapses()
    design: Design | None = None

    def replace(self, overrides: Mapping[str, Any]) -> "Model":
        """A new model with the dotted keys of `overrides` changed. None puts a key back to its default."""
        return Model(**merge(dict(self), overrides))

    def save(self, path: Location) -> None:
        """Write every key to the TOML file `path`. `load_model` gives back an equal model, and needs no other file."""
        with replacing(path) as partial:
            partial.write_text(as_toml(self._stored()), encoding="utf-8")

    def _stored(self) -> dict[str, Any]:
        return stored(self.model_dump(), self.synapses.model_dump(exclude_defaults=True))

    @property
    def variant(self) -> Network:
        return NETWORKS[self.network]

    @property
    def populations(self) -> dict[str, Population]:
        return {"E": self.E} if self.I is None else {"E": self.E, "I": self.I}

    @property
    def inputs(self) -> int:
        """The length of s."""
        given = self.design.input_matrix if self.design else None
        return self.features if given is None else given.shape[1]

    @property
    def row_time(self) -> float | None:
        """How long a row of an array stimulus lasts, if that is known."""
        values = self.stimulus.values
        if self.stimulus.dt or values is None:
            return self.stimulus.dt
        return self.dt if len(values) == self.steps else self.design.row if self.design else None

    @property
    def steps(self) -> int:
        return round(self.duration / self.dt)

    def step_at(self, time: float | None) -> int:
        """The first step that starts at or after `time`. None is never."""
        return limits.STEPS if time is None else min(math.ceil(time / self.dt - 1e-6), limits.STEPS)

    def whole_steps(self, key: str, time: float) -> int:
        steps = time / self.dt
        limits.refuse_above(
            limits.STEPS, steps, f"steps in {key} = {time}", "shorten it, or raise dt"
        )
        if abs(steps - round(steps)) > 1e-6 * min(steps, 1) + 1e-11 * steps:
            raise InputError(f"{key} = {time} is not a whole number of steps of dt = {self.dt}")
        return round(steps)

    @property
    def B_matrix(self) -> np.ndarray:
        """B, per ms, in whichever form the computation was given."""
        if self.A is not None:
            return self.A + np.eye(self.features) / self.E.tau
        if self.Gamma is not None and self.a is not None:
            return self.a * self.Gamma @ self.Gamma.T
        return np.zeros((self.features, self.features)) if self.B is None else self.B

    @property
    def A_matrix(self) -> np.ndarray:
        if self.design and self.A is not None:
            return self.A
        return self.B_matrix - np.eye(self.features) / self.E.tau

    @property
    def growth(self) -> float:
        """How fast the target diverges, per ms: the largest real part among A's eigenvalues, or 0."""
        largest = float(np.linalg.eigvals(self.A_matrix).real.max())
        return (
            largest if largest > (1e-6 if self.design else 1e-9) else 0.0
        )  # rounding splits repeated eigenvalues

    @field_validator("shuffle", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return (value,) if isinstance(value, str) else value

    @model_validator(mode="after")
    def _check(self) -> Self:
        constraints.check(self)
        return self

    def _repr_html_(self) -> str:
        import pandas as pd

        table = pd.json_normalize(self.model_dump(exclude_none=True)).T.set_axis(["value"], axis=1)
        return str(table.map(lambda value: str(value)[:120]).to_html())
