"""The times that a user gives to a result's methods, as steps."""

import math
from collections.abc import Sequence
from typing import Any

from ..basics import limits
from ..basics.errors import InputError, advise
from ..basics.units import Milliseconds, first_step_from, is_whole_steps
from ..measures.trial import Event, Trial
from ..model.values import positive, to_signed_time, to_time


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
    if ms < trial.network.duration and not is_whole_steps(abs(ms), dt):
        taken = Milliseconds(steps * dt)
        advise(f"{key} = {ms} is no whole number of steps of {dt}, and is taken as {taken}.")


def spans_of(trials: Sequence[Trial], start: Any, stop: Any) -> list[range]:
    """For each trial, the steps that start within a window. Its times count from any event."""
    first = None if start is None else _step_at(trials[0], "start", start)
    end = None if stop is None else _step_at(trials[0], "stop", stop)
    spans = []
    uncovered = []
    for trial in trials:
        own_first = trial.span.start if first is None else first + trial.zero
        own_end = trial.span.stop if end is None else end + trial.zero
        spans.append(range(own_first, own_end))
        if not trial.span.start <= own_first < own_end <= trial.span.stop:
            uncovered.append(trial)
    if uncovered:
        earliest = max(trial.bounds[0] for trial in trials)
        latest = min(trial.bounds[1] for trial in trials)
        which = ""
        if len(uncovered) < len(trials):
            from ..measures.conditions import listed

            which = f"; it is not covered by {listed(uncovered)}"
        raise InputError(
            f"a window from {start} to {stop} must hold a step or more, and lie within {earliest} "
            f"to {latest}{which}"
        )
    return spans


def _step_at(trial: Trial, key: str, time: Any) -> int:
    if isinstance(time, int | float) and time == 0:  # which needs no unit
        return 0
    try:
        ms = to_signed_time(time) if trial.event else to_time(time)
    except ValueError as error:
        raise InputError(f"{key} = {time!r}: {error}") from None
    step = min(first_step_from(ms, trial.network.dt), limits.STEPS)
    _say_if_rounded(trial, key, ms, step)
    return step


def events_of(trials: Sequence[Trial], label: str) -> list[Event]:
    """Where the time that a label holds lies in each trial."""
    from ..measures.conditions import listed, values_of

    times = [as_ms(value) for value in values_of(trials, label)]
    pairs = list(zip(trials, times, strict=True))
    if wrong := [trial for trial, ms in pairs if not 0 <= ms <= trial.network.duration]:
        raise InputError(
            f"the label {label!r} holds no time within the trial in {listed(wrong)}: it is "
            f'{wrong[0].labels[label]!r}, and must be ms from the start, or a time such as "0.9 s"'
        )
    dt = trials[0].network.dt
    if not all(is_whole_steps(ms, dt) for ms in times):
        advise(f"Some times of {label!r} are no whole number of steps of {dt}, and are rounded up.")
    return [Event(label, first_step_from(ms, dt)) for ms in times]


def as_ms(value: Any) -> float:
    """NaN, if it is no time."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    try:
        return to_time(value)
    except ValueError:
        return math.nan
