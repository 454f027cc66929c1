"""The points and seeds of a sweep as the user gives them, checked before anything runs."""

import itertools
import json
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from numbers import Integral
from pathlib import Path
from typing import Any

from ..basics import limits
from ..basics.errors import InputError, without_advice
from ..formats.tables.points import points_in_file, points_in_table
from ..formats.writing import as_path
from ..model.overrides import LISTS, expand
from ..model.schema import Model
from ..model.sources import names_a_file, reading_once
from ..model.values import to_seed
from .labels import held_label, is_own_label, label_of
from .points import Point, Points, combinations, model_or_reason, resolve

MOST_TRIED = 1000  # points, in the search for one at which a value is valid


def check(model: Model, given: Any, seeds: Any) -> tuple[Points, list[int]]:
    """A value that the model refuses at every point is a mistake, and stops the sweep here.

    One that is refused only at some, such as I.tau above some E.tau, becomes a row with its reason.
    """
    seeds = _listed(range(seeds) if isinstance(seeds, Integral) else seeds, "seeds", limits.TRIALS)
    with reading_once():
        if isinstance(given, Mapping):
            points = _checked_grid(model, given, len(seeds))
        else:
            points = _checked_list(model, as_points(given), len(seeds))
    return points, _distinct([to_seed(seed) for seed in seeds], "seeds")


def reusable(given: Any) -> Any:
    """The grid or the points, with a list for each iterator, so that each model can have them."""
    if isinstance(given, Mapping):
        return {key: reusable(v) if isinstance(v, Iterator) else v for key, v in given.items()}
    if isinstance(given, Iterator):
        return list(itertools.islice(given, limits.GRID_POINTS + 1))
    return given


def as_points(given: Any) -> list[Any]:
    """From a list, a DataFrame or the file of a table."""
    if isinstance(given, str | os.PathLike):
        path = as_path(given)
        points = points_in_file(path)
        limits.refuse_deep_nesting(points, f"a cell of {path}")
        return [_with_files_beside(point, path.parent) for point in points]
    if hasattr(given, "columns"):
        given = points_in_table(given)
    return _listed(given, "the grid or the points", limits.GRID_POINTS)


def _with_files_beside(value: Any, folder: Path, key: str = "") -> Any:
    """A file is looked for beside the table that names it, and else in the working folder."""
    prefix = f"{key}." if key else ""
    if isinstance(value, dict):
        return {name: _with_files_beside(value[name], folder, prefix + name) for name in value}
    if isinstance(value, list) and key in LISTS:
        return [_with_files_beside(item, folder, f"{prefix}{k}") for k, item in enumerate(value)]
    if not names_a_file(key, value):
        return value
    beside = folder / as_path(value)
    return str(beside) if beside.exists() or not as_path(value).exists() else value


@without_advice()
def _checked_grid(model: Model, given: Mapping[str, Any], seeds: int) -> Points:
    expand(dict.fromkeys(given))  # for the message about a key that is not text
    grid = {key: _listed(values, key, limits.GRID_POINTS) for key, values in given.items()}
    limits.refuse_deep_nesting(grid, "a value of the grid")
    _check_size(math.prod(map(len, grid.values())), seeds)
    labels = []
    for key, values in grid.items():
        of_key = []
        for value in values:
            valid = _first_valid(model, combinations(grid | {key: [value]}))
            of_key.append(label_of(valid, key, value, swept=grid))
        labels.append([key, _distinct(of_key, key)])

    are_own_labels = {key: [is_own_label(key, value) for value in grid[key]] for key in grid}
    resolved = {}
    pairs = zip(combinations(grid), combinations(are_own_labels), strict=True)
    for place, (point, is_own) in enumerate(pairs):
        if not all(is_own.values()):
            resolved[place] = resolve(model, point)
    return Points(grid=labels, points=None, resolved=resolved)


@without_advice()
def _checked_list(model: Model, given: list[Any], seeds: int) -> Points:
    if not all(isinstance(point, Mapping) for point in given):
        raise InputError(
            'give a grid such as {"E.mu": [6, 14]}, or a list of points such as [{"E.mu": 6}]'
        )
    limits.refuse_deep_nesting(given, "a value among the points")
    _check_size(len(given), seeds)
    keys = list(dict.fromkeys(key for point in given for key in point))
    for key in keys:  # a key that no point can have is misspelt
        _first_valid(model, (point for point in given if key in point))
    points = []
    resolved = {}
    for place, point in enumerate(given):
        found = model_or_reason(model, point)
        valid = found if isinstance(found, Model) else None
        labels = {key: label_of(valid, key, value, swept=point) for key, value in point.items()}
        points.append(_filled(model, valid, labels, keys))
        if valid is None or not all(is_own_label(key, point[key]) for key in point):
            resolved[place] = resolve(model, point)
    return Points(grid=None, points=_distinct(points, "points"), resolved=resolved)


def _filled(model: Model, valid: Model | None, labels: Point, keys: list[str]) -> Point:
    """A key that a point leaves out gets the value that it has, if the model then stays the same.

    Otherwise its cell is empty, which in a table of points leaves the key as it is.
    """
    if list(labels) == keys:
        return labels
    filled = {key: labels[key] if key in labels else held_label(valid, key) for key in keys}
    return filled if valid is None or model_or_reason(model, filled) == valid else labels


def _check_size(points: int, seeds: int) -> None:
    limits.refuse_above(limits.GRID_POINTS, points, "grid points", "split the sweep")
    limits.refuse_above(limits.TRIALS, points * seeds, "trials", "split the sweep")


def _listed(values: Any, what: str, limit: int) -> list[Any]:
    is_one_value = isinstance(values, str | Mapping) or getattr(values, "ndim", 1) == 0
    if is_one_value or hasattr(values, "columns") or not isinstance(values, Iterable):
        raise InputError(f"{what} = {values!r}: must be a list of values")
    listed = list(itertools.islice(values, limit + 1))
    if not 1 <= len(listed) <= limit:
        raise InputError(
            f"{what}: must have at least 1 value, and no more than the limit of {limit:,}"
        )
    return listed


def _distinct(values: list[Any], what: str) -> list[Any]:
    if len(set(map(json.dumps, values))) < len(values):
        raise InputError(f"{what}: a value is given twice")
    return values


def _first_valid(model: Model, points: Iterable[Point]) -> Model:
    reasons = []
    for point in itertools.islice(points, MOST_TRIED):
        found = model_or_reason(model, point)
        if isinstance(found, Model):
            return found
        reasons.append(found)
    raise InputError(reasons[0])
