"""The sizes, the step and the typical input of a design, as the keys of a model."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..basics import limits
from ..basics.errors import InputError, notice
from ..basics.units import MS_PER_SECOND, Milliseconds
from ..model.overrides import merge
from ..model.stimulus import Stimulus, whole_stimulus
from ..model.values import positive, to_count, to_number, to_time

RATE = 18  # Hz, of the E neurons, unless the user says
DURATION = 1000  # ms, likewise
BARE_ROW = 0.02  # ms: how long a row lasts in an array that comes with no time at all
E_PER_I = 4  # as in cortex
TURN_PER_STEP = 0.05  # radians, at most, of the system's fastest mode
SPIKES_PER_STEP = 0.25  # of the E population on average, where only one is allowed
ROUND_STEPS = (5, 2.5, 2, 1)  # times a power of ten: these divide round times


@dataclass(frozen=True)
class Budget:
    """What the network may spend, and the input that it is for."""

    n: int
    rate: float  # Hz
    stimulus: Stimulus
    duration: float  # ms

    def keys(self, A: np.ndarray, longest_step: float, overrides: dict[str, Any]) -> dict[str, Any]:
        """The model's keys, with a step that is at most `longest_step` ms."""
        fastest = np.abs(np.linalg.eigvals(A)).max()
        bounds = [longest_step, self.stimulus.dt or math.inf]
        if fastest:
            bounds.append(TURN_PER_STEP / fastest)
        if overrides.get("one_spike_per_step"):
            bounds.append(MS_PER_SECOND * SPIKES_PER_STEP / (self.n * self.rate))
        dt = _step(min(bounds), overrides)
        steps = math.ceil(self.duration / dt - 1e-6)  # not one more for a rounding error
        return {
            "E.n": self.n,
            "I.n": max(self.n // E_PER_I, 2 * len(A)),  # a pair of opposites for each state
            "dt": Milliseconds(dt),
            "duration": Milliseconds(dt * steps),
            "stimulus": self.stimulus,
            "design.rate": self.rate,
            "design.row": self.stimulus.dt,
        }


def read_budget(
    *, stimulus: Any, duration: Any, n: Any, rate: Any, overrides: dict[str, Any]
) -> Budget:
    """The budget from `design`'s arguments. An override takes the place of its argument."""
    n = to_count(overrides.get("E.n", n), "n", limits.NEURONS)
    rate = overrides.get("design.rate", rate)
    if rate is not None:
        rate = _above_zero("rate", rate, lambda value: to_number(value, "Hz"))
    duration = overrides.get("duration", duration)
    if duration is not None:
        duration = _above_zero("duration", duration, to_time)

    changes = {key: value for key, value in overrides.items() if is_of_the_stimulus(key)}
    keys = merge({}, {"stimulus": whole_stimulus(stimulus), "duration": duration, **changes})
    typical = Stimulus(**keys.get("stimulus", {}))
    if typical.values is not None:
        rows = len(typical.values)
        row = typical.dt or Milliseconds(duration / rows if duration else BARE_ROW)
        if not typical.dt and not duration:
            notice(
                f"The typical input has no time column, so each of its {rows:,} rows is taken to "
                f"last {row}, and the whole {Milliseconds(rows * row)}. If that is not so, give "
                "stimulus.dt among the overrides, or the duration."
            )
        end = (typical.start or 0) + row * rows
        duration = duration or end
        typical = typical.model_copy(update={"dt": row})
    return Budget(n=n, rate=rate or RATE, stimulus=typical, duration=duration or DURATION)


def is_of_the_stimulus(key: str) -> bool:
    return key.partition(".")[0] == "stimulus"


def _above_zero(name: str, value: Any, read: Callable[[Any], float]) -> float:
    try:
        return positive(read(value))
    except ValueError as error:
        raise InputError(f"{name} = {value!r}: {error}") from None


def _step(longest: float, overrides: dict[str, Any]) -> float:
    """The longest round step that divides each delay, and resolves each time constant."""
    times = {}
    for key, value in overrides.items():
        with suppress(ValueError):  # it is no time, or the model will say what is wrong with it
            times[key] = to_time(value)
    if times.get("dt"):
        return times["dt"]
    delays = [time for key, time in times.items() if key.endswith(("delay", "duration"))]
    constants = [time for key, time in times.items() if key.endswith((".tau", ".rise", ".tau_m"))]
    longest = min([longest, *(time / 2 for time in constants if time)])

    decade = 10.0 ** math.floor(math.log10(longest) + 1e-9)
    round_steps = [factor * size for size in (decade, decade / 10) for factor in ROUND_STEPS]
    round_steps = [step for step in round_steps if step <= longest * (1 + 1e-8)]
    # A delay such as 1/3 ms has no round divisor, so its own fractions are tried too.
    fractions = [delay / math.ceil(delay / longest) for delay in delays if delay]
    for step in [*round_steps, *fractions]:
        if all(abs(delay / step - round(delay / step)) < 1e-6 for delay in delays):
            return step
    return round_steps[0]  # the model then names the time that it does not divide
