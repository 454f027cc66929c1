"""The figure of a trial with several areas."""

from collections.abc import Mapping
from typing import Any

from ..measures import tables
from ..measures.trial import Trial
from .canvas import canvas, key_above, stacked
from .raster import raster
from .trial import FEATURE_GREYS, POINTS


def areas(figure: Any, trials: Mapping[str, Trial], with_rasters: bool) -> Any:
    """For each area, its target and its first readout, and perhaps its spikes."""
    heights: list[float] = [1, 1.3] if with_rasters else [1]
    figure = canvas(figure, height=0.6 + 1.15 * sum(heights) * len(trials))
    bounds = next(iter(trials.values())).bounds
    axes = stacked(figure, heights * len(trials), bounds).reshape(len(trials), -1)
    for (name, trial), own in zip(trials.items(), axes, strict=True):
        signals = tables.signals(trial, every=max(len(trial.span) // POINTS, 1))
        y = next(iter(trial.network.readouts))
        shown = list(range(min(trial.target.outputs, len(FEATURE_GREYS))))
        target, *_ = own[0].plot(signals["x"][shown], color="tab:orange", linewidth=3)
        readout, *_ = own[0].plot(signals[f"xhat_{y}"][shown], color="black", linewidth=0.7)
        own[0].set_ylabel(name, fontweight="bold")
        key_above(
            own[0], 2, handles=[target, readout], labels=["target $x$", rf"$\hat{{x}}_{{{y}}}$"]
        )
        if with_rasters:
            raster(own[1], trial)
            own[1].set_ylabel("neuron")
    figure.align_ylabels()
    return figure
