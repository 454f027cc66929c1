"""Measures across repeated trials of one network and one stimulus."""

import itertools
from collections.abc import Sequence

import numpy as np
import pandas as pd

from .. import limits
from ..errors import InputError, minding_memory
from ..run.trial import Trial
from .spiking import bin_seconds
from .tables import time_index


def _neurons(trial: Trial) -> pd.MultiIndex:
    pairs = [
        (y, neuron) for y, cells in trial.model.populations.items() for neuron in range(cells.n)
    ]
    return pd.MultiIndex.from_tuples(pairs, names=["population", "neuron"])


def _counts(trials: Sequence[Trial], y: str) -> np.ndarray:
    """Trials by neurons."""
    if len(trials) < 2:
        raise InputError("variability across trials needs two trials or more")
    n = trials[0].model.populations[y].n
    limits.refuse_above(
        limits.RECORDED_VALUES, len(trials) * n, "spike counts", "take fewer trials"
    )
    return np.array([np.bincount(each.trains[y].neurons, minlength=n) for each in trials], float)


@minding_memory("the PSTH")
def psth(trials: Sequence[Trial], width: int) -> pd.DataFrame:
    first, neurons = trials[0], _neurons(trials[0])
    limits.refuse_above(
        limits.RECORDED_VALUES, len(first.span) / width * len(neurons), "bins", "widen them"
    )
    seconds = bin_seconds(first, width)
    counts = np.zeros((len(seconds), len(neurons)))
    for trial, (y, offset) in itertools.product(
        trials, zip(first.trains, (0, first.model.E.n), strict=False)
    ):
        steps, fired = trial.trains[y]
        np.add.at(counts, ((steps - first.span.start) // width, offset + fired), 1)
    return pd.DataFrame(
        counts / seconds[:, None] / len(trials), time_index(first, first.span[::width]), neurons
    )


@minding_memory("the Fano factors")
def fano(trials: Sequence[Trial]) -> pd.Series:
    counts = np.hstack([_counts(trials, y) for y in trials[0].trains])
    mean = counts.mean(axis=0)
    return pd.Series(
        counts.var(axis=0) / np.where(mean > 0, mean, np.nan), _neurons(trials[0]), name="fano"
    )


@minding_memory("the noise correlations")
def noise_correlations(trials: Sequence[Trial]) -> pd.DataFrame:
    first = trials[0]
    n = sum(cells.n for cells in first.model.populations.values())
    limits.refuse_above(
        limits.PAIRS, n * (n - 1) / 2, "pairs of neurons", "correlate some from trials.spikes"
    )
    counts = np.hstack([_counts(trials, y) for y in first.trains])
    tuning = np.hstack([w[: first.model.features] for w in first.coded.values()])
    a, b = np.triu_indices(n, 1)
    index = _neurons(first)
    columns = {
        f"{name}_{side}": index.get_level_values(name)[chosen]
        for side, chosen in (("a", a), ("b", b))
        for name in index.names
    }
    columns |= {
        "correlation": _cosines(counts - counts.mean(axis=0))[a, b],
        "similarity": _cosines(tuning)[a, b],
    }
    return pd.DataFrame(columns)


def _cosines(columns: np.ndarray) -> np.ndarray:
    lengths = np.linalg.norm(columns, axis=0)
    unit = columns / np.where(lengths > 0, lengths, np.nan)
    return (unit.T @ unit).clip(-1, 1)
