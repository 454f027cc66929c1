"""A recording as mean rates by condition, and those as the trials of a task."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..basics.errors import InputError, counted
from ..basics.units import MS_PER_SECOND, Milliseconds
from ..measures.episode import Episode, Parts
from .reading import episode_from

CUE_MS = 200
# Rates in Hz are evidently none if both their mean and their peak are below these.
LEAST_MEAN = 0.7
LEAST_PEAK = 6
MOST_MEAN_COUNT = 2.5  # whole numbers with a lower mean, and a 1 among them, are counts
MOST_MEAN = 500  # Hz
MOST_NAMED = 6  # conditions, in the notice
PARTS_IN_TURN = (0, 1, 0, 1, 2)  # to which a condition's trials go


@dataclass
class Condition:
    labels: dict[str, Any]
    rates: np.ndarray  # Hz, time by neuron
    parts: Parts | None = None
    trials: int | None = None  # if single trials are known
    inputs: np.ndarray | None = None  # those that its own task gave it


@dataclass
class Recording:
    conditions: list[Condition]
    units: list[Any]  # the id of each neuron
    row: Milliseconds
    event: tuple[str, float] | None = None  # to which it is aligned, with its ms from the start
    remarks: list[str] = field(default_factory=list)  # on what was taken

    def described(self) -> str:
        means = np.ma.masked_invalid(np.vstack([one.rates for one in self.conditions])).mean(axis=0)
        rows = sorted({len(one.rates) for one in self.conditions})
        names = [", ".join(f"{k} = {v}" for k, v in one.labels.items()) for one in self.conditions]
        counts = [
            f" ({counted(one.trials, 'trial')})" if one.trials else "" for one in self.conditions
        ]
        listed = [name + count for name, count in zip(names, counts, strict=True)]
        shown = listed[:MOST_NAMED] + ["..."] * (len(listed) > MOST_NAMED)
        parts = [
            f"{counted(len(self.units), 'neuron')} at {means.mean():.3g} Hz on average",
            f"{' to '.join(map(str, dict.fromkeys([rows[0], rows[-1]])))} rows of {self.row}",
            f"{counted(len(listed), 'condition')}: {'; '.join(shown)}",
            *self.remarks,
        ]
        if never := int(np.ma.count_masked(means)):
            parts.append(f"{counted(never, 'neuron')} with no value at all")
        return ". ".join(parts)


class Averager:
    """It adds up single trials, a neuron or a trial at a time, into each condition's mean rates."""

    def __init__(self, condition_of: np.ndarray, rows: int, neurons: int, row: float) -> None:
        self.condition_of = condition_of
        self.row = row
        self.sizes = np.bincount(condition_of)
        turns = [np.sum(condition_of[:place] == own) for place, own in enumerate(condition_of)]
        self.part_of = np.take(PARTS_IN_TURN, turns, mode="wrap")
        shape = (len(self.sizes), len(Parts._fields), rows, neurons)
        self.spikes = np.zeros(shape, np.float32)
        self.observed = np.zeros(shape, np.float32)

    def add(self, counts: np.ndarray, neurons: slice) -> None:
        """`counts` is trials by rows by those neurons, and NaN where one was not observed."""
        places = (self.condition_of, self.part_of)
        np.add.at(self.spikes[..., neurons], places, np.nan_to_num(counts))
        np.add.at(self.observed[..., neurons], places, np.isfinite(counts))

    def conditions(self, labels: list[dict[str, Any]]) -> list[Condition]:
        def hertz(spikes: np.ndarray, observed: np.ndarray) -> np.ndarray:
            seconds = (
                np.where(observed > 0, observed, np.nan).astype(float) * self.row / MS_PER_SECOND
            )
            return np.asarray(spikes / seconds)

        found = []
        for own, spikes, observed, size in zip(
            labels, self.spikes, self.observed, self.sizes, strict=True
        ):
            parts = Parts(*hertz(spikes, observed)) if size > 1 else None
            found.append(
                Condition(own, hertz(spikes.sum(axis=0), observed.sum(axis=0)), parts, int(size))
            )
        return found


