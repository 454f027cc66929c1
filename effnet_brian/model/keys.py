"""A model's keys, and what follows directly from them."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, StrictBool, field_validator

from ..basics import limits
from ..basics.errors import InputError
from ..basics.units import Milliseconds, first_step_from, is_whole_steps
from .design import Design
from .networks import NETWORKS, Variant
from .population import Population
from .section import Section
from .stimulus import Stimulus
from .synapses import Gains, Synapses
from .values import DEFAULT_DURATION, Count, Frequency, Matrix, Positive, Rate, RateMatrix, Time

# Real parts, per ms, below which an eigenvalue is 0 but for rounding. A design may be a chain of
# integrators, whose repeated eigenvalue rounding splits further.
NO_GROWTH = 1e-9
NO_GROWTH_OF_A_DESIGN = 1e-6


class Clock(Section):
    """The keys that every model has, with areas or without."""

    description: str = ""
    """Any text. It goes into listings and saved files."""
    dt: Annotated[Time, Positive] = Milliseconds(0.02)
    """The step of Euler's method."""
    duration: Annotated[Time, Positive] = DEFAULT_DURATION
    """How long a trial lasts. It must be a whole number of steps."""

    @property
    def steps(self) -> int:
        return round(self.duration / self.dt)

    def step_at(self, time: float | None) -> int:
        """The first step that starts at or after `time`. None is never."""
        if time is None:
            return limits.STEPS
        return min(first_step_from(time, self.dt), limits.STEPS)


class Keys(Clock):
    """Each key is valid by itself. constraints.py checks them together."""

    network: str = "main"
    """Which currents the network has: "main", "alternative1" to "alternative3", "split",
    "unconstrained" or "one-population"; or one of those that `design` makes."""
    features: Annotated[Count, Field(ge=1, le=limits.FEATURES)]
    """M, the length of x."""
    A: RateMatrix | None = None
    """The computation dx/dt = Ax + s, per ms. Give it as `A`, as `B`, or as `a` and `Gamma`."""
    B: RateMatrix | None = None
    """A + I/tau_E, per ms. If no form of the computation is given, B is 0."""
    a: Rate | None = None
    """The strength in B = a Gamma Gamma', per ms."""
    Gamma: Matrix | None = None
    """The matrix in B = a Gamma Gamma', with a row per feature."""
    E: Population
    """The excitatory neurons."""
    I: Population | None = None
    """The inhibitory neurons, which every network but "one-population" has."""
    stimulus: Stimulus = Stimulus()
    """The input s(t): a table of its keys, or a file."""
    gains: Gains = Gains()
    """A factor on each current."""
    reset: Literal["fixed", "subtract"] = "fixed"
    """After a spike V is set to a "fixed" value, as in the paper; or it drops, with "subtract"."""
    noise: Literal["threshold", "membrane", "white-threshold"] = "threshold"
    """Where the noise enters: at the "threshold" in each step, on the "membrane", or at the
    threshold and divided by the root of dt ("white-threshold")."""
    decoder_draw: Literal["fixed-length", "normal", "even"] = "fixed-length"
    """Decoders have random directions and a "fixed-length", or "normal" entries, or are spread
    in opposite pairs and "even"."""
    slow_mask: Literal["dale", "printed"] = "dale"
    """Slow weights of the wrong sign are removed ("dale"), or kept as "printed" in the paper."""
    slow_onto_I: Literal["with-B", "without-B"] = "with-B"
    """The slow current onto I is the paper's, "with-B"; or the loss function's, "without-B"."""
    one_spike_per_step: StrictBool = False
    """In each population and step, only the neuron that is furthest above threshold fires."""
    feed_target: StrictBool = False
    """B acts on the true x, in place of the slow currents onto E."""
    factored: StrictBool = False
    """Where a pathway's weights are an exact product, its spikes go through the two factors, at a
    cost that grows with the neurons and not with their square. New designs set it."""
    packed_draws: StrictBool = False
    """Failures and the membranes' noise are made from random numbers of 16 bits, and synapses that
    fail have weights in single precision. That is faster, and gives other spikes with the same
    statistics. New designs set it if their synapses fail."""
    delay: Time = Milliseconds(0)
    """The delay of every synapse. It must be a whole number of steps."""
    shuffle: tuple[str, ...] = ()
    """Pathways in which each neuron's incoming weights are dealt out at random."""
    max_rate: Annotated[Frequency, Positive] = 1000
    """A trial ends as a runaway if a population's mean rate over 10 ms passes this, in Hz."""
    synapses: Synapses = Synapses()
    """How the synapses of each pathway behave."""
    design: Design | None = None
    """What a designed model has beyond the others."""

    @field_validator("shuffle", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return (value,) if isinstance(value, str) else value

    @property
    def variant(self) -> Variant:
        return NETWORKS[self.network]

    @property
    def designed(self) -> Design:
        """The design, of a model that is known to have one."""
        assert self.design
        return self.design

    @property
    def populations(self) -> dict[str, Population]:
        return {"E": self.E} if self.I is None else {"E": self.E, "I": self.I}

    @property
    def inputs(self) -> int:
        """The length of s."""
        if self.design and self.design.nonlinear:
            return self.design.nonlinear.inputs
        G = self.design.input_matrix if self.design else None
        return self.features if G is None else G.shape[1]

    @property
    def outputs(self) -> int:
        """The length of the target and of each readout."""
        if self.design and self.design.nonlinear:
            return self.design.nonlinear.outputs
        C = self.design.output_matrix if self.design else None
        return self.features if C is None else len(C)

    @property
    def row_time(self) -> float | None:
        """How long a row of an array stimulus lasts, if that is known."""
        return self.row_time_of(self.stimulus)

    def row_time_of(self, signal: Stimulus) -> float | None:
        if signal.dt or signal.values is None:
            return signal.dt
        if len(signal.values) == self.steps:
            return self.dt
        return self.design.row if self.design and signal is self.stimulus else None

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
        """How fast the target diverges, per ms; or 0, if it does not."""
        largest = largest_real_part(self.A_matrix)
        return largest if largest > (NO_GROWTH_OF_A_DESIGN if self.design else NO_GROWTH) else 0.0


def whole_steps(key: str, time: float, dt: float) -> int:
    steps = time / dt
    limits.refuse_above(limits.STEPS, steps, f"steps in {key} = {time}", "shorten it, or raise dt")
    if not is_whole_steps(time, dt):
        raise InputError(f"{key} = {time} is not a whole number of steps of dt = {dt}")
    return round(steps)


def largest_real_part(A: np.ndarray) -> float:
    """Among A's eigenvalues. Rounding scatters a repeated one, but keeps the mean of its copies."""
    eigenvalues = np.linalg.eigvals(A)
    scatter = 1e-4 * np.abs(eigenvalues).max()  # of a fourfold one: the fourth root of 1e-16
    are_together = np.abs(eigenvalues[:, None] - eigenvalues) <= scatter
    return float((are_together @ eigenvalues.real / are_together.sum(axis=1)).max())
