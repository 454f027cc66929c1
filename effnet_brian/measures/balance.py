"""Balance: each neuron's excitatory and inhibitory input, rebuilt from spikes and weights.

Feedforward input and positive weights count as excitatory, negative weights as inhibitory. As in
Koren et al. (2025), fast input is smoothed by an exponential kernel of 0.2 ms, cut off at 1 ms.
A synapse that can fail counts with its mean weight, and an injection or a bias by its sign.
"""

import functools
import math
import operator
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from ..basics.units import first_step_from
from ..compiling.arithmetic import fastest
from ..network.arithmetic import Pulses
from ..network.course import Course
from ..network.description import Population, Projection
from ..network.drives import drive_blocks, levels, unfiltered_drive
from ..network.filters import Leak, memory_of
from ..network.weights import in_groups, weight_rows
from . import Undefined
from .traces import filtered_at
from .trial import Trial

KERNEL_MS = 0.2  # inputs are also sampled this often
KERNEL_LENGTH_MS = 1.0
MOST_NEURONS = 200  # of a population, evenly spread
VALUES_AT_A_TIME = 2**17  # 1 MB: smaller pieces cost more calls, and larger ones spill the cache
CONSTANT = 1e-20  # an input whose variance is this share of its squared mean varies by rounding

# One part of the input: from a range of samples to its values there, samples by neurons.
Term = Callable[[range], np.ndarray]


class Balance:
    """It sees the stimulus while the other measures do, so that this is generated only once."""

    def __init__(self, trial: Trial) -> None:
        self.trial = trial
        network = trial.network
        self.every = max(round(KERNEL_MS / network.dt), 1)  # steps per sample
        first_sample = trial.span.start // self.every
        self.samples = range(first_sample, math.ceil(trial.span.stop / self.every))
        self.span = range(self.samples.start * self.every, trial.span.stop)
        self.s = np.empty((len(self.samples), network.inputs))

    def watching(self, course: Iterable[Course]) -> Iterator[Course]:
        """Sample the course over `span`, and pass on its part within the trial's window."""
        filled = 0
        for block in course:
            rows = block.s[-block.steps.start % self.every :: self.every]
            self.s[filled : filled + len(rows)] = rows
            filled += len(rows)
            if block.steps.stop > self.trial.span.start:
                yield block.since(self.trial.span.start)

    def measures(self, y: str) -> dict[str, float]:
        """Call it once the course has been watched to its end."""
        network = self.trial.network
        cells = network.populations[y]
        neurons = np.linspace(0, cells.size - 1, min(cells.size, MOST_NEURONS)).round().astype(int)
        arrivals = [
            _Arrivals(self.trial, projection, self.every, self.samples)
            for projection in network.onto(y)
            if projection.weights.pairs != "self" and projection.acts
        ]
        drive = self._drive(cells)
        largest = max(other.size for other in network.populations.values())
        moments = [
            self._moments(*self._terms(cells, posts, drive, arrivals), len(posts))
            for posts in in_groups(neurons, largest)
        ]
        excitation, inhibition, excitation_variance, inhibition_variance, covariance = np.hstack(
            moments
        )

        varies = (excitation_variance > CONSTANT * excitation**2) & (
            inhibition_variance > CONSTANT * inhibition**2
        )
        balance: float = Undefined(
            f"no {y} neuron has both excitatory and inhibitory input that varies"
        )
        if varies.any():
            deviations = np.sqrt(excitation_variance[varies]) * np.sqrt(inhibition_variance[varies])
            balance = np.mean(covariance[varies] / deviations)
        return {
            "balance": balance,
            "excitation": excitation.mean(),
            "inhibition": inhibition.mean(),
            "net_input": excitation.mean() + inhibition.mean(),
        }

    def _drive(self, cells: Population) -> np.ndarray:
        """At each sample. It has no features if the population has no input."""
        if cells.input is None:
            return self.s[:, :0]
        if cells.input.filter is None:
            return cells.input.gain * unfiltered_drive(cells.input, self.s)
        rows = []
        for steps, drive in drive_blocks(self.trial.network, cells.input, fastest()):
            rows.append(drive[-steps.start % self.every :: self.every].copy())
            if steps.stop >= self.span.stop:
                break
        return cells.input.gain * np.vstack(rows)[self.samples.start : self.samples.stop]

    def _moments(self, excitatory: list[Term], inhibitory: list[Term], neurons: int) -> np.ndarray:
        moments = _Moments(neurons)
        for samples in _in_pieces(self.samples, neurons):
            shape = (len(samples), neurons)
            moments.add(_total(excitatory, samples, shape), _total(inhibitory, samples, shape))
        return moments.result()

    def _terms(
        self, cells: Population, posts: np.ndarray, drive: np.ndarray, arrivals: list["_Arrivals"]
    ) -> tuple[list[Term], list[Term]]:
        """The excitatory terms of these neurons' input, and the inhibitory."""
        network = self.trial.network
        excitatory: list[Term] = []
        inhibitory: list[Term] = []
        if cells.input and drive.any():
            excitatory.append(self._through(drive, network.values(cells.input.weights)[:, posts]))
        if cells.bias is not None:
            steady = np.ones((len(self.samples), 1))
            excitatory.append(self._through(steady, np.maximum(cells.bias[None, posts], 0)))
            inhibitory.append(self._through(steady, np.minimum(cells.bias[None, posts], 0)))
        if cells.injections:
            injected = self._injected(cells, posts)
            excitatory.append(lambda samples: np.maximum(injected(samples), 0))
            inhibitory.append(lambda samples: np.minimum(injected(samples), 0))
        for arriving in arrivals:
            weights = weight_rows(network, arriving.projection, posts).T
            if weights.max() > 0:
                excitatory.append(arriving.current(np.maximum(weights, 0, order="C"), posts))
            if weights.min() < 0:
                inhibitory.append(arriving.current(np.minimum(weights, 0, order="C"), posts))
        return excitatory, inhibitory

    def _injected(self, cells: Population, posts: np.ndarray) -> Term:
        amounts = np.zeros((len(cells.injections), len(posts)))
        for place, injection in enumerate(cells.injections):
            of_all = np.zeros(cells.size)
            of_all[injection.neurons] = injection.amounts
            amounts[place] = of_all[posts]
        level = levels(self.trial.network, cells.injections, self.span[:: self.every])
        return self._through(level, amounts)

    def _through(self, signals: np.ndarray, weights: np.ndarray) -> Term:
        """Signals that are known at every sample, through weights that are signals by neurons."""
        weights = np.ascontiguousarray(weights)

        def term(samples: range) -> np.ndarray:
            first = samples.start - self.samples.start
            return fastest().product(signals[first : first + len(samples)], weights)

        return term


