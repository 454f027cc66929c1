"""E-I balance: each neuron's excitatory and inhibitory input, rebuilt from spikes and weights.

Feedforward input and positive weights count as excitatory, negative weights as inhibitory. As in
Koren et al. (2025), fast input is smoothed by an exponential kernel of 0.2 ms, cut off at 1 ms.
A synapse that can fail counts with its mean weight, and an injected current by its sign.
"""

import functools
import math
import operator
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from ..derived.arithmetic import Pulses
from ..derived.course import Course
from ..derived.currents import Pathway, pathways
from ..derived.filters import Leak, memory_of
from ..derived.protocols import injection_items, levels
from ..derived.signals import drive
from ..derived.weights import in_groups, weight_rows
from ..generate.parameters import starting_currents
from ..run.compiled_arithmetic import fastest
from ..run.trial import Trial
from . import Undefined
from .traces import filtered_at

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
        self.every = max(round(KERNEL_MS / trial.model.dt), 1)  # steps per sample
        first_sample = trial.span.start // self.every
        self.samples = range(first_sample, math.ceil(trial.span.stop / self.every))
        self.span = range(self.samples.start * self.every, trial.span.stop)
        self.drive = np.empty((len(self.samples), len(trial.coded["E"])))

    def watching(self, course: Iterable[Course]) -> Iterator[Course]:
        """Sample the course over `span`, and pass on its part within the trial's window."""
        filled = 0
        for block in course:
            sampled = slice(-block.steps.start % self.every, None, self.every)
            rows = drive(self.trial.model, block.s[sampled], block.state[sampled])
            self.drive[filled : filled + len(rows)] = self.trial.model.gains.input * rows
            filled += len(rows)
            if block.steps.stop > self.trial.span.start:
                yield block.since(self.trial.span.start)

    def measures(self, y: str) -> dict[str, float]:
        """Call it once the course has been watched to its end."""
        model = self.trial.model
        n = model.populations[y].n
        neurons = np.linspace(0, n - 1, min(n, MOST_NEURONS)).round().astype(int)
        arrivals = [
            _Arrivals(self.trial, pathway, self.every, self.samples)
            for pathway in pathways(model).values()
            if pathway.post == y and pathway.pairs != "self" and pathway.acts(model)
        ]
        largest = max(cells.n for cells in model.populations.values())
        moments = [self._moments(y, posts, arrivals) for posts in in_groups(neurons, largest)]
        mean_E, mean_I, variance_E, variance_I, covariance = np.hstack(moments)

        varies = (variance_E > CONSTANT * mean_E**2) & (variance_I > CONSTANT * mean_I**2)
        balance: float = Undefined(
            f"no {y} neuron has both excitatory and inhibitory input that varies"
        )
        if varies.any():
            deviations = np.sqrt(variance_E[varies]) * np.sqrt(variance_I[varies])
            balance = np.mean(covariance[varies] / deviations)
        return {
            "balance": balance,
            "excitation": mean_E.mean(),
            "inhibition": mean_I.mean(),
            "net_input": mean_E.mean() + mean_I.mean(),
        }

    def _moments(self, y: str, posts: np.ndarray, arrivals: list["_Arrivals"]) -> np.ndarray:
        excitatory, inhibitory = self._terms(y, posts, arrivals)
        moments = _Moments(len(posts))
        for samples in _in_pieces(self.samples, len(posts)):
            shape = (len(samples), len(posts))
            moments.add(_total(excitatory, samples, shape), _total(inhibitory, samples, shape))
        return moments.result()

    def _terms(
        self, y: str, posts: np.ndarray, arrivals: list["_Arrivals"]
    ) -> tuple[list[Term], list[Term]]:
        """The excitatory terms of these neurons' input, and the inhibitory."""
        trial = self.trial
        excitatory: list[Term] = []
        inhibitory: list[Term] = []
        if y == "E" and self.drive.any():
            excitatory.append(self._through(self.drive, trial.coded[y][:, posts]))
        if trial.model.populations[y].inject:
            injected = self._injected(y, posts)
            excitatory.append(lambda samples: np.maximum(injected(samples), 0))
            inhibitory.append(lambda samples: np.minimum(injected(samples), 0))
        for arriving in arrivals:
            weights = weight_rows(trial.model, trial.seed, trial.coded, arriving.pathway, posts).T
            if weights.max() > 0:
                excitatory.append(arriving.current(np.maximum(weights, 0, order="C"), posts))
            if weights.min() < 0:
                inhibitory.append(arriving.current(np.minimum(weights, 0, order="C"), posts))
        return excitatory, inhibitory

    def _injected(self, y: str, posts: np.ndarray) -> Term:
        model = self.trial.model
        items = injection_items(model, y)
        amounts = np.zeros((len(items), len(posts)))
        for place, item in enumerate(items):
            of_all = np.zeros(model.populations[y].n)
            of_all[item.neurons] = item.amounts
            amounts[place] = of_all[posts]
        level = levels(model, self.trial.seed, y, items, self.span[:: self.every])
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
    """The spikes along one pathway, as they stand at each sample before any filter."""

    def __init__(self, trial: Trial, pathway: Pathway, every: int, samples: range) -> None:
        model = trial.model
        synapses = pathway.transmission(model)
        self.trial = trial
        self.pathway = pathway
        self.every = every
        self.delay = model.step_at(pathway.delay(model))
        self.success = 1 - synapses.failure
        self.slow_decay = 1 - model.dt / model.populations[pathway.pre].tau  # per step
        filter_times = [time for time in (synapses.tau, synapses.rise) if time]
        self.decays = [(1 - model.dt / time) ** every for time in filter_times]  # per sample
        self.effects = self._effects_by_remainder()
        # The synapse's filters start this early, and have forgotten that by the first sample.
        memory = sum(memory_of(decay) for decay in self.decays)
        earliest = samples.start - memory - len(self.decays)
        self.lead_in = range(max(earliest, 0), samples.start)

    def current(self, weights: np.ndarray, posts: np.ndarray) -> Term:
        """The current through these weights, which are pre by post."""
        model = self.trial.model
        vector = starting_currents(model).get(f"I_{self.pathway.name}")
        at_time_0 = 0 if vector is None else vector @ self.trial.coded[self.pathway.post][:, posts]
        slow = self._slow_filter(weights, at_time_0) if self.pathway.speed == "slow" else None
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
        train = self.trial.history[self.pathway.pre]
        z = filtered_at(max(step - self.delay, 0), train, np.full(len(weights), self.slow_decay))
        start = self.success * z @ weights + self.slow_decay**step * at_time_0
        return Leak(self.slow_decay**self.every, start, fastest())

    def _effects_by_remainder(self) -> np.ndarray:
        """A spike's effect on the first sample that sees it, and on the next few."""
        steps_since = self.every - 1 - np.arange(self.every)[:, None]  # at that first sample
        if self.pathway.speed == "slow":
            return np.asarray(self.success * self.slow_decay**steps_since)
        dt = self.trial.model.dt
        length = self.trial.model.step_at(KERNEL_LENGTH_MS) or 1
        kernel = np.exp(-np.arange(length) * dt / KERNEL_MS)
        kernel *= self.success / (kernel.sum() * dt)
        lags = steps_since + np.arange(0, length, self.every)
        return np.asarray(np.append(kernel, np.zeros(self.every))[lags])

    def _pulses(self, samples: range) -> Pulses:
        """Those that reach these samples."""
        # A fast spike is first seen by the sample at or after it. A slow one goes to the sample
        # before it, since the slow filter passes its input on to the next.
        shift = self.delay if self.pathway.speed == "slow" else self.delay + self.every - 1
        first_sample = samples.start - self.effects.shape[1] + 1
        sent = range(first_sample * self.every - shift, samples.stop * self.every - shift)
        steps, neurons = self.trial.history[self.pathway.pre].during(sent)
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
        E, I, EE, II, EI = self.sums / self.count
        mean_E = self.origins[0] + E
        mean_I = self.origins[1] + I
        return np.array([mean_E, mean_I, EE - E**2, II - I**2, EI - E * I])
