"""Spikes and time series as labelled tables. pandas is imported when the first is made."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..basics import limits
from ..basics.errors import InputError, out_of_memory_as_error
from ..basics.machine import one_blas_thread
from ..basics.units import MS_PER_SECOND
from ..network.description import Readout
from .coding import cost_in, cost_weights, error_in
from .field import field_potential
from .spiking import binned_rate
from .traces import Block, blocks, leading_readouts
from .trial import Trial, decoders_of

if TYPE_CHECKING:
    import pandas as pd

SPECTRUM_BIN_MS = 1  # so the spectrum runs to 500 Hz


class Group(NamedTuple):
    population: str
    is_member: np.ndarray | None  # None for all its neurons


@out_of_memory_as_error("the table of spikes")
def spikes(trial: Trial, numbered: bool = False) -> pd.DataFrame:
    """`numbered` adds a column with the trial's number."""
    import pandas as pd

    trains = trial.trains.values()
    steps = np.concatenate([train.steps for train in trains])
    neurons = np.concatenate([train.neurons for train in trains])
    cells = list(trial.network.populations.values())
    places = np.repeat(np.arange(len(cells)), [len(train.steps) for train in trains])
    order = np.argsort(steps, kind="stable")
    columns: dict[str, Any] = {"trial": trial.number} if numbered else {}
    if cells[0].area:
        columns["area"] = np.array([part.area for part in cells])[places[order]]
    names = [part.local_name if part.area else part.name for part in cells]
    columns["population"] = np.array(names)[places[order]]
    columns["neuron"] = neurons[order].astype(np.int64)
    columns["time_ms"] = trial.times(steps[order])
    return pd.DataFrame(columns)


def time_index(trial: Trial, steps: range) -> pd.Index:
    import pandas as pd

    return pd.Index(trial.times(np.arange(steps.start, steps.stop, steps.step)), name="time_ms")


def recordings(trial: Trial) -> dict[str, pd.DataFrame]:
    import pandas as pd

    tables = {}
    for name, recording in trial.samples.items():
        times = time_index(trial, recording.steps(trial.span))
        neurons = pd.Index(recording.neurons, name="neuron")
        tables[name] = pd.DataFrame(recording.values, times, neurons, copy=False)
    return tables


@out_of_memory_as_error("the time series")
@one_blas_thread()
def _in_time(
    trial: Trial, every: int, columns: pd.Index, pieces: Iterable[tuple[range, list[np.ndarray]]]
) -> pd.DataFrame:
    """From each block's steps, and its columns there."""
    import pandas as pd

    size = len(trial.span) / every * len(columns)
    what = "values in this time series"
    limits.refuse_above(limits.RECORDED_VALUES, size, what, "ask for a longer interval")
    rows = []
    for steps, values in pieces:
        sampled = slice((trial.span.start - steps.start) % every, None, every)
        rows.append(np.column_stack([signal[sampled] for signal in values]))
    times = time_index(trial, trial.span[::every])
    return pd.DataFrame(np.vstack(rows), index=times, columns=columns, copy=False)


def signals(trial: Trial, every: int) -> pd.DataFrame:
    import pandas as pd

    sizes = {"s": trial.network.inputs, "x": trial.target.outputs}
    sizes |= {f"xhat_{y}": readout.outputs for y, readout in trial.network.readouts.items()}
    pairs = [(name, feature) for name, size in sizes.items() for feature in range(size)]
    columns = pd.MultiIndex.from_tuples(pairs, names=["signal", "feature"])
    pieces = (
        (block.steps, [block.s, block.x, *block.readouts.values()]) for block in blocks(trial)
    )
    return _in_time(trial, every, columns, pieces)


def decoded(trial: Trial, y: str, readout: Readout, every: int) -> pd.DataFrame:
    """What another readout makes of a population's spikes."""
    import pandas as pd

    network = replace(trial.network, readouts={y: readout})
    blind = replace(trial.target, why_absent="not needed")
    other = replace(
        trial, network=network, target=blind, decoders=decoders_of(network), checkpoints={}
    )
    pieces = ((block.steps, [block.readouts[y]]) for block in blocks(other))
    return _in_time(trial, every, pd.RangeIndex(readout.outputs, name="feature"), pieces)


def losses(trial: Trial, every: int) -> pd.DataFrame:
    import pandas as pd

    for name, reason in trial.changes.reasons.items():
        if name.startswith("loss"):
            raise InputError(f"the losses are {reason}")

    def terms(block: Block) -> list[np.ndarray]:
        found = []
        for y in trial.decoders:
            squared_error = (error_in(block, y) ** 2).sum(axis=1)
            cost = cost_in(block, y, cost_weights(trial, y))
            found += [squared_error + cost, squared_error, cost]
        return found

    names = [f"{term}_{y}" for y in trial.decoders for term in ("loss", "error_term", "cost_term")]
    pieces = ((block.steps, terms(block)) for block in blocks(trial, with_costs=True))
    return _in_time(trial, every, pd.Index(names), pieces)


def alignment(trial: Trial) -> dict[str, Group]:
    """A neuron is aligned if its decoder is positive in the first feature."""
    groups = {}
    for y, w in trial.decoders.items():
        is_aligned = w[0] > 0
        groups[f"{y} aligned"] = Group(y, is_aligned)
        groups[f"{y} misaligned"] = Group(y, ~is_aligned)
    return groups


def field_potentials(trial: Trial, width: int) -> pd.DataFrame:
    """With a column for each population whose readout follows the target: by its area, if any."""
    import pandas as pd

    limits.refuse_above(limits.RECORDED_VALUES, len(trial.span), "steps", "take a window")
    leading = leading_readouts(trial.network)
    columns = {area: field_potential(trial, y, width) for area, y in leading.items()}
    return pd.DataFrame(columns, time_index(trial, trial.span[::width]))


def rates(trial: Trial, width: int) -> pd.DataFrame:
    import pandas as pd

    groups = {y: Group(y, None) for y in trial.trains} | alignment(trial)
    bins = len(trial.span) / width * len(groups)
    limits.refuse_above(limits.RECORDED_VALUES, bins, "bins", "widen them")
    columns = {name: binned_rate(trial, y, width, members) for name, (y, members) in groups.items()}
    return pd.DataFrame(columns, time_index(trial, trial.span[::width]))


def spectrum(trial: Trial, segment: int) -> pd.DataFrame:
    import pandas as pd
    from scipy.signal import welch

    width = max(round(SPECTRUM_BIN_MS / trial.network.dt), 1)
    whole_bins = max(len(trial.span) // width, 1)
    bins_per_segment = min(max(segment // width, 1), whole_bins)
    sampling_rate = MS_PER_SECOND / (width * trial.network.dt)
    columns = {}
    for y in trial.trains:
        rate = binned_rate(trial, y, width)[:whole_bins]
        frequencies, columns[y] = welch(rate, sampling_rate, nperseg=bins_per_segment)
    return pd.DataFrame(columns, pd.Index(frequencies, name="frequency_Hz"))
