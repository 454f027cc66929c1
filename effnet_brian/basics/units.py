"""How numbers and times are written, in models and in tables alike."""

import math

NUMBER = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
MS_PER_SECOND = 1e3
MS_PER = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], MS_PER_SECOND),
    **dict.fromkeys(["ms", "msec", "msecond", "millisecond", "milliseconds"], 1.0),
    **dict.fromkeys(["us", "usec", "usecond", "microseconds", "\u00b5s", "\u03bcs"], 1e-3),
}
TIME = rf"\s*({NUMBER})\s*\*?\s*({'|'.join(MS_PER)})\s*"

STEP_ROUNDING = 1e-6  # of a step: what dividing one time by another may be off by

# The package counts in ms and mV, and Brian2 in seconds and volts.
MILLI = 1e-3
KILO = 1e3


class Milliseconds(float):
    """A time in ms. Unlike a bare float, it is accepted wherever a time is asked for."""

    def __repr__(self) -> str:
        return f"{float(self):.12g} ms"


def first_step_from(time: float, dt: float) -> int:
    """The first step that starts at or after `time`."""
    return math.ceil(time / dt - STEP_ROUNDING)


def is_whole_steps(time: float, dt: float) -> bool:
    steps = time / dt
    tolerance = STEP_ROUNDING * min(steps, 1) + 1e-11 * steps  # times are kept to 12 digits
    return abs(steps - round(steps)) <= tolerance
