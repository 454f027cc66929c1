"""How well trials did their task, and the psychometric curve of their choices."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..basics.errors import InputError
from ..basics.machine import one_blas_thread
from .traces import leading_readouts, readouts_of
from .trial import Trial

if TYPE_CHECKING:
    import pandas as pd

CHOICE_MS = 100
CONFIDENCE = 0.95
COLUMNS = ("nrmse", "choice", "correct")


class Score(NamedTuple):
    """The sums are over the steps and outputs in which something is asked for."""

    squared_error: float
    squared_wanted: float
    choice: int
    wanted_choice: int | None  # None, if nothing is asked for

    @property
    def cells(self) -> dict[str, Any]:
        nrmse = np.sqrt(self.squared_error / self.squared_wanted) if self.squared_wanted else np.nan
        correct = np.nan if self.wanted_choice is None else self.choice == self.wanted_choice
        return dict(zip(COLUMNS, (float(nrmse), self.choice, correct), strict=True))


@one_blas_thread()
def found_and_wanted(trial: Trial) -> tuple[np.ndarray, np.ndarray]:
    """Steps by outputs, of the areas that have wanted ones, or else of the last area."""
    network = trial.network
    leading = leading_readouts(network)
    episode = trial.episode
    areas = [area for area in leading if episode and area in episode.outputs]
    populations = [leading[area] for area in areas or list(leading)[-1:]]
    found = np.hstack([*readouts_of(trial, populations).values()])
    wanted = np.full(found.shape, np.nan)
    if episode and areas:
        steps = slice(trial.span.start, trial.span.stop)
        wanted = np.hstack(
            [episode.wanted(area, network.dt, network.steps)[steps] for area in areas]
        )

    return found, wanted


def score_of(trial: Trial) -> Score:
    found, wanted = found_and_wanted(trial)
    count = max(round(CHOICE_MS / trial.network.dt), 1)
    last = np.flatnonzero(~np.isnan(wanted).all(axis=1))[-count:]
    if not len(last):
        return Score(0, 0, _choice(found[-count:]), None)
    asked = np.where(np.isnan(wanted[last]), np.nan, found[last])
    squared_error = float(np.nansum((found - wanted) ** 2))
    return Score(squared_error, float(np.nansum(wanted**2)), _choice(asked), _choice(wanted[last]))


def _choice(values: np.ndarray) -> int:
    """The sign of the mean if there is one output, and else the position of the largest."""
    counts = (~np.isnan(values)).sum(axis=0)
    means = np.nansum(values, axis=0) / np.where(counts > 0, counts, np.nan)
    return int(np.sign(means[0]) if len(means) == 1 else np.nanargmax(means))


def scores(trials: Sequence[Trial]) -> pd.DataFrame:
    import pandas as pd

    from .conditions import trial_index

    return pd.DataFrame([score_of(trial).cells for trial in trials], trial_index(trials))


def psychometric(
    trials: Sequence[Trial], choices: pd.Series, label: Any, by: Any, choice: Any
) -> pd.DataFrame:
    """The share of one choice at each value of the label, with Wilson's interval."""
    from scipy.stats import binomtest

    from .conditions import groups_by

    others = [] if by is None else list(by) if isinstance(by, list | tuple) else [by]
    groups = groups_by(trials, [*others, label])
    if choice is None:
        choice = max(choices.max(), 1)
    elif not isinstance(choice, int | np.integer):
        raise InputError(f"choice = {choice!r}: must be 1 or -1, or the position of an output")
    chosen = np.bincount(groups.of_trial, choices == choice).astype(int)
    pairs = zip(chosen, groups.sizes, strict=True)
    intervals = [binomtest(*pair).proportion_ci(CONFIDENCE, "wilson") for pair in pairs]
    columns = {
        "trials": groups.sizes,
        "share": chosen / groups.sizes,
        "low": [interval.low for interval in intervals],
        "high": [interval.high for interval in intervals],
    }
    table = groups.values.set_index([*others, label]).assign(**columns)
    table.attrs["choice"] = int(choice)
    return table
