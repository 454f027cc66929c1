"""The points and seeds of a sweep, checked before anything runs, as data that JSON can hold."""

import itertools
import json
import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from numbers import Integral
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .. import limits
from ..errors import InputError, without_advice
from ..formats.model_file import LARGE_ARRAY, packed, unpacked
from ..formats.tables.points import points_in_file, points_in_table
from ..formats.writing import as_path
from ..model.overrides import expand, flatten, merge
from ..model.schema import Model
from ..model.section import Section
from ..model.sources import READING_KEYS, names_a_file
from ..model.stimulus import Stimulus
from ..model.values import has_unit, plain, to_seed

MOST_TRIED = 1000  # points, in the search for one at which a value is valid
HOW_TO_READ = tuple(f"stimulus.{key}" for key in READING_KEYS)

Point = dict[str, Any]
Files = dict[str, Point]  # by a swept file's entry (see _entry): the overrides that it stood for


class Points(NamedTuple):
    """A grid or a list, and the contents of the files that its values name."""

    grid: list[list[Any]] | None  # pairs of a key and its values
    points: list[Point] | None
    files: Files

    def in_order(self) -> Iterator[Point]:
        if self.points is not None:
            return iter(self.points)
        return _combinations(dict(self.grid or []))

    @property
    def size(self) -> int:
        if self.points is not None:
            return len(self.points)
        return math.prod(len(values) for _, values in self.grid or [])

    def model_at(self, model: Model, point: Point) -> Model:
        from_files: Point = {}
        others = dict(point)
        for key in point:
            if contents := self.files.get(_entry(key, point)):
                from_files |= {name: _unpacked(value) for name, value in contents.items()}
                for used in (key, *_reading_keys(key, point)):
                    others.pop(used, None)
        with without_advice():
            return model.replace(from_files | others)


def _combinations(grid: Mapping[str, list[Any]]) -> Iterator[Point]:
    return (dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values()))


def check(model: Model, given: Any, seeds: Any) -> tuple[Points, list[int]]:
    """A value that the model refuses at every point is a mistake, and stops the sweep here.

    One that is refused only at some, such as I.tau above some E.tau, becomes a row with its reason.
    """
    seeds = _listed(range(seeds) if isinstance(seeds, Integral) else seeds, "seeds", limits.TRIALS)
    if isinstance(given, Mapping):
        points = _checked_grid(model, given, len(seeds))
    else:
        points = _checked_list(model, as_points(given), len(seeds))
    _keep_files(model, points)
    return points, _distinct([to_seed(seed) for seed in seeds], "seeds")


def as_points(given: Any) -> list[Any]:
    """From a list, a DataFrame or the file of a table."""
    if isinstance(given, str | os.PathLike):
        path = as_path(given)
        return [_with_files_beside(point, path.parent) for point in points_in_file(path)]
    if hasattr(given, "columns"):
        given = points_in_table(given)
    return _listed(given, "the grid or the points", limits.GRID_POINTS)


def _with_files_beside(point: Point, folder: Path) -> Point:
    """A file is looked for beside the table that names it, and else in the working folder."""
    located = dict(point)
    for key, value in point.items():
        if names_a_file(key, value):
            beside = folder / as_path(value)
            if beside.exists() or not as_path(value).exists():
                located[key] = str(beside)
    return located


@without_advice()
def _checked_grid(model: Model, given: Mapping[str, Any], seeds: int) -> Points:
    expand(dict.fromkeys(given))  # for the message about a key that is not text
    grid = {key: _listed(values, key, limits.GRID_POINTS) for key, values in given.items()}
    _check_size(math.prod(map(len, grid.values())), seeds)
    for key, values in grid.items():
        for place, value in enumerate(values):
            valid = _first_valid(model, _combinations(grid | {key: [value]}))
            values[place] = _storable(valid, key, value, swept=grid)
        _distinct(values, key)
    return Points(grid=[[key, values] for key, values in grid.items()], points=None, files={})


@without_advice()
def _checked_list(model: Model, given: list[Any], seeds: int) -> Points:
    if not all(isinstance(point, Mapping) for point in given):
        raise InputError(
            'give a grid such as {"E.mu": [6, 14]}, or a list of points such as [{"E.mu": 6}]'
        )
    _check_size(len(given), seeds)
    keys = list(dict.fromkeys(key for point in given for key in point))
    for key in keys:  # a key that no point can have is misspelt
        _first_valid(model, (point for point in given if key in point))
    points = []
    for point in given:
        try:
            valid = model.replace(point)
        except InputError:
            valid = None
        # A key that this point leaves out gets the value that it has, so that every row replays.
        filled = {key: _held(valid, key) for key in keys} | dict(point)
        points.append({key: _storable(valid, key, filled[key], swept=keys) for key in filled})
    return Points(grid=None, points=_distinct(points, "points"), files={})


