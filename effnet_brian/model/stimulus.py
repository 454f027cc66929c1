"""The description of a signal in time: the input s(t), or the waveform of an injection."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ..basics.units import MS_PER_SECOND, Milliseconds
from ..formats.tables import instructions
from .overrides import merge
from .section import Section
from .values import Count, Frequency, NotNegative, Number, Positive, RateMatrix, Rates, Time

_WAVE = {"amplitude", "feature", "start", "stop"}
KEYS = {  # by kind: the keys that it needs, and the keys that it may have
    "none": (set(), set()),
    "constant": ({"amplitude"}, {"feature"}),
    "step": ({"amplitude", "start"}, _WAVE),
    "sinusoid": ({"amplitude", "frequency"}, _WAVE | {"phase"}),
    "pulses": ({"amplitude", "frequency", "width"}, _WAVE),
    "ou": ({"amplitude", "tau"}, _WAVE),
    "array": ({"values"}, {"dt", "start", "stop"}),
}


class Stimulus(Section):
    """The input s(t). It is 0 before ``start``, from ``stop`` on, and past an array's last row.

    Wherever a Stimulus is asked for, a dict of its keys will do.

    Parameters
    ----------
    kind : {"none", "constant", "step", "sinusoid", "pulses", "ou", "array"}
        "ou" is Ornstein-Uhlenbeck noise. Each kind takes only the keys that it has a use for.
    amplitude, values : numbers
        Per ms. For a designed model they are in the units of its typical input. `values` may
        be any table or its file, and a time column there gives `dt` and `start`.
    time, columns, variable
        How that table is to be read, where it leaves a doubt.
    feature : int
        The one feature to drive, counted from 0.
    start, stop, width, tau, dt : times with their unit
    frequency : float
        In Hz.
    phase : float
        In radians.

    Examples
    --------
    >>> eb.Stimulus(kind="step", amplitude=0.4, feature=0, start="200 ms", stop="1 s").stop
    1000 ms
    """

    passing_keys = instructions.KEYS

    kind: Literal["none", "constant", "step", "sinusoid", "pulses", "ou", "array"] = "none"
    """The shape of the signal."""
    amplitude: Rates | None = None
    """One number, or one per feature, per ms. For "ou" it is the standard deviation."""
    feature: Annotated[Count, Field(ge=0)] | None = None
    """Drive this feature alone, counted from 0."""
    start: Time | None = None
    """When the signal comes on. The first pulse, or an array's first row, is at this time."""
    stop: Time | None = None
    """When the signal goes off."""
    frequency: Annotated[Frequency, NotNegative] | None = None
    """Of a sinusoid or of pulses, in Hz."""
    phase: Number | None = None
    """Of a sinusoid at time 0, in radians."""
    tau: Annotated[Time, Positive] | None = None
    """The correlation time of "ou" noise, which starts at 0."""
    values: RateMatrix | None = None
    """An array's rows, one per time with a column per feature; or a file that holds them."""
    dt: Annotated[Time, Positive] | None = None
    """How long each row of an array is held."""
    width: Annotated[Time, Positive] | None = None
    """How long each pulse lasts."""

    @classmethod
    def _from_user(cls, fields: dict[str, Any]) -> dict[str, Any]:
        return dict(merge({}, {"stimulus": fields}).get("stimulus", {}))

    @model_validator(mode="after")
    def _check(self) -> Self:
        needed, allowed = KEYS[self.kind]
        given = {key for key, value in self if value is not None} - {"kind"}
        if missing := sorted(needed - given):
            raise ValueError(f"kind {self.kind!r} needs {' and '.join(missing)}")
        if stray := sorted(given - needed - allowed):
            raise ValueError(f"kind {self.kind!r} has no use for {' or '.join(stray)}")
        if self.stop is not None and self.stop <= (self.start or 0):
            raise ValueError(f"stop ({self.stop}) must come after start ({self.start or '0 ms'})")
        if self.feature is not None and isinstance(self.amplitude, np.ndarray):
            raise ValueError("give one amplitude and a feature, or one per feature; not both")
        if self.width and not self.frequency:
            raise ValueError(
                "pulses need a frequency above 0; a single pulse is a step with a stop"
            )
        if self.width and self.frequency and self.width > MS_PER_SECOND / self.frequency:
            raise ValueError(f"pulses of {self.width} would overlap at {self.frequency:g} Hz")
        return self

    def amplitudes(self, features: int) -> Any:
        """One for each feature."""
        amplitudes = np.zeros(features)
        if self.amplitude is not None:
            amplitudes[slice(None) if self.feature is None else self.feature] = self.amplitude
        return amplitudes

    def ended_at(self, time: Milliseconds) -> "Stimulus":
        """The same until `time`, and 0 from then on."""
        if self.kind == "none" or (self.stop is not None and self.stop <= time):
            return self
        if (self.start or 0) >= time:
            return Stimulus()
        changes: dict[str, Any] = {"stop": time}
        if self.kind == "constant":
            changes |= {"kind": "step", "start": "0 ms"}
        return Stimulus(**(dict(self) | changes))


def whole_stimulus(stimulus: Any) -> Any:
    """The argument `stimulus` as an override, which keeps no key of the model's stimulus."""
    if not isinstance(stimulus, Mapping):
        return stimulus
    kind = "array" if "values" in stimulus else "none"
    return {**dict.fromkeys(Stimulus.model_fields), "kind": kind, **stimulus}
