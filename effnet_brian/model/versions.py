"""The oldest format of model files that can hold a model."""

from typing import Any

import numpy as np

Keys = dict[str, Any]

# The format that first had each key. A file leaves such a key out while it is at its default, so
# that older releases still read every model that they could have made.
KEYS_SINCE = {
    **{f"design.{key}": 5 for key in ("nonlinear.samples", "measured_for", "outdated_by")},
    **{f"design.{key}": 5 for key in ("rate_model", "accuracy", "reliability", "explained")},
    **{f"design.explained_{key}": 5 for key in ("median", "new_trials", "new_conditions")},
    **{f"design.wiring.{key}": 5 for key in ("checksum", "neurons", "output", "seed")},
    **{f"design.{key}": 4 for key in ("nonlinear", "fitted", "readout_tau")},
    **{f"design.{key}": 4 for key in ("lesion", "nrmse_lesioned")},
    "gains.echo_EE": 4,
    "gains.echo_EI": 4,
    "factored": 4,
    "packed_draws": 5,
    **{f"{y}.V_start_uniform": 4 for y in "EI"},
    "design.wiring": 4,
    "design.gain_I": 4,
    "design.feedthrough": 3,
    "design.calibration": 3,
    "design": 2,
    "synapses": 2,
    "stimulus.width": 3,
    **{f"{y}.refractory": 2 for y in "EI"},
    **{f"{y}.{key}": 3 for y in "EI" for key in ("tau_m", "inject.waveform", "silence.stop")},
}
SYNAPSE_KEYS_SINCE = {"rise": 3, "probability": 3}


def with_format(keys: Keys) -> Keys:
    """`keys` under the oldest format that holds them. This takes keys out of the dict given."""
    formats = [_format_of_values(keys)]
    for dotted_key, since in KEYS_SINCE.items():
        *section_names, key = dotted_key.split(".")
        section: Any = keys
        for name in section_names:
            section = section[name] if isinstance(section, dict) else None
        if not isinstance(section, dict):
            continue
        if _is_default(section[key]) or (section_names == ["gains"] and section[key] == 1):
            del section[key]
        else:
            formats.append(since)
    return {"format": max(formats), **keys}


def _is_default(value: Any) -> bool:
    if value is False:
        return True
    return not isinstance(value, np.ndarray) and value in (None, {}, [], "0 ms")


def _format_of_values(keys: Keys) -> int:
    """The oldest format that knows these values of keys which every format has."""
    formats = [1]
    stimulus = keys["stimulus"]
    if keys["decoder_draw"] == "even" or (stimulus["kind"] == "array" and stimulus["stop"]):
        formats.append(2)
    for cells in filter(None, (keys["E"], keys["I"])):
        if isinstance(cells["inject"], list) or isinstance(cells["silence"], list):
            formats.append(3)
    for transmission in keys["synapses"].values():
        formats += [SYNAPSE_KEYS_SINCE.get(key, 1) for key in transmission]
    return max(formats)
