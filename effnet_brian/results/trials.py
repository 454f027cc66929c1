"""Repeated trials: one network, shown one stimulus many times."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..basics.errors import InputError, out_of_memory_as_error, unknown
from ..formats.writing import Location
from ..measures import tables
from ..measures.trial import Changes, Trial
from ..model.schema import Model
from ..model.values import to_neurons
from . import saving
from .result import Result
from .times import span_of, steps_in

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame, Series

MOST_PLOTTED = 10  # neurons: as many as matplotlib has colours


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
        self._trials = [result._trial for result in self._results]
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
        span = span_of(self._trials[0], start, stop)
        return Trials(Result(result._trial.during(span), result._origin) for result in self)

    def area(self, name: str) -> Trials:
        """Take the same area of each trial, as `Result.area` does.

        Parameters
        ----------
        name : str

        Returns
        -------
        Trials

        Examples
        --------
        >>> both = eb.connect({"V1": "koren2025", "V2": "koren2025"}, [])
        >>> len(eb.trials(both, 2, duration="10 ms").area("V1").fano()["E"])
        400
        """
        return Trials(result.area(name) for result in self)

    @cached_property
    @out_of_memory_as_error("the table of spikes")
    def spikes(self) -> DataFrame:
        """A table with a row per spike.

        Examples
        --------
        >>> list(repeated.spikes)
        ['trial', 'population', 'neuron', 'time_ms']
        """
        from pandas import concat

        return concat(
            (tables.spikes(trial, numbered=True) for trial in self._trials), ignore_index=True
        )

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
        from ..measures import variability

        return variability.psth(self._trials, steps_in(self._trials[0], "bin", bin))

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
        from ..measures import variability

        return variability.fano(self._trials)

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
        from ..measures import variability

        return variability.noise_correlations(self._trials)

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
            With areas it is that of the first area, or a name such as "V1_E".
        neurons : list of int, optional
            Up to ten. The default is the three most active.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> repeated.plot(neurons=[0, 1]).savefig("repeats.png")
        """
        from ..plots import trial as plots

        populations = self._trials[0].network.populations
        local_names = {cells.local_name: y for y, cells in reversed(populations.items())}
        population = local_names.get(population, population)
        if population not in populations:
            raise unknown("population", population, populations)
        chosen = None if neurons is None else _few(neurons, populations[population].size)
        width = steps_in(self._trials[0], "bin", bin)
        return plots.repeats(figure, self._trials, width, population, chosen)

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
        saving.save(self._trials, [result._origin for result in self], path, as_many=True)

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
        from . import exchange

        return exchange.to_neo(self._trials, self[0]._origin)

    def __repr__(self) -> str:
        name = self[0]._origin.name
        start, stop = self[0].bounds
        return f"<Trials: {name}; seed {self.seed}; {len(self)} trials from {start} to {stop}>"


def _few(neurons: Any, n: int) -> tuple[int, ...]:
    try:
        chosen = to_neurons(neurons)
        if max(chosen) >= n or len(chosen) > MOST_PLOTTED:
            raise ValueError(f"must be at most ten of the neurons 0 to {n - 1}")
    except ValueError as error:
        raise InputError(f"neurons = {neurons!r}: {error}") from None
    return chosen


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
    if other.bounds != first.bounds:
        return "another window"
    if _what_is_recorded(other._trial) != _what_is_recorded(first._trial):
        return "other recordings"
    if not _are_same_changes(first._trial.changes, other._trial.changes):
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


def _what_is_recorded(trial: Trial) -> dict[str, Any]:
    return {name: (held.neurons.tolist(), held.interval) for name, held in trial.samples.items()}
