"""Measures across repeated trials of one network."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..basics import limits
from ..basics.errors import InputError, out_of_memory_as_error
from .spiking import bin_seconds
from .tables import time_index
from .trial import Trial


def _neuron_index(trial: Trial) -> pd.MultiIndex:
    populations = trial.network.populations
    pairs = [(y, neuron) for y in populations for neuron in range(populations[y].size)]
    return pd.MultiIndex.from_tuples(pairs, names=["population", "neuron"])


def _counts(trials: Sequence[Trial]) -> np.ndarray:
    """Trials by neurons, a population after another."""
    if len(trials) < 2:
        raise InputError("variability across trials needs two trials or more")
    parts = []
    for y, cells in trials[0].network.populations.items():
        size = len(trials) * cells.size
        limits.refuse_above(limits.RECORDED_VALUES, size, "spike counts", "take fewer trials")
        parts.append(
            [np.bincount(trial.trains[y].neurons, minlength=cells.size) for trial in trials]
        )
    return np.hstack(parts, dtype=float)


@out_of_memory_as_error("the PSTH")
def psth(trials: Sequence[Trial], width: int) -> pd.DataFrame:
    first = trials[0]
    neuron_index = _neuron_index(first)
    bins = len(first.span) / width * len(neuron_index)
    limits.refuse_above(limits.RECORDED_VALUES, bins, "bins", "widen them")
    seconds = bin_seconds(first, width)
    sizes = [cells.size for cells in first.network.populations.values()]
    first_column = dict(zip(first.trains, np.cumsum([0, *sizes]), strict=False))
    counts = np.zeros((len(seconds), len(neuron_index)))
    for trial in trials:
        for y, (steps, neurons) in trial.trains.items():
            np.add.at(counts, ((steps - first.span.start) // width, first_column[y] + neurons), 1)
    rates = counts / seconds[:, None] / len(trials)
    return pd.DataFrame(rates, time_index(first, first.span[::width]), neuron_index)


@out_of_memory_as_error("the Fano factors")
def fano(trials: Sequence[Trial]) -> pd.Series:
    counts = _counts(trials)
    means = counts.mean(axis=0)
    factors = counts.var(axis=0) / np.where(means > 0, means, np.nan)
    return pd.Series(factors, _neuron_index(trials[0]), name="fano")


@out_of_memory_as_error("the noise correlations")
def noise_correlations(trials: Sequence[Trial]) -> pd.DataFrame:
    first = trials[0]
    n = sum(cells.size for cells in first.network.populations.values())
    remedy = "correlate some from trials.spikes"
    limits.refuse_above(limits.PAIRS, n * (n - 1) / 2, "pairs of neurons", remedy)
    counts = _counts(trials)
    tunings = [first.tuning(y) for y in first.trains]
    features = max(map(len, tunings))
    # Tunings in other features than the most cannot be compared with those.
    tuning = np.hstack(
        [w if len(w) == features else np.zeros((features, w.shape[1])) for w in tunings]
    )

    a, b = np.triu_indices(n, 1)
    neuron_index = _neuron_index(first)
    columns = {}
    for side, neurons in {"a": a, "b": b}.items():
        for level in neuron_index.names:
            columns[f"{level}_{side}"] = neuron_index.get_level_values(level)[neurons]
    columns["correlation"] = _cosines(counts - counts.mean(axis=0))[a, b]
    columns["similarity"] = _cosines(tuning)[a, b]
    return pd.DataFrame(columns)


def _cosines(columns: np.ndarray) -> np.ndarray:
    lengths = np.linalg.norm(columns, axis=0)
    directions = columns / np.where(lengths > 0, lengths, np.nan)
    return (directions.T @ directions).clip(-1, 1)
