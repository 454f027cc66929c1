"""Rates and variability within one trial."""

import numpy as np

from ..basics.units import MS_PER_SECOND
from . import ratio
from .traces import by_neuron
from .trial import Trial

FANO_WINDOW_MS = 100


def per_neuron(trial: Trial, y: str) -> dict[str, np.ndarray]:
    """Each neuron's rate in Hz, ISI CV (from 3 spikes on) and Fano factor (over windows)."""
    n = trial.network.populations[y].size
    order = by_neuron(trial.trains[y], n)
    steps = trial.trains[y].steps[order].astype(np.int64) - trial.span.start
    neurons = trial.trains[y].neurons[order].astype(np.int64)
    counts = np.bincount(neurons, minlength=n)

    is_interval = neurons[1:] == neurons[:-1]
    intervals = np.diff(steps)[is_interval]
    isi_mean, isi_variance = _moments(neurons[1:][is_interval], intervals, sizes=counts - 1)

    window = max(round(FANO_WINDOW_MS / trial.network.dt), 1)
    windows = len(trial.span) // window
    is_in_whole_window = steps < windows * window
    pairs = (neurons * windows + steps // window)[is_in_whole_window]  # of neuron and window
    filled_pairs, in_window = _runs(pairs)
    owners = filled_pairs // max(windows, 1)
    count_mean, count_variance = _moments(owners, in_window, sizes=np.full(n, windows))

    start, stop = trial.bounds
    return {
        "rate": counts / ((stop - start) / MS_PER_SECOND),
        "cv": np.sqrt(isi_variance) / isi_mean,
        "fano": count_variance / count_mean,
    }


def _runs(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The different values of a sorted array, and how often each occurs."""
    starts = np.flatnonzero(np.diff(values, prepend=-1))
    return values[starts], np.diff(starts, append=len(values))


def _moments(
    owners: np.ndarray, values: np.ndarray, sizes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each owner's mean and variance of `sizes` values, of which those not listed are 0.

    The variance is over n and not n - 1, as in Elephant.
    """
    totals = np.bincount(owners, values, len(sizes))
    squares = np.bincount(owners, values.astype(float) ** 2, len(sizes))
    sizes = np.where((sizes > 1) & (totals > 0), sizes, np.nan)
    return totals / sizes, np.maximum(squares - totals**2 / sizes, 0) / sizes


def spiking(trial: Trial, y: str) -> dict[str, float]:
    neurons = per_neuron(trial, y)
    steps = trial.trains[y].steps
    is_silent = f"no {y} neuron fired"

    def mean(name: str, if_none: str) -> float:
        defined = neurons[name][~np.isnan(neurons[name])]
        return ratio(defined.sum(), len(defined), if_none if len(steps) else is_silent)

    _, per_step = _runs(steps)
    return {
        "rate": neurons["rate"].mean(),
        "cv": mean("cv", f"no {y} neuron fired 3 times"),
        "fano": mean("fano", f"it needs {y} spikes in two whole windows of {FANO_WINDOW_MS} ms"),
        "simultaneous": ratio(per_step[per_step > 1].sum(), len(steps), is_silent),
    }


def binned_rate(
    trial: Trial, y: str, width: int, is_chosen: np.ndarray | None = None
) -> np.ndarray:
    """The mean rate in Hz of the chosen neurons, in bins of `width` steps."""
    steps, neurons = trial.trains[y]
    if is_chosen is None:
        is_chosen = np.ones(trial.network.populations[y].size, bool)
    seconds = bin_seconds(trial, width)
    bins = (steps[is_chosen[neurons]] - trial.span.start) // width
    return np.bincount(bins, minlength=len(seconds)) / seconds / (is_chosen.sum() or np.nan)


def bin_seconds(trial: Trial, width: int) -> np.ndarray:
    """How long each bin lasts. The last may be shorter."""
    edges = [*trial.span[::width], trial.span.stop]
    return np.diff(edges) * trial.network.dt / MS_PER_SECOND
