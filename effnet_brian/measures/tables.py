"""Spikes and time series as labelled pandas tables."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..model import limits
from ..model.values import positive, to_time
from ..run.trial import Trial
from .coding import loss_terms
from .spiking import binned_rate
from .traces import Block, blocks


def spikes(trial: Trial) -> pd.DataFrame:
    steps, neurons = (np.concatenate(column) for column in zip(*trial.trains.values(), strict=True))
    population = np.repeat(list(trial.trains), [len(train.steps) for train in trial.trains.values()])
    order = np.argsort(steps, kind="stable")
    columns = {"population": population, "neuron": neurons.astype(np.int64), "time_ms": trial.times(steps)}
    return pd.DataFrame({name: column[order] for name, column in columns.items()})


def steps_in(trial: Trial, key: str, time: Any) -> int:
    """A time that the user gave, as the nearest number of steps, at least 1."""
    try:
        return 1 if time is None else min(max(round(positive(to_time(time)) / trial.model.dt), 1), limits.STEPS)
    except ValueError as error:
        raise InputError(f"{key} = {time!r}: {error}") from None


def _in_time(trial: Trial, every: int, columns: pd.Index, values: Callable[[Block], np.ndarray]) -> pd.DataFrame:
    size = trial.model.steps / every * len(columns)
    limits.refuse_above(limits.RECORDED_VALUES, size, "values in this time series", "ask for a longer interval")
    rows = np.vstack([values(block)[block.steps % every == 0] for block in blocks(trial)])
    return pd.DataFrame(rows, time_index(trial, every), columns, copy=False)


def time_index(trial: Trial, every: int) -> pd.Index:
    return pd.Index(trial.times(np.arange(0, trial.model.steps, every)), name="time_ms")


def signals(trial: Trial, every: int) -> pd.DataFrame:
    names = ["s", "x", *(f"xhat_{y}" for y in trial.trains)]
    columns = pd.MultiIndex.from_product([names, range(trial.model.features)], names=["signal", "feature"])
    return _in_time(
        trial, every, columns, lambda b: np.hstack([b.s, b.x, *(each.readout for each in b.activity.values())])
    )


def losses(trial: Trial, every: int) -> pd.DataFrame:
    def values(block: Block) -> np.ndarray:
        terms = (loss_terms(trial.model, block, y) for y in trial.trains)
        return np.column_stack([column for error, cost in terms for column in (error + cost, error, cost)])

    columns = pd.Index([f"{term}_{y}" for y in trial.trains for term in ("loss", "error_term", "cost_term")])
    return _in_time(trial, every, columns, values)


def alignment(trial: Trial) -> dict[str, tuple[str, np.ndarray]]:
    """The groups of the paper's figures. A neuron is aligned if its decoder is positive in the first feature."""
    return {
        f"{y} {name}": (y, (w[0] > 0) == (name == "aligned"))
        for y, w in trial.decoders.items()
        for name in ("aligned", "misaligned")
    }


def rates(trial: Trial, width: int) -> pd.DataFrame:
    groups: dict[str, tuple[str, Any]] = {**{y: (y, None) for y in trial.trains}, **alignment(trial)}
    limits.refuse_above(limits.RECORDED_VALUES, trial.model.steps / width * len(groups), "bins", "widen them")
    columns = {name: binned_rate(trial, y, width, chosen) for name, (y, chosen) in groups.items()}
    return pd.DataFrame(columns, time_index(trial, width))


def spectrum(trial: Trial, segment: int) -> pd.DataFrame:
    from scipy.signal import welch

    width = steps_in(trial, "bin", "1 ms")
    whole_bins, columns = max(trial.model.steps // width, 1), {}
    for y in trial.trains:
        rate = binned_rate(trial, y, width)[:whole_bins]
        length = min(max(segment // width, 1), whole_bins)
        frequencies, columns[y] = welch(rate, 1000 / (width * trial.model.dt), nperseg=length)
    return pd.DataFrame(columns, pd.Index(frequencies, name="frequency_Hz"))
