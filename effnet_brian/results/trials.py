"""Many trials of one network: repeats of one stimulus, or the trials of a task."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..basics.errors import InputError, advise, out_of_memory_as_error, unknown
from ..formats.writing import Location
from ..measures import scoring, tables
from ..model.schema import Model
from ..model.values import is_whole, to_neurons
from . import saving
from .likeness import check_alike
from .result import Result
from .times import events_of, spans_of, steps_in

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame, Series

MOST_PLOTTED = 10  # neurons: as many as matplotlib has colours


class Trials(Sequence[Result]):
    """Trials of one network, as `trials` returns them.

    A slice, a list of positions or a boolean mask selects some, and gives Trials too. Wherever a
    method takes `by`, that is a label or a list of labels, whose values sort the trials into
    conditions.

    Parameters
    ----------
    results : iterable of Result
        They must have one model, seed, area, window and set of recordings, and different trial
        numbers. Only array stimuli may differ, and with a task also the trials' lengths.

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
        check_alike(self._results)

    @classmethod
    def _known_alike(cls, results: Iterable[Result]) -> Trials:
        trials = cls.__new__(cls)
        trials._results = tuple(results)
        return trials

    @property
    def model(self) -> Model:
        return self._results[0].model

    @property
    def seed(self) -> int:
        return self._results[0].seed

    @property
    def decoders(self) -> dict[str, np.ndarray]:
        return self._results[0].decoders

    @cached_property
    def _trials(self) -> list[Any]:
        return [result._trial for result in self._results]

    def __len__(self) -> int:
        return len(self._results)

    def __getitem__(self, index: Any) -> Any:
        if is_whole(index):
            return self._results[index]
        places = np.arange(len(self))[index] if isinstance(index, slice) else self._places(index)
        if not len(places):
            raise InputError("that selects none of the trials; there must be one trial or more")
        if len(set(places)) < len(places):
            raise InputError("that selects a trial twice; to resample, draw from a table's rows")
        return self._known_alike(self._results[place] for place in places)

    def _places(self, index: Any) -> np.ndarray:
        numbers = [result.trial for result in self._results]
        if (
            hasattr(index, "loc")
            and index.index.name == "trial"
            and set(numbers) <= set(index.index)
        ):
            index = index.loc[numbers]  # a mask of more trials, or of these in another order
        chosen = np.asarray(index)
        if chosen.dtype == object:
            chosen = np.array(chosen.tolist())
        if chosen.dtype == bool and chosen.shape == (len(self),):
            return np.flatnonzero(chosen)
        are_positions = chosen.ndim == 1 and (chosen.dtype.kind in "iu" or not chosen.size)
        if are_positions and ((-len(self) <= chosen) & (chosen < len(self))).all():
            return chosen.astype(int) % len(self)
        raise InputError(
            f"trials are selected by a slice, by positions from 0 to {len(self) - 1}, or by a "
            f"boolean mask of {len(self)} values, and not by {str(index)[:60]!r}"
        )

    @property
    def conditions(self) -> DataFrame:
        """A table with a row per trial, and a column for each of its task's labels.

        Examples
        --------
        >>> list(decisions.conditions)
        ['side', 'go']
        >>> len(decisions[decisions.conditions.side > 0])
        4
        """
        from ..measures.conditions import conditions

        return conditions(self._trials)

    def align(self, label: str) -> Trials:
        """Count each trial's time from an event, in every table, window and plot.

        Parameters
        ----------
        label : str
            One that holds a time: a number of ms from the trial's start, or a time with its unit.

        Returns
        -------
        Trials

        Examples
        --------
        >>> decisions.align("go").window("-20 ms", "30 ms")[0].bounds
        (-20 ms, 30 ms)
        """
        pairs = zip(self._results, events_of(self._trials, label), strict=True)
        return self._known_alike(
            Result(replace(result._trial, event=event), result._origin) for result, event in pairs
        )

    def window(self, start: Any = None, stop: Any = None) -> Trials:
        """Take the same part of each trial. All must cover it.

        Parameters
        ----------
        start, stop : time with its unit, optional
            The part runs from `start` to before `stop`. The defaults are each trial's own ends.

        Returns
        -------
        Trials

        Examples
        --------
        >>> repeated.window("100 ms")[0].bounds
        (100 ms, 200 ms)
        """
        pairs = zip(self._results, spans_of(self._trials, start, stop), strict=True)
        return self._known_alike(
            Result(result._trial.during(span), result._origin) for result, span in pairs
        )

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
        return self._known_alike(result.area(name) for result in self)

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

    def score(self) -> DataFrame:
        """Give each trial's error, its choice, and whether that is right.

        The choice is read from the mean E readout over the last 100 ms in which an output is asked
        for: its sign if there is one output, and else the position of the largest.

        Returns
        -------
        pandas.DataFrame
            "nrmse" is over the times at which outputs are asked for. "correct" says whether the
            wanted outputs give the same choice. If nothing is asked for, both are NaN, and the
            choice is that of the last 100 ms.

        Examples
        --------
        >>> list(decisions.score())
        ['nrmse', 'choice', 'correct']
        """
        return self._scores.copy()

    @cached_property
    def _scores(self) -> DataFrame:
        return scoring.scores(self._trials)

    def psychometric(self, label: str, by: Any = None, choice: int | None = None) -> DataFrame:
        """Give the share of one choice at each value of a label.

        Parameters
        ----------
        label : str
        by : str or list of str, optional
            Each condition gets a curve.
        choice : int, optional
            The default is 1, or the highest that was made.

        Returns
        -------
        pandas.DataFrame
            "low" and "high" bound Wilson's interval of 95%.

        Examples
        --------
        >>> list(decisions.psychometric("side"))
        ['trials', 'share', 'low', 'high']
        """
        return scoring.psychometric(self._trials, self._scores["choice"], label, by, choice)

    def counts(self, bin: Any = "50 ms") -> DataFrame:
        """Give each neuron's spikes in each bin of each trial.

        Parameters
        ----------
        bin : time with its unit
            The width of a bin. The last may be shorter.

        Returns
        -------
        pandas.DataFrame
            (trial, time_ms) by (population, neuron). It is NaN where a trial lacks part of a bin.

        Examples
        --------
        >>> repeated.counts("50 ms")["I"].shape
        (12, 100)
        """
        from ..measures import binned

        return binned.counts(self._trials, steps_in(self._trials[0], "bin", bin))

    def readouts(self, interval: Any = "10 ms") -> DataFrame:
        """Give the E readout of each trial.

        Parameters
        ----------
        interval : time with its unit
            The time between rows.

        Returns
        -------
        pandas.DataFrame
            (trial, time_ms) by output; with areas, by (area, output). It is NaN outside a trial.

        Examples
        --------
        >>> repeated.readouts("50 ms").shape
        (12, 3)
        """
        from ..measures import binned

        return binned.readouts(self._trials, steps_in(self._trials[0], "interval", interval))

    def psth(self, bin: Any = "10 ms", by: Any = None) -> DataFrame:
        """Give each neuron's rate in Hz, averaged over the trials that cover each bin.

        Parameters
        ----------
        bin : time with its unit
            The width of a bin.
        by : str or list of str, optional

        Returns
        -------
        pandas.DataFrame
            Bins by (population, neuron). With `by`, the rows are (condition, time_ms).

        Examples
        --------
        >>> repeated.psth("50 ms")["I"].shape
        (4, 100)
        """
        from ..measures import binned

        return binned.psth(self._trials, steps_in(self._trials[0], "bin", bin), by)

    def fano(self, by: Any = None) -> Series:
        """Give the variance of each neuron's spike count across trials, over its mean.

        Parameters
        ----------
        by : str or list of str, optional
            Deviations are then taken from the mean of each condition.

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

        self._tell_of_pooled_inputs(by)
        return variability.fano(self._trials, by)

    def noise_correlations(self, by: Any = None) -> DataFrame:
        """Give the correlation of spike counts across trials, for each pair of neurons.

        Parameters
        ----------
        by : str or list of str, optional
            Deviations are then taken from the mean of each condition.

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

        self._tell_of_pooled_inputs(by)
        return variability.noise_correlations(self._trials, by)

    def _tell_of_pooled_inputs(self, by: Any) -> None:
        inputs = len({result._origin.given for result in self._results})
        if by is None and inputs > 1:
            advise(
                f"These trials had {inputs} different stimuli, whose differences count as noise "
                "here. Take the trials of one stimulus, or name a task's conditions with by=."
            )

    def plot_psychometric(
        self, label: str, by: Any = None, choice: int | None = None, figure: Any = None
    ) -> Figure:
        """Plot the share of one choice against a label, with its confidence intervals.

        Parameters
        ----------
        label, by, choice
            As for `psychometric`.
        figure : matplotlib Figure, SubFigure or Axes, optional
            Where to draw. The default is a new figure.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> decisions.plot_psychometric("side").savefig("choices.png")
        """
        from ..plots import conditions

        return conditions.psychometric(figure, self.psychometric(label, by, choice))

    def plot_trajectories(
        self, by: Any = None, bin: Any = "50 ms", population: str = "E", figure: Any = None
    ) -> Figure:
        """Plot each condition's mean rates in the principal components of all conditions.

        Parameters
        ----------
        by, bin
            As for `psth`.
        population : {"E", "I"}
            With areas it is that of the first area, or a name such as "V1_E".
        figure : matplotlib Figure or SubFigure, optional
            Where to draw. The default is a new figure.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> decisions.plot_trajectories(by="side", bin="20 ms").savefig("trajectories.png")
        """
        from ..plots import conditions

        return conditions.trajectories(figure, self.psth(bin, by)[self._population(population)])

    def plot_recorded(self, neurons: Any = None, bin: Any = "50 ms", figure: Any = None) -> Figure:
        """Plot a twin's PSTHs over the recorded ones, for each condition.

        Parameters
        ----------
        neurons : list of int, optional
            Up to ten, by their place in the recording. The default is the six that vary most.
        bin : time with its unit
            The width of the bins.
        figure : matplotlib Figure or SubFigure, optional
            Where to draw. The default is a new figure.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> task = eb.Task.recorded(decisions, dt="20 ms", by="side", inputs="task")
        >>> eb.trials("koren2025", 4, task=task).plot_recorded([0, 5], "20 ms").savefig("twin.png")
        """
        from ..plots import conditions

        rates = [trial.episode and trial.episode.rates for trial in self._trials]
        if any(own is None for own in rates):
            raise InputError('these trials have no "rates"; run them with the task of a recording')
        size = min(rates[0].shape[1], next(iter(self._trials[0].network.populations.values())).size)
        chosen = None if neurons is None else _few(neurons, size)
        return conditions.recorded(
            figure, self._trials, steps_in(self._trials[0], "bin", bin), chosen, size
        )

    def _population(self, name: str) -> str:
        populations = self._trials[0].network.populations
        local_names = {cells.local_name: y for y, cells in reversed(populations.items())}
        if local_names.get(name, name) not in populations:
            raise unknown("population", name, populations)
        return str(local_names.get(name, name))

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

        population = self._population(population)
        size = self._trials[0].network.populations[population].size
        chosen = None if neurons is None else _few(neurons, size)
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

    def to_neo(self, events: Any = None) -> Any:
        """Convert the spikes for Neo, which the extra "neo" installs.

        Parameters
        ----------
        events : list of str, optional
            The labels that hold times, each of which gives an Event. By default those are the
            labels whose values lie within every trial, and a notice names them.

        Returns
        -------
        neo.Block
            With a Segment for each trial, whose annotations are its labels.

        Examples
        --------
        >>> len(repeated.to_neo().segments)
        3
        """
        from . import exchange

        return exchange.to_neo(self._trials, self[0]._origin, events)

    def __repr__(self) -> str:
        name = self[0]._origin.name
        start = min(result.bounds[0] for result in self)
        stop = max(result.bounds[1] for result in self)
        return f"<Trials: {name}; seed {self.seed}; {len(self)} trials from {start} to {stop}>"


def _few(neurons: Any, n: int) -> tuple[int, ...]:
    try:
        chosen = to_neurons(neurons)
        if max(chosen) >= n or len(chosen) > MOST_PLOTTED:
            raise ValueError(f"must be at most ten of the neurons 0 to {n - 1}")
    except ValueError as error:
        raise InputError(f"neurons = {neurons!r}: {error}") from None
    return chosen
