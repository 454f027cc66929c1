"""Lay dotted overrides, or a file that extends another, over a model's keys."""

import json
import os
from collections.abc import Mapping
from contextlib import suppress
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..formats.tables.columns import read_matrix, read_stimulus
from ..formats.writing import as_path
from .section import Section
from .stimulus import Stimulus
from .values import has_unit

MATRICES = (
    "A",
    "B",
    "Gamma",
    "E.decoders",
    "I.decoders",
    "design.input_matrix",
    "design.output_matrix",
    "design.feedthrough",
)
RIVALS = {"A": ("B", "a", "Gamma"), "B": ("A", "a", "Gamma"), "Gamma": ("A", "B")}


def merge(
    base: Mapping[str, Any], overrides: Mapping[str, Any] | None, folder: Path = Path()
) -> dict[str, Any]:
    """`base` with `overrides` on top. Files that the overrides name are read from `folder`."""
    changes, kept = expand(overrides, folder), flatten(base)
    if changes.get("stimulus.kind", kept.get("stimulus.kind")) != kept.get("stimulus.kind"):
        kept = _without(kept, "stimulus")
    if isinstance(changes.get("stimulus.amplitude"), list | tuple | np.ndarray):
        kept.pop("stimulus.feature", None)
    for key, value in changes.items():
        kept = _without(kept, key, *(() if value is None else RIVALS.get(key, ())))
    return _nest({key: value for key, value in (kept | changes).items() if value is not None})


def expand(overrides: Mapping[str, Any] | None, folder: Path = Path()) -> dict[str, Any]:
    """The same overrides with a dotted key for each value, and with no file left to read."""
    if not isinstance(overrides, Mapping | None):
        raise InputError(f'overrides must be a dict such as {{"E.mu": 6}}, not {overrides!r}')
    overrides = {key: _from_cell(key, value) for key, value in (overrides or {}).items()}
    if not isinstance(
        overrides.get("stimulus", {}), Mapping
    ):  # a whole stimulus leaves nothing of the old one
        whole = dict.fromkeys(Stimulus.model_fields) | _stimulus(overrides.pop("stimulus"), folder)
        overrides = {"stimulus": whole, **overrides}
    changes = flatten(overrides)
    values = changes.get("stimulus.values")
    if isinstance(values, str | os.PathLike) or hasattr(values, "__array__"):
        read = _stimulus(changes.pop("stimulus.values"), folder)
        changes = {
            f"stimulus.{key}": value for key, value in read.items() if value is not None
        } | changes
    for key in changes.keys() & MATRICES:
        if isinstance(changes[key], str | os.PathLike):
            changes[key] = read_matrix(
                folder / as_path(changes[key]), key, shape_is_checked="output" not in key
            )
        elif hasattr(changes[key], "columns"):
            changes[key] = read_matrix(changes[key].reset_index(drop=True), key)
    return changes


def _from_cell(key: Any, value: Any) -> Any:
    """A sweep's table holds NumPy's scalars, and lists and dicts as JSON."""
    if not isinstance(key, str):
        raise InputError(
            f'the key {key!r} must be text such as "E.mu"; to vary keys together, give a list of points'
        )
    if isinstance(value, str) and value.startswith(("[", "{")) and key != "description":
        with suppress(ValueError, RecursionError):
            return json.loads(value)
    return value.item() if isinstance(value, np.bool_) else value


def _stimulus(source: Any, folder: Path) -> dict[str, Any]:
    """The keys of a stimulus, from a description, a file, a table or an array."""
    if source is None or isinstance(source, Stimulus):
        return dict(source or Stimulus())
    if isinstance(source, str | os.PathLike):
        return read_stimulus(folder / as_path(source))
    if (
        isinstance(source, list | tuple)
        and source
        and isinstance(source[0], Real | np.bool_)
        and not has_unit(source)
    ):
        return read_stimulus(source)
    if hasattr(source, "iloc") or (hasattr(source, "__array__") and not has_unit(source)):
        return read_stimulus(source)
    return {
        "kind": "array",
        "values": source[:, None] if getattr(source, "ndim", 0) == 1 else source,
    }


def flatten(tree: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in tree.items():
        if isinstance(value, Mapping | Section):
            flat |= flatten(dict(value), f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def _without(flat: dict[str, Any], *keys: str) -> dict[str, Any]:
    inside = tuple(f"{key}." for key in keys)
    return {key: value for key, value in flat.items() if not f"{key}.".startswith(inside)}


def _nest(flat: dict[str, Any]) -> dict[str, Any]:
    tree: dict[str, Any] = {}
    for key, value in flat.items():
        *parents, last = key.split(".")
        branch = tree
        for parent in parents:
            branch = branch.setdefault(parent, {})
            if not isinstance(branch, dict):
                raise InputError(f"unknown key {key!r}; {parent} is a value, with no keys inside")
        branch[last] = value
    return tree
