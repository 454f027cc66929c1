"""The public face of a task."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from ..basics.errors import InputError, counted, notice
from ..basics.units import Milliseconds
from ..measures.episode import Episode
from ..model.values import positive, to_time
from ..network.noise import Stream
from .neurogym import Environment, is_environment
from .reading import episode_from
from .recordings import episodes_of


class Task:
    """Trials that differ in their input, their timing and what is wanted of the network.

    A trial is a dict. Its "inputs" are an array of time by column. Its "outputs" may be left out,
    and are NaN where any output will do. With areas, both are dicts by the areas' names. Its
    "rates" may give recorded neurons, time by neuron and in Hz. Every other key is a label, in
    which a time is in ms from the start of the trial.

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
    units : list or None
        For a task from `recorded`, the id of each neuron.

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
        self.units: list[Any] | None = None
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

    @classmethod
    def recorded(
        cls,
        source: Any,
        dt: Any = None,
        *,
        by: Any = None,
        align: str | None = None,
        window: Any = None,
        trials: Any = None,
        inputs: Any = None,
        neurons: Any = None,
        axes: Any = None,
        unit: str | None = None,
        variable: str | None = None,
    ) -> "Task":
        """Make a task from recorded neurons, for `train` to make their twin. It says what it took.

        Parameters
        ----------
        source
            Mean rates, condition by time by neuron: an array, or a NumPy, MAT or HDF5 file; or a
            dict or a list with one of those for each condition. Or spikes: an NWB file, a
            ``TsGroup`` of pynapple, a table with the columns "unit" and "time_s", or Trials.
        dt : time with its unit
            How long a row of the rates lasts, or the width of the bins for spikes.
        by : str or list of str, optional
            For spikes, the columns of the trials whose values make the conditions.
        align : str, optional
            For spikes, the column with the time of an event. The default is each trial's start.
        window : two times, optional
            For spikes, from that event. The default is all that every trial has.
        trials : table, optional
            For a ``TsGroup`` or a table of spikes, a row for each trial.
        inputs : list, dict, function or "task", optional
            Each condition's input, steady or with a row for each of its rates. A dict goes by the
            values of `by`, and a function gets them as a dict. "task" takes those of Trials. The
            default is a cue for each condition, for 200 ms before the recording.
        neurons : list, optional
            For spikes, the ids of the units to take.
        axes : list of str, optional
            For rates, the order of "condition", "time", "neuron" and perhaps "trial".
        unit : str, optional
            That of rates: "Hz", "1/ms" or "count". Or that of a table's times: "s" or "ms".
        variable : str, optional
            The name of the rates, in a file of several arrays.

        Returns
        -------
        Task
            With a trial for each condition. Rates are NaN where a neuron was not observed.

        Examples
        --------
        >>> eb.Task.recorded(decisions, dt="20 ms", by="side", neurons=[3, 5]).units
        [3, 5]
        """
        from .sources import read_recording  # which imports pandas

        options = {"by": by, "align": align, "window": window, "trials": trials, "neurons": neurons}
        options |= {"axes": axes, "unit": unit, "variable": variable}
        recording = read_recording(source, row_time(dt), **options)
        task = cls.__new__(cls)
        task._draw = None
        task._listed = episodes_of(recording, inputs)
        task.dt = recording.row
        task.units = recording.units
        notice(f"Read the recording: {recording.described()}.")
        return task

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
