"""Lay dotted overrides, or a file that extends another, over a model's keys."""

import os
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from .section import Section
from .stimulus import Stimulus
from .stimulus_table import read_stimulus
from .tables import read_matrix
from .values import has_unit

MATRICES = ("A", "B", "Gamma", "E.decoders", "I.decoders")
RIVALS = {"A": ("B", "a", "Gamma"), "B": ("A", "a", "Gamma"), "Gamma": ("A", "B")}


def merge(base: Mapping[str, Any], overrides: Mapping[str, Any] | None, folder: Path = Path()) -> dict[str, Any]:
    """`base` with `overrides` on top. Files that the overrides name are read from `folder`."""
    if not isinstance(overrides, Mapping | None):
        raise InputError(f'overrides must be a dict such as {{"E.mu": 6}}, not {overrides!r}')
    overrides, kept = dict(overrides or {}), _flatten(base)
    if not isinstance(overrides.get("stimulus", {}), Mapping):
        overrides = {"stimulus": _stimulus(overrides.pop("stimulus"), folder), **overrides}
        kept = _without(kept, "stimulus")
    changes = _flatten(overrides)
    if isinstance(changes.get("stimulus.values"), str | os.PathLike):
        changes = _flatten({"stimulus": _stimulus(changes.pop("stimulus.values"), folder)}) | changes
    if changes.get("stimulus.kind", kept.get("stimulus.kind")) != kept.get("stimulus.kind"):
        kept = _without(kept, "stimulus")
    if isinstance(changes.get("stimulus.amplitude"), list | tuple | np.ndarray):
        kept.pop("stimulus.feature", None)
    for key, value in changes.items():
        kept = _without(kept, key, *RIVALS.get(key, ()))
        if key in MATRICES and isinstance(value, str | os.PathLike):
            changes[key] = read_matrix(folder / Path(value).expanduser())
    return _nest({key: value for key, value in (kept | changes).items() if value is not None})


def _stimulus(source: Any, folder: Path) -> dict[str, Any]:
    """A whole stimulus, from a description, a file, a DataFrame or an array."""
    if source is None or isinstance(source, Stimulus):
        return dict(source or Stimulus())
    if isinstance(source, str | os.PathLike):
        return read_stimulus(folder / Path(source).expanduser())
    if hasattr(source, "columns"):
        return read_stimulus(source)
    if isinstance(source, np.ndarray) and source.ndim == 1:
        source = source[:, None]
    elif isinstance(source, list | tuple) and source and isinstance(source[0], Real) and not has_unit(source):
        source = [[value] for value in source]
    return {"kind": "array", "values": source}


def _flatten(tree: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in tree.items():
        if isinstance(value, Mapping | Section):
            flat |= _flatten(dict(value), f"{prefix}{key}.")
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
