"""A recording from spike times and a table of trials: of NWB, of pynapple, or in a table."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..basics import limits
from ..basics.errors import InputError, counted, import_extra, unknown
from ..basics.units import MS_PER, MS_PER_SECOND, Milliseconds
from ..formats.tables.named import read_named_columns
from ..formats.writing import as_path, protect
from ..model.values import to_signed_time
from .recordings import Averager, Recording

NAMES_OF_A_UNIT = ("unit", "unit_id", "neuron", "neuron_id", "cluster", "cluster_id", "cell", "id")
STARTS = ("start_time", "start", "start_ms", "start_s")
STOPS = ("stop_time", "end", "stop", "stop_ms", "stop_s")
TIME_COLUMN = re.compile(
    r"(?:spike[_ ]?)?t(?:imes?|imestamps?)?(?:[_ ]*[(\[]?(\w+?)[)\]]?)?", re.IGNORECASE
)
ROUNDING = 1e-6  # ms: a spike at the very edge of a bin belongs to the later one
LEAST_GAP = 0.01  # ms: a shorter one in the observation comes from rounding
APART_MS = 1e7  # between trials whose spikes count from their own start


class Unit(NamedTuple):
    """Times are in ms, on the clock of the trials."""

    times: np.ndarray
    observed: np.ndarray | None = None  # rows of start and stop; None is always


class Spikes(NamedTuple):
    ids: list[Any]
    unit_at: Callable[[int], Unit]  # by its place. A large file is read one unit at a time
    trials: pd.DataFrame
    ms_per_time: float  # of the trials' columns, unless a name ends in a unit
    offsets: Any = 0  # in ms, for each trial: what is added to the times in its row


class Selection(NamedTuple):
    """The arguments of `Task.recorded` that say which spikes count."""

    row: Milliseconds
    by: list[str]
    align: str | None
    window: Any
    neurons: Any

    def bounds(self) -> tuple[float, float]:
        try:
            start, stop = (
                0 if np.isscalar(time) and time == 0 else to_signed_time(time)
                for time in self.window
            )
        except (TypeError, ValueError):
            start = stop = 0
        if not stop - start >= self.row:
            raise InputError(
                f'window = {self.window!r}: must be two times, dt or more apart, as ("-1 s", "0 s")'
            )
        return start, stop

    def places_among(self, ids: list[Any]) -> list[int]:
        if self.neurons is None:
            return list(range(len(ids)))
        place_of = {unit: place for place, unit in enumerate(ids)}
        wanted = (
            list(self.neurons)
            if np.iterable(self.neurons) and not isinstance(self.neurons, str)
            else []
        )
        if not wanted or any(unit not in place_of for unit in wanted):
            raise InputError(
                f"neurons must be a list of the units' ids, which begin with {ids[:5]}"
            )
        return [place_of[unit] for unit in wanted]


def has_spikes(source: Any, trials: Any) -> bool:
    is_nwb = isinstance(source, str | os.PathLike) and as_path(source).suffix.lower() == ".nwb"
    return is_nwb or trials is not None or type(source).__name__ in ("NWBFile", "TsGroup")


@contextmanager
def opened(source: Any, trials: Any, unit: str | None) -> Iterator[Spikes]:
    if isinstance(source, str | os.PathLike) and as_path(source).suffix.lower() == ".nwb":
        pynwb = import_extra("pynwb", "nwb")
        try:
            reader = pynwb.NWBHDF5IO(as_path(source), "r")
            file = reader.read()
        except Exception as error:  # hdmf has many kinds of its own
            raise InputError(f"cannot read {source} as an NWB file: {str(error)[:200]}") from None
        protect(as_path(source))
        with reader:
            yield _of_nwb(file, trials)
    elif type(source).__name__ == "NWBFile":
        yield _of_nwb(getattr(source, "nwb", source), trials)  # pynapple's wraps that of pynwb
    elif trials is None:
        raise InputError("spikes need trials=, a table with a row for each trial")
    elif type(source).__name__ == "TsGroup":
        yield _of_pynapple(source, trials)
    else:
        yield _of_a_table(_table(source, "the spikes"), _table(trials, "trials"), unit)


def _table(given: Any, what: str) -> pd.DataFrame:
    if hasattr(given, "as_dataframe"):  # pynapple's intervals, with their metadata
        return given.as_dataframe()
    try:
        if isinstance(given, str | os.PathLike):
            return read_named_columns(as_path(given))
        return given.to_dataframe() if hasattr(given, "colnames") else pd.DataFrame(given)
    except InputError:
        raise
    except (ValueError, TypeError) as error:
        raise InputError(f"{what} must be a table with named columns: {error}") from None


def _of_nwb(file: Any, trials: Any) -> Spikes:
    units = file.units
    if units is None or "spike_times" not in units.colnames:
        raise InputError("the NWB file has no table of units with spike_times")
    if trials is None and file.trials is None:
        raise InputError("the NWB file has no table of trials; give one as trials=")

    def unit_at(place: int) -> Unit:
        times = MS_PER_SECOND * np.asarray(units["spike_times"][place])
        if "obs_intervals" not in units.colnames:
            return Unit(times)
        return Unit(times, MS_PER_SECOND * np.reshape(units["obs_intervals"][place], (-1, 2)))

    table = _table(file.trials if trials is None else trials, "trials")
    return Spikes(np.asarray(units.id[:]).tolist(), unit_at, table, MS_PER_SECOND)


def _of_pynapple(group: Any, trials: Any) -> Spikes:
    ids = np.asarray(group.index).tolist()
    table = _table(trials, "trials")
    observed = MS_PER_SECOND * np.asarray(group.time_support.values)
    # Unless it was given one, a group's support runs from its first spike to its last.
    spiking = [group[unit].t for unit in ids if len(group[unit])]
    first = min((times[0] for times in spiking), default=np.nan)
    last = max((times[-1] for times in spiking), default=np.nan)
    is_given = not np.array_equal(group.time_support.values, [[first, last]])

    def unit_at(place: int) -> Unit:
        return Unit(MS_PER_SECOND * group[ids[place]].t, observed if is_given else None)

    return Spikes(ids, unit_at, table, MS_PER_SECOND)


def _of_a_table(spikes: pd.DataFrame, trials: pd.DataFrame, unit: str | None) -> Spikes:
    """With a column "trial", each time counts from the start of its trial."""
    lowered = {str(name).strip().lower(): name for name in spikes.columns}
    of_units = [lowered[name] for name in NAMES_OF_A_UNIT if name in lowered][:1]
    matches = {name: TIME_COLUMN.fullmatch(str(name).strip()) for name in spikes.columns}
    of_times = {
        name: match[1] for name, match in matches.items() if match and match[1] in (None, *MS_PER)
    }
    if not of_units or len(of_times) != 1:
        raise InputError(
            'a table of spikes needs a column "unit" and one "time_s" or "time_ms", and has '
            f"{list(spikes)}"
        )
    ((time_column, in_its_name),) = of_times.items()
    if (in_its_name or unit) not in MS_PER:
        raise InputError(
            f'the column {time_column!r} does not say its unit; give unit="s" or unit="ms"'
        )
    ms_per_time = MS_PER[in_its_name or str(unit)]
    times = ms_per_time * _numbers(spikes, time_column)
    offsets: Any = 0
    if "trial" in lowered:
        numbers = pd.Index(trials.get("trial", trials.index))
        places = numbers.get_indexer(spikes[lowered["trial"]]) if numbers.is_unique else None
        if places is None or (places < 0).all():
            raise InputError(
                'the spikes name their trials, so trials= needs each once, in a column "trial"'
            )
        if not _is_on_one_clock(times, places):
            offsets = APART_MS * np.arange(len(trials))
            times = np.where(places < 0, np.nan, times + APART_MS * places)
            trials = _from_their_starts(trials)
    keys = [lowered[name] for name in ("area", "population") if name in lowered] + of_units
    rows_of = spikes.groupby(keys if len(keys) > 1 else keys[0]).indices
    rows = list(rows_of.values())
    ids = [np.asarray(key).item() if np.ndim(key) == 0 else key for key in rows_of]
    return Spikes(ids, lambda place: Unit(times[rows[place]]), trials, ms_per_time, offsets)


def _is_on_one_clock(times: np.ndarray, places: np.ndarray) -> bool:
    """Whether each trial's spikes come after those of the one before."""
    is_known = places >= 0
    spans = pd.Series(times[is_known]).groupby(places[is_known]).agg(["min", "max"])
    firsts, lasts = spans.sort_values("min").to_numpy().T
    return len(spans) > 1 and bool((firsts[1:] >= lasts[:-1]).all())


