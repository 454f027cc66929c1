"""The public face of one trial: measure it, plot it, store it.

pandas, matplotlib and h5py are imported when first used; together they take longer than many trials.
"""

from __future__ import annotations

import html
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

from ..errors import minding_memory
from . import saving
from ..measures import Undefined, connectivity, information, spiking, summary, tables
from ..run.trial import Trial
from ..formats.writing import Location

if TYPE_CHECKING:
    import numpy as np
    from matplotlib.figure import Figure
    from pandas import DataFrame, Series


class Result(Trial):
    """One trial, with the ``model``, ``seed``, ``trial``, ``target`` and ``versions`` that made it, and ``decoders``.

    A time that a method takes has its unit, as in "5 ms". Times that it gives are in ms, and a time series has a row
    per step or `interval`, holding the value at its start. A plot draws into `figure`, a matplotlib Figure or
    SubFigure, or makes its own.

    >>> import effnet_brian as eb
    >>> result = eb.simulate("koren2025", seed=3)
    >>> result.window("200 ms", "300 ms").signals("10 ms")["xhat_E"].shape
    (10, 3)
    """

    def window(self, start: Any = None, stop: Any = None) -> Self:
        """The part from the time `start` to before `stop`. Readouts, costs and currents carry in from before it."""
        return self._during(tables.span_of(self, start, stop))

    @cached_property
    def spikes(self) -> DataFrame:
        """A row per spike, in order of time: population, neuron, time_ms."""
        return tables.spikes(self)

    @cached_property
    def recordings(self) -> dict[str, DataFrame]:
        """For each name such as "E.V", a table of time by neuron, in mV or mV/ms."""
        return tables.recordings(self)

    def signals(self, interval: Any = None) -> DataFrame:
        """The stimulus "s", the target "x" (NaN if it diverges), "xhat_E" and "xhat_I", each by feature."""
        return tables.signals(self, tables.steps_in(self, "interval", interval))

    def losses(self, interval: Any = None) -> DataFrame:
        """Each population's loss in time, and its two terms."""
        return tables.losses(self, tables.steps_in(self, "interval", interval))

    def rates(self, bin: Any = "20 ms") -> DataFrame:
        """Mean rates in Hz, in bins of the time `bin`: of "E" and "I", and of "E aligned", "E misaligned" and so on."""
        return tables.rates(self, tables.steps_in(self, "bin", bin))

    def spectrum(self, segment: Any = "500 ms") -> DataFrame:
        """The power spectral density of each population's rate, in Hz^2/Hz: Welch's, over the time `segment`."""
        return tables.spectrum(self, tables.steps_in(self, "segment", segment))

    @minding_memory("the summary")
    def summary(self) -> Series:
        """Every scalar measure. ``attrs["reasons"]`` says why any of them is NaN."""
        from pandas import Series

        values, reasons = summary.summarise(self)
        series = Series(values)
        series.attrs["reasons"] = reasons
        return series

    @minding_memory("the information")
    def information(self, segment: Any = "500 ms") -> DataFrame:
        """A lower bound on what each population's readout tells of x: bits_per_second and bits_per_spike.

        It holds for a stationary Gaussian stimulus. Spectra are taken over the time `segment`, which should be well
        above x's time constants. ``attrs["reasons"]`` says why a population has NaN.
        """
        from pandas import DataFrame

        rows = information.information(self, tables.steps_in(self, "segment", segment))
        table = DataFrame.from_dict(rows, orient="index", dtype=float).rename_axis("population")
        bits = {y: row["bits_per_second"] for y, row in rows.items()}
        table.attrs["reasons"] = {
            y: value.reason for y, value in bits.items() if isinstance(value, Undefined)
        }
        return table

    @minding_memory("the table of neurons")
    def neurons(self) -> DataFrame:
        """Each neuron's rate in Hz, ISI CV (NaN below 3 spikes) and Fano factor (over windows of 100 ms)."""
        from pandas import DataFrame, concat

        each = {y: DataFrame(spiking.per_neuron(self, y)) for y in self.trains}
        return concat(each, names=["population", "neuron"])

    def weights(self, pathway: str) -> np.ndarray:
        """The signed weights of a `pathway` such as "fast_EI", post by pre, in mV (fast) or mV/ms (slow)."""
        return connectivity.weight_matrix(self, pathway)

    def connectivity(self) -> DataFrame:
        """Each pathway's rank before and after the mask, density, and share of weights against Dale's law."""
        from pandas import DataFrame

        return DataFrame.from_dict(connectivity.connectivity(self), orient="index").rename_axis(
            "pathway"
        )

    def plot(self, figure: Any = None, bin: Any = "20 ms") -> Figure:
        """Stimulus, raster, and rates in bins of the time `bin`."""
        from ..plots import figures as plots

        return plots.activity(figure, self, tables.steps_in(self, "bin", bin))

    def plot_readouts(self, figure: Any = None, raster: bool = False) -> Figure:
        """The target against the readouts, for the first four features; with `raster`, over the spikes."""
        from ..plots import figures as plots

        return plots.readouts(figure, self, raster)

    def plot_neuron(self, population: str, neuron: int, figure: Any = None) -> Figure:
        """The voltage of a recorded `neuron` of the `population` "E" or "I", above its recorded currents."""
        from ..plots import figures as plots

        return plots.neuron(figure, self, population, neuron)

    def plot_connectivity(self, figure: Any = None) -> Figure:
        """Each pathway's weights, with neurons sorted by tuning."""
        from ..plots import figures as plots

        return plots.connectivity(figure, self)

    def save(self, path: Location) -> None:
        """Write the whole result (.h5), or its spikes (.csv, .nwb). The file appears whole or not at all."""
        saving.save([self], path, as_many=False)

    def to_neo(self) -> Any:
        """A neo.Block with a SpikeTrain for each neuron."""
        from . import exchange

        return exchange.to_neo([self])

    def __repr__(self) -> str:
        counts = " and ".join(f"{len(train.steps):,} {y}" for y, train in self.trains.items())
        name = self.model.description or f"network {self.model.network}"
        when = "from {} to {}".format(*self.bounds) if self._part else f"in {self.model.duration}"
        return f"<Result: {name}; seed {self.seed}{f', trial {self.trial}' * bool(self.trial)}; {counts} spikes {when}>"

    def _repr_html_(self) -> str:
        from pandas import DataFrame

        values, reasons = summary.summarise(self)
        table = DataFrame(
            {y: {name: values[f"{name}_{y}"] for name in summary.MEASURES} for y in self.trains}
        )
        notes = "".join(f"<p>{html.escape(line)}</p>" for line in summary.explain(reasons))
        return f"<p>{html.escape(repr(self)[1:-1])}</p>{table.to_html(float_format='{:.3g}'.format)}{notes}"
