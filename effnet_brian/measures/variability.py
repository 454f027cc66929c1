"""Measures across repeated trials of one network."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..basics import limits
from ..basics.errors import InputError, advise, out_of_memory_as_error
from .binned import counts_in, neuron_index
from .conditions import groups_by, listed
from .trial import Trial

FEW_TRIALS = 5  # in a condition: its own mean then takes away a fifth of the variance or more


def _counts(trials: Sequence[Trial]) -> np.ndarray:
    """Trials by neurons."""
    spans = [trial.aligned_span for trial in trials]
    whole = range(min(span.start for span in spans), max(span.stop for span in spans))
    if shorter := [trial for trial in trials if trial.aligned_span != whole]:
        raise InputError(
            f"variability across trials needs one window, and {listed(shorter)} do not cover all "
            "that the others do; take a window that all have"
        )
    size = len(trials) * len(neuron_index(trials[0]))
    limits.refuse_above(limits.RECORDED_VALUES, size, "spike counts", "take fewer trials")
    edges = np.array([whole.start, whole.stop])
    return np.vstack([counts_in(trial, edges) for trial in trials], dtype=float)


def _deviations(trials: Sequence[Trial], counts: np.ndarray, by: Any) -> np.ndarray:
    """Of the counts from the mean of their condition."""
    groups = groups_by(trials, by)
    if groups.sizes.max() < 2:
        where = "" if by is None else " in a condition"
        raise InputError(f"variability across trials needs two trials or more{where}")
    if by is not None and groups.sizes.mean() < FEW_TRIALS:
        advise(
            f"A condition has only {groups.sizes.mean():.2g} trials on average, so variances "
            f"are low by the factor {1 - 1 / groups.sizes.mean():.2g}."
        )
    totals = np.zeros((len(groups.sizes), counts.shape[1]))
    np.add.at(totals, groups.of_trial, counts)
    return np.asarray(counts - (totals / groups.sizes[:, None])[groups.of_trial])


@out_of_memory_as_error("the Fano factors")
def fano(trials: Sequence[Trial], by: Any = None) -> pd.Series:
    counts = _counts(trials)
    totals = counts.sum(axis=0)
    squares = (_deviations(trials, counts, by) ** 2).sum(axis=0)
    factors = squares / np.where(totals > 0, totals, np.nan)
    return pd.Series(factors, neuron_index(trials[0]), name="fano")


@out_of_memory_as_error("the noise correlations")
def noise_correlations(trials: Sequence[Trial], by: Any = None) -> pd.DataFrame:
    first = trials[0]
    n = sum(cells.size for cells in first.network.populations.values())
    remedy = "correlate some from trials.spikes"
    limits.refuse_above(limits.PAIRS, n * (n - 1) / 2, "pairs of neurons", remedy)
    deviations = _deviations(trials, _counts(trials), by)
    tunings = [first.tuning(y) for y in first.trains]
    features = max(map(len, tunings))
    # Tunings in other features than the most cannot be compared with those.
    tuning = np.hstack(
        [w if len(w) == features else np.zeros((features, w.shape[1])) for w in tunings]
    )

    a, b = np.triu_indices(n, 1)
    index = neuron_index(first)
    columns = {}
    for side, neurons in {"a": a, "b": b}.items():
        for level in index.names:
            columns[f"{level}_{side}"] = index.get_level_values(level)[neurons]
    columns["correlation"] = _cosines(deviations)[a, b]
    columns["similarity"] = _cosines(tuning)[a, b]
    return pd.DataFrame(columns)


def _cosines(columns: np.ndarray) -> np.ndarray:
    lengths = np.linalg.norm(columns, axis=0)
    directions = columns / np.where(lengths > 0, lengths, np.nan)
    return (directions.T @ directions).clip(-1, 1)