def _from_their_starts(trials: pd.DataFrame) -> pd.DataFrame:
    start = next((name for name in STARTS if name in trials), None)
    if start and trials[start].nunique() > 1:
        raise InputError(
            "the spikes count from the start of their trial, and the trials' times from the start "
            f"of the sitting; take {start} off each of those, or add it to the spikes"
        )
    return trials if start else trials.assign(start=0)


def _numbers(table: pd.DataFrame, column: Any) -> np.ndarray:
    if column not in table:
        raise unknown("column", column, table.columns)
    try:
        return np.asarray(table[column].to_numpy(float, na_value=np.nan))
    except (TypeError, ValueError):
        raise InputError(
            f"the column {column!r} must hold times, and has {table[column].iloc[0]!r}"
        ) from None


def _times(spikes: Spikes, column: str) -> np.ndarray:
    ms_per_time = MS_PER.get(str(column).rpartition("_")[2], spikes.ms_per_time)
    return np.asarray(ms_per_time * _numbers(spikes.trials, column) + spikes.offsets)


def from_spikes(spikes: Spikes, selection: Selection) -> Recording:
    trials = spikes.trials
    align = selection.align or next((name for name in STARTS if name in trials), None)
    if align is None:
        raise InputError(f"align= must name the trials' column of times, among {list(trials)}")
    events = _times(spikes, align)
    for label in selection.by:
        if label not in trials:
            raise unknown("column", label, trials.columns)
    labels = trials[selection.by].map(
        lambda cell: cell.decode() if isinstance(cell, bytes) else cell
    )
    is_used = np.isfinite(events) & labels.notna().all(axis=1).to_numpy()
    if not is_used.any():
        raise InputError(f"no trial has a value for each of {[align, *selection.by]}")
    start, stop = (
        selection.bounds() if selection.window is not None else _usual_window(spikes, events)
    )
    rows = int((stop - start) / selection.row + ROUNDING)
    edges = events[is_used, None] + start + selection.row * np.arange(rows + 1) - ROUNDING

    values = [tuple(row) for row in labels[is_used].astype(object).to_numpy().tolist()]
    distinct = sorted(set(values), key=lambda row: [(isinstance(cell, str), cell) for cell in row])
    places = selection.places_among(spikes.ids)
    size = len(distinct) * rows * len(places)
    limits.refuse_above(
        limits.TRAINING_VALUES,
        size,
        "rates in the recording",
        "take a longer dt or fewer conditions",
    )
    row_of = {key: place for place, key in enumerate(distinct)}
    averager = Averager(np.array([row_of[key] for key in values]), rows, len(places), selection.row)
    for column, place in enumerate(places):
        averager.add(_counts(spikes.unit_at(place), edges)[..., None], slice(column, column + 1))
    if not averager.spikes.any():
        raise InputError(
            f"no spike lies in the window of any trial; are the spikes and {align!r} on one clock?"
        )

    named = [dict(zip(selection.by, key, strict=True)) or {"condition": 0} for key in distinct]
    unit = "ms" if MS_PER.get(align.rpartition("_")[2], spikes.ms_per_time) == 1 else "seconds"
    end = start + rows * selection.row
    remarks = [f"The window is {start:g} to {end:g} ms from {align!r}, which is in {unit}"]
    if not is_used.all():
        remarks.append(f"It leaves out {counted(int((~is_used).sum()), 'trial')} that lack a value")
    ids = [spikes.ids[place] for place in places]
    return Recording(averager.conditions(named), ids, selection.row, (align, -start), remarks)


