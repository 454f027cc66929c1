"""The stimulus and other signals, a block of steps at a time, so that memory stays bounded.

Row k of any signal is its value at the start of step k. The tuned path's waveform.h is the twin.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..basics import limits
from ..basics.units import STEP_ROUNDING
from .arithmetic import IN_NUMPY, Arithmetic
from .filters import Leak, memory_of

VALUES_PER_BLOCK = 2**15  # so that the arrays of a block stay in the processor's cache
FEWEST_STEPS_PER_BLOCK = 2**10


@dataclass(frozen=True, eq=False)
class Signal:
    """Its times are in steps. With none of the shapes below, it is steady while it is on."""

    amplitudes: np.ndarray  # one for each feature
    start: int = 0
    stop: int = limits.STEPS
    # An array, in place of the amplitudes:
    values: np.ndarray | None = None
    rows_per_step: float = 1
    # A sinusoid:
    is_sinusoid: bool = False
    turn: float = 0  # in radians per step
    phase: float = 0
    # Pulses:
    period: float = 0
    width: int = 0
    # An Ornstein-Uhlenbeck process, whose feature m has the index `first_index` + m in the stream:
    decay: float = 0  # per step
    stream: int = 0
    first_index: int = 0

    @property
    def features(self) -> int:
        return len(self.amplitudes)

    @property
    def memory(self) -> int:
        """The steps after which its values no longer depend on earlier ones."""
        return memory_of(self.decay) if self.decay else 0


class Sampler:
    """The values of some signals, side by side. It is called with one range after another."""

    def __init__(
        self, signals: Sequence[Signal], seed: int, arithmetic: Arithmetic = IN_NUMPY
    ) -> None:
        self.signals = signals
        self.seed = seed
        self.arithmetic = arithmetic
        self.noises = [Leak(signal.decay, arithmetic=arithmetic) for signal in signals]

    def __call__(self, span: range) -> np.ndarray:
        """Steps by features."""
        pairs = zip(self.signals, self.noises, strict=True)
        parts = [self._values(signal, noise, span) for signal, noise in pairs]
        return parts[0] if len(parts) == 1 else np.hstack(parts)

    def _values(self, signal: Signal, noise: Leak, span: range) -> np.ndarray:
        steps = np.arange(span.start, span.stop)
        if signal.values is not None:
            rows = ((steps - signal.start) * signal.rows_per_step + STEP_ROUNDING).astype(int)
            values = signal.values.take(rows, axis=0, mode="clip")
            values[rows >= len(signal.values)] = 0
        elif signal.decay:
            indices = signal.first_index + np.arange(signal.features)
            kicks = self.arithmetic.normals(self.seed, signal.stream, indices, steps)
            kicks *= np.sqrt(1 - signal.decay**2)
            values = (signal.amplitudes[:, None] * noise(kicks.T).T).T
        else:
            values = (signal.amplitudes[:, None] * _shape(signal, steps)).T
        values[: max(signal.start - span.start, 0)] = 0
        values[max(signal.stop - span.start, 0) :] = 0
        return values

    def blocks(self, span: range) -> Iterator[tuple[range, np.ndarray]]:
        """Each block's steps, and the values there."""
        features = sum(signal.features for signal in self.signals)
        memory = max(signal.memory for signal in self.signals)
        for steps in in_blocks(range(max(span.start - memory, 0), span.start), features):
            self(steps)
        for steps in in_blocks(span, features):
            yield steps, self(steps)

    def whole(self, span: range) -> np.ndarray:
        return np.vstack([values for _, values in self.blocks(span)])


def _shape(signal: Signal, steps: np.ndarray) -> np.ndarray:
    """At amplitude 1."""
    if signal.is_sinusoid:
        return np.sin(signal.turn * steps + signal.phase)
    if signal.period:
        elapsed = steps - signal.start
        pulse = np.floor((elapsed + STEP_ROUNDING) / signal.period)
        onset = np.ceil(pulse * signal.period - STEP_ROUNDING)
        return np.where(elapsed - onset < signal.width, 1.0, 0.0)
    return np.ones(len(steps))


def in_blocks(span: range, features: int) -> Iterator[range]:
    size = steps_per_block(features)
    return (span[first : first + size] for first in range(0, len(span), size))


def steps_per_block(features: int) -> int:
    return max(VALUES_PER_BLOCK // features, FEWEST_STEPS_PER_BLOCK)
