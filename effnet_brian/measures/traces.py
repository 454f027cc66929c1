"""The target, the readouts and the costs in time, rebuilt from the spikes a block at a time."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..compiling.arithmetic import fastest
from ..network.activity import Train
from ..network.course import Course, course_blocks
from ..network.description import Network, Readout
from ..network.filters import Leak, memory_of
from .trial import Trial


class Spikes(NamedTuple):
    """One population's, within a block."""

    rows: np.ndarray  # of the block
    w: np.ndarray  # each one's decoder: spikes by features
    r: np.ndarray  # its neuron's r just before it


class Costs(NamedTuple):
    """Sums over a population's neurons, at each step."""

    r_squared: np.ndarray
    r: np.ndarray | float  # 0, if it has no linear cost


class Block(NamedTuple):
    """Signals are steps by features. The dicts are by population."""

    steps: range
    s: np.ndarray
    x: np.ndarray  # NaN if the target is absent
    state: np.ndarray  # of the target
    filtered: dict[str, np.ndarray]  # the part of each readout that spikes make
    readouts: dict[str, np.ndarray]
    goals: dict[str, np.ndarray]  # what each readout should equal
    spikes: dict[str, Spikes]  # these two are there only if they were asked for
    costs: dict[str, Costs]


def course_of(trial: Trial, span: range | None = None) -> Iterator[Course]:
    span = span or trial.span
    return course_blocks(trial.network, trial.target, span, trial.checkpoints, fastest())


def blocks(
    trial: Trial,
    populations: Collection[str] | None = None,
    *,
    with_costs: bool = False,
    course: Iterable[Course] | None = None,
) -> Iterator[Block]:
    """The trial's window, a block of steps at a time, with the readouts of these populations.

    `course` is for a caller who also looks at the stimulus.
    """
    target = trial.target
    readouts = {y: trial.network.readouts[y] for y in populations or trial.network.readouts}
    readout_filters = {y: _Readout(trial, y) for y in readouts}
    cost_filters = {y: _Cost(trial, y) for y in readouts if with_costs}
    for steps, s, state in course or course_of(trial):
        x = state if target.C is None else fastest().product(target.C, state.T).T
        if target.D is not None:
            x = x + s @ target.D.T
        filtered = {y: readout_filters[y](steps) for y in readouts}
        whole = {y: _with_direct_parts(readouts[y], filtered[y], s) for y in readouts}
        goals = {
            y: whole[part.follows] if part.follows else x[:, part.columns]
            for y, part in readouts.items()
        }
        spikes = {y: cost.spikes(steps) for y, cost in cost_filters.items()}
        costs = {y: cost(steps) for y, cost in cost_filters.items()}
        yield Block(steps, s, x, state, filtered, whole, goals, spikes, costs)


def readouts_of(trial: Trial, populations: Collection[str]) -> dict[str, np.ndarray]:
    """In each step of the window. The target, which may be costly, is not solved."""
    blind = replace(trial, target=replace(trial.target, why_absent="not needed"), checkpoints={})
    pieces = [block.readouts for block in blocks(blind, populations)]
    return {y: np.vstack([piece[y] for piece in pieces]) for y in populations}


def leading_readouts(network: Network) -> dict[str, str]:
    """By area, the population whose readout follows the target."""
    readouts = network.readouts.items()
    return {network.populations[y].area: y for y, readout in readouts if not readout.follows}


def _with_direct_parts(readout: Readout, filtered: np.ndarray, s: np.ndarray) -> np.ndarray:
    whole = filtered if readout.offset is None else filtered + readout.offset
    return whole if readout.feedthrough is None else whole + s @ readout.feedthrough.T


def filtered_at(step: int, train: Train, decays: np.ndarray) -> np.ndarray:
    """Each neuron's filtered spike train at the start of a step, given its decay per step."""
    steps, neurons = train.during(range(step))
    if len(steps):  # beside the last spike, those long before it have left nothing
        earliest = max(int(steps[-1]) - memory_of(decays.max()), 0)
        steps, neurons = train.during(range(earliest, step))
    left = np.exp((step - 1 - steps) * np.log(decays)[neurons])
    return np.bincount(neurons, left, minlength=len(decays))


