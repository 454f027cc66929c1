"""The public face of one trial: measure it, plot it, store it.

pandas, matplotlib and h5py are imported when first used, since that takes as long as many trials.
"""

from __future__ import annotations

import html
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ..basics.errors import InputError, out_of_memory_as_error
from ..formats.writing import Location
from ..measures import Undefined, connectivity, information, spiking, summary, tables, tuning
from ..measures.trial import Trial
from ..model.values import to_count
from ..theory.encoding import state_readout
from ..theory.joining import names_of
from . import saving
from .areas import area_of
from .origin import Origin
from .times import spans_of, steps_in

if TYPE_CHECKING:
    import numpy as np
    from matplotlib.figure import Figure
    from pandas import DataFrame, Series

    from ..basics.units import Milliseconds
    from ..model.schema import Model

MOST_BINS = 10_000


class Result:
    """One trial, as `simulate` returns it.

    A time that a method takes has its unit, as in "5 ms". Times that it gives are in ms. A time
    series has a row per step or per interval, with the value at the start of that step.

    Attributes
    ----------
    model : Model
        With the seed and the trial's number, it gives the same spikes again. There are two
        exceptions. An area's model lacks the links and its place in the whole, so run the whole
        result's. A circuit's model lacks what your script added, changed or let it learn.
    seed : int
        It fixed the network and the stimulus.
    trial : int
        The trial's number, which with the seed fixed the noise.
    target : str
        Where it ran: "standalone", "cython" or "numpy".
    versions : dict
        Of the package, Brian2, NumPy and Python.
    decoders : dict of numpy.ndarray
        By population, features by neurons: what one spike adds to the readout.
    bounds : tuple of two times
        When it starts and ends. These differ from the trial's only for a window.

    Examples
    --------
    >>> result.decoders["E"].shape
    (3, 400)
    """

    def __init__(self, trial: Trial, origin: Origin) -> None:
        self._trial = trial
        self._origin = origin

    @property
    def model(self) -> Model:
        assert self._origin.model
        return self._origin.model

    @property
    def seed(self) -> int:
        return self._trial.network.seed

    @property
    def trial(self) -> int:
        return self._trial.number

    @property
    def target(self) -> str:
        return self._origin.target

    @property
    def versions(self) -> dict[str, str]:
        return self._origin.versions

    @property
    def decoders(self) -> dict[str, np.ndarray]:
        return self._trial.decoders

    @property
    def bounds(self) -> tuple[Milliseconds, Milliseconds]:
        return self._trial.bounds

    def window(self, start: Any = None, stop: Any = None) -> Result:
        """Take part of the trial. Readouts, costs and currents carry in from before it.

        Parameters
        ----------
        start, stop : time with its unit, optional
            The part runs from `start` to before `stop`. The defaults are the trial's ends.

        Returns
        -------
        Result

        Examples
        --------
        >>> len(result.window("200 ms", "300 ms").signals("10 ms"))
        10
        """
        (span,) = spans_of([self._trial], start, stop)
        return Result(self._trial.during(span), self._origin)

    def area(self, name: str) -> Result:
        """Take one area of a model that `connect` made.

        Parameters
        ----------
        name : str

        Returns
        -------
        Result
            Its x is the area's part of the exact solution of the joined system. It has one more
            population for each link that enters it, such as "from_V1_I".

        Examples
        --------
        >>> both = eb.connect({"V1": "koren2025", "V2": "koren2025"}, [])
        >>> eb.simulate(both, duration="10 ms").area("V2").decoders["E"].shape
        (3, 400)
        """
        return Result(*area_of(self._trial, self._origin, name))

    @property
    def _parts(self) -> dict[str, Trial]:
        """By area. Without areas, the one part has an empty name."""
        names = dict.fromkeys(cells.area for cells in self._trial.network.populations.values())
        return {name: self.area(name)._trial if name else self._trial for name in names}

    @property
    def _areas(self) -> dict[str, Trial]:
        return {name: trial for name, trial in self._parts.items() if name}

    @cached_property
    def spikes(self) -> DataFrame:
        """A table with a row per spike, in order of time. With areas, it has a column "area".

        Examples
        --------
        >>> list(result.spikes)
        ['population', 'neuron', 'time_ms']
        """
        return tables.spikes(self._trial)

    @cached_property
    def recordings(self) -> dict[str, DataFrame]:
        """For each recorded variable, a table of time by neuron.

        V is in mV, and currents are in mV/ms. A loop's variable has one column, in SI units.

        Examples
        --------
        >>> result.recordings["E.V"].shape
        (15000, 2)
        """
        return tables.recordings(self._trial)

    def signals(self, interval: Any = None) -> DataFrame:
        """Give the stimulus "s", the target "x", and the readouts "xhat_E" and "xhat_I".

        Parameters
        ----------
        interval : time with its unit, optional
            The time between rows. The default is one step.

        Returns
        -------
        pandas.DataFrame
            With a column for each signal and feature. x is NaN if it diverges.

        Examples
        --------
        >>> result.signals("1 ms")["xhat_E"].shape
        (300, 3)
        """
        return tables.signals(self._trial, steps_in(self._trial, "interval", interval))

    def latents(self, interval: Any = "10 ms") -> DataFrame:
        """Give the state z that the E neurons code, as their spikes tell it.

        In a trained network its first columns are the outputs, and the others are hidden.

        Parameters
        ----------
        interval : time with its unit
            The time between rows.

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> result.latents("10 ms").shape
        (30, 3)
        """
        if self._areas:
            raise InputError("latent variables are of one area; take result.area(name) first")
        every = steps_in(self._trial, "interval", interval)
        return tables.decoded(self._trial, "E", state_readout(self.model.parts[""]), every)

    def losses(self, interval: Any = None) -> DataFrame:
        """Give each population's loss in time, and its two terms.

        Parameters
        ----------
        interval : time with its unit, optional
            The time between rows. The default is one step.

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> list(result.losses("1 ms"))[:3]
        ['loss_E', 'error_term_E', 'cost_term_E']
        """
        return tables.losses(self._trial, steps_in(self._trial, "interval", interval))

    def rates(self, bin: Any = "20 ms") -> DataFrame:
        """Give the mean rates in Hz of each population, and of its two groups.

        A neuron is aligned if its decoder is positive in the first feature.

        Parameters
        ----------
        bin : time with its unit
            The width of a bin.

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> list(result.rates("100 ms"))[:4]
        ['E', 'I', 'E aligned', 'E misaligned']
        """
        return tables.rates(self._trial, steps_in(self._trial, "bin", bin))

    @out_of_memory_as_error("the field potential")
    def lfp(self, interval: Any = "1 ms") -> Series | DataFrame:
        """Give a proxy for the local field potential, after Mazzoni et al. (2008).

        It is the size of the excitatory plus that of the inhibitory synaptic current, as a mean
        over the E neurons. The stimulus passes through no synapse, and does not count.

        Parameters
        ----------
        interval : time with its unit
            Each value is the mean over this time.

        Returns
        -------
        pandas.Series
            In mV/ms. With areas it is a DataFrame, with a column for each.

        Examples
        --------
        >>> len(result.lfp("2 ms"))
        150
        """
        table = tables.field_potentials(self._trial, steps_in(self._trial, "interval", interval))
        return table[""].rename("lfp") if "" in table else table

    def spectrum(self, segment: Any = "500 ms") -> DataFrame:
        """Give the power spectral density of each population's rate, by Welch's method.

        Parameters
        ----------
        segment : time with its unit
            The length of Welch's segments.

        Returns
        -------
        pandas.DataFrame
            In Hz^2/Hz, by frequency in Hz.

        Examples
        --------
        >>> float(result.spectrum("100 ms").index[1])
        10.0
        """
        return tables.spectrum(self._trial, steps_in(self._trial, "segment", segment))

    @out_of_memory_as_error("the summary")
    def summary(self) -> Series:
        """Give every scalar measure, such as "rate_E" in Hz or "nrmse_E".

        Returns
        -------
        pandas.Series
            Its ``attrs["reasons"]`` says why any measure is NaN.

        Examples
        --------
        >>> bool(result.summary()["r2_E"] > 0.8)
        True
        """
        from pandas import Series

        values, reasons = summary.summarise(self._trial)
        series = Series(values)
        series.attrs["reasons"] = reasons
        return series

    @out_of_memory_as_error("the information")
    def information(self, segment: Any = "500 ms") -> DataFrame:
        """Give a lower bound on what each population's readout tells of x.

        It holds for a stationary Gaussian stimulus.

        Parameters
        ----------
        segment : time with its unit
            Spectra are taken over this time. It should be well above the time constants of x.

        Returns
        -------
        pandas.DataFrame
            With a row per population. Its ``attrs["reasons"]`` says why one has NaN.

        Examples
        --------
        >>> list(result.information("50 ms"))
        ['bits_per_second', 'bits_per_spike']
        """
        from pandas import DataFrame

        rows = information.information(self._trial, steps_in(self._trial, "segment", segment))
        table = DataFrame.from_dict(rows, orient="index", dtype=float).rename_axis("population")
        bits = {y: row["bits_per_second"] for y, row in rows.items()}
        reasons = {y: value.reason for y, value in bits.items() if isinstance(value, Undefined)}
        table.attrs["reasons"] = reasons
        return table

    @out_of_memory_as_error("the table of neurons")
    def neurons(self) -> DataFrame:
        """Give each neuron's rate in Hz, ISI CV and Fano factor.

        Returns
        -------
        pandas.DataFrame
            The CV is NaN below 3 spikes. The Fano factor is over windows of 100 ms.

        Examples
        --------
        >>> result.neurons().loc["I"].shape
        (100, 3)
        """
        from pandas import DataFrame, concat

        by_population = {
            y: DataFrame(spiking.per_neuron(self._trial, y)) for y in self._trial.trains
        }
        return concat(by_population, names=["population", "neuron"])

    @out_of_memory_as_error("the tuning curves")
    def tuning(self, feature: int = 0, bins: int = 12) -> DataFrame:
        """Give each neuron's rate in Hz, against one feature of the target.

        Parameters
        ----------
        feature : int
            Of the target x, counted from 0.
        bins : int
            Their number. They divide the range of that feature evenly.

        Returns
        -------
        pandas.DataFrame
            By the centre of each bin, with a column for each population and neuron. A bin in which
            x never was has NaN.

        Examples
        --------
        >>> result.tuning(feature=1)["E"].shape
        (12, 400)
        """
        return tuning.tuning(self._trial, feature, to_count(bins, "bins", MOST_BINS))

    def weights(self, pathway: str) -> np.ndarray:
        """Give a pathway's signed weights; for a circuit, as they were left or learned.

        Parameters
        ----------
        pathway : str
            Such as "fast_EI", which is from I onto E. With areas it is as "V1_fast_EI"; or as
            "V1->PFC", for a link's weights onto the E neurons, and "V1->PFC_2" for a second link's.

        Returns
        -------
        numpy.ndarray
            Post by pre, in mV for a fast pathway and in mV/ms for a slow one.

        Examples
        --------
        >>> result.weights("fast_EI").shape
        (400, 100)
        """
        model = self._origin.of_the_whole.model
        links = [names_of(model, place) for place in range(len(model.links))] if model else []
        pathway = next((f"{link.stem}_EE" for link in links if link.label == pathway), pathway)
        return connectivity.weight_matrix(self._trial, pathway)

    def connectivity(self) -> DataFrame:
        """Give each pathway's rank, density, and share of weights against Dale's law.

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> int(result.connectivity().loc["fast_EI", "rank_before_mask"])
        3
        """
        from pandas import DataFrame

        rows = connectivity.connectivity(self._trial)
        return DataFrame.from_dict(rows, orient="index").rename_axis("pathway")

    def plot(self, figure: Any = None, bin: Any = "20 ms") -> Figure:
        """Plot the stimulus, the raster and the rates; with areas, each one's readout and raster.

        Parameters
        ----------
        figure : matplotlib Figure or SubFigure, optional
            Where to draw. The default is a new figure.
        bin : time with its unit
            The width of the rates' bins.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> result.plot().savefig("activity.png")
        """
        from ..plots import areas
        from ..plots import trial as plots

        if trials := self._areas:
            return areas.areas(figure, trials, with_rasters=True)
        return plots.activity(figure, self._trial, steps_in(self._trial, "bin", bin))

    def plot_readouts(self, figure: Any = None, raster: bool = False) -> Figure:
        """Plot the target and the readouts, for up to four features.

        Parameters
        ----------
        figure : matplotlib Figure or SubFigure, optional
            Where to draw. The default is a new figure.
        raster : bool
            Whether to show the spikes below them.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> len(result.plot_readouts(raster=True).axes)
        4
        """
        from ..plots import areas
        from ..plots import trial as plots

        if trials := self._areas:
            return areas.areas(figure, trials, with_rasters=raster)
        return plots.readouts(figure, self._trial, with_raster=raster)

    def plot_tuning(self, feature: int = 0, bins: int = 12, figure: Any = None) -> Figure:
        """Plot the tuning curves of some neurons of each population.

        Parameters
        ----------
        feature, bins : int
            As for `tuning`.
        figure : matplotlib Figure or SubFigure, optional
            Where to draw. The default is a new figure.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> result.plot_tuning().savefig("tuning.png")
        """
        from ..plots import states

        return states.tuning_curves(figure, self._trial, feature, to_count(bins, "bins", MOST_BINS))

    def plot_phase(self, features: Any = None, figure: Any = None) -> Figure:
        """Plot the phase portrait: the target and the E readout, over the flow without input.

        The flow is left out if the target is not the state, as with an output function. For a
        trained network it shows `latents`, and the rate model's flow and fixed points for the input
        with which the trial ends.

        Parameters
        ----------
        features : two ints, optional
            Those along the axes. The default is the first two.
        figure : matplotlib Figure or SubFigure, optional
            Where to draw. The default is a new figure.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> result.plot_phase(features=(0, 2)).savefig("phase.png")
        """
        from ..plots import states

        if self._areas:
            raise InputError("a phase portrait is of one area; take result.area(name) first")
        if self._trial.target.is_taught:
            every = max(len(self._trial.span) // states.POINTS, 1)
            z = tables.decoded(self._trial, "E", state_readout(self.model.parts[""]), every)
            return states.learned_portrait(figure, self._trial, z, self.model.design.flow, features)
        return states.phase_portrait(figure, self._trial, features)

    def plot_neuron(self, population: str, neuron: int, figure: Any = None) -> Figure:
        """Plot a recorded neuron's voltage and threshold, above its recorded currents.

        Parameters
        ----------
        population : {"E", "I"}
        neuron : int
            Its index, from 0.
        figure : matplotlib Figure or SubFigure, optional
            Where to draw. The default is a new figure.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> result.plot_neuron("E", 0).savefig("neuron.png")
        """
        from ..plots import trial as plots

        return plots.neuron(figure, self._trial, population, neuron)

    def plot_connectivity(self, figure: Any = None) -> Figure:
        """Plot each pathway's weights, with neurons sorted by tuning.

        Parameters
        ----------
        figure : matplotlib Figure or SubFigure, optional
            Where to draw. The default is a new figure.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> result.plot_connectivity().savefig("weights.png")
        """
        from ..plots import trial as plots

        return plots.connectivity(figure, self._trial)

    def save(self, path: Location) -> None:
        """Write the result to a file, which appears whole or not at all.

        Parameters
        ----------
        path : path
            An .h5 file holds the whole result, for `load_result`. A .csv or .nwb file holds
            its spikes.

        Examples
        --------
        >>> result.save("run.h5")
        """
        saving.save([self._trial], [self._origin], path, as_many=False)

    def to_neo(self) -> Any:
        """Convert the spikes for Neo, which the extra "neo" installs.

        Returns
        -------
        neo.Block
            With a SpikeTrain for each neuron.

        Examples
        --------
        >>> len(result.to_neo().segments[0].spiketrains)
        500
        """
        from . import exchange

        return exchange.to_neo([self._trial], self._origin)

    def __repr__(self) -> str:
        which = f"seed {self.seed}, trial {self.trial}" if self.trial else f"seed {self.seed}"
        counts = " and ".join(
            f"{len(train.steps):,} {y}" for y, train in self._trial.trains.items()
        )
        start, stop = self.bounds
        when = f"from {start} to {stop}" if start or self._trial.window else f"in {stop}"
        return f"<Result: {self._origin.name}; {which}; {counts} spikes {when}>"

    def _repr_html_(self) -> str:
        from pandas import DataFrame

        values, reasons = summary.summarise(self._trial)
        columns = {
            y: [values[f"{name}_{y}"] for name in summary.MEASURES] for y in self._trial.trains
        }
        table = DataFrame(columns, index=summary.MEASURES).to_html(float_format="{:.3g}".format)
        title = html.escape(repr(self)[1:-1])
        notes = "".join(f"<p>{html.escape(line)}</p>" for line in summary.explain(reasons))
        return f"<p>{title}</p>{table}{notes}"
