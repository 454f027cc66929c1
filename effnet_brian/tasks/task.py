"""The public face of a task."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from ..basics.errors import InputError, counted
from ..basics.units import Milliseconds
from ..measures.episode import Episode
from ..model.values import positive, to_time
from ..network.noise import Stream
from .neurogym import Environment, is_environment
from .reading import episode_from


class Task:
    """Trials that differ in their input, their timing and what is wanted of the network.

    A trial is a dict. Its "inputs" are an array of time by column. Its "outputs" may be left out,
    and are NaN where any output will do. With areas, both are dicts by the areas' names. Every
    other key is a label, in which a time is in ms from the start of the trial.

    Parameters
    ----------
    trials : function, list of dict, or NeuroGym environment
        A function gets a ``numpy.random.Generator``, and draws one trial with it. A list is gone
        through in order, and then again.
    dt : time with its unit
        How long a row lasts. An environment has its own.

    Attributes
    ----------
    dt : time
        How long a row lasts.

    Examples
    --------
    >>> def pulse(rng):
    ...     side = rng.choice([-1, 1])
    ...     return {"inputs": [[side, 0, 0]] * 5, "side": side}
    >>> task = eb.Task(pulse, dt="10 ms")
    >>> eb.trials("koren2025", 4, task=task, jobs=1).conditions.shape
    (4, 1)
    """

    def __init__(self, trials: Any, dt: Any = None) -> None:
        self._draw: Callable[[np.random.Generator], Any] | None = None
        self._listed: list[Episode] = []
        if is_environment(trials):
            self._draw = Environment(trials)
            self.dt = Milliseconds(self._draw.dt)
            if dt is not None and row_time(dt) != self.dt:
                raise InputError(f"dt = {dt!r}, but the environment has {self.dt}; leave it out")
            return
        self.dt = row_time(dt)
        if callable(trials):
            self._draw = trials
        elif isinstance(trials, Iterable) and not isinstance(trials, Mapping | str):
            self._listed = [self._read(given, number) for number, given in enumerate(trials)]
        if not self._draw and not self._listed:
            raise InputError(
                "a task is a function that draws a trial, a list of one trial or more, or a "
                f"NeuroGym environment, and not {str(trials)[:60]!r}"
            )

    def _episode(self, seed: int, number: int) -> Episode:
        """It depends on nothing else, so it is the same however many trials are run, and where."""
        if self._draw is None:
            return self._listed[number % len(self._listed)]
        try:
            given = self._draw(np.random.default_rng([seed, Stream.task.value, number]))
        except Exception as error:
            cause = error if isinstance(error, InputError) else f"its function raised {error!r}"
            raise in_trial(number, cause) from error
        return self._read(given, number)

    def _of_seed(self, seed: int) -> Episode:
        """The one trial of a sweep's seed. The seeds go through a list in order."""
        return self._episode(seed, seed if self._listed else 0)

    def _read(self, given: Any, number: int) -> Episode:
        try:
            return episode_from(given, self.dt)
        except InputError as error:
            raise in_trial(number, error) from None

    def __repr__(self) -> str:
        source = counted(len(self._listed), "trial")
        if self._draw:
            source = getattr(self._draw, "__name__", type(self._draw).__name__)
        return f"<Task: {source}, in rows of {self.dt}>"


def row_time(dt: Any) -> Milliseconds:
    try:
        return Milliseconds(positive(to_time(dt)))
    except ValueError as error:
        raise InputError(f"dt = {dt!r}, the time of a row: {error}") from None


def in_trial(number: int, cause: object) -> InputError:
    return InputError(f"trial {number} of the task: {cause}")


def checked_task(task: Any) -> Task:
    if not isinstance(task, Task):
        raise InputError(
            f'task must be an eb.Task, such as eb.Task(draw, dt="10 ms"), not {task!r:.60}'
        )
    return task
