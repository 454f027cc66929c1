"""The public face of one trial: simulate it, measure it, plot it, store it.

pandas, matplotlib and h5py are imported when first used; together they take longer than many trials.
"""

from __future__ import annotations

import html
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .errors import InputError
from .files.atomic import Location, write_csv
from .generate.record import plan
from .measures import connectivity, spiking, summary
from .model.loading import Source, load_trial
from .model.values import to_seed
from .run.targets import run_trial
from .run.trial import Trial

if TYPE_CHECKING:
    import numpy as np
    from matplotlib.figure import Figure
    from pandas import DataFrame, Series

SUFFIXES = (".h5", ".hdf5", ".csv", ".nwb")


def simulate(
    model: Source,
    seed: int = 0,
    *,
    stimulus: Any = None,
    duration: Any = None,
    record: Any = None,
    target: str | None = None,
    weights: str = "auto",
    progress: bool = True,
) -> Result:
    """Run one trial. The seed fixes decoders, stimulus and noise, and gives the same spikes on every target.

    `stimulus` is a Stimulus or a dict of its keys, an array (steps by features), a DataFrame, or a file.
    `record` is a Record, a dict of its keys, or a list of variables. `target` is "standalone", "cython"
    or "numpy". On standalone, `weights` may force "stored" or "computed" weights.

    >>> simulate("koren2025", seed=3, duration="100 ms").decoders["E"].shape
    (3, 400)
    """
    model = load_trial(model, stimulus, duration)
    return run_trial(Result, model, to_seed(seed), plan(model, record), target, weights, progress)


def load_result(path: Location) -> Result:
    """A result from its HDF5 file, or from an output folder of an exported project."""
    from .files import hdf5, project

    path = Path(path).expanduser()
    return project.load_output(Result, path) if path.is_dir() else hdf5.load(Result, path)


def check_suffix(path: Location) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError(f"{path}: a result is saved as .h5 (whole), or as .csv or .nwb (spikes)")
    return suffix


def _tables() -> Any:
    from .measures import tables

    return tables


class Result(Trial):
    """One trial, with the ``model``, ``seed``, ``target`` and ``versions`` that made it, and its ``decoders``.

    Times are in ms. A time series has a row per step, holding the value at the start of that step.
    """

    @cached_property
    def spikes(self) -> DataFrame:
        """A row per spike, in order of time: population, neuron, time_ms."""
        return _tables().spikes(self)

    @cached_property
    def recordings(self) -> dict[str, DataFrame]:
        """For each name such as "E.V", a table of time by neuron, in mV or mV/ms."""
        from pandas import DataFrame, Index

        return {
            name: DataFrame(values, _tables().time_index(self, every), Index(neurons, name="neuron"), copy=False)
            for name, (values, neurons, every) in self.samples.items()
        }

    def signals(self, interval: Any = None) -> DataFrame:
        """The stimulus "s", the target "x" (NaN if it diverges), "xhat_E" and "xhat_I", each by feature."""
        return _tables().signals(self, _tables().steps_in(self, "interval", interval))

    def losses(self, interval: Any = None) -> DataFrame:
        """Each population's loss in time, and its two terms."""
        return _tables().losses(self, _tables().steps_in(self, "interval", interval))

    def rates(self, bin: Any = "20 ms") -> DataFrame:
        """Mean rates in Hz: of "E" and "I", and of "E aligned", "E misaligned" and so on."""
        return _tables().rates(self, _tables().steps_in(self, "bin", bin))

    def spectrum(self, segment: Any = "500 ms") -> DataFrame:
        """The power spectral density of each population's rate in 1 ms bins, by Welch's method, in Hz^2/Hz."""
        return _tables().spectrum(self, _tables().steps_in(self, "segment", segment))

    def summary(self) -> Series:
        """Every scalar measure. ``attrs["reasons"]`` says why any of them is NaN."""
        from pandas import Series

        values, reasons = summary.summarise(self)
        series = Series(values)
        series.attrs["reasons"] = reasons
        return series

    def neurons(self) -> DataFrame:
        """Each neuron's rate, ISI CV (NaN below 3 spikes) and Fano factor."""
        from pandas import DataFrame, concat

        each = {y: DataFrame(spiking.per_neuron(self, y)) for y in self.trains}
        return concat(each, names=["population", "neuron"])

    def weights(self, pathway: str) -> np.ndarray:
        """A pathway's signed weights, post by pre, in mV (fast) or mV/ms (slow)."""
        return connectivity.weight_matrix(self, pathway)

    def connectivity(self) -> DataFrame:
        """Each pathway's rank before and after the mask, density, and share of weights against Dale's law."""
        from pandas import DataFrame

        return DataFrame.from_dict(connectivity.connectivity(self), orient="index").rename_axis("pathway")

    def plot(self, figure: Any = None, bin: Any = "20 ms") -> Figure:
        """Stimulus, raster and rates. Like every plot, it draws into `figure` if given one."""
        return self._draw("activity", figure, 5.5, _tables().steps_in(self, "bin", bin))

    def plot_readouts(self, figure: Any = None) -> Figure:
        """The target against the readouts, for the first four features."""
        return self._draw("readouts", figure, 1 + 1.3 * min(self.model.features, 4))

    def plot_neuron(self, population: str, neuron: int, figure: Any = None) -> Figure:
        """A recorded neuron's voltage, above its recorded currents."""
        return self._draw("neuron", figure, 7, population, neuron)

    def plot_connectivity(self, figure: Any = None) -> Figure:
        """Each pathway's weights, with neurons sorted by tuning."""
        return self._draw("connectivity", figure, 5)

    def _draw(self, name: str, figure: Any, height: float, *arguments: Any) -> Figure:
        from . import plots

        figure = plots.new_figure(8.5, height) if figure is None else figure
        getattr(plots, name)(figure, self, *arguments)
        return figure

    def save(self, path: Location) -> None:
        """Write the whole result (.h5), or its spikes (.csv, .nwb). The file appears whole or not at all."""
        from .files import exchange, hdf5

        suffix = check_suffix(path)
        if suffix == ".csv":
            write_csv(self.spikes, path)
        else:
            (exchange.save_nwb if suffix == ".nwb" else hdf5.save)(self, path)

    def to_neo(self) -> Any:
        """A neo.Block with a SpikeTrain for each neuron."""
        from .files import exchange

        return exchange.to_neo(self)

    def __repr__(self) -> str:
        counts = " and ".join(f"{len(train.steps):,} {y}" for y, train in self.trains.items())
        name = self.model.description or f"network {self.model.network}"
        return f"<Result: {name}; seed {self.seed}; {counts} spikes in {self.model.duration}>"

    def _repr_html_(self) -> str:
        from pandas import DataFrame

        values, reasons = summary.summarise(self)
        table = DataFrame({y: {name: values[f"{name}_{y}"] for name in summary.MEASURES} for y in self.trains})
        notes = "".join(f"<p>{html.escape(line)}</p>" for line in summary.explain(reasons))
        return f"<p>{html.escape(repr(self)[1:-1])}</p>{table.to_html(float_format='{:.3g}'.format)}{notes}"
