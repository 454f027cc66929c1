"""Spikes and readouts of many trials on one axis of time. What a trial does not cover is NaN."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..basics import limits
from ..basics.errors import InputError, out_of_memory_as_error
from ..basics.machine import one_blas_thread
from ..basics.units import MS_PER_SECOND
from .conditions import groups_by, trial_index
from .traces import leading_readouts, readouts_of
from .trial import Trial


def neuron_index(trial: Trial) -> pd.MultiIndex:
    populations = trial.network.populations
    pairs = [(y, neuron) for y in populations for neuron in range(populations[y].size)]
    return pd.MultiIndex.from_tuples(pairs, names=["population", "neuron"])


def bin_edges(trials: Sequence[Trial], width: int) -> np.ndarray:
    """In steps from each trial's zero. The last bin may be shorter.

    Bins begin where all the trials do. If those begin at different times, one begins at zero.
    """
    starts = {trial.aligned_span.start for trial in trials}
    first = min(starts) if len(starts) == 1 else -(-min(starts) // width) * width
    end = max(trial.aligned_span.stop for trial in trials)
    if first >= end:
        raise InputError("no trial covers a whole bin; choose a shorter one")
    return np.array([*range(first, end, width), end])


def _times(trials: Sequence[Trial], edges: np.ndarray) -> pd.Index:
    return pd.Index(trials[0].times(edges[:-1] + trials[0].zero), name="time_ms")


def _covered(trial: Trial, edges: np.ndarray) -> slice:
    """The bins that lie wholly within the trial."""
    span = trial.aligned_span
    first = int(edges.searchsorted(span.start))
    return slice(first, max(int(edges.searchsorted(span.stop, "right")) - 1, first))


def counts_in(trial: Trial, edges: np.ndarray) -> np.ndarray:
    """Bins by neurons, a population after another. The edges lie within the trial."""
    bins = len(edges) - 1
    parts = []
    for y, cells in trial.network.populations.items():
        train = trial.trains[y]
        ends = train.steps.searchsorted((edges + trial.zero).astype(train.steps.dtype))
        places = np.repeat(np.arange(bins) * cells.size, np.diff(ends))
        places += train.neurons[ends[0] : ends[-1]]
        parts.append(np.bincount(places, minlength=bins * cells.size).reshape(bins, cells.size))
    return np.hstack(parts)


@out_of_memory_as_error("the spike counts")
def counts(trials: Sequence[Trial], width: int) -> pd.DataFrame:
    edges = bin_edges(trials, width)
    neurons = neuron_index(trials[0])
    shape = (len(trials), len(edges) - 1, len(neurons))
    remedy = "widen the bins, or take a window or fewer trials"
    limits.refuse_above(2 * limits.RECORDED_VALUES, np.prod(shape, dtype=float), "counts", remedy)
    covered = [_covered(trial, edges) for trial in trials]
    is_whole = all(bins == slice(0, shape[1]) for bins in covered)
    values = np.empty(shape, np.int32) if is_whole else np.full(shape, np.nan, np.float32)
    for own, trial, bins in zip(values, trials, covered, strict=True):
        if bins.stop > bins.start:
            own[bins] = counts_in(trial, edges[bins.start : bins.stop + 1])
    index = pd.MultiIndex.from_product([trial_index(trials), _times(trials, edges)])
    return pd.DataFrame(values.reshape(-1, len(neurons)), index, neurons, copy=False)


@out_of_memory_as_error("the PSTH")
def psth(trials: Sequence[Trial], width: int, by: Any = None) -> pd.DataFrame:
    """Each bin is a mean over the trials that cover it."""
    groups = groups_by(trials, by)
    edges = bin_edges(trials, width)
    neurons = neuron_index(trials[0])
    shape = (len(groups.values), len(edges) - 1, len(neurons))
    limits.refuse_above(limits.RECORDED_VALUES, np.prod(shape, dtype=float), "bins", "widen them")
    totals = np.zeros(shape)
    covering = np.zeros(shape[:2])
    for trial, group in zip(trials, groups.of_trial, strict=True):
        bins = _covered(trial, edges)
        if bins.stop > bins.start:
            totals[group, bins] += counts_in(trial, edges[bins.start : bins.stop + 1])
            covering[group, bins] += 1
    totals /= (np.diff(edges) * trials[0].network.dt / MS_PER_SECOND)[:, None]
    totals /= np.where(covering > 0, covering, np.nan)[..., None]
    index = groups.index_with(_times(trials, edges))
    return pd.DataFrame(totals.reshape(-1, len(neurons)), index, neurons, copy=False)


@out_of_memory_as_error("the readouts")
@one_blas_thread()
def readouts(trials: Sequence[Trial], every: int) -> pd.DataFrame:
    network = trials[0].network
    leading = leading_readouts(network)
    pairs = [(area, k) for area, y in leading.items() for k in range(network.readouts[y].outputs)]
    columns = pd.MultiIndex.from_tuples(pairs, names=["area", "feature"])
    edges = bin_edges(trials, every)
    shape = (len(trials), len(edges) - 1, len(columns))
    size = np.prod(shape, dtype=float)
    limits.refuse_above(limits.RECORDED_VALUES, size, "readouts", "ask for a longer interval")
    values = np.full(shape, np.nan)
    for own, trial in zip(values, trials, strict=True):
        rows = edges[:-1] - trial.aligned_span.start
        is_inside = (rows >= 0) & (rows < len(trial.span))
        own[is_inside] = np.hstack([*readouts_of(trial, leading.values()).values()])[
            rows[is_inside]
        ]
    index = pd.MultiIndex.from_product([trial_index(trials), _times(trials, edges)])
    table = pd.DataFrame(values.reshape(-1, len(columns)), index, columns)
    return table[""] if "" in leading else table
