"""The one door by which what a user gives becomes a model's values.

Overrides, model files, the constructors, flags and a sweep's points all pass through `merge`.
"""

import json
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..basics import limits
from ..basics.errors import InputError
from .section import Numbered, Section
from .sources import MATRICES, READING_KEYS, Unread, as_matrix, as_values, is_signal, read_signals

Flat = dict[str, Any]  # by dotted key

# Giving the computation in one form removes the others.
RIVALS = {"A": ("B", "a", "Gamma"), "B": ("A", "a", "Gamma"), "Gamma": ("A", "B")}
# These take one section or a list. In dotted keys, the items of a list have numbers.
LISTS = ("E.inject", "E.silence", "I.inject", "I.silence")


def merge(base: Mapping[str, Any], overrides: Mapping[str, Any] | None) -> dict[str, Any]:
    """`base` with `overrides` on top, and with every file read."""
    keys = laid_over(base, overrides, Path())
    read_signals(keys)
    return keys


def laid_over(
    base: Mapping[str, Any], overrides: Mapping[str, Any] | None, folder: Path
) -> dict[str, Any]:
    """As `merge`, but stimuli are still Unread. The overrides name files from `folder`."""
    changes = expand(overrides, folder)
    kept = {key: value for key, value in flatten(base).items() if value is not None}
    for key in LISTS:
        kept = _in_the_form_of(changes, kept, key)
    for key in [key.removesuffix(".kind") for key in changes if key.endswith(".kind")]:
        if changes[f"{key}.kind"] != kept.get(f"{key}.kind"):  # another kind has other keys
            kept = _without(kept, key)
    if isinstance(changes.get("stimulus.amplitude"), list | tuple | np.ndarray):
        kept.pop("stimulus.feature", None)
    for key, value in changes.items():
        kept = _without(kept, key)
        if value is not None and key in RIVALS:
            kept = _without(kept, *RIVALS[key])
    for key, value in changes.items():
        if isinstance(value, Unread):
            changes[key] = _taking_over(value, kept, key.removesuffix(".values"))
    return _nested({key: value for key, value in (kept | changes).items() if value is not None})


def _taking_over(unread: Unread, kept: Flat, signal: str) -> Unread:
    """A new source's own clock comes before the dt and the start that were there."""
    for key in READING_KEYS:
        kept.pop(f"{signal}.{key}", None)
    earlier = {key: kept.pop(f"{signal}.{key}", None) for key in ("dt", "start")}
    return replace(unread, earlier=earlier)


def _in_the_form_of(changes: Flat, kept: Flat, key: str) -> Flat:
    """Make what is kept under `key` a list, or not, as the changes take it to be."""
    changed = [name for name in changes if name.startswith(f"{key}.")]
    held = [name for name in kept if name.startswith(f"{key}.")]
    if not changed or not held or _is_numbered(changed[0], key) == _is_numbered(held[0], key):
        return kept
    if _is_numbered(changed[0], key):
        as_first_item = {name.replace(key, f"{key}.0", 1): kept[name] for name in held}
        return _without(kept, key) | as_first_item
    if f"{key}.neurons" in changes:
        return _without(kept, key)
    example = changed[0].replace(key, f"{key}.0", 1)
    raise InputError(f"{key} is a list, so {changed[0]} must say which item, as in {example}")


def _is_numbered(name: str, key: str) -> bool:
    return bool(re.match(r"\.[0-9]+(\.|$)", name.removeprefix(key)))


def expand(overrides: Mapping[str, Any] | None, folder: Path = Path()) -> Flat:
    """The same overrides with a dotted key for each value, and with matrices read."""
    if not isinstance(overrides, Mapping | None):
        raise InputError(f'overrides must be a dict such as {{"E.mu": 6}}, not {overrides!r}')
    limits.refuse_deep_nesting(overrides, "a value among the overrides")
    given = flatten(overrides or {})
    implied: Flat = {}
    changes: Flat = {}
    for key, value in given.items():
        signal = key.removesuffix(".values")
        if key in MATRICES:
            changes[key] = as_matrix(key, value, folder)
        elif value is None or not is_signal(signal):
            changes[key] = value
        else:
            if key == signal:  # a whole stimulus leaves nothing of the old one
                implied[signal] = None
            implied[f"{signal}.kind"] = "array"
            changes[f"{signal}.values"] = as_values(value, folder)
    return implied | changes


def from_cell(key: str, value: Any) -> Any:
    """A sweep's table holds NumPy's scalars, and lists and dicts as JSON."""
    if isinstance(value, str) and value.startswith(("[", "{")) and key != "description":
        with suppress(ValueError, RecursionError):
            value = json.loads(value)
        limits.refuse_deep_nesting(value, key)
    return value.item() if isinstance(value, np.bool_) else value


def flatten(tree: Mapping[str, Any], prefix: str = "") -> Flat:
    flat: Flat = {}
    for name, given in tree.items():
        if not isinstance(name, str) and not prefix:
            raise InputError(
                f'the key {name!r} must be text such as "E.mu"; to vary keys together, give a list '
                "of points"
            )
        key = f"{prefix}{name}"
        what = f"the parts of the key {key[:40]}"
        limits.refuse_above(limits.NESTING, key.count(".") + 1, what, "no key is nested so deeply")
        value = from_cell(key, given)
        if isinstance(value, Mapping | Section):
            flat |= flatten(dict(value), f"{key}.")
        elif key in LISTS and _is_list_of_sections(value):
            flat[key] = None  # a new list leaves nothing of the old one
            flat |= flatten({str(place): item for place, item in enumerate(value)}, f"{key}.")
        else:
            flat[key] = value
    return flat


def _is_list_of_sections(value: Any) -> bool:
    is_list = isinstance(value, list | tuple)
    return is_list and all(isinstance(item, Mapping | Section) for item in value)


def _without(flat: Flat, *keys: str) -> Flat:
    inside = tuple(f"{key}." for key in keys)
    return {key: value for key, value in flat.items() if not f"{key}.".startswith(inside)}


def _nested(flat: Flat) -> dict[str, Any]:
    tree: dict[str, Any] = {}
    for key, value in flat.items():
        *parents, last = key.split(".")
        branch = tree
        for parent in parents:
            branch = branch.setdefault(parent, {})
            if not isinstance(branch, dict):
                raise InputError(f"unknown key {key!r}; {parent} is a value, with no keys inside")
        branch[last] = value
    for y, name in (key.split(".") for key in LISTS):
        items = tree[y].get(name) if isinstance(tree.get(y), dict) else None
        if isinstance(items, dict) and all(map(str.isdecimal, items)):
            places = sorted(items, key=int)
            tree[y][name] = Numbered(items[place] for place in places)
            tree[y][name].numbers = [int(place) for place in places]
    return tree