def _check_size(points: int, seeds: int) -> None:
    limits.refuse_above(limits.GRID_POINTS, points, "grid points", "split the sweep")
    limits.refuse_above(limits.TRIALS, points * seeds, "trials", "split the sweep")


def _listed(values: Any, what: str, limit: int) -> list[Any]:
    is_one_value = isinstance(values, str | Mapping) or getattr(values, "ndim", 1) == 0
    if is_one_value or not isinstance(values, Iterable):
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
    for point in itertools.islice(points, MOST_TRIED):
        try:
            return model.replace(point)
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _storable(valid: Model | None, key: str, value: Any, swept: Iterable[str]) -> Any:
    """Numbers, text, lists and dicts as given, and a path as its name.

    Anything else is stored as the model holds it.
    """
    if valid and _has_quantity(value):
        if not isinstance(value, Mapping):
            return _held(valid, key)
        return {name: _storable(valid, f"{key}.{name}", value[name], swept) for name in value}
    if key == "stimulus" and not isinstance(value, str | os.PathLike | Mapping | None):
        whole = _whole_stimulus({key: value}) if not isinstance(value, Stimulus) else dict(value)
        value = {name: whole[name] for name in whole if f"stimulus.{name}" not in swept}
    return _as_json(value)


def _whole_stimulus(overrides: Point) -> Point:
    return dict.fromkeys(Stimulus.model_fields) | merge({}, overrides)["stimulus"]


def _keep_files(model: Model, points: Points) -> None:
    """Read each swept file once, so that the sweep runs and replays even if it changes."""
    for point in points.in_order():
        for key, value in point.items():
            if not has_a_file(key, value) or _entry(key, point) in points.files:
                continue
            overrides = {name: point[name] for name in (key, *_reading_keys(key, point))}
            try:
                contents = _read(model, overrides)
            except InputError:  # the point's row will give this reason
                continue
            points.files[_entry(key, point)] = {name: _packed(contents[name]) for name in contents}


def _read(model: Model, overrides: Point) -> Point:
    """The overrides, with each file's contents in the place of its name."""
    changes = expand(overrides)
    read = flatten(merge({"features": model.features, "duration": model.duration}, overrides))
    del read["features"], read["duration"]
    return {name: None for name in changes if name not in HOW_TO_READ} | read


def has_a_file(key: str, value: Any) -> bool:
    return any(names_a_file(name, inner) for name, inner in flatten({key: value}).items())


def _reading_keys(key: str, point: Point) -> list[str]:
    """Those of the point that say how the file under `key` is read."""
    if key not in ("stimulus", "stimulus.values"):
        return []
    return [name for name in HOW_TO_READ if point.get(name) is not None]


def _entry(key: str, point: Point) -> str:
    how = [{name: point[name]} for name in _reading_keys(key, point)]
    return json.dumps([key, point[key], *how])


def _packed(value: Any) -> Any:
    is_large = isinstance(value, np.ndarray) and value.size > LARGE_ARRAY
    return packed(value) if is_large else _as_json(value)


def _unpacked(value: Any) -> Any:
    return unpacked(value) if isinstance(value, dict) and "base64" in value else value


def same_contents(contents: Point, other: Point) -> bool:
    """Of one swept file. A large array may be packed in one, and a list in the other."""
    return all(
        np.array_equal(_unpacked(contents.get(name)), _unpacked(other.get(name)))
        for name in contents.keys() | other.keys()
    )


def _has_quantity(value: Any) -> bool:
    if isinstance(value, Mapping):
        return any(map(_has_quantity, value.values()))
    return any(map(_has_quantity, value)) if isinstance(value, list | tuple) else has_unit(value)


def _as_json(value: Any) -> Any:
    if isinstance(value, Mapping | Section):
        return {key: _as_json(inner) for key, inner in dict(value).items()}
    if isinstance(value, Sequence) and not isinstance(value, str | bytes):
        return [_as_json(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    value = plain(getattr(value, "values", value))  # of a DataFrame or a Series
    is_plain = isinstance(value, str | int | float | list | None) and not has_unit(value)
    return value if is_plain else str(value)


def _held(model: Model | None, key: str) -> Any:
    held: Any = model
    for part in key.split("."):
        if part.isdecimal():  # an item of a list, for which one alone counts as the first
            items = held if isinstance(held, tuple) else (held,)
            held = items[int(part)] if int(part) < len(items) else None
        else:
            held = getattr(held, part, None)
    return _as_json(held)
