"""What stands for a point's value in a sweep's table: an override that gives the value again."""

import os
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from ..model.overrides import flatten, merge
from ..model.schema import Model
from ..model.section import Section
from ..model.sources import is_signal, names_a_file
from ..model.values import plain

NUMBERS_AND_TEXT = (type(None), bool, int, float, str, np.bool_, np.str_, np.int64, np.float64)


def is_own_label(key: str, value: Any) -> bool:
    """Whether JSON holds the value as it is, and it does not rest on a file."""
    return _is_json(value) and not has_a_file(key, value)


def has_a_file(key: str, value: Any) -> bool:
    return any(names_a_file(name, inner) for name, inner in flatten({key: value}).items())


def _is_json(value: Any) -> bool:
    if type(value) is dict:
        return all(isinstance(key, str) and _is_json(value[key]) for key in value)
    return all(map(_is_json, value)) if type(value) is list else type(value) in NUMBERS_AND_TEXT


def label_of(valid: Model | None, key: str, value: Any, swept: Collection[str]) -> Any:
    """Numbers, text, lists and dicts as they were given, and a path as its name.

    Anything else is given as the model `valid` holds it, without the keys that are `swept` apart.
    """
    if valid is None or _is_json(value) or isinstance(value, os.PathLike):
        return _as_json(value)
    if isinstance(value, Mapping):
        return {name: label_of(valid, f"{key}.{name}", value[name], swept) for name in value}
    if isinstance(value, list | tuple) and all(isinstance(item, Mapping) for item in value):
        return [label_of(valid, f"{key}.{k}", item, swept) for k, item in enumerate(value)]
    label = held_label(valid, key)
    if is_signal(key) and isinstance(label, dict):
        return {name: label[name] for name in label if f"{key}.{name}" not in swept}
    if key.endswith(".values") and label and _has_a_clock(value):
        return _with_clock(_held(valid, key.removesuffix(".values")))
    return label


def held_label(model: Model | None, key: str) -> Any:
    return _as_json(_held(model, key))


def _held(model: Model | None, key: str) -> Any:
    held: Any = model
    for part in key.split("."):
        if part.isdecimal():  # an item of a list, for which one alone counts as the first
            items = held if isinstance(held, tuple) else (held,)
            held = items[int(part)] if int(part) < len(items) else None
        elif isinstance(held, dict):
            held = held.get(part)
        else:
            held = getattr(held, part, None)
    return held


def _has_a_clock(table: Any) -> bool:
    try:
        return "dt" in merge({}, {"stimulus": table})["stimulus"]
    except ValueError:  # it can be read only as other keys of the point say
        return False


def _with_clock(signal: Any) -> list[dict[str, float]]:
    """An array stimulus as a table with a dict for each row."""
    rows = []
    for place, values in enumerate(signal.values.tolist()):
        time = float(f"{(signal.start or 0) + place * signal.dt:.12g}")
        rows.append({"time_ms": time} | {f"s_{k}": value for k, value in enumerate(values)})
    return rows


def _as_json(value: Any) -> Any:
    if isinstance(value, Mapping | Section):
        return {str(key): _as_json(inner) for key, inner in dict(value).items()}
    if isinstance(value, list | tuple):
        return [_as_json(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    is_bare = type(value) is np.ndarray and value.dtype.kind in "biuf"
    if is_bare or isinstance(value, np.number | np.bool_ | float):
        value = plain(value)
    return value if isinstance(value, str | int | float | list | None) else str(value)
