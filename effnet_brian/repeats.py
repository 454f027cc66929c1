"""Repeated trials: one network, shown one stimulus many times."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import closing
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from . import limits
from .batches import workers
from .batches.tasks import Outcome, Task
from .derived.remarks import model_for_run
from .errors import EffnetError, InputError, RunawayError, advise, minding_memory
from .formats.writing import Location
from .generate.record import plan
from .measures import tables
from .measures.fit import misfit
from .measures.times import span_of, steps_in
from .model.loading import Source
from .model.schema import Model
from .model.values import to_count, to_seed
from .results import saving
from .results.result import Result
from .run.trial import Changes
from .simulation import loop_for

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame, Series


class Trials(Sequence[Result]):
    """Repeated trials of one network, as `trials` returns them. A slice of them is Trials too.

    Parameters
    ----------
    results : iterable of Result
        They must have one model, seed, window and set of recordings, and different trial numbers.
        Only the values of an array stimulus may differ, as they do after a loop.

    Attributes
    ----------
    model : Model
        That of the first trial.
    seed : int
        The seed that all the trials share.
    decoders : dict of numpy.ndarray
        Those of the first trial, by population.

    Examples
    --------
    >>> results = [eb.simulate("koren2025", duration="50 ms", trial=k) for k in (0, 4)]
    >>> [result.trial for result in eb.Trials(results)]
    [0, 4]
    """

    def __init__(self, results: Iterable[Result]) -> None:
        self._results = tuple(results)
        _check_alike(self._results)
        first = self._results[0]
        self.model: Model = first.model
        self.seed = first.seed
        self.decoders = first.decoders

    def __len__(self) -> int:
        return len(self._results)

    def __getitem__(self, index: Any) -> Any:
        return Trials(self._results[index]) if isinstance(index, slice) else self._results[index]

    def window(self, start: Any = None, stop: Any = None) -> Trials:
        """Take the same part of each trial.

        Parameters
        ----------
        start, stop : time with its unit, optional
            The part runs from `start` to before `stop`. The defaults are the trials' ends.

        Returns
        -------
        Trials

        Examples
        --------
        >>> repeated.window("100 ms")[0].bounds
        (100 ms, 200 ms)
        """
        span = span_of(self[0], start, stop)
        return Trials(result._during(span) for result in self)

    @cached_property
    @minding_memory("the table of spikes")
    def spikes(self) -> DataFrame:
        """A table with a row per spike.

        Examples
        --------
        >>> list(repeated.spikes)
        ['trial', 'population', 'neuron', 'time_ms']
        """
        from pandas import concat

        return concat((tables.spikes(result, numbered=True) for result in self), ignore_index=True)

    def summary(self) -> DataFrame:
        """Give each trial's summary as a row.

        Returns
        -------
        pandas.DataFrame
            Its ``attrs["reasons"]`` says why a measure is NaN in any of the trials.

        Examples
        --------
        >>> repeated.summary().index.tolist()
        [0, 1, 2]
        """
        from pandas import DataFrame

        rows = {result.trial: result.summary() for result in self}
        table = DataFrame.from_dict(rows, orient="index").rename_axis("trial")
        table.attrs["reasons"] = {}
        for row in rows.values():
            table.attrs["reasons"] |= row.attrs["reasons"]
        return table

    def psth(self, bin: Any = "10 ms") -> DataFrame:
        """Give each neuron's rate in Hz, averaged over the trials.

        Parameters
        ----------
        bin : time with its unit
            The width of a bin.

        Returns
        -------
        pandas.DataFrame
            Bins by (population, neuron).

        Examples
        --------
        >>> repeated.psth("50 ms")["I"].shape
        (4, 100)
        """
        from .measures import variability

        return variability.psth(self, steps_in(self[0], "bin", bin))

    def fano(self) -> Series:
        """Give the variance of each neuron's spike count across trials, over its mean.

        Returns
        -------
        pandas.Series
            By (population, neuron). It is NaN for a silent neuron.

        Examples
        --------
        >>> len(repeated.fano()["E"])
        400
        """
        from .measures import variability

        return variability.fano(self)

    def noise_correlations(self) -> DataFrame:
        """Give the correlation of spike counts across trials, for each pair of neurons.

        Returns
        -------
        pandas.DataFrame
            "correlation" is Pearson's, and NaN if either count never varies. "similarity" is the
            cosine between the two decoders. In a designed network it is that between their tuned
            parts, in the basis that the network codes. It leaves out the part that all decoders
            have in common, and so runs from -1 to 1.

        Examples
        --------
        >>> list(repeated.noise_correlations())[-3:]
        ['neuron_b', 'correlation', 'similarity']
        """
        from .measures import variability

        return variability.noise_correlations(self)

    def plot(
        self, figure: Any = None, bin: Any = "10 ms", population: str = "E", neurons: Any = None
    ) -> Figure:
        """Plot some neurons' rasters over the trials, and their PSTHs.

        Parameters
        ----------
        figure : matplotlib Figure or SubFigure, optional
            Where to draw. The default is a new figure.
        bin : time with its unit
            The width of the PSTHs' bins.
        population : {"E", "I"}
        neurons : list of int, optional
            Up to ten. The default is the three most active.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> repeated.plot(neurons=[0, 1]).savefig("repeats.png")
        """
        from .plots import trial as plots

        return plots.repeats(figure, self, steps_in(self[0], "bin", bin), population, neurons)

    def save(self, path: Location) -> None:
        """Write all the trials to one file.

        Parameters
        ----------
        path : path
            An .h5 file holds them whole, for `load_result`. A .csv or .nwb file holds their spikes.

        Examples
        --------
        >>> repeated.save("repeats.h5")
        """
        saving.save(self, path, as_many=True)

    def to_neo(self) -> Any:
        """Convert the spikes for Neo, which the extra "neo" installs.

        Returns
        -------
        neo.Block
            With a Segment for each trial.

        Examples
        --------
        >>> len(repeated.to_neo().segments)
        3
        """
        from .results import exchange

        return exchange.to_neo(self)

    def __repr__(self) -> str:
        name = self.model.description or f"network {self.model.network}"
        start, stop = self[0].bounds
        return f"<Trials: {name}; seed {self.seed}; {len(self)} trials from {start} to {stop}>"


def _check_alike(results: tuple[Result, ...]) -> None:
    """The measures across trials, and their file, take all this from the first."""
    if not results:
        raise InputError("there must be one trial or more")
    for result in results:
        if not isinstance(result, Result):
            raise InputError(f"Trials are made of Results, and not of {type(result).__name__}")
    seen = set()
    for place, result in enumerate(results):
        if difference := _difference(results[0], result):
            raise InputError(
                f"Trials are repeats of one network, but result {place} has {difference} than the "
                "first; keep unlike results in a list, or use eb.sweep"
            )
        if result.trial in seen:
            raise InputError(
                f"trial {result.trial} is among the results twice; for other noise, simulate with "
                "another trial=, and to resample, draw from the rows of the trials' tables"
            )
        seen.add(result.trial)


def _difference(first: Result, other: Result) -> str:
    if other.seed != first.seed:
        return "another seed"
    if not _is_same_but_for_values(first.model, other.model):
        return "another model"
    if other.span != first.span:
        return "another window"
    if _what_is_recorded(other) != _what_is_recorded(first):
        return "other recordings"
    if not _are_same_changes(first._changes, other._changes):
        return "other changes to its circuit"
    return ""


def _are_same_changes(one: Changes, other: Changes) -> bool:
    if one.had_closed_loop != other.had_closed_loop:
        return False
    if one.reasons != other.reasons or one.weights.keys() != other.weights.keys():
        return False
    return all(np.array_equal(one.weights[name], other.weights[name]) for name in one.weights)


def _is_same_but_for_values(model: Model, other: Model) -> bool:
    if model is other:
        return True
    values = model.stimulus.values
    other_values = other.stimulus.values
    if values is not None and other_values is not None and values.shape == other_values.shape:
        stimulus = other.stimulus.model_copy(update={"values": values})
        other = other.model_copy(update={"stimulus": stimulus})
    return model == other


def _what_is_recorded(result: Result) -> dict[str, Any]:
    return {name: (held.neurons.tolist(), held.interval) for name, held in result.samples.items()}


def trials(
    model: Source,
    count: int,
    seed: int = 0,
    *,
    stimulus: Any = None,
    duration: Any = None,
    record: Any = None,
    loop: Any = None,
    jobs: int | None = None,
    scheduler: Any = None,
    target: str | None = None,
    progress: bool = True,
) -> Trials:
    """Run many trials of one seed. They differ in noise, first voltages and synaptic failures.

    Parameters
    ----------
    model : Model, str or path
        A Model, a shipped name or a TOML file.
    count : int
        The trials have the numbers 0 to `count` - 1.
    seed, stimulus, duration, record, loop, target
        As for `simulate`.
    jobs : int, optional
        The number of local processes. The default is one per core.
    scheduler : distributed.Client or str, optional
        A Dask client or a scheduler's address, in place of local processes.
    progress : bool
        Whether to show a bar.

    Returns
    -------
    Trials

    Examples
    --------
    >>> len(eb.trials("koren2025", 5, seed=1, duration="100 ms", jobs=1))
    5
    """
    model = model_for_run(model, stimulus, duration)
    where = workers.checked_place(jobs, scheduler, target)
    count = to_count(count, "count", limits.TRIALS)
    seed = to_seed(seed)
    parsed_loop = loop_for(model, loop)
    plan(model, record, parsed_loop, trials=count)  # which refuses too many values in all

    def task(number: int) -> Task:
        options = {"trial": number, "record": record, "loop": parsed_loop}
        return Task(row=number, model=model, seed=seed, options=options, measures=None, keep=True)

    results: dict[int, Result] = {}
    outcomes = workers.finished(map(task, range(count)), where, total=count, progress=progress)
    with closing(outcomes):
        for outcome in outcomes:
            result = _result_of(outcome)
            # Results from other processes come with copies of what they have in common.
            first = next(iter(results.values()), result)
            result = replace(result, decoders=first.decoders, versions=first.versions)
            if parsed_loop is None:
                result = replace(result, model=model, _checkpoints=first._checkpoints)
            results[outcome.row] = result
    if excuse := misfit(results[0]):
        advise(f"For seed {seed}, {excuse}.")
    return Trials(results[number] for number in range(count))


def _result_of(outcome: Outcome) -> Result:
    if outcome.status == "runaway":
        runaway = RunawayError(f"in trial {outcome.row}, {outcome.reason}")
        runaway.result = outcome.result
        raise runaway
    if outcome.result is None:
        raise EffnetError(f"trial {outcome.row} failed: {outcome.reason}")
    return outcome.result
