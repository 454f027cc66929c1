"""A trial's labels as JSON holds them, and as columns beside those of a file or a table."""

import json
from collections.abc import Collection, Mapping
from typing import Any

from ..basics.errors import advise
from ..basics.units import Milliseconds


def labels_as_data(labels: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: {"ms": float(value)} if isinstance(value, Milliseconds) else value
        for name, value in labels.items()
    }


def labels_from_data(held: Mapping[str, Any]) -> dict[str, Any]:
    return {name: _from_data(value) for name, value in held.items()}


def _from_data(value: Any) -> Any:
    if isinstance(value, dict):
        return Milliseconds(value["ms"])
    return tuple(map(_from_data, value)) if isinstance(value, list) else value


def as_cell(value: Any) -> Any:
    """For a file or a table that holds only numbers and text."""
    if isinstance(value, Milliseconds):
        return float(value)
    return json.dumps(value) if isinstance(value, tuple) else value


def column_names(
    labels: Collection[str], taken: Collection[str], forbidden: str = ""
) -> dict[str, str]:
    """For each label its own name, unless that is `taken` or has a `forbidden` letter."""
    names: dict[str, str] = {}
    for label in labels:
        name = "".join("_" if letter in forbidden else letter for letter in label)
        while name in taken or name in names.values() or (name != label and name in labels):
            name = f"label_{name}"
        if name != label:
            advise(
                f"The label {label!r} has the column {name!r}, since its own name cannot be used."
            )
        names[label] = name
    return names
