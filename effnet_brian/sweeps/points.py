"""A sweep's points as data that JSON can hold, and the model of each.

A row's model is exactly `model.replace(point)`. Most points are numbers and text, which give that
model again at any time. For any other, such as one with a table or a file, the model is made once,
and the keys in which it differs from the sweep's are kept.
"""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..basics.errors import InputError, without_advice
from ..formats.model_file import packed, unpacked
from ..model.areas import model_from
from ..model.schema import Model
from ..model.section import as_keys

Point = dict[str, Any]
Keys = dict[str, Any]  # nested, as a model holds them


class Points(NamedTuple):
    """A grid or a list of labels: the values that the sweep's table shows."""

    grid: list[list[Any]] | None  # pairs of a key and its values
    points: list[Point] | None
    # By a point's place, if its labels are not the point itself: the keys in which its model
    # differs, or why there is no such model.
    resolved: dict[int, Keys | str]

    def in_order(self) -> Iterator[Point]:
        if self.points is not None:
            return iter(self.points)
        return combinations(dict(self.grid or []))

    @property
    def keys(self) -> list[str]:
        if self.points is not None:
            return list(dict.fromkeys(key for point in self.points for key in point))
        return [key for key, _ in self.grid or []]

    @property
    def size(self) -> int:
        if self.points is not None:
            return len(self.points)
        return math.prod(len(values) for _, values in self.grid or [])

    def model_at(self, model: Model, place: int, labels: Point) -> Model | str:
        """Or why that point has no model."""
        if place not in self.resolved:
            return model_or_reason(model, labels)
        changes = self.resolved[place]
        if isinstance(changes, str):
            return changes
        return model_from(_with_changes(as_keys(model), changes))


def combinations(grid: Mapping[str, list[Any]]) -> Iterator[Point]:
    return (dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values()))


@without_advice()
def model_or_reason(model: Model, point: Mapping[str, Any]) -> Model | str:
    try:
        return model.replace(point)
    except InputError as error:
        return str(error)


def resolve(model: Model, point: Mapping[str, Any]) -> Keys | str:
    """What `Points.resolved` holds for this point."""
    changed = model_or_reason(model, point)
    return changed if isinstance(changed, str) else _changes(as_keys(model), as_keys(changed))


def _changes(old: Keys, new: Keys) -> Keys:
    changes = {}
    for key, value in new.items():
        if isinstance(value, dict) and isinstance(old.get(key), dict):
            if inner := _changes(old[key], value):
                changes[key] = inner
        elif key not in old or not _is_same(old[key], value):
            changes[key] = value
    return changes


def _is_same(old: Any, new: Any) -> bool:
    if isinstance(old, np.ndarray) or isinstance(new, np.ndarray):
        return old is new or np.array_equal(old, new)
    if isinstance(old, dict) and isinstance(new, dict):
        return not _changes(old, new)
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(map(_is_same, old, new))
    return bool(old == new)


def _with_changes(keys: Keys, changes: Keys) -> Keys:
    for key, value in changes.items():
        is_section = isinstance(value, dict) and isinstance(keys.get(key), dict)
        keys[key] = _with_changes(keys[key], value) if is_section else value
    return keys


def to_json(points: Points) -> dict[str, Any]:
    """An array that many points share is held once, and known by its number."""
    numbers: dict[int, int] = {}
    arrays: list[dict[str, Any]] = []

    def without_arrays(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: without_arrays(inner) for key, inner in value.items()}
        if isinstance(value, list):
            return [without_arrays(item) for item in value]
        if not isinstance(value, np.ndarray):
            return value
        if id(value) not in numbers:
            numbers[id(value)] = len(arrays)
            arrays.append(packed(value))
        return {"array": numbers[id(value)]}

    resolved = without_arrays(points.resolved)
    return {"grid": points.grid, "points": points.points, "resolved": resolved, "arrays": arrays}


def from_json(held: dict[str, Any]) -> Points:
    arrays = [unpacked(stand_in) for stand_in in held["arrays"]]

    def with_arrays(value: Any) -> Any:
        if isinstance(value, list):
            return [with_arrays(item) for item in value]
        if not isinstance(value, dict):
            return value
        if "array" in value:
            return arrays[value["array"]]
        return {key: with_arrays(inner) for key, inner in value.items()}

    resolved = {int(place): with_arrays(keys) for place, keys in held["resolved"].items()}
    return Points(held["grid"], held["points"], resolved)