def check_rates(rates: np.ndarray, row: float, is_stated: bool) -> None:
    """`is_stated` says that the user has vouched for their unit."""
    values = rates[~np.isnan(rates)]
    if not values.size:
        raise InputError("the recording has no value that is not NaN")
    if values.min() < 0:
        raise InputError(
            f"the rates go down to {values.min():.3g}, as if they were z-scored or had a baseline "
            "taken off. A neuron needs its true rate in Hz: multiply by each neuron's deviation "
            "and add its mean; or, if that is only the ringing of a filter, clip them at 0"
        )
    if is_stated:
        return
    are_small = values.mean() < LEAST_MEAN and values.max() < LEAST_PEAK
    are_counts = values.mean() < MOST_MEAN_COUNT and (values % 1 == 0).all() and (values == 1).any()
    if are_small or are_counts or values.mean() > MOST_MEAN:
        raise InputError(
            f"the rates have a mean of {values.mean():.3g} and a peak of {values.max():.3g}, so "
            f'they are hardly in Hz. Give unit="count" if they are spikes in each {row:g} ms, '
            'unit="1/ms" if they are per ms, or unit="Hz" if they are right'
        )


def episodes_of(recording: Recording, inputs: Any) -> list[Episode]:
    """Without inputs, each condition has a line of its own for a cue before the recording."""
    conditions = recording.conditions
    cue_rows = max(round(CUE_MS / recording.row), 1) if inputs is None else 0
    if inputs is None:
        recording.remarks.append(
            f"Each condition gets a cue of its own for {Milliseconds(cue_rows * recording.row)} "
            "before the recording, and no input after that; inputs= gives others"
        )

    def after_the_cue(rates: np.ndarray) -> np.ndarray:
        return np.pad(rates, ((cue_rows, 0), (0, 0)), constant_values=np.nan)

    episodes = []
    for place, condition in enumerate(conditions):
        rates = after_the_cue(condition.rates)
        times = {"recorded_from": Milliseconds(cue_rows * recording.row)}
        if recording.event:
            name, time = recording.event
            if 0 <= time + times["recorded_from"] <= len(rates) * recording.row:
                times[name] = Milliseconds(time + times["recorded_from"])
        try:
            if inputs is None:
                u = np.zeros((len(rates), len(conditions)))
                u[:cue_rows, place] = 1
            else:
                u = _inputs_of(inputs, conditions, place)
            trial = times | condition.labels | {"inputs": u, "rates": rates}
            episode = episode_from(trial, recording.row)
        except InputError as error:
            raise InputError(f"the condition {condition.labels}: {error}") from None
        parts = condition.parts and Parts(*map(after_the_cue, condition.parts))
        episodes.append(replace(episode, parts=parts))
    return episodes


def _inputs_of(given: Any, conditions: list[Condition], place: int) -> Any:
    condition = conditions[place]
    values = tuple(condition.labels.values())
    if isinstance(given, str):
        if given != "task" or condition.inputs is None:
            raise InputError(f'inputs = {given!r}: only "task" is known, for the Trials of a task')
        return condition.inputs
    if callable(given):
        try:
            own = given(condition.labels)
        except Exception as error:
            raise InputError(f"the function for its inputs raised {error!r}") from error
    elif isinstance(given, Mapping):
        key = values[0] if len(values) == 1 else values
        if key not in given:
            raise InputError(f"inputs has no key {key!r}")
        own = given[key]
    elif np.iterable(given) and len(given) == len(conditions):  # type: ignore[arg-type]
        own = list(given)[place]
    else:
        raise InputError(f"inputs needs an entry for each of the {len(conditions)} conditions")
    is_steady = np.ndim(own) == 0 or (np.ndim(own) == 1 and len(own) != len(condition.rates))
    return np.tile(own, (len(condition.rates), 1)) if is_steady else own
