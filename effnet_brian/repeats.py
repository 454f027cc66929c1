"""The public face of repeated trials."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

from .errors import InputError, minding_memory
from .results import saving
from .measures import tables
from .results.result import Result
from .formats.writing import Location

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame, Series

    from .model.schema import Model


class Trials(Sequence[Result]):
    """One network shown one stimulus many times, as `trials` returns it: a sequence of Results. A slice is Trials too.

    Times and figures are as for a Result.

    >>> import effnet_brian as eb
    >>> trials = eb.trials("koren2025", 5, seed=1, duration="300 ms", jobs=1)
    >>> trials.window("100 ms", "300 ms").psth("50 ms")["I"].shape
    (4, 100)
    """

    def __init__(self, results: Iterable[Result]) -> None:
        self._results = tuple(results)
        if not self._results:
            raise InputError("there must be one trial or more")
        self.model: Model = self._results[0].model
        self.seed, self.decoders = self._results[0].seed, self._results[0].decoders

    def __len__(self) -> int:
        return len(self._results)

    def __getitem__(self, index: Any) -> Any:
        return Trials(self._results[index]) if isinstance(index, slice) else self._results[index]

    def window(self, start: Any = None, stop: Any = None) -> Trials:
        """Each trial's part from the time `start` to before `stop`."""
        return Trials(each.window(start, stop) for each in self)

    @cached_property
    @minding_memory("the table of spikes")
    def spikes(self) -> DataFrame:
        """A row per spike: trial, population, neuron, time_ms."""
        from pandas import concat

        return concat((tables.spikes(each, numbered=True) for each in self), ignore_index=True)

    def summary(self) -> DataFrame:
        """Each trial's summary as a row. ``attrs["reasons"]`` says why a measure is NaN in any of them."""
        from pandas import DataFrame

        rows = {each.trial: each.summary() for each in self}
        table = DataFrame.from_dict(rows, orient="index").rename_axis("trial")
        table.attrs["reasons"] = {
            name: why for row in rows.values() for name, why in row.attrs["reasons"].items()
        }
        return table

    def psth(self, bin: Any = "10 ms") -> DataFrame:
        """Each neuron's rate in Hz, averaged over trials: bins of the time `bin`, by (population, neuron)."""
        from .measures import variability

        return variability.psth(self, tables.steps_in(self[0], "bin", bin))

    def fano(self) -> Series:
        """By (population, neuron), the variance over the mean of the spike count across trials; NaN if it is silent."""
        from .measures import variability

        return variability.fano(self)

    def noise_correlations(self) -> DataFrame:
        """A row per pair of neurons: population_a, neuron_a, population_b, neuron_b, and two numbers.

        "correlation" is Pearson's, of their spike counts across trials; NaN if either count never varies.
        "similarity" is the cosine between their decoders.
        """
        from .measures import variability

        return variability.noise_correlations(self)

    def plot(
        self, figure: Any = None, bin: Any = "10 ms", population: str = "E", neurons: Any = None
    ) -> Figure:
        """Rasters over trials and PSTHs, for a list of `neurons` of a `population`, or its three most active."""
        from .plots import figures as plots

        return plots.repeats(
            figure, self, tables.steps_in(self[0], "bin", bin), population, neurons
        )

    def save(self, path: Location) -> None:
        """Write all trials to one file: whole (.h5, which `load_result` reads), or their spikes (.csv, .nwb)."""
        saving.save(self, path, as_many=True)

    def to_neo(self) -> Any:
        """A neo.Block with a Segment for each trial."""
        from .results import exchange

        return exchange.to_neo(self)

    def __repr__(self) -> str:
        name, (start, stop) = (
            self.model.description or f"network {self.model.network}",
            self[0].bounds,
        )
        return f"<Trials: {name}; seed {self.seed}; {len(self)} trials from {start} to {stop}>"
