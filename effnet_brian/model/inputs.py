"""A model with other inputs and another length, for each of thousands of trials.

`replace` would check and copy every key. These share all else with the model that they come from.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..basics.units import Milliseconds
from .protocols import by_key
from .schema import Area, Model
from .stimulus import Stimulus

_AN_ARRAY = Stimulus(kind="array", values=np.zeros((1, 1)))


def array_stimulus(values: np.ndarray, row: float) -> Stimulus:
    """`values` is known to be finite and read-only."""
    return _AN_ARRAY.model_copy(update={"values": values, "dt": Milliseconds(row)})


def with_inputs(model: Model, stimuli: Mapping[str, Stimulus], steps: int) -> Model:
    """The stimuli go by area, and are known to fit."""
    duration = Milliseconds(f"{steps * model.dt:.12g}")
    parts = {}
    for name, area in model.parts.items():
        timeless = area if steps == area.steps else _with_rows_stated(area)
        keys = {"duration": duration, "stimulus": stimuli.get(name, timeless.stimulus)}
        parts[name] = timeless.model_copy(update=keys)
    return model.with_parts(parts)


def signals_of(area: Area) -> dict[str, Stimulus]:
    """By their keys: the stimulus, and the waveform of each injection."""
    signals = {"stimulus": area.stimulus}
    for y, cells in area.populations.items():
        for key, injection in by_key(cells.inject, f"{y}.inject").items():
            if injection.waveform:
                signals[f"{key}.waveform"] = injection.waveform
    return signals


def _with_rows_stated(area: Area) -> Area:
    """An array may have had a row for each step without saying so, which another length undoes."""
    keys: dict[str, Any] = {
        f"{key}.dt": area.row_time_of(signal)
        for key, signal in signals_of(area).items()
        if signal.values is not None and signal.dt is None
    }
    return area.replace(keys) if keys else area
