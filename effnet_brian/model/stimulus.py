"""The description of the input s(t)."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ..units import Milliseconds
from .section import Section
from .values import Count, Frequency, NotNegative, Number, Positive, RateMatrix, Rates, Time

_WAVE = {"amplitude", "feature", "start", "stop"}
KEYS = {  # kind: (the keys that it needs, the keys that it may have)
    "none": (set(), set()),
    "constant": ({"amplitude"}, {"feature"}),
    "step": ({"amplitude", "start"}, _WAVE),
    "sinusoid": ({"amplitude", "frequency"}, _WAVE | {"phase"}),
    "ou": ({"amplitude", "tau"}, _WAVE),
    "array": ({"values"}, {"dt", "start", "stop"}),
}


class Stimulus(Section):
    """The input s(t), per ms. It is 0 before ``start``, from ``stop`` on, and past an array's last row.

    kind: "none", "constant", "step", "sinusoid", "ou" (Ornstein-Uhlenbeck) or "array". docs/model.md has their keys.
    amplitude, values: per ms; for a designed model, in the units of its typical input.
    start, stop, tau, dt: times with their unit. frequency: in Hz. phase: in radians.

    >>> Stimulus(kind="step", amplitude=0.4, feature=0, start="200 ms", stop="1 s").stop
    1000 ms
    """

    kind: Literal["none", "constant", "step", "sinusoid", "ou", "array"] = "none"
    amplitude: Rates | None = None  # one number, or one per feature; for "ou", the deviation
    feature: Annotated[Count, Field(ge=0)] | None = None  # drive this feature alone, counted from 0
    start: Time | None = None
    stop: Time | None = None
    frequency: Annotated[Frequency, NotNegative] | None = None
    phase: Number | None = None  # radians, at time 0
    tau: Annotated[Time, Positive] | None = None
    values: RateMatrix | None = None  # a row per time, a column per feature
    dt: Annotated[Time, Positive] | None = None  # how long each row is held

    @model_validator(mode="after")
    def _check(self) -> Self:
        needed, allowed = KEYS[self.kind]
        given = {key for key, value in self if value is not None} - {"kind"}
        if needed - given:
            raise ValueError(f"kind {self.kind!r} needs {' and '.join(sorted(needed - given))}")
        if stray := given - needed - allowed:
            raise ValueError(f"kind {self.kind!r} has no use for {' or '.join(sorted(stray))}")
        if self.stop is not None and self.stop <= (self.start or 0):
            raise ValueError(f"stop ({self.stop}) must come after start ({self.start or '0 ms'})")
        if self.feature is not None and isinstance(self.amplitude, np.ndarray):
            raise ValueError(
                "give one amplitude and a feature, or an amplitude per feature; not both"
            )
        return self

    def check_fits(self, features: int, dt: float, steps: int, row_time: float | None) -> None:
        if isinstance(self.amplitude, np.ndarray) and len(self.amplitude) != features:
            raise ValueError(
                f"stimulus.amplitude has {len(self.amplitude)} values for {features} features"
            )
        if (self.feature or 0) >= features:
            raise ValueError(
                f"stimulus.feature = {self.feature}: features run from 0 to {features - 1}"
            )
        if self.values is None:
            return
        rows, columns = self.values.shape
        if columns != features:
            hint = (
                "it looks transposed"
                if rows == features
                else "a time column needs a header such as time_ms"
            )
            raise ValueError(
                f"the stimulus has {rows} rows and {columns} columns, but needs a row per time and "
                f"a column for each of the {features} features; {hint}"
            )
        if row_time is None:
            raise ValueError(
                f"the stimulus has {rows} rows and the run {steps} steps of {dt}; say how long a row lasts "
                f"with a time column or stimulus.dt, or set duration to {Milliseconds(rows * dt)}"
            )
        if row_time < dt:
            raise ValueError(
                f"the stimulus is sampled every {row_time}, finer than dt = {dt}; lower dt"
            )

    def amplitudes(self, features: int) -> Any:
        chosen = np.ones(features) if self.feature is None else np.arange(features) == self.feature
        return chosen * (0.0 if self.amplitude is None else self.amplitude)