class _Readout:
    """xhat is the sum of w_i z_i, so it decays with tau, and jumps by w_i at a spike of i."""

    def __init__(self, trial: Trial, y: str) -> None:
        readout = trial.network.readouts[y]
        decay = 1 - trial.network.dt / readout.tau
        first = trial.span.start
        self.train = trial.trains[y]
        self.w = trial.decoders[y]
        start = self.w @ filtered_at(first, trial.history[y], np.full(self.w.shape[1], decay))
        if readout.start is not None:
            start = start + decay**first * readout.start
        self.leak = Leak(decay, start, fastest())

    def __call__(self, span: range) -> np.ndarray:
        steps, neurons = self.train.during(span)
        jumps = np.zeros((len(self.w), len(span)))
        for feature, w in enumerate(self.w):
            np.add.at(jumps[feature], steps - span.start, w[neurons])
        return self.leak(jumps.T)


class _Cost:
    """Among neurons with one tau_r, the sums of r and of r^2 decay as a whole between spikes."""

    def __init__(self, trial: Trial, y: str) -> None:
        decays = 1 - trial.network.dt * trial.network.populations[y].decay_rates
        first_r = filtered_at(trial.span.start, trial.history[y], decays)
        self.train = trial.trains[y]
        self.w = trial.decoders[y]
        self.r = _r_before_each_spike(self.train, decays, first_r, trial.span.start)
        self.has_linear_cost = trial.network.readouts[y].cost.nu > 0
        group_decays, self.group_of = np.unique(decays, return_inverse=True)
        sums = np.bincount(self.group_of, first_r)
        squares = np.bincount(self.group_of, first_r**2)
        groups = list(enumerate(group_decays.tolist()))
        self.sums = [Leak(decay, sums[group], fastest()) for group, decay in groups]
        self.squares = [Leak(decay**2, squares[group], fastest()) for group, decay in groups]

    def spikes(self, span: range) -> Spikes:
        inside = self.train.places(span)
        rows = self.train.steps[inside] - span.start
        return Spikes(rows, w=self.w.T[self.train.neurons[inside]], r=self.r[inside])

    def __call__(self, span: range) -> Costs:
        inside = self.train.places(span)
        rows = self.train.steps[inside] - span.start
        groups = self.group_of[self.train.neurons[inside]]
        rises = 2 * self.r[inside] + 1  # (r + 1)^2 - r^2
        r_squared = np.zeros(len(span))
        r: np.ndarray | float = 0
        for group, squares in enumerate(self.squares):
            is_member = groups == group
            r_squared += squares(np.bincount(rows[is_member], rises[is_member], len(span)))
            if self.has_linear_cost:
                r = r + self.sums[group](np.bincount(rows[is_member], minlength=len(span)))
        return Costs(r_squared, r)


def _r_before_each_spike(
    train: Train, decays: np.ndarray, first_r: np.ndarray, first_step: int
) -> np.ndarray:
    """From one of a neuron's spikes to the next, r becomes (r + 1) times the decay between them."""
    order = by_neuron(train, len(decays))
    steps = train.steps[order]
    neurons = train.neurons[order]
    is_first = np.diff(neurons, prepend=-1) != 0
    gaps = np.where(is_first, steps - first_step + 1, np.diff(steps, prepend=0))
    carried = np.exp(gaps * np.log(decays)[neurons])
    r = np.where(is_first, first_r[neurons], 1) * carried
    carried[is_first] = 0
    # Each round doubles how many earlier spikes are counted, so a few rounds count them all.
    reach = 1
    while carried.any():
        r[reach:] += carried[reach:] * r[:-reach]
        carried[reach:] *= carried[:-reach].copy()
        reach *= 2
    in_order_of_time = np.empty_like(r)
    in_order_of_time[order] = r
    return in_order_of_time


def by_neuron(train: Train, n: int) -> np.ndarray:
    """The order that sorts the spikes by neuron, and then by step."""
    small = train.neurons.astype(np.min_scalar_type(n))  # NumPy sorts small integers by radix
    return np.argsort(small, kind="stable")