def _in_pieces(samples: range, neurons: int) -> Iterator[range]:
    size = max(VALUES_AT_A_TIME // neurons, 1)
    return (samples[first : first + size] for first in range(0, len(samples), size))


def _total(terms: list[Term], samples: range, shape: tuple[int, int]) -> np.ndarray:
    if not terms:
        return np.zeros(shape)
    return functools.reduce(operator.iadd, (term(samples) for term in terms))


class _Arrivals:
    """The spikes along one projection, as they stand at each sample before any filter."""

    def __init__(self, trial: Trial, projection: Projection, every: int, samples: range) -> None:
        self.trial = trial
        self.projection = projection
        self.every = every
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

    def current(self, weights: np.ndarray, posts: np.ndarray) -> Term:
        """The current through these weights, which are pre by post."""
        vector = self.projection.start
        w_post = self.trial.network.values(self.projection.weights.post)
        at_time_0 = 0 if vector is None else vector @ w_post[:, posts]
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

        for samples in _in_pieces(self.lead_in, len(posts)):
            term(samples)
        return term

    def _slow_filter(self, weights: np.ndarray, at_time_0: Any) -> Leak:
        """It starts with all that the earlier spikes have left."""
        step = self.lead_in.start * self.every
        train = self.trial.history[self.projection.pre]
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
        steps, neurons = self.trial.history[self.projection.pre].during(sent)
        return Pulses(steps, neurons, shift, self.effects)


class _Moments:
    """Each neuron's means, variances and covariance of two inputs, summed piece by piece."""

    def __init__(self, neurons: int) -> None:
        self.count = 0
        self.origins = np.zeros((2, neurons))  # near the means, so that the sums keep their digits
        self.sums = np.zeros((5, neurons))

    def add(self, excitation: np.ndarray, inhibition: np.ndarray) -> None:
        if self.count == 0:
            self.origins = np.array([excitation.mean(axis=0), inhibition.mean(axis=0)])
        self.count += len(excitation)
        self.sums += fastest().moments(excitation, inhibition, self.origins)

    def result(self) -> np.ndarray:
        """Rows of the two means, the two variances and the covariance."""
        first, second, first_squared, second_squared, product = self.sums / self.count
        means = [self.origins[0] + first, self.origins[1] + second]
        variances = [first_squared - first**2, second_squared - second**2]
        return np.array([*means, *variances, product - first * second])
