"""The times that a user gives to a result's methods, as steps."""

from typing import Any

from ..basics import limits
from ..basics.errors import InputError, advise
from ..basics.units import Milliseconds, first_step_from, is_whole_steps
from ..measures.trial import Trial
from ..model.values import positive, to_time


def steps_in(trial: Trial, key: str, time: Any) -> int:
    """The nearest number of steps, but at least 1. None is one step."""
    if time is None:
        return 1
    try:
        ms = positive(to_time(time))
    except ValueError as error:
        raise InputError(f"{key} = {time!r}: {error}") from None
    steps = max(round(min(ms / trial.network.dt, limits.STEPS)), 1)
    _say_if_rounded(trial, key, ms, steps)
    return steps


def _say_if_rounded(trial: Trial, key: str, ms: float, steps: int) -> None:
    dt = trial.network.dt
    if ms < trial.network.duration and not is_whole_steps(ms, dt):
        taken = Milliseconds(steps * dt)
        advise(f"{key} = {ms} is no whole number of steps of {dt}, and is taken as {taken}.")


def span_of(trial: Trial, start: Any, stop: Any) -> range:
    """The steps that start within a window."""
    first = trial.span.start if start is None else _step_at(trial, "start", start)
    end = trial.span.stop if stop is None else _step_at(trial, "stop", stop)
    if not trial.span.start <= first < end <= trial.span.stop:
        earliest, latest = trial.bounds
        raise InputError(
            f"a window from {start} to {stop} must hold a step or more, and lie within {earliest} "
            f"to {latest}"
        )
    return range(first, end)


def _step_at(trial: Trial, key: str, time: Any) -> int:
    if isinstance(time, int | float) and time == 0:  # which needs no unit
        return 0
    try:
        ms = to_time(time)
    except ValueError as error:
        raise InputError(f"{key} = {time!r}: {error}") from None
    step = min(first_step_from(ms, trial.network.dt), limits.STEPS)
    _say_if_rounded(trial, key, ms, step)
    return step