def _usual_window(spikes: Spikes, events: np.ndarray) -> tuple[float, float]:
    """All that every trial has."""
    bounds = [
        next((name for name in names if name in spikes.trials), None) for names in (STARTS, STOPS)
    ]
    if bounds[0] is None or bounds[1] is None:
        raise InputError(
            'the trials do not say when they start and stop; give window=, as ("0 s", "2 s")'
        )
    starts, stops = (_times(spikes, str(name)) - events for name in bounds)
    return np.nanmax(starts), np.nanmin(stops)


def _counts(unit: Unit, edges: np.ndarray) -> np.ndarray:
    """Trials by bins. It is NaN where the unit was not observed throughout the bin."""
    counts = np.diff(np.sort(unit.times).searchsorted(edges), axis=1).astype(float)
    if unit.observed is not None:
        observed = np.diff(_time_observed(unit.observed, edges), axis=1)
        counts[observed < np.diff(edges) - LEAST_GAP] = np.nan
    return counts


def _time_observed(intervals: np.ndarray, until: np.ndarray) -> np.ndarray:
    """The intervals may touch or overlap."""
    if not len(intervals):
        return np.zeros(until.shape)
    starts, stops = intervals[np.argsort(intervals[:, 0])].T
    stops = np.maximum.accumulate(stops)
    starts = np.maximum(starts, np.append(-np.inf, stops[:-1]))
    totals = np.cumsum(stops - starts)
    before = totals - (stops - starts)
    return np.asarray(
        np.interp(until, np.ravel([starts, stops], "F"), np.ravel([before, totals], "F"))
    )
