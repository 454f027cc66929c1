"""Rates and variability."""

import numpy as np

from ..run.trial import Trial
from . import Undefined

FANO_WINDOW_MS = 100


def per_neuron(trial: Trial, y: str) -> dict[str, np.ndarray]:
    """Each neuron's rate in Hz, ISI CV (from 3 spikes on) and Fano factor (over windows of the trial)."""
    model, n = trial.model, trial.model.populations[y].n
    order = np.argsort(trial.trains[y].neurons, kind="stable")
    steps, neurons = (values[order].astype(np.int64) for values in trial.trains[y])
    counts, steps = np.bincount(neurons, minlength=n), steps - trial.span.start

    same = neurons[1:] == neurons[:-1]
    isi_mean, isi_variance = _moments(neurons[1:][same], np.diff(steps)[same], counts - 1)

    window = max(round(FANO_WINDOW_MS / model.dt), 1)
    windows = len(trial.span) // window
    whole = steps < windows * window
    cells, in_cell = np.unique(
        neurons[whole] * windows + steps[whole] // window, return_counts=True
    )
    count_mean, count_variance = _moments(cells // max(windows, 1), in_cell, np.full(n, windows))
    return {
        "rate": counts / ((trial.bounds[1] - trial.bounds[0]) / 1000),
        "cv": np.sqrt(isi_variance) / isi_mean,
        "fano": count_variance / count_mean,
    }


def _moments(
    owners: np.ndarray, values: np.ndarray, sizes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each owner's mean and variance (over n, as in Elephant) of `sizes` values, of which those not listed are 0."""
    total, squares = (
        np.bincount(owners, values.astype(float) ** power, len(sizes)) for power in (1, 2)
    )
    sizes = np.where((sizes > 1) & (total > 0), sizes, np.nan)
    return total / sizes, np.maximum(squares - total**2 / sizes, 0) / sizes


def spiking(trial: Trial, y: str) -> dict[str, float]:
    each, steps = per_neuron(trial, y), trial.trains[y].steps
    silent = Undefined(f"no {y} neuron fired")

    def mean(name: str, reason: str) -> float:
        defined = each[name][~np.isnan(each[name])]
        return defined.mean() if defined.size else Undefined(reason) if steps.size else silent

    in_step = np.unique(steps, return_counts=True)[1]
    return {
        "rate": each["rate"].mean(),
        "cv": mean("cv", f"no {y} neuron fired 3 times"),
        "fano": mean("fano", f"it needs {y} spikes in two whole windows of {FANO_WINDOW_MS} ms"),
        "simultaneous": in_step[in_step > 1].sum() / steps.size if steps.size else silent,
    }


def binned_rate(trial: Trial, y: str, width: int, chosen: np.ndarray | None = None) -> np.ndarray:
    """The mean rate in Hz of the chosen neurons (a mask), in bins of `width` steps. The last may be shorter."""
    steps, neurons = trial.trains[y]
    chosen = np.ones(trial.model.populations[y].n, bool) if chosen is None else chosen
    bins, seconds = (steps[chosen[neurons]] - trial.span.start) // width, bin_seconds(trial, width)
    return np.bincount(bins, minlength=len(seconds)) / seconds / (chosen.sum() or np.nan)


def bin_seconds(trial: Trial, width: int) -> np.ndarray:
    return np.diff([*trial.span[::width], trial.span.stop]) * trial.model.dt / 1000
