"""The stimulus and other signals, a block of steps at a time, so that memory stays bounded.

Row k of any signal is its value at the start of step k. generate/templates/waveform.h is its twin.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..model.keys import STEP_ROUNDING
from ..model.schema import Model
from ..model.stimulus import Stimulus
from ..units import MS_PER_SECOND
from .arithmetic import IN_NUMPY, Arithmetic
from .coordinates import coordinates
from .filters import Leak, Target, memory_of
from .noise import Stream
from .system import system

VALUES_PER_BLOCK = 2**15  # so that the arrays of a block stay in the processor's cache
FEWEST_STEPS_PER_BLOCK = 2**10


class Timing(NamedTuple):
    """A signal's keys, in steps."""

    start: int
    stop: int
    rows_per_step: float  # of an array
    turn: float  # of a sinusoid, in radians per step
    phase: float
    period: float  # of pulses; 0 for any other kind
    width: int
    decay: float  # of an Ornstein-Uhlenbeck process, per step; 0 for any other kind


def timing_of(model: Model, signal: Stimulus) -> Timing:
    frequency = signal.frequency or 0
    return Timing(
        start=model.step_at(signal.start or 0),
        stop=model.step_at(signal.stop),
        rows_per_step=model.dt / (model.row_time_of(signal) or model.dt),
        turn=2e-3 * np.pi * frequency * model.dt,
        phase=signal.phase or 0,
        period=MS_PER_SECOND / frequency / model.dt if signal.width else 0,
        width=model.step_at(signal.width or 0),
        decay=np.exp(-model.dt / signal.tau) if signal.tau else 0,
    )


class Signal:
    """A Stimulus's values. It is called with one range of steps after another.

    Feature m of a random one has the numbers of the index `first_index` + m in the stream.
    """

    def __init__(
        self,
        model: Model,
        keys: Stimulus,
        features: int,
        seed: int,
        stream: Stream = Stream.stimulus,
        first_index: int = 0,
        arithmetic: Arithmetic = IN_NUMPY,
    ) -> None:
        self.keys = keys
        self.timing = timing_of(model, keys)
        self.amplitudes = keys.amplitudes(features)
        self.seed = seed
        self.stream = stream
        self.indices = range(first_index, first_index + features)
        self.arithmetic = arithmetic
        self.noise = Leak(self.timing.decay, arithmetic=arithmetic)

    def __call__(self, span: range) -> np.ndarray:
        steps = np.arange(span.start, span.stop)
        timing = self.timing
        if self.keys.values is not None:
            rows = ((steps - timing.start) * timing.rows_per_step + STEP_ROUNDING).astype(int)
            values = self.keys.values.take(rows, axis=0, mode="clip")
            values[rows >= len(self.keys.values)] = 0
        else:
            values = (self.amplitudes[:, None] * self._shape(steps)).T
        values[: max(timing.start - span.start, 0)] = 0
        values[max(timing.stop - span.start, 0) :] = 0
        return values

    def _shape(self, steps: np.ndarray) -> np.ndarray:
        """At amplitude 1: a value per step, or features by steps."""
        timing = self.timing
        if self.keys.kind == "sinusoid":
            return np.sin(timing.turn * steps + timing.phase)
        if self.keys.kind == "pulses":
            elapsed = steps - timing.start
            pulse = np.floor((elapsed + STEP_ROUNDING) / timing.period)
            onset = np.ceil(pulse * timing.period - STEP_ROUNDING)
            return np.where(elapsed - onset < timing.width, 1.0, 0.0)
        if self.keys.kind == "ou":
            span = range(steps[0], steps[-1] + 1)
            kicks = self.arithmetic.normals(self.seed, self.stream, self.indices, span)
            kicks *= np.sqrt(1 - timing.decay**2)
            return self.noise(kicks.T).T
        return np.ones(len(steps))

    @property
    def memory(self) -> int:
        """The steps after which its values no longer depend on earlier ones."""
        if not self.timing.decay:
            return 0
        return memory_of(self.timing.decay)

    def blocks(self, span: range) -> Iterator[tuple[range, np.ndarray]]:
        """Each block's steps, and the values there."""
        features = len(self.indices)
        for steps in in_blocks(range(max(span.start - self.memory, 0), span.start), features):
            self(steps)
        for steps in in_blocks(span, features):
            yield steps, self(steps)


def in_blocks(span: range, features: int) -> Iterator[range]:
    size = steps_per_block(features)
    return (span[first : first + size] for first in range(0, len(span), size))


def steps_per_block(features: int) -> int:
    return max(VALUES_PER_BLOCK // features, FEWEST_STEPS_PER_BLOCK)


def stimulus_of(model: Model, seed: int, arithmetic: Arithmetic = IN_NUMPY) -> Signal:
    return Signal(model, model.stimulus, model.inputs, seed, arithmetic=arithmetic)


def stimulus_blocks(
    model: Model, seed: int, span: range | None = None, arithmetic: Arithmetic = IN_NUMPY
) -> Iterator[tuple[range, np.ndarray]]:
    """Each block's steps, and s there, steps by features."""
    return stimulus_of(model, seed, arithmetic).blocks(span or range(model.steps))


def drive(model: Model, s: np.ndarray, x: np.ndarray | None) -> np.ndarray:
    """What the E neurons receive: s in the network's features, and Bx if the target is fed in."""
    coded = coordinates(model)
    if coded.into is not None:
        return s @ coded.into.T + coded.tonic
    return s + x @ coded.B.T if model.feed_target and x is not None else s


def drive_blocks(model: Model, seed: int) -> Iterator[np.ndarray]:
    target = Target(system(model), model.dt) if model.feed_target else None
    for _, s in stimulus_blocks(model, seed):
        yield drive(model, s, target(s) if target else None)
