"""Figures of one trial. Each function draws into an empty matplotlib Figure or SubFigure."""

from typing import Any

import numpy as np

from .derived.currents import pathways
from .errors import InputError
from .measures import tables
from .measures.connectivity import weight_matrix
from .run.trial import Trial, unit_of

COLOURS = {"E aligned": "black", "E misaligned": "blue", "I aligned": "magenta", "I misaligned": "red"}
POINTS = 4000  # per curve
FEATURES = 4  # shown at most


def new_figure(width: float, height: float) -> Any:
    from matplotlib import pyplot

    return pyplot.figure(figsize=(width, height), layout="constrained")


def _stacked(figure: Any, trial: Trial, heights: list[float]) -> Any:
    axes = figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)[:, 0]
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
    axes[-1].set(xlabel="time (ms)", xlim=(0, trial.model.duration))
    return axes


def _legend(ax: Any, columns: int) -> None:
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, frameon=False, fontsize="small",
              borderpad=0, borderaxespad=0.2, handlelength=1.2, columnspacing=1)  # fmt: skip


def _signals(trial: Trial) -> Any:
    return tables.signals(trial, max(trial.model.steps // POINTS, 1))


def activity(figure: Any, trial: Trial, width: int) -> None:
    """The layout and colours of the paper's figures: stimulus, raster, rates."""
    top, raster, bottom = _stacked(figure, trial, [1, 4, 2])
    s, rates = _signals(trial)["s"], tables.rates(trial, width)
    for feature, colour in reversed(list(zip(s, ["black", "0.55", "0.7", "0.85"], strict=False))):
        top.plot(s[feature], color=colour, linewidth=1)
    top.set_ylabel("$s$ (1/ms)")
    first_row = 0
    for name, (y, chosen) in tables.alignment(trial).items():
        steps, neurons = trial.trains[y]
        own, rows = chosen[neurons], first_row + np.cumsum(chosen)
        style = {"markersize": 1.5, "markeredgewidth": 0, "color": COLOURS[name], "rasterized": own.sum() > 20_000}
        raster.plot(trial.times(steps[own]), rows[neurons[own]], "o", **style)
        edges = [*rates.index, trial.model.duration]
        bottom.stairs(rates[name], edges, baseline=None, color=COLOURS[name], label=name, linewidth=0.8)
        first_row += chosen.sum()
    raster.set(ylabel="neuron, by group", ylim=(0, first_row + 1))
    bottom.set(ylabel="rate (Hz)", ylim=(None, None) if rates.any(axis=None) else (-0.05, 1))
    _legend(bottom, 4)
    figure.align_ylabels()


def readouts(figure: Any, trial: Trial) -> None:
    signals, shown = _signals(trial), min(trial.model.features, FEATURES)
    curves = {"xhat_I": ("magenta", r"$\hat{x}_I$"), "xhat_E": ("black", r"$\hat{x}_E$")}
    curves["x"] = ("tab:orange", "target $x$" + (" diverges; not shown" if trial.model.growth else ""))
    axes = _stacked(figure, trial, [1] * shown)
    for feature, ax in enumerate(axes):
        for name, (colour, label) in curves.items():
            if name in signals:
                ax.plot(signals[name, feature], color=colour, label=label, linewidth=0.8)
        ax.set_ylabel(f"feature {feature}")
    _legend(axes[0], 3)
    figure.align_ylabels()


def neuron(figure: Any, trial: Trial, y: str, index: int) -> None:
    """The voltage, then each recorded current that is not always 0 on an axis of its own."""
    traces = {
        name: (trial.times(np.arange(len(values)) * interval), values[:, list(neurons).index(index)])
        for name, (values, neurons, interval) in trial.samples.items()
        if name.startswith(f"{y}.") and index in neurons and unit_of(name) != "1"
    }
    if f"{y}.V" not in traces:
        raise InputError(
            f"V of {y} neuron {index} was not recorded; simulate with "
            f"record={{'variables': ['{y}.V', '{y}.currents'], 'neurons': [{index}]}}"
        )
    names = [f"{y}.V", *(name for name, (_, values) in traces.items() if name != f"{y}.V" and values.any())]
    axes = _stacked(figure, trial, [2.5] + [1] * (len(names) - 1))
    for ax, name in zip(axes, names, strict=True):
        ax.plot(*traces[name], color="black", linewidth=0.6)
        ax.set_ylabel(f"{name[2:]}\n({unit_of(name)})")
    steps, neurons = trial.trains[y]
    fired = trial.times(steps[neurons == index])
    axes[0].plot(fired, np.full(len(fired), traces[f"{y}.V"][1].max()), "v", color="tab:red", markersize=4)
    axes[0].set_title(f"{y} neuron {index}; triangles mark its spikes", loc="left")
    figure.align_ylabels()


def connectivity(figure: Any, trial: Trial) -> None:
    """Neurons are sorted by the angle of their decoder in the first two features."""
    order = {y: np.argsort(np.arctan2(w[1], w[0]) if len(w) > 1 else w[0]) for y, w in trial.decoders.items()}
    shown = [each for each in pathways(trial.model).values() if each.acts(trial.model) and each.pairs != "self"]
    columns = min(len(shown), 3)
    for place, pathway in enumerate(shown, start=1):
        ax = figure.add_subplot(-(-len(shown) // columns), columns, place)
        weights = weight_matrix(trial, pathway.name)[np.ix_(order[pathway.post], order[pathway.pre])]
        largest = np.abs(weights).max() or 1
        image = ax.imshow(weights, cmap="RdBu_r", vmin=-largest, vmax=largest, aspect="auto")
        ax.set(title=pathway.name, xlabel=f"from {pathway.pre}, by tuning", ylabel=f"onto {pathway.post}, by tuning")
        figure.colorbar(image, label="mV" if pathway.speed == "fast" else "mV/ms")
