"""Balance: each neuron's excitatory and inhibitory input, rebuilt from spikes and weights.

Feedforward input and positive weights count as excitatory, and negative weights as inhibitory. An
injection or a bias counts by its sign.
"""

import functools
import math
import operator
from collections.abc import Iterable, Iterator

import numpy as np

from ..compiling.arithmetic import fastest
from ..network.course import Course
from ..network.description import Population, Projection
from ..network.drives import drive_blocks, levels, unfiltered_drive
from ..network.weights import in_groups, weight_rows
from . import Undefined
from .arrivals import KERNEL_MS, Arrivals, Term, in_pieces
from .trial import Trial

MOST_NEURONS = 200  # of a population, evenly spread
CONSTANT = 1e-20  # an input whose variance is this share of its squared mean varies by rounding
# From this many senders on, a factored current is rebuilt through its factors. A neuron's missing
# synapse onto itself then counts, which is one among that many.
MANY_SENDERS = 2000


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
            Arrivals(self.trial, projection, self.every, self.samples)
            for projection in network.onto(y)
            if projection.weights.pairs != "self" and projection.acts
        ]
        drive = self._drive(cells)
        by_rows = [
            part.projection for part in arrivals if not _goes_through_factors(part.projection)
        ]
        largest = max((projection.weights.pre.neurons for projection in by_rows), default=1)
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
            steps = range(0, self.samples.stop * self.every, self.every)[self.samples.start :]
            return cells.input.gain * unfiltered_drive(cells.input, self.s, steps)
        rows = []
        for steps, drive in drive_blocks(self.trial.network, cells.input, fastest()):
            rows.append(drive[-steps.start % self.every :: self.every].copy())
            if steps.stop >= self.span.stop:
                break
        return cells.input.gain * np.vstack(rows)[self.samples.start : self.samples.stop]

    def _moments(self, excitatory: list[Term], inhibitory: list[Term], neurons: int) -> np.ndarray:
        moments = _Moments(neurons)
        for samples in in_pieces(self.samples, neurons):
            shape = (len(samples), neurons)
            moments.add(_total(excitatory, samples, shape), _total(inhibitory, samples, shape))
        return moments.result()

    def _terms(
        self, cells: Population, posts: np.ndarray, drive: np.ndarray, arrivals: list[Arrivals]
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
            rule = arriving.projection.weights
            if _goes_through_factors(arriving.projection):
                terms = excitatory if rule.low == 0 else inhibitory
                terms.append(self._through(arriving.factors, network.values(rule.post)[:, posts]))
                continue
            weights = weight_rows(network, arriving.projection, posts).T
            first = arriving.at_time_0(posts)
            if weights.max() > 0:
                excitatory.append(arriving.current(np.maximum(weights, 0, order="C"), first))
            if weights.min() < 0:
                inhibitory.append(arriving.current(np.minimum(weights, 0, order="C"), first))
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


def _goes_through_factors(projection: Projection) -> bool:
    rule = projection.weights
    has_one_sign = rule.low == 0 or rule.high == 0
    return projection.factored and has_one_sign and rule.pre.neurons >= MANY_SENDERS


def _total(terms: list[Term], samples: range, shape: tuple[int, int]) -> np.ndarray:
    if not terms:
        return np.zeros(shape)
    return functools.reduce(operator.iadd, (term(samples) for term in terms))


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
