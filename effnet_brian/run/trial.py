"""A trial is one run of one network. This is what a target is asked for, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from ..derived.course import Checkpoints
from ..derived.decoders import Decoders, draw_decoders
from ..generate.loop import LOOP, Loop
from ..generate.record import Plan
from ..model.schema import Model
from ..units import MS_PER_SECOND, Milliseconds

RUNAWAY_WINDOW_MS = 10  # over which a population's mean rate is held against max_rate
TIME_DECIMALS = 9  # so that step 3 of 0.1 ms is at 0.3


class Request(NamedTuple):
    model: Model
    seed: int
    plan: Plan
    trial: int = 0  # its number, which with the seed fixes the noise
    loop: Loop | None = None
    weights: str = "auto"
    threads: int | None = None
    progress: bool = False


class Train(NamedTuple):
    """A population's spikes, in order of step and then of neuron."""

    steps: np.ndarray
    neurons: np.ndarray

    def places(self, span: range) -> slice:
        bounds = np.array([span.start, span.stop], self.steps.dtype)  # or all steps would be cast
        first, end = np.searchsorted(self.steps, bounds)
        return slice(first, end)

    def during(self, span: range) -> "Train":
        inside = self.places(span)
        return Train(self.steps[inside], self.neurons[inside])


class Recording(NamedTuple):
    values: np.ndarray  # samples by neurons
    neurons: np.ndarray
    interval: int  # in steps; samples are taken at its multiples

    def steps(self, span: range) -> range:
        """Those of the samples within `span`."""
        return span[-span.start % self.interval :: self.interval]


class Window(NamedTuple):
    """Part of a trial. Filtered quantities carry in from the spikes before it."""

    span: range
    history: dict[str, Train]  # from step 0 to its end


@dataclass(frozen=True, eq=False)
class Changes:
    """How a trial differed from a plain run of its model."""

    # Why a measure, such as "balance_E", no longer applies; or what finds that out when asked.
    voided: dict[str, str] | Callable[[], dict[str, str]] = field(default_factory=dict)
    weights: dict[str, np.ndarray] = field(default_factory=dict)  # of the changed pathways
    had_closed_loop: bool = False

    @cached_property
    def reasons(self) -> dict[str, str]:
        return self.voided() if callable(self.voided) else self.voided


UNCHANGED = Changes()


@dataclass(frozen=True, eq=False, repr=False)
class Trial:
    """The data of one trial. `Result` adds the methods that users call."""

    model: Model
    seed: int
    target: str
    versions: dict[str, str]
    decoders: Decoders  # in the user's features and units
    trains: dict[str, Train]
    samples: dict[str, Recording]  # by names such as "E.V"
    trial: int = 0  # its number
    _window: Window | None = None
    _changes: Changes = UNCHANGED
    _checkpoints: Checkpoints = field(default_factory=dict)  # its windows share them

    @classmethod
    def _of(cls, trial: "Trial") -> Self:
        """The same data, with none of the tables that were made of it."""
        values: dict[str, Any] = {item.name: getattr(trial, item.name) for item in fields(trial)}
        return cls(**values)

    def _during(self, span: range) -> Self:
        """The part of the trial in `span`, which lies within its own. No array is copied."""
        samples = {}
        for name, recording in self.samples.items():
            first = len(recording.steps(range(self.span.start, span.start)))
            end = len(recording.steps(range(self.span.start, span.stop)))
            samples[name] = recording._replace(values=recording.values[first:end])
        history = {y: train.during(range(span.stop)) for y, train in self.history.items()}
        trains = {y: train.during(span) for y, train in history.items()}
        return replace(self, trains=trains, samples=samples, _window=Window(span, history))

    def times(self, steps: np.ndarray) -> np.ndarray:
        """In ms."""
        return np.round(steps * float(self.model.dt), TIME_DECIMALS)

    @property
    def span(self) -> range:
        return self._window.span if self._window else range(self.model.steps)

    @property
    def bounds(self) -> tuple[Milliseconds, Milliseconds]:
        start, stop = self.times(np.array([self.span.start, self.span.stop]))
        return Milliseconds(start), Milliseconds(stop)

    @property
    def history(self) -> dict[str, Train]:
        return self._window.history if self._window else self.trains

    @cached_property
    def coded(self) -> Decoders:
        """The decoders in the features that the network codes, from which its weights follow."""
        return draw_decoders(self.model, self.seed) if self.model.design else self.decoders


def runaway_rule(model: Model) -> tuple[int, float]:
    """The steps in a window, and the spikes per neuron that a window may hold."""
    window = max(round(RUNAWAY_WINDOW_MS / model.dt), 1)
    return window, model.max_rate * window * model.dt / MS_PER_SECOND


def unit_of(recorded: str) -> str:
    group, _, variable = recorded.partition(".")
    if group == LOOP:
        return "SI"
    return {"V": "mV", "r": "1", "z": "1"}.get(variable, "mV/ms")
