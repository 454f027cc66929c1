"""A trial is one run of one network: the spikes, the network and the target."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from ..basics.units import Milliseconds
from ..network.activity import Recording, Train
from ..network.course import Checkpoints
from ..network.description import Network
from ..network.target import Recorded, Target
from .episode import Episode

TIME_DECIMALS = 9  # so that step 3 of 0.1 ms is at 0.3


class Window(NamedTuple):
    """Part of a trial. Filtered quantities carry in from the spikes before it."""

    span: range
    history: dict[str, Train]  # from step 0 to its end


class Event(NamedTuple):
    label: str
    step: int


@dataclass(frozen=True, eq=False)
class Changes:
    """How a trial differed from a plain run of its network."""

    # Why a measure of a population no longer applies; or what finds that out when it is asked.
    voided: dict[str, str] | Callable[[], dict[str, str]] = field(default_factory=dict)
    weights: dict[str, np.ndarray] = field(default_factory=dict)  # of the changed projections
    had_closed_loop: bool = False

    @cached_property
    def reasons(self) -> dict[str, str]:
        return self.voided() if callable(self.voided) else self.voided


@dataclass(frozen=True, eq=False, repr=False)
class Trial:
    network: Network
    target: Target
    decoders: dict[str, np.ndarray]  # of each population that has a readout, in the user's units
    trains: dict[str, Train]  # within the window
    samples: dict[str, Recording] = field(default_factory=dict)  # by group and variable
    number: int = 0
    window: Window | None = None
    changes: Changes = field(default_factory=Changes)
    checkpoints: Checkpoints = field(default_factory=dict)  # its windows share them
    afferents: dict[str, Train] = field(default_factory=dict)  # of the network's, from step 0
    episode: Episode | None = None  # if it is a trial of a task
    event: Event | None = None  # to which it is aligned

    def of_episode(self, episode: Episode | None) -> Self:
        """A network that was taught by examples has the wanted outputs as its target."""
        target = self.target
        if episode and target.is_taught and "" in episode.outputs:
            wanted = episode.wanted("", self.network.dt, self.network.steps)
            target = replace(target, system=Recorded(wanted), why_absent="")
        return replace(self, episode=episode, target=target)

    @property
    def labels(self) -> dict[str, Any]:
        return self.episode.labels if self.episode else {}

    @property
    def zero(self) -> int:
        """The step from which its times are counted."""
        return self.event.step if self.event else 0

    @property
    def aligned_span(self) -> range:
        """Its steps, counted from there."""
        return range(self.span.start - self.zero, self.span.stop - self.zero)

    def during(self, span: range) -> Self:
        """The part of the trial in `span`, which lies within its own. No array is copied."""
        samples = {}
        for name, recording in self.samples.items():
            first = len(recording.steps(range(self.span.start, span.start)))
            end = len(recording.steps(range(self.span.start, span.stop)))
            samples[name] = recording._replace(values=recording.values[first:end])
        history = {y: train.during(range(span.stop)) for y, train in self.history.items()}
        trains = {y: train.during(span) for y, train in history.items()}
        return replace(self, trains=trains, samples=samples, window=Window(span, history))

    def times(self, steps: np.ndarray) -> np.ndarray:
        """The time in ms at which each of these steps starts."""
        return np.round((steps - self.zero) * float(self.network.dt), TIME_DECIMALS)

    @property
    def span(self) -> range:
        """The steps of the window, or of the whole trial."""
        return self.window.span if self.window else range(self.network.steps)

    @property
    def bounds(self) -> tuple[Milliseconds, Milliseconds]:
        start, stop = self.times(np.array([self.span.start, self.span.stop]))
        return Milliseconds(start), Milliseconds(stop)

    @property
    def history(self) -> dict[str, Train]:
        """The spikes from step 0 to the end of the window."""
        return self.window.history if self.window else self.trains

    def sent_by(self, y: str) -> Train:
        """The history of a population or an afferent."""
        return (self.afferents | self.history)[y]

    def tuning(self, y: str) -> np.ndarray:
        """Features by neurons, without a feature that all neurons have in common."""
        vectors = (self.network.afferents | self.network.populations)[y].tuning
        return self.network.values(vectors)[: vectors.tuned_features]


def decoders_of(network: Network) -> dict[str, np.ndarray]:
    return {y: network.decoders(y) for y in network.readouts}
