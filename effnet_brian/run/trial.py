"""What a target is asked for, and the data of the trial that it gives back."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from ..derived.decoders import Decoders, draw_decoders
from ..generate.record import Plan
from ..model.schema import Model
from ..units import Milliseconds

WINDOW_MS = 10  # over which a population's mean rate is held against max_rate


class Request(NamedTuple):
    model: Model
    seed: int
    plan: Plan
    trial: int = 0
    weights: str = "auto"
    threads: int | None = None
    progress: bool = False


class Train(NamedTuple):
    """A population's spikes, in order of step and then of neuron."""

    steps: np.ndarray
    neurons: np.ndarray

    def during(self, span: range) -> "Train":
        inside = slice(
            *np.searchsorted(self.steps, np.array([span.start, span.stop], self.steps.dtype))
        )
        return Train(self.steps[inside], self.neurons[inside])


class Recording(NamedTuple):
    values: np.ndarray  # samples by neurons, in mV, mV/ms or no unit
    neurons: np.ndarray
    interval: int  # steps; samples are taken at its multiples

    def steps(self, span: range) -> range:
        return span[-span.start % self.interval :: self.interval]


class Part(NamedTuple):
    """The steps of a window, and the whole trial's spikes, from which filtered quantities carry in."""

    span: range
    trains: dict[str, Train]


class Changes(NamedTuple):
    """How a circuit differed from its model when it ran."""

    reasons: dict[str, str]  # why a measure, such as "balance_E", no longer applies
    weights: dict[str, np.ndarray]  # of each pathway whose weights were changed


UNCHANGED = Changes({}, {})


@dataclass(frozen=True, eq=False, repr=False)
class Trial:
    model: Model
    seed: int
    target: str
    versions: dict[str, str]
    decoders: Decoders  # in the user's features and units
    trains: dict[str, Train]
    samples: dict[str, Recording]  # by names such as "E.V"
    trial: int = 0
    _part: Part | None = None
    _changes: Changes = UNCHANGED

    def _fields(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def _during(self, span: range) -> Self:
        """The part of the trial in `span`, which lies within its own. No array is copied."""
        samples = {}
        for name, each in self.samples.items():
            first, end = (
                len(each.steps(range(self.span.start, step))) for step in (span.start, span.stop)
            )
            samples[name] = each._replace(values=each.values[first:end])
        history = {y: train.during(range(span.stop)) for y, train in self.history.items()}
        trains = {y: train.during(span) for y, train in history.items()}
        return replace(self, trains=trains, samples=samples, _part=Part(span, history))

    def times(self, steps: np.ndarray) -> np.ndarray:
        """In ms, rounded so that step 3 of 0.1 ms is 0.3."""
        return np.round(steps * float(self.model.dt), 9)

    @property
    def span(self) -> range:
        return self._part.span if self._part else range(self.model.steps)

    @property
    def bounds(self) -> tuple[Milliseconds, Milliseconds]:
        start, stop = self.times(np.array([self.span.start, self.span.stop]))
        return Milliseconds(start), Milliseconds(stop)

    @property
    def history(self) -> dict[str, Train]:
        return self._part.trains if self._part else self.trains

    @cached_property
    def coded(self) -> Decoders:
        """The decoders in the features that the network codes, from which its weights follow."""
        return draw_decoders(self.model, self.seed) if self.model.design else self.decoders


def runaway_rule(model: Model) -> tuple[int, float]:
    """The steps in a window, and the spikes per neuron that a window may hold."""
    window = max(round(WINDOW_MS / model.dt), 1)
    return window, model.max_rate * window * model.dt / 1000


def unit_of(recorded: str) -> str:
    return {"V": "mV", "r": "1", "z": "1"}.get(recorded.partition(".")[2], "mV/ms")
