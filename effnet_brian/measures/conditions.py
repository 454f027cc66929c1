"""The labels of many trials: as a table, and as the groups into which they sort the trials."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..basics.errors import InputError, unknown
from ..basics.units import Milliseconds
from .trial import Trial

MOST_LISTED = 8  # trials in a message


def label_names(trials: Sequence[Trial]) -> list[str]:
    return list(dict.fromkeys(name for trial in trials for name in trial.labels))


def trial_index(trials: Sequence[Trial]) -> pd.Index:
    return pd.Index([trial.number for trial in trials], name="trial")


def conditions(trials: Sequence[Trial]) -> pd.DataFrame:
    index = trial_index(trials)
    columns = {
        name: pd.Series([_plain(trial.labels.get(name)) for trial in trials], index)
        for name in label_names(trials)
    }
    return pd.DataFrame(columns, index)


def _plain(value: Any) -> Any:
    return float(value) if isinstance(value, Milliseconds) else value


def listed(trials: Iterable[Trial]) -> str:
    """Such as "trials 3, 7 and 12 more"."""
    numbers = [str(trial.number) for trial in trials]
    more = f" and {len(numbers) - MOST_LISTED} more" if len(numbers) > MOST_LISTED else ""
    return f"{'trial' if len(numbers) == 1 else 'trials'} {', '.join(numbers[:MOST_LISTED])}{more}"


def values_of(trials: Sequence[Trial], label: Any) -> list[Any]:
    """Each trial must have one."""
    names = label_names(trials)
    if not names:
        raise InputError(f"these trials have no labels, and so no {label!r}; a task gives those")
    if not isinstance(label, str) or label not in names:
        raise unknown("label", label, names)
    if lacking := [trial for trial in trials if pd.isna(trial.labels.get(label)) is True]:
        raise InputError(
            f"the label {label!r} has no value in {listed(lacking)}; select the others first, as "
            f"with trials[trials.conditions[{label!r}].notna()]"
        )
    return [_plain(trial.labels[label]) for trial in trials]


class Groups(NamedTuple):
    """The trials that have the same values of some labels. Without labels, all are one group."""

    values: pd.DataFrame  # a sorted row for each group, and a column for each label
    of_trial: np.ndarray  # the row of each trial

    @property
    def sizes(self) -> np.ndarray:
        return np.bincount(self.of_trial)

    def index_with(self, inner: pd.Index) -> pd.Index:
        """A row for each group and each of these."""
        if self.values.columns.empty:
            return inner
        rows = self.values.loc[self.values.index.repeat(len(inner))]
        levels = [*(rows[name] for name in rows), np.tile(inner, len(self.values))]
        return pd.MultiIndex.from_arrays(levels, names=[*rows, inner.name])


def groups_by(trials: Sequence[Trial], by: Any) -> Groups:
    """`by` is None, a label or a list of labels."""
    if by is None or (isinstance(by, list | tuple) and not by):
        return Groups(pd.DataFrame(index=[0]), np.zeros(len(trials), int))
    labels = list(by) if isinstance(by, list | tuple) else [by]
    columns = [values_of(trials, label) for label in labels]
    keys = list(zip(*columns, strict=True))
    try:
        distinct = sorted(set(keys))
    except TypeError:  # numbers beside text
        distinct = sorted(set(keys), key=str)
    row_of = {key: row for row, key in enumerate(distinct)}
    return Groups(pd.DataFrame(distinct, columns=labels), np.array([row_of[key] for key in keys]))
