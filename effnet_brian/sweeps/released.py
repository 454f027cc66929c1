"""The points of sweep formats 1 to 3, as those releases ran them.

Formats 2 and 3 kept, for each value that named a file, the overrides that the file stood for.
"""

import json
from typing import Any

from ..formats.model_file import unpacked
from ..model.schema import Model
from .points import Point, Points, resolve

HOW_TO_READ = ("stimulus.time", "stimulus.columns", "stimulus.variable")


def upgraded_points(model: Model, held: dict[str, Any]) -> Points:
    points = Points(held["grid"], held.get("points"), resolved={})
    if files := held.get("files"):
        for place, point in enumerate(points.in_order()):
            if overrides := _with_contents(point, files):
                points.resolved[place] = resolve(model, overrides)
    return points


def _with_contents(point: Point, files: dict[str, Point]) -> Point:
    """The point with the contents of its files; or nothing, if it names none."""
    from_files: Point = {}
    others = dict(point)
    for key in point:
        reading_keys = []
        if key in ("stimulus", "stimulus.values"):
            reading_keys = [name for name in HOW_TO_READ if point.get(name) is not None]
        entry = json.dumps([key, point[key], *({name: point[name]} for name in reading_keys)])
        if entry not in files:
            continue
        for name, value in files[entry].items():
            is_packed = isinstance(value, dict) and "base64" in value
            from_files[name] = unpacked(value) if is_packed else value
        for used in (key, *reading_keys):
            others.pop(used, None)
    return from_files | others if from_files else {}
