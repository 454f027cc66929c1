"""The model: its keys, and the constraints between them."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, StrictBool, field_validator, model_validator

from ..errors import InputError, unknown
from . import limits
from .networks import NETWORKS, Network
from .overrides import merge
from .population import Population
from .section import Section
from .stimulus import Stimulus
from .values import Count, Frequency, Matrix, Milliseconds, NotNegative, Number, Positive, Rate, RateMatrix, Time

Gain = Annotated[Number, NotNegative]


class Gains(Section):
    """A factor on each current, named post-then-pre. 0 removes the current."""

    input: Gain = 1
    fast_EE: Gain = 1
    fast_EI: Gain = 1
    fast_IE: Gain = 1
    fast_II: Gain = 1
    slow_EE: Gain = 1
    slow_EI: Gain = 1
    slow_IE: Gain = 1
    slow_II: Gain = 1
    rebound: Gain = 1
    local_E: Gain = 1
    local_I: Gain = 1


class Model(Section):
    """A computation dx/dt = Ax + s, its metabolic cost, and the network that performs it.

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
    decoder_draw: Literal["fixed-length", "normal"] = "fixed-length"
    slow_mask: Literal["dale", "printed"] = "dale"
    slow_onto_I: Literal["with-B", "without-B"] = "with-B"
    one_spike_per_step: StrictBool = False  # in each population
    feed_target: StrictBool = False  # B acts on the true x, in place of slow currents onto E
    delay: Time = Milliseconds(0)
    shuffle: tuple[str, ...] = ()
    max_rate: Annotated[Frequency, Positive] = 1000  # a population's mean rate above this is a runaway

    def replace(self, overrides: Mapping[str, Any]) -> "Model":
        """A new model with these dotted keys changed."""
        return Model(**merge(dict(self), overrides))

    @property
    def variant(self) -> Network:
        return NETWORKS[self.network]

    @property
    def populations(self) -> dict[str, Population]:
        return {"E": self.E} if self.I is None else {"E": self.E, "I": self.I}

    @property
    def steps(self) -> int:
        return round(self.duration / self.dt)

    def step_at(self, time: float | None) -> int:
        """The first step that starts at or after `time`. None is never."""
        return limits.STEPS if time is None else min(math.ceil(time / self.dt - 1e-6), limits.STEPS)

    def whole_steps(self, key: str, time: float) -> int:
        steps = time / self.dt
        limits.refuse_above(limits.STEPS, steps, f"steps in {key} = {time}", "shorten it, or raise dt")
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
        return self.B_matrix - np.eye(self.features) / self.E.tau

    @property
    def growth(self) -> float:
        """How fast the target diverges, per ms: the largest real part among A's eigenvalues, or 0."""
        largest = float(np.linalg.eigvals(self.A_matrix).real.max())
        return largest if largest > 1e-9 else 0.0

    @field_validator("shuffle", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return (value,) if isinstance(value, str) else value

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_network()
        self._check_sizes()
        self._check_signs()
        return self

    def _check_network(self) -> None:
        if self.network not in NETWORKS:
            raise unknown("network", self.network, NETWORKS)
        currents = self.variant.currents
        if ("fast_IE" in currents) != (self.I is not None):
            raise ValueError(f"network {self.network!r} " + ("has no I neurons" if self.I else "needs I neurons"))
        for name in self.shuffle:
            pathways = [current for current in currents if current.startswith(("fast", "slow"))]
            if name not in pathways:
                raise ValueError(f"shuffle has {name!r}; this network's pathways are {', '.join(pathways)}")
        for name, gain in self.gains:
            if gain not in (0, 1) and name not in currents:
                raise ValueError(f"gains.{name} = {gain:g}: network {self.network!r} has no such current")

    def _check_sizes(self) -> None:
        M = self.features
        given = [key for key in ("A", "B", "Gamma") if getattr(self, key) is not None]
        if len(given) > 1 or (self.a is None) != (self.Gamma is None):
            raise ValueError("give the computation in one form: A, or B, or both a and Gamma")
        for key in given:
            rows, columns = getattr(self, key).shape
            if rows != M or (key != "Gamma" and columns != M):
                need = f"{M} rows, one per feature" if key == "Gamma" else f"to be {M} by {M}"
                raise ValueError(f"{key} is {rows} by {columns}; with features = {M} it needs {need}")
        for name, population in self.populations.items():
            n, own = population.n, population.decoders
            limits.refuse_above(limits.DECODER_VALUES, M * n, f"features times {name}.n", "lower either")
            if own is not None and own.shape != (M, n):
                hint = "; it looks transposed" if own.shape == (n, M) else ""
                raise ValueError(
                    f"{name}.decoders is {own.shape[0]} by {own.shape[1]}, but needs a row per feature and a "
                    f"column per neuron, {M} by {n}{hint}"
                )
            if self.dt >= min(population.tau, 1 / population.lambda_r.max()):
                raise ValueError(f"dt = {self.dt} must be shorter than {name}.tau and {name}.tau_r")
        self.whole_steps("duration", self.duration)
        self.whole_steps("delay", self.delay)
        self.stimulus.check_fits(M, self.dt, self.steps)

    def _check_signs(self) -> None:
        """The paper's conditions for slow currents that obey Dale's law."""
        B, variant = self.B_matrix, self.variant
        if self.feed_target and self.growth:
            raise ValueError(f"feed_target needs a stable A, but x grows at {self.growth:.3g}/ms")
        if not variant.B_sign or self.I is None:
            return
        tolerance = 1e-9 * max(np.abs(B).max(), 1 / self.E.tau)
        needs, anyway = f"network {self.network!r} needs", 'network = "split" takes any A and time constants'
        B_must = f"{needs} B = A + I/tau_E to be {'positive' if variant.B_sign > 0 else 'negative'} semi-definite"
        if np.abs(B - B.T).max() > tolerance:
            raise ValueError(f"{B_must}, but B is not symmetric; {anyway}")
        worst = np.linalg.eigvalsh(variant.B_sign * B).min()
        if worst < -tolerance:
            effect = "E neurons excite" if variant.B_sign > 0 else "I neurons inhibit"
            raise ValueError(
                f"{B_must}, so that {effect} through the slow current onto E, but B has the "
                f"eigenvalue {variant.B_sign * worst:.3g}/ms; {anyway}"
            )
        if variant.tau_I_sign * (self.I.tau - self.E.tau) < 0:
            raise ValueError(
                f"{needs} I.tau {'>=' if variant.tau_I_sign > 0 else '<='} E.tau, or the slow current onto I, "
                f"which scales with 1/tau_I - 1/tau_E, breaks Dale's law; I.tau = {self.I.tau} and "
                f"E.tau = {self.E.tau}; {anyway}"
            )
        if self.slow_onto_I == "without-B" and variant.B_sign < 0:
            raise ValueError(f'{needs} slow_onto_I = "with-B": the current takes its sign from B')

    def _repr_html_(self) -> str:
        import pandas as pd

        table = pd.json_normalize(self.model_dump(exclude_none=True)).T.set_axis(["value"], axis=1)
        return str(table.map(lambda value: str(value)[:120]).to_html())
