"""A model's keys as the plain data, and the TOML, that files hold."""

import json
from typing import Any

FORMAT = 2


def stored(keys: dict[str, Any], synapses: dict[str, Any]) -> dict[str, Any]:
    """`keys` under the oldest format that holds them. `synapses` has only what is not at its default."""
    newer = keys["decoder_draw"] == "even" or (
        keys["stimulus"]["kind"] == "array" and keys["stimulus"]["stop"]
    )
    keys["synapses"] = synapses
    since_format_2 = [
        (keys, "design"),
        (keys, "synapses"),
        *((keys[y], "refractory") for y in "EI" if keys[y]),
    ]
    for part, key in since_format_2:
        if part[key] in (None, {}, "0 ms"):
            del part[key]
        else:
            newer = True
    return {"format": 2 if newer else 1, **keys}


def as_toml(keys: dict[str, Any], table: str = "") -> str:
    """A matrix gets a line per row, where TOML libraries give each number a line."""
    lines = [
        f"{key} = {_value(value)}\n"
        for key, value in keys.items()
        if not isinstance(value, dict | None)
    ]
    tables = [
        as_toml(value, f"{table}{key}.") for key, value in keys.items() if isinstance(value, dict)
    ]
    return "".join([f"\n[{table[:-1]}]\n"] * bool(table and lines) + lines + tables)


def _value(value: Any) -> str:
    if isinstance(value, str):
        escaped = (
            each if each.isprintable() and each not in '"\\' else f"\\U{ord(each):08X}"
            for each in value
        )
        return f'"{"".join(escaped)}"'
    if isinstance(value, list) and value and isinstance(value[0], list):
        return "[\n" + "".join(f"    {json.dumps(row)},\n" for row in value) + "]"
    return json.dumps(value)
