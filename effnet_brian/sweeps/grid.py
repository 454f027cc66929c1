"""The points and seeds of a sweep, checked before anything runs, as data that JSON can hold."""

import itertools
import json
import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from numbers import Integral
from typing import Any, NamedTuple

from .. import limits
from ..errors import InputError
from ..model.overrides import MATRICES, expand, flatten
from ..model.schema import Model
from ..model.section import Section
from ..model.values import has_unit, plain, to_seed

Point = dict[str, Any]


class Points(NamedTuple):
    """A grid or a list, and the contents of the files that its values name."""

    grid: list[list[Any]] | None  # pairs of a key and its values
    points: list[Point] | None
    files: dict[str, Point]  # by the JSON of a key and a value: the overrides that they stood for

    def each(self) -> Iterator[Point]:
        if self.points is not None:
            return iter(self.points)
        grid = dict(self.grid or [])
        return (
            dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())
        )

    def model_at(self, model: Model, point: Point) -> Model:
        held = {
            key: self.files[name]
            for key in point
            if (name := json.dumps([key, point[key]])) in self.files
        }
        rest = {key: value for key, value in point.items() if key not in held}
        return model.replace(
            {key: value for each in held.values() for key, value in each.items()} | rest
        )


def check(model: Model, given: Any, seeds: Any) -> tuple[Points, list[int]]:
    """A value that the model refuses at every point is a mistake, and stops the sweep here.

    One that is refused only at some, such as I.tau above some E.tau, becomes a row with its reason.
    """
    seeds = _listed(range(seeds) if isinstance(seeds, Integral) else seeds, "seeds", limits.TRIALS)
    files: dict[str, Point] = {}
    if isinstance(given, Mapping):
        expand(dict.fromkeys(given))  # for the message about a key that is not text
        grid = {key: _listed(values, key, limits.GRID_POINTS) for key, values in given.items()}
        size = math.prod(map(len, grid.values()))
        _check_size(size, len(seeds))
        for key, values in grid.items():
            for place, value in enumerate(values):
                others = Points([*map(list, (grid | {key: [value]}).items())], None, {}).each()
                values[place] = _storable(_first_valid(model, others), key, value, grid, files)
            _distinct(values, key)
        points = Points([*map(list, grid.items())], None, files)
    else:
        points = Points(
            None, _distinct(_checked_list(model, given, len(seeds), files), "points"), files
        )
    return points, _distinct([to_seed(seed) for seed in seeds], "seeds")


def _checked_list(model: Model, given: Any, seeds: int, files: dict[str, Point]) -> list[Point]:
    given = given.to_dict("records") if hasattr(given, "columns") else given
    given = _listed(given, "the grid or the points", limits.GRID_POINTS)
    if not all(isinstance(point, Mapping) for point in given):
        raise InputError(
            'give a grid such as {"E.mu": [6, 14]}, or a list of points such as [{"E.mu": 6}]'
        )
    _check_size(len(given), seeds)
    keys, points = list(dict.fromkeys(key for point in given for key in point)), []
    for key in keys:  # a key that no point can have is misspelt
        _first_valid(model, (point for point in given if key in point))
    for point in given:
        try:
            valid = model.replace(point)
        except InputError:
            valid = None
        # A key that this point leaves out gets the value that it has there, so that every row replays.
        filled = {key: valid and _held(valid, key) for key in keys} | dict(point)
        points.append(
            {key: _storable(valid, key, value, keys, files) for key, value in filled.items()}
        )
    return points


def _check_size(points: int, seeds: int) -> None:
    limits.refuse_above(limits.GRID_POINTS, points, "grid points", "split the sweep")
    limits.refuse_above(limits.TRIALS, points * seeds, "trials", "split the sweep")


def _listed(values: Any, what: str, limit: int) -> list[Any]:
    if (
        isinstance(values, str | Mapping)
        or not isinstance(values, Iterable)
        or getattr(values, "ndim", 1) == 0
    ):
        raise InputError(f"{what} = {values!r}: must be a list of values")
    listed = list(itertools.islice(values, limit + 1))
    if not 1 <= len(listed) <= limit:
        raise InputError(
            f"{what}: must have at least 1 value, and no more than the limit of {limit:,}"
        )
    return listed


def _distinct(values: list[Any], what: str) -> list[Any]:
    if len(set(map(repr, values))) < len(values):
        raise InputError(f"{what}: a value is given twice")
    return values


def _first_valid(model: Model, points: Iterable[Point]) -> Model:
    errors = []
    for point in itertools.islice(points, 1000):
        try:
            return model.replace(point)
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _storable(
    valid: Model | None, key: str, value: Any, swept: Iterable[str], files: dict[str, Point]
) -> Any:
    """Numbers, text, lists and dicts as given, and a path as its name; anything else as the model holds it."""
    if valid and _has_quantity(value):
        return (
            _held(valid, key)
            if not isinstance(value, Mapping)
            else {
                name: _storable(valid, f"{key}.{name}", each, swept, files)
                for name, each in value.items()
            }
        )
    if key == "stimulus" and not isinstance(value, str | os.PathLike | Mapping | None):
        whole = {name: each for name, each in expand({key: value}).items() if name not in swept}
        value = {name.removeprefix("stimulus."): each for name, each in whole.items()}
    label = _as_json(value)
    if valid and names_a_file(key, label):
        files[json.dumps([key, label])] = _as_json(expand({key: value}))
    return label


def names_a_file(key: str, value: Any) -> bool:
    inside = flatten({key: value}).items()
    return any(
        name in ("stimulus", "stimulus.values", *MATRICES) and isinstance(each, str)
        for name, each in inside
    )


def _has_quantity(value: Any) -> bool:
    return (
        any(map(_has_quantity, value.values())) if isinstance(value, Mapping) else has_unit(value)
    )


def _as_json(value: Any) -> Any:
    if isinstance(value, Mapping | Section):
        return {key: _as_json(each) for key, each in dict(value).items()}
    if isinstance(value, Sequence) and not isinstance(value, str | bytes):
        return [_as_json(each) for each in value]
    value = (
        os.fspath(value)
        if isinstance(value, os.PathLike)
        else plain(getattr(value, "values", value))
    )
    return (
        value
        if isinstance(value, str | int | float | list | None) and not has_unit(value)
        else str(value)
    )


def _held(model: Model, key: str) -> Any:
    held: Any = model
    for part in key.split("."):
        held = getattr(held, part, None)
    return _as_json(held)
