"""A network and its target as plain data, for a result that has no model to build them from."""

from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

from ..basics.units import Milliseconds
from . import description, filters, signals, target, vectors

_MODULES = (description, filters, signals, target, vectors)
# The only classes that a file can ask for.
KINDS: dict[str, Any] = {
    name: kind for module in _MODULES for name, kind in vars(module).items() if is_dataclass(kind)
}


def as_data(network: description.Network, goal: target.Target) -> dict[str, Any]:
    """With a list of parts, each of which refers to earlier ones by their place."""
    parts: list[dict[str, Any]] = []
    place_of: dict[int, int] = {}

    def plain(value: Any) -> Any:
        if is_dataclass(value):
            if id(value) not in place_of:
                held = {item.name: plain(getattr(value, item.name)) for item in fields(value)}
                place_of[id(value)] = len(parts)
                parts.append({"kind": type(value).__name__, "fields": held})
            return {"part": place_of[id(value)]}
        if isinstance(value, np.ndarray):
            return {"array": value, "is_whole": value.dtype.kind == "i"}
        if isinstance(value, dict):
            return {"items": [[key, plain(inner)] for key, inner in value.items()]}
        if isinstance(value, Milliseconds):
            return {"ms": float(value)}
        if isinstance(value, tuple):
            return [plain(item) for item in value]
        return value.item() if isinstance(value, np.generic) else value

    return {"whole": plain((network, goal)), "parts": parts}


def from_data(held: dict[str, Any]) -> tuple[description.Network, target.Target]:
    parts: list[Any] = []

    def value_of(plain: Any) -> Any:
        match plain:
            case {"part": place}:
                return parts[place]
            case {"array": values, "is_whole": is_whole}:
                return np.array(values, int if is_whole else float)
            case {"items": items}:
                return {key: value_of(inner) for key, inner in items}
            case {"ms": time}:
                return Milliseconds(time)
            case list():
                return tuple(map(value_of, plain))
        return plain

    for part in held["parts"]:
        values = {name: value_of(plain) for name, plain in part["fields"].items()}
        if "populations" in values and (limit := values.pop("max_rate", None)):  # of format 4
            held_cells = values["populations"].items()
            values["populations"] = {y: replace(cells, max_rate=limit) for y, cells in held_cells}
        parts.append(KINDS[part["kind"]](**values))
    network, goal = value_of(held["whole"])
    return network, goal
