"""How much of a recording's variance a twin explains, free of the error of sampling.

The square of a noisy miss is too large by its noise. The product of two misses from separate trials
is not, since their noises are independent. The variance is that about each neuron's mean.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...basics.units import MS_PER_SECOND
from ...measures.binned import counts_in
from ...measures.episode import Episode, Parts
from ...measures.resampling import on_step
from ..pilots import Pilot

BIN_MS = 50

Pair = tuple[np.ndarray, np.ndarray]  # of rates from separate trials; each is bins by neurons


class Shares(NamedTuple):
    overall: float
    of_neurons: np.ndarray  # of those that vary


class Comparison:
    """The twin's rates beside the recorded ones, in the bins of all conditions in turn."""

    def __init__(self, pilots: Sequence[Pilot]) -> None:
        of_episodes: dict[Episode, list[Pilot]] = {}
        for pilot in pilots:
            assert pilot.probe.episode
            of_episodes.setdefault(pilot.probe.episode, []).append(pilot)
        self.episodes = list(of_episodes)
        first, second = (
            np.vstack([_mean_rates(episode, own[half::2]) for episode, own in of_episodes.items()])
            for half in range(2)
        )
        self.twin = (first, second)

    def _recorded(self, choose: Callable[[Parts], np.ndarray]) -> np.ndarray:
        """Without single trials, the rates themselves stand for each part."""
        chosen = [choose(one.parts) if one.parts else one.rates for one in self.episodes]
        pairs = zip(self.episodes, chosen, strict=True)
        return np.vstack([_in_bins(episode, rates) for episode, rates in pairs])

    @property
    def halves(self) -> Pair:
        return self._recorded(lambda parts: parts.first), self._recorded(lambda parts: parts.second)

    @property
    def explained(self) -> Shares:
        return _shares(self.twin, self.halves)

    @property
    def of_the_last_part(self) -> tuple[float, float]:
        """What the twin explains of it, and what the other trials do. Its noise bounds both."""
        last = self._recorded(lambda parts: parts.last)
        return _shares(self.twin, (last, last)).overall, _shares(self.halves, (last, last)).overall


def _width(episode: Episode) -> float:
    return min(max(BIN_MS, episode.row), episode.duration)


def _in_bins(episode: Episode, rates: np.ndarray | None) -> np.ndarray:
    assert rates is not None
    width = _width(episode)
    return on_step(rates, episode.row, width)[: int(episode.duration / width + 1e-9)]


def _mean_rates(episode: Episode, pilots: Sequence[Pilot]) -> np.ndarray:
    """A trial that ran away explains nothing, and counts as silent."""
    total = np.zeros_like(_in_bins(episode, episode.rates))
    width = _width(episode)
    for _, trial in pilots:
        if trial:
            edges = np.round(np.arange(len(total) + 1) * width / trial.network.dt)
            total += counts_in(trial, edges.astype(int))[:, : total.shape[1]]
    return total * MS_PER_SECOND / (width * len(pilots))


def _shares(foretold: Pair, recorded: Pair) -> Shares:
    is_unknown = np.isnan(np.sum([*foretold, *recorded], axis=0))
    first, second = (np.ma.array(rates, mask=is_unknown) for rates in recorded)
    misses = ((foretold[0] - first) * (foretold[1] - second)).sum(axis=0).filled(0)
    variances = (first.anom(axis=0) * second.anom(axis=0)).sum(axis=0).filled(0)
    overall = 1 - misses.sum() / variances.sum() if variances.sum() > 0 else np.nan
    varies = variances > 1e-9 * variances.max(initial=0)
    return Shares(float(overall), 1 - misses[varies] / variances[varies])
