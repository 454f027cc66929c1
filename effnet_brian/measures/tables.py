"""Spikes and time series as labelled tables. pandas is imported when the first is made."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import limits
from ..errors import InputError, minding_memory
from ..model.values import positive, to_time
from ..run.trial import Trial
from .coding import cost_weights, loss_terms
from .spiking import binned_rate
from .traces import Block, blocks

if TYPE_CHECKING:
    import pandas as pd


@minding_memory("the table of spikes")
def spikes(trial: Trial, numbered: bool = False) -> pd.DataFrame:
    import pandas as pd

    steps, neurons = (np.concatenate(column) for column in zip(*trial.trains.values(), strict=True))
    population = np.repeat(
        list(trial.trains), [len(train.steps) for train in trial.trains.values()]
    )
    order = np.argsort(steps, kind="stable")
    columns = {
        "population": population,
        "neuron": neurons.astype(np.int64),
        "time_ms": trial.times(steps),
    }
    ordered: dict[str, Any] = {name: column[order] for name, column in columns.items()}
    return pd.DataFrame({"trial": trial.trial} | ordered if numbered else ordered)


def steps_in(trial: Trial, key: str, time: Any) -> int:
    """A time that the user gave, as the nearest number of steps, at least 1."""
    try:
        return (
            1
            if time is None
            else min(max(round(positive(to_time(time)) / trial.model.dt), 1), limits.STEPS)
        )
    except ValueError as error:
        raise InputError(f"{key} = {time!r}: {error}") from None


def span_of(trial: Trial, start: Any, stop: Any) -> range:
    """The steps that start in a window that the user gave."""
    edges = []
    for key, time, default in zip(("start", "stop"), (start, stop), trial.bounds, strict=True):
        try:
            is_zero = isinstance(time, int | float) and time == 0
            edges.append(
                0 if is_zero else trial.model.step_at(default if time is None else to_time(time))
            )
        except ValueError as error:
            raise InputError(f"{key} = {time!r}: {error}") from None
    if not trial.span.start <= edges[0] < edges[1] <= trial.span.stop:
        first, last = trial.bounds
        raise InputError(
            f"a window from {start} to {stop} must hold a step or more, and lie within {first} to {last}"
        )
    return range(*edges)


@minding_memory("the time series")
def _in_time(
    trial: Trial, every: int, columns: pd.Index, values: Callable[[Block], np.ndarray]
) -> pd.DataFrame:
    import pandas as pd

    size = len(trial.span) / every * len(columns)
    limits.refuse_above(
        limits.RECORDED_VALUES, size, "values in this time series", "ask for a longer interval"
    )
    rows = np.vstack(
        [values(block)[(block.steps - trial.span.start) % every == 0] for block in blocks(trial)]
    )
    return pd.DataFrame(rows, time_index(trial, trial.span[::every]), columns, copy=False)


def time_index(trial: Trial, steps: range) -> pd.Index:
    import pandas as pd

    return pd.Index(trial.times(np.arange(steps.start, steps.stop, steps.step)), name="time_ms")


def recordings(trial: Trial) -> dict[str, pd.DataFrame]:
    import pandas as pd

    return {
        name: pd.DataFrame(
            each.values,
            time_index(trial, each.steps(trial.span)),
            pd.Index(each.neurons, name="neuron"),
            copy=False,
        )
        for name, each in trial.samples.items()
    }


def signals(trial: Trial, every: int) -> pd.DataFrame:
    import pandas as pd

    outputs = len(trial.decoders["E"])
    sizes = {"s": trial.model.inputs, "x": outputs, **{f"xhat_{y}": outputs for y in trial.trains}}
    pairs = [(name, feature) for name, size in sizes.items() for feature in range(size)]
    columns = pd.MultiIndex.from_tuples(pairs, names=["signal", "feature"])
    return _in_time(
        trial,
        every,
        columns,
        lambda b: np.hstack([b.s, b.x, *(each.readout for each in b.activity.values())]),
    )


def losses(trial: Trial, every: int) -> pd.DataFrame:
    import pandas as pd

    def values(block: Block) -> np.ndarray:
        terms = (loss_terms(block, y, *cost_weights(trial, y)) for y in trial.trains)
        return np.column_stack(
            [column for error, cost in terms for column in (error + cost, error, cost)]
        )

    if reason := next(
        (why for name, why in trial._changes.reasons.items() if name.startswith("loss")), None
    ):
        raise InputError(f"the losses are {reason}")
    columns = pd.Index(
        [f"{term}_{y}" for y in trial.trains for term in ("loss", "error_term", "cost_term")]
    )
    return _in_time(trial, every, columns, values)


def alignment(trial: Trial) -> dict[str, tuple[str, np.ndarray]]:
    """The groups of the paper's figures. A neuron is aligned if its decoder is positive in the first feature."""
    return {
        f"{y} {name}": (y, (w[0] > 0) == (name == "aligned"))
        for y, w in trial.decoders.items()
        for name in ("aligned", "misaligned")
    }


def rates(trial: Trial, width: int) -> pd.DataFrame:
    import pandas as pd

    groups: dict[str, tuple[str, Any]] = {
        **{y: (y, None) for y in trial.trains},
        **alignment(trial),
    }
    limits.refuse_above(
        limits.RECORDED_VALUES, len(trial.span) / width * len(groups), "bins", "widen them"
    )
    columns = {name: binned_rate(trial, y, width, chosen) for name, (y, chosen) in groups.items()}
    return pd.DataFrame(columns, time_index(trial, trial.span[::width]))


def spectrum(trial: Trial, segment: int) -> pd.DataFrame:
    import pandas as pd
    from scipy.signal import welch

    width = steps_in(trial, "bin", "1 ms")
    whole_bins, columns = max(len(trial.span) // width, 1), {}
    for y in trial.trains:
        rate = binned_rate(trial, y, width)[:whole_bins]
        length = min(max(segment // width, 1), whole_bins)
        frequencies, columns[y] = welch(rate, 1000 / (width * trial.model.dt), nperseg=length)
    return pd.DataFrame(columns, pd.Index(frequencies, name="frequency_Hz"))
