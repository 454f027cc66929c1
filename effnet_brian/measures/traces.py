"""The target, the readouts and the costs in time, rebuilt from the spikes a block at a time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..derived.coordinates import coordinates
from ..derived.signals import Leak, Target, stimulus_blocks
from ..derived.system import system
from ..run.trial import Trial


class Activity(NamedTuple):
    """One population over a block of steps."""

    readout: np.ndarray  # steps by features
    r_sum: np.ndarray
    r_squared_sum: np.ndarray
    rows: np.ndarray  # for each spike: its row in the block,
    w: np.ndarray  # its neuron's decoder,
    r: np.ndarray  # and its neuron's r just before it


class Block(NamedTuple):
    steps: np.ndarray
    s: np.ndarray
    x: np.ndarray  # NaN if the target diverges
    state: np.ndarray  # of the target's System
    direct: np.ndarray | None  # Ds, which x and the readouts include
    activity: dict[str, Activity]

    def goal(self, y: str) -> np.ndarray:
        """What the population's readout should equal."""
        return self.x if y == "E" else self.activity["E"].readout


def blocks(trial: Trial, populations: str = "EI") -> Iterator[Block]:
    """Those of the trial's window. The filters run from step 0."""
    model, problem = trial.model, system(trial.model)
    target = None if model.growth else Target(problem, model.dt)
    filters = {y: _Filters(trial, y) for y in trial.trains if y in populations}
    for steps, s in stimulus_blocks(model, trial.seed, trial.span):
        state = target(s) if target else np.full((len(s), model.features), np.nan)
        activity = {y: advance(steps) for y, advance in filters.items()}
        if steps[0] < trial.span.start:
            continue
        x = state @ problem.C.T if model.design else state
        direct = None
        if problem.D is not None:
            direct = s @ problem.D.T
            x = x + direct
            for population in activity.values():
                population.readout[:] += direct
        yield Block(steps=steps, s=s, x=x, state=state, direct=direct, activity=activity)


class _Filters:
    def __init__(self, trial: Trial, y: str) -> None:
        cells, dt = trial.model.populations[y], trial.model.dt
        self.train, self.decoders = trial.history[y], trial.decoders[y]
        coded = coordinates(trial.model)
        start = coded.readout["E"] @ coded.start["E"] if coded.start else 0
        self.readout = Leak(1 - dt / cells.tau, start)
        # Among neurons with one tau_r, the sums of r and r^2 decay as a whole between spikes.
        decays, self.group = np.unique(1 - dt * cells.lambda_r, return_inverse=True)
        self.sums = [(Leak(decay), Leak(decay**2)) for decay in decays]
        self.r = _r_before_each_spike(*self.train, decays[self.group])

    def __call__(self, steps: np.ndarray) -> Activity:
        inside = slice(
            *np.searchsorted(self.train.steps, np.array([steps[0], steps[-1] + 1], np.int32))
        )
        rows, neurons, r = (
            self.train.steps[inside] - steps[0],
            self.train.neurons[inside],
            self.r[inside],
        )
        w, groups, size = self.decoders.T[neurons], self.group[neurons], len(steps)
        jumps = np.zeros((size, len(self.decoders)))
        np.add.at(jumps, rows, w)
        r_sum, r_squared_sum = np.zeros(size), np.zeros(size)
        for group, (linear, squared) in enumerate(self.sums):
            own = groups == group
            r_sum += linear(np.bincount(rows[own], minlength=size))
            r_squared_sum += squared(np.bincount(rows[own], 2 * r[own] + 1, size))
        return Activity(self.readout(jumps), r_sum, r_squared_sum, rows, w, r)


def _r_before_each_spike(steps: np.ndarray, neurons: np.ndarray, decays: np.ndarray) -> np.ndarray:
    order = np.argsort(neurons, kind="stable")
    counts = np.bincount(neurons, minlength=len(decays))
    firsts, r = np.cumsum(counts) - counts, np.zeros(len(steps))
    for nth in range(1, counts.max()):  # every neuron's second spike at once, then every third
        busy = np.flatnonzero(counts > nth)
        now, before = order[firsts[busy] + nth], order[firsts[busy] + nth - 1]
        r[now] = (r[before] + 1) * decays[busy] ** (steps[now] - steps[before])
    return r
