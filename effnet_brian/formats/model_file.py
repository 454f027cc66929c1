"""A model's keys as the plain data, and the TOML, that files hold."""

import json
from typing import Any

FORMAT = 3

# The format that first had each key. A file leaves such a key out while it is at its default, so
# that older releases still read every model that they could have made.
KEYS_SINCE = {
    "design": 2,
    "synapses": 2,
    "E.refractory": 2,
    "I.refractory": 2,
    "E.tau_m": 3,
    "I.tau_m": 3,
    "design.feedthrough": 3,
    "design.calibration": 3,
}
DEFAULTS: tuple[Any, ...] = (None, {}, "0 ms")  # of the keys above
SYNAPSE_KEYS_SINCE = {"rise": 3}


def stored(keys: dict[str, Any], synapses: dict[str, Any]) -> dict[str, Any]:
    """`keys` under the oldest format that holds them.

    `synapses` has only what is not at its default.
    """
    keys["synapses"] = synapses
    formats = [_format_of_values(keys)]
    for dotted_key, since in KEYS_SINCE.items():
        section_name, _, key = dotted_key.rpartition(".")
        section = keys.get(section_name) if section_name else keys
        if section is None:
            continue
        if section[key] in DEFAULTS:
            del section[key]
        else:
            formats.append(since)
    for transmission in synapses.values():
        formats += [SYNAPSE_KEYS_SINCE.get(key, 1) for key in transmission]
    return {"format": max(formats), **keys}


def _format_of_values(keys: dict[str, Any]) -> int:
    """The oldest format that knows these values of keys which every format has."""
    stimulus = keys["stimulus"]
    if keys["decoder_draw"] == "even" or (stimulus["kind"] == "array" and stimulus["stop"]):
        return 2
    return 1


def as_toml(keys: dict[str, Any], table: str = "") -> str:
    """A matrix gets a line per row, where TOML libraries give each number a line."""
    lines = []
    subtables = []
    for key, value in keys.items():
        if isinstance(value, dict):
            subtables.append(as_toml(value, f"{table}.{key}" if table else key))
        elif value is not None:
            lines.append(f"{key} = {_value(value)}\n")
    if table and lines:
        lines.insert(0, f"\n[{table}]\n")
    return "".join(lines + subtables)


def _value(value: Any) -> str:
    if isinstance(value, str):
        return '"' + "".join(map(_escaped, value)) + '"'
    if isinstance(value, list) and value and isinstance(value[0], list):
        return "[\n" + "".join(f"    {json.dumps(row)},\n" for row in value) + "]"
    return json.dumps(value)


def _escaped(character: str) -> str:
    if character.isprintable() and character not in '"\\':
        return character
    return f"\\U{ord(character):08X}"
