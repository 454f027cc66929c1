"""The times that a user gives to a result's methods, as steps."""

from typing import Any

from .. import limits
from ..errors import InputError
from ..model.values import positive, to_time
from ..run.trial import Trial


def steps_in(trial: Trial, key: str, time: Any) -> int:
    """The nearest number of steps, but at least 1. None is one step."""
    if time is None:
        return 1
    try:
        steps = round(positive(to_time(time)) / trial.model.dt)
    except ValueError as error:
        raise InputError(f"{key} = {time!r}: {error}") from None
    return min(max(steps, 1), limits.STEPS)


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
        return trial.model.step_at(to_time(time))
    except ValueError as error:
        raise InputError(f"{key} = {time!r}: {error}") from None
