"""The points and seeds of a sweep, checked before anything runs."""

import itertools
import math
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

from ..errors import InputError
from ..model import limits
from ..model.schema import Model
from ..model.values import has_unit, plain, to_seed, to_time

Grid = dict[str, list[Any]]


def _listed(values: Any, what: str, limit: int) -> list[Any]:
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable) or getattr(values, "ndim", 1) == 0:
        raise InputError(f"{what} = {values!r}: must be a list of values")
    listed = list(itertools.islice(values, limit + 1))
    if not 1 <= len(listed) <= limit:
        raise InputError(f"{what}: must have at least 1 value, and no more than the limit of {limit:,}")
    return listed


def _distinct(values: list[Any], what: str) -> list[Any]:
    if len(set(map(repr, values))) < len(values):
        raise InputError(f"{what}: a value is given twice")
    return values


def check(model: Model, grid: Any, seeds: Any) -> tuple[Grid, list[int]]:
    """The grid as plain values that can be stored and given back as overrides, and the seeds.

    A value that the model refuses in every combination is a mistake, and stops the sweep here. One that is
    refused only in some, such as I.tau above some E.tau, becomes a row with its reason.
    """
    if not isinstance(grid, Mapping):
        raise InputError(f'the grid must be a dict such as {{"E.mu": [6, 14]}}, not {grid!r}')
    seeds = _listed(range(seeds) if isinstance(seeds, Integral) else seeds, "seeds", limits.TRIALS)
    grid = {key: _listed(values, key, limits.GRID_POINTS) for key, values in grid.items()}
    size = math.prod(map(len, grid.values()))
    limits.refuse_above(limits.GRID_POINTS, size, "grid points", "split the sweep")
    limits.refuse_above(limits.TRIALS, size * len(seeds), "trials", "split the sweep")
    for key, values in grid.items():
        for place, value in enumerate(values):
            valid = _first_valid(model, grid | {key: [value]})
            values[place] = _storable(valid, key, value)
        _distinct(values, key)
    return grid, _distinct([to_seed(seed) for seed in seeds], "seeds")


def points(grid: Grid) -> Iterable[dict[str, Any]]:
    return (dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values()))


def _first_valid(model: Model, grid: Grid) -> Model:
    errors = []
    for point in itertools.islice(points(grid), 1000):
        try:
            return model.replace(point)
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _storable(model: Model, key: str, value: Any) -> Any:
    """Numbers and text as given; quantities, paths and other objects as the model holds them."""
    value = value if has_unit(value) else plain(value)
    if isinstance(value, str | int | float | None):
        return value
    held: Any = model.model_dump(mode="json")
    for part in key.split("."):
        held = held[part]
    return held


def as_number(value: Any) -> float | None:
    """A grid value's place on an axis, with times in ms; or None if it has none."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value
    try:
        return float(to_time(value))
    except ValueError:
        return None
