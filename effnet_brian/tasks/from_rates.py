"""A recording from mean rates: an array, a file, or one of those for each condition."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..basics.errors import InputError, unknown
from ..basics.units import MS_PER_SECOND, Milliseconds
from ..formats.recorded_arrays import read_array
from ..formats.writing import as_path
from .recordings import Averager, Condition, Recording, check_rates

AXES = ("condition", "trial", "time", "neuron")
USUAL_AXES = {2: ("time", "neuron"), 3: ("condition", "time", "neuron")}
# Rates change smoothly in time. These are correlations between neighbours along an axis.
ROUGH = 0.3
CLEARLY_SMOOTHER = 0.25
FEWEST_TIMES = 8


def from_rates(source: Any, row: Milliseconds, axes: Any, unit: Any, variable: Any) -> Recording:
    to_hertz = {None: 1, "Hz": 1, "1/ms": MS_PER_SECOND, "count": MS_PER_SECOND / row}
    if not isinstance(unit, str | None) or unit not in to_hertz:
        raise unknown("unit of rates", unit, filter(None, to_hertz))
    remarks: list[str] = []
    sources = _by_condition(source)
    conditions = []
    for name, own in sources.items():
        values = _array_from(own, variable, remarks)
        order = _order_of(values, axes, has_conditions=name is None)
        remarks.append(f"Its axes are {' by '.join(order)}, in {unit or 'Hz'}")
        values = values.reshape(values.shape + (1,) * (len(AXES) - values.ndim))
        order += [axis for axis in AXES if axis not in order]
        values = to_hertz[unit] * values.transpose([order.index(axis) for axis in AXES])
        for place, trials in enumerate(values):
            conditions.append(
                _condition({"condition": place if name is None else name}, trials, row)
            )
    neurons = {condition.rates.shape[1] for condition in conditions}
    if len(neurons) > 1:
        raise InputError(
            f"the conditions have {sorted(neurons)} neurons; all need the same columns, with NaN "
            "for a neuron that was not recorded"
        )
    check_rates(np.vstack([condition.rates for condition in conditions]), row, is_stated=bool(unit))
    first = next(iter(sources.values()))
    units = list(first.columns if hasattr(first, "columns") else range(neurons.pop()))
    return Recording(conditions, units, row, remarks=list(dict.fromkeys(remarks)))


def _by_condition(source: Any) -> dict[Any, Any]:
    """Under None, if one array has all the conditions."""
    if isinstance(source, Mapping) and source:
        return dict(source)
    if isinstance(source, list | tuple) and source:
        if all(isinstance(item, str | os.PathLike) for item in source):
            names = [as_path(item).stem for item in source]
            are_distinct = len(set(names)) == len(names)
            return dict(zip(names, source, strict=True) if are_distinct else enumerate(source))
        are_arrays = all(hasattr(item, "shape") for item in source)
        if are_arrays and len({item.shape for item in source}) > 1:
            return dict(enumerate(source))
    return {None: source}


def _array_from(source: Any, variable: Any, remarks: list[str]) -> np.ndarray:
    if isinstance(source, str | os.PathLike):
        values, name = read_array(as_path(source), variable)
        remarks.append(f"The rates are the array {name!r}")
    else:
        try:
            values = np.ma.filled(np.ma.asarray(source, float), np.nan)
        except (TypeError, ValueError):
            raise InputError(f"a recording cannot be read from {str(source)[:60]!r}") from None
    if not values.size or np.isinf(values).any():
        raise InputError("the rates must be finite numbers, or NaN where nothing was recorded")
    return values


def _order_of(values: np.ndarray, stated: Any, has_conditions: bool) -> list[str]:
    example = 'axes=("neuron", "time", "condition")'
    if stated is None:
        if values.ndim not in USUAL_AXES or (values.ndim == 3 and not has_conditions):
            raise InputError(
                f"the rates have the shape {values.shape}; name their axes, as in {example}"
            )
        order = list(USUAL_AXES[values.ndim])
        if doubt := _doubt_about(values, order):
            raise InputError(
                f"the rates of shape {values.shape} would be taken as {' by '.join(order)}, but "
                f"{doubt}; say which axis is which, as in {example}"
            )
        return order
    names = stated.replace(",", " ").split() if isinstance(stated, str) else stated
    order = [str(name).removesuffix("s") for name in names] if isinstance(names, Sequence) else []
    allowed = AXES if has_conditions else AXES[1:]
    names_each_once = len(set(order)) == len(order) == values.ndim
    if not (names_each_once and {"time", "neuron"} <= set(order) <= set(allowed)):
        raise InputError(
            f"axes = {stated!r}: must name the {values.ndim} axes of {values.shape}, from {allowed}"
        )
    return order


def _doubt_about(values: np.ndarray, order: list[str]) -> str:
    time = order.index("time")
    smoothness = [_smoothness(values, axis) for axis in range(values.ndim)]
    smoothest = int(np.argmax(smoothness))
    if smoothness[smoothest] > max(smoothness[time] + CLEARLY_SMOOTHER, ROUGH):
        return f"they change most smoothly along axis {smoothest}, as they would in time"
    if "condition" in order and len(values) > values.shape[-1]:
        return "then there would be more conditions than neurons"
    return ""


def _smoothness(values: np.ndarray, axis: int) -> float:
    if values.shape[axis] < FEWEST_TIMES:
        return 0
    deviations = np.ma.masked_invalid(np.moveaxis(values, axis, 0)).anom(axis=0).filled(0)
    return float(np.sum(deviations[1:] * deviations[:-1]) / (np.sum(deviations**2) or 1))


def _condition(labels: dict[str, Any], trials: np.ndarray, row: float) -> Condition:
    """From its rates in each trial. Conditions with fewer trials are padded with NaN."""
    if len(trials) == 1:
        return Condition(labels, trials[0])
    trials = trials[~np.isnan(trials).all(axis=(1, 2))]
    if not len(trials):
        raise InputError(f"the condition {labels} has no trial that is not NaN")
    averager = Averager(np.zeros(len(trials), int), trials.shape[1], trials.shape[2], row)
    averager.add(trials * row / MS_PER_SECOND, slice(None))
    return averager.conditions([labels])[0]
