"""The current that one projection carries, rebuilt from the spikes.

As in Koren et al. (2025), fast input is smoothed by an exponential kernel of 0.2 ms, cut off at
1 ms. A synapse that can fail counts with its mean weight.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from ..basics.units import first_step_from
from ..compiling.arithmetic import fastest
from ..network.activity import Train
from ..network.arithmetic import Pulses
from ..network.description import Projection
from ..network.filters import Leak, memory_of
from .traces import filtered_at
from .trial import Trial

KERNEL_MS = 0.2  # inputs are also sampled this often
KERNEL_LENGTH_MS = 1.0
VALUES_AT_A_TIME = 2**17  # 1 MB: smaller pieces cost more calls, and larger ones spill the cache

# One part of the input: from a range of samples to its values there, samples by neurons.
Term = Callable[[range], np.ndarray]


def in_pieces(samples: range, neurons: int) -> Iterator[range]:
    size = max(VALUES_AT_A_TIME // neurons, 1)
    return (samples[first : first + size] for first in range(0, len(samples), size))


class Arrivals:
    """The spikes along one projection, as they stand at each sample before any filter."""

    def __init__(self, trial: Trial, projection: Projection, every: int, samples: range) -> None:
        self.trial = trial
        self.projection = projection
        self.every = every
        self.samples = samples
        self.delay = projection.delay_steps
        self.success = 1 - projection.failure
        per_step = [1 - trial.network.dt / time for time in projection.filters.values()]
        self.slow_decay = per_step.pop(0) if projection.speed == "slow" else 0
        self.decays = [decay**every for decay in per_step]  # per sample
        self.effects = self._effects_by_remainder()
        # The synapse's filters start this early, and have forgotten that by the first sample.
        memory = sum(memory_of(decay) for decay in self.decays)
        earliest = samples.start - memory - len(self.decays)
        self.lead_in = range(max(earliest, 0), samples.start)

    @cached_property
    def train(self) -> Train:
        """The spikes that arrive, at the steps in which they were sent."""
        steps, neurons = sent = self.trial.sent_by(self.projection.pre)
        if self.projection.silences is None:
            return sent
        edges = self.projection.silences.ravel()
        arrives = np.searchsorted(edges, steps + self.delay, side="right") % 2 == 0
        return Train(steps[arrives], neurons[arrives])

    def at_time_0(self, posts: np.ndarray) -> Any:
        vector = self.projection.start
        w_post = self.trial.network.values(self.projection.weights.post)
        return 0 if vector is None else vector @ w_post[:, posts]

    @cached_property
    def factors(self) -> np.ndarray:
        """Samples by features. Times post_i, it is the current of neuron i."""
        rule = self.projection.weights
        weights = np.ascontiguousarray((rule.kernel @ self.trial.network.values(rule.pre)).T)
        start = self.projection.start
        current = self.current(weights, 0 if start is None else start)
        return np.vstack([current(piece) for piece in in_pieces(self.samples, weights.shape[1])])

    def current(self, weights: np.ndarray, at_time_0: Any) -> Term:
        """The current through these weights, which are pre by post."""
        slow = self._slow_filter(weights, at_time_0) if self.projection.speed == "slow" else None
        filters = [slow] if slow else []
        for decay in self.decays:
            # A synapse's filter keeps the charge, so what enters it is scaled. All is linear, so
            # the weights and the earlier filters are scaled instead, once.
            weights = (1 - decay) * weights
            for earlier in filters:
                earlier.state = (1 - decay) * earlier.state
            filters.append(Leak(decay, at_time_0, fastest()))

        def term(samples: range) -> np.ndarray:
            current = fastest().spread(self._pulses(samples), weights, samples)
            for leak in filters:
                current = leak(current)
            return current

        for samples in in_pieces(self.lead_in, weights.shape[1]):
            term(samples)
        return term

    def _slow_filter(self, weights: np.ndarray, at_time_0: Any) -> Leak:
        """It starts with all that the earlier spikes have left."""
        step = self.lead_in.start * self.every
        train = self.train
        z = filtered_at(max(step - self.delay, 0), train, np.full(len(weights), self.slow_decay))
        start = self.success * z @ weights + self.slow_decay**step * at_time_0
        return Leak(self.slow_decay**self.every, start, fastest())

    def _effects_by_remainder(self) -> np.ndarray:
        """A spike's effect on the first sample that sees it, and on the next few."""
        steps_since = self.every - 1 - np.arange(self.every)[:, None]  # at that first sample
        if self.projection.speed == "slow":
            return np.asarray(self.success * self.slow_decay**steps_since)
        dt = self.trial.network.dt
        length = first_step_from(KERNEL_LENGTH_MS, dt) or 1
        kernel = np.exp(-np.arange(length) * dt / KERNEL_MS)
        kernel *= self.success / (kernel.sum() * dt)
        lags = steps_since + np.arange(0, length, self.every)
        return np.asarray(np.append(kernel, np.zeros(self.every))[lags])

    def _pulses(self, samples: range) -> Pulses:
        """Those that reach these samples."""
        # A fast spike is first seen by the sample at or after it. A slow one goes to the sample
        # before it, since the slow filter passes its input on to the next.
        shift = self.delay if self.projection.speed == "slow" else self.delay + self.every - 1
        first_sample = samples.start - self.effects.shape[1] + 1
        sent = range(first_sample * self.every - shift, samples.stop * self.every - shift)
        steps, neurons = self.train.during(sent)
        return Pulses(steps, neurons, shift, self.effects)
