"""Each neuron's rate as a function of one feature of the target."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..basics import limits
from ..basics.errors import InputError
from ..basics.units import MS_PER_SECOND
from .traces import blocks
from .trial import Trial

if TYPE_CHECKING:
    import pandas as pd


def target_feature(trial: Trial, feature: Any) -> np.ndarray:
    """In each step of the window."""
    if trial.target.why_absent:
        raise InputError(f"this needs x, but {trial.target.why_absent}")
    check_feature(trial, feature)
    first = next(iter(trial.network.readouts))
    x = np.concatenate([block.x[:, feature].copy() for block in blocks(trial, [first])])
    if not np.isfinite(x).all():
        raise InputError("this needs x, but the system blows up in this trial")
    return x


def check_feature(trial: Trial, feature: Any) -> None:
    outputs = trial.target.outputs
    is_whole = isinstance(feature, int | np.integer) and not isinstance(feature, bool)
    if not is_whole or not 0 <= feature < outputs:
        raise InputError(f"feature = {feature!r}: the features run from 0 to {outputs - 1}")


def tuning(trial: Trial, feature: Any, bins: int) -> pd.DataFrame:
    """In bins of equal width over the range of x. One in which x never was has NaN."""
    import pandas as pd

    sizes = {y: trial.network.populations[y].size for y in trial.trains}
    limits.refuse_above(
        limits.RECORDED_VALUES, bins * sum(sizes.values()), "rates", "use fewer bins"
    )
    x = target_feature(trial, feature)
    edges = np.histogram_bin_edges(x, bins)
    bin_of_step = np.digitize(x, edges[1:-1])
    seconds = np.bincount(bin_of_step, minlength=bins) * trial.network.dt / MS_PER_SECOND
    seconds[seconds == 0] = np.nan
    centres = pd.Index((edges[1:] + edges[:-1]) / 2, name="x")
    rates = {}
    for y, (steps, neurons) in trial.trains.items():
        pairs = bin_of_step[steps - trial.span.start] * sizes[y] + neurons
        counts = np.bincount(pairs, minlength=bins * sizes[y]).reshape(bins, sizes[y])
        rates[y] = pd.DataFrame(counts / seconds[:, None], centres)
    return pd.concat(rates, axis="columns", names=["population", "neuron"])
