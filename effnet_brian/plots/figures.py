"""Figures of one trial. Each function draws into an empty matplotlib Figure or SubFigure, or makes one."""

from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure, FigureBase

from ..derived.currents import pathways
from ..errors import InputError, unknown
from ..measures import tables, variability
from ..measures.connectivity import weight_matrix
from ..model.values import to_neurons
from ..run.trial import Trial, unit_of

COLOURS = {
    "E aligned": "black",
    "E misaligned": "blue",
    "I aligned": "magenta",
    "I misaligned": "red",
}
POINTS = 4000  # per curve
FEATURES = 4  # shown at most


class ShownOnce(Figure):
    """A notebook shows a cell's last value, and then every figure that pyplot still holds."""

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        from matplotlib import pyplot

        if "inline" in matplotlib.get_backend():
            pyplot.close(self)
        return {}


def canvas(figure: Any, height: float, width: float = 8.5) -> Any:
    """The figure that the user gave, or a new one."""
    if figure is None:
        from matplotlib import pyplot

        return pyplot.figure(figsize=(width, height), layout="constrained", FigureClass=ShownOnce)
    if not isinstance(figure, FigureBase):
        raise InputError(
            f"figure = {figure!r}: this plot makes its own axes, so it takes a matplotlib Figure, or one of "
            "figure.subfigures(); give other arguments by name"
        )
    return figure


def _stacked(figure: Any, trial: Trial, heights: list[float]) -> Any:
    axes = figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)[:, 0]
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
    axes[-1].set(xlabel="time (ms)", xlim=trial.bounds)
    return axes


def _legend(ax: Any, columns: int) -> None:
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, frameon=False, fontsize="small",
              borderpad=0, borderaxespad=0.2, handlelength=1.2, columnspacing=1)  # fmt: skip


def _signals(trial: Trial) -> Any:
    return tables.signals(trial, max(len(trial.span) // POINTS, 1))


def _stimulus(ax: Any, trial: Trial) -> None:
    s = _signals(trial)["s"]
    for feature, colour in reversed(list(zip(s, ["black", "0.55", "0.7", "0.85"], strict=False))):
        ax.plot(s[feature], color=colour, linewidth=1)
    ax.set_ylabel("$s$" if trial.model.design else "$s$ (1/ms)")


def _raster(ax: Any, trial: Trial) -> None:
    """Within a group, a designed network's neurons are sorted by tuning: it codes by which of them fire."""
    first_row = 0
    for name, (y, chosen) in tables.alignment(trial).items():
        (steps, neurons), w = trial.trains[y], trial.decoders[y]
        order = (
            np.argsort(np.arctan2(w[1], np.abs(w[0])))
            if trial.model.design and len(w) > 1
            else np.arange(len(chosen))
        )
        own, rows = chosen[neurons], (first_row + np.cumsum(chosen[order]))[np.argsort(order)]
        size = 1.5 if len(steps) < 10_000 else 1
        style = {
            "markersize": size,
            "markeredgewidth": 0,
            "color": COLOURS[name],
            "rasterized": own.sum() > 20_000,
        }
        ax.plot(trial.times(steps[own]), rows[neurons[own]], "o", **style)
        first_row += chosen.sum()
    ax.set(ylabel="neuron, by group", ylim=(0, first_row + 1))


def activity(figure: Any, trial: Trial, width: int) -> Any:
    """The layout and colours of the paper's figures: stimulus, raster, rates."""
    rates, figure = tables.rates(trial, width), canvas(figure, 5.5)
    top, raster, bottom = _stacked(figure, trial, [1, 4, 2])
    _stimulus(top, trial)
    _raster(raster, trial)
    for name in tables.alignment(trial):
        edges = [*rates.index, trial.bounds[1]]
        bottom.stairs(
            rates[name], edges, baseline=None, color=COLOURS[name], label=name, linewidth=0.8
        )
    bottom.set(ylabel="rate (Hz)", ylim=(None, None) if rates.any(axis=None) else (-0.05, 1))
    _legend(bottom, 4)
    figure.align_ylabels()
    return figure


def repeats(figure: Any, trials: Sequence[Trial], width: int, y: str, neurons: Any) -> Any:
    """The stimulus; for each neuron a raster with a row per trial; and their PSTHs."""
    first = trials[0]
    if y not in first.trains:
        raise unknown("population", y, first.trains)
    psth = variability.psth(trials, width)[y]
    try:
        chosen = psth.mean().nlargest(3).index if neurons is None else to_neurons(neurons)
        if max(chosen) >= psth.shape[1] or len(chosen) > 10:
            raise ValueError(f"must be at most ten of the neurons 0 to {psth.shape[1] - 1}")
    except ValueError as error:
        raise InputError(f"neurons = {neurons!r}: {error}") from None
    figure = canvas(figure, 3 + 1.2 * len(chosen))
    top, *rasters, bottom = _stacked(figure, first, [1, *[1.6] * len(chosen), 2])
    _stimulus(top, first)
    for place, (ax, index) in enumerate(zip(rasters, chosen, strict=True)):
        fired = [
            first.times(each.trains[y].steps[each.trains[y].neurons == index]) for each in trials
        ]
        rows = np.repeat([each.trial for each in trials], list(map(len, fired)))
        ax.plot(
            np.concatenate(fired), rows, "o", markersize=2, markeredgewidth=0, color=f"C{place}"
        )
        ax.set_ylabel("trial")
        edges = [*psth.index, first.bounds[1]]
        bottom.stairs(
            psth[index], edges, baseline=None, color=f"C{place}", label=f"{y} neuron {index}"
        )
    bottom.set_ylabel("rate (Hz)")
    _legend(bottom, 5)
    figure.align_ylabels()
    return figure


def readouts(figure: Any, trial: Trial, raster: bool) -> Any:
    signals, shown = _signals(trial), min(len(trial.decoders["E"]), FEATURES)
    figure = canvas(figure, 1 + 1.3 * shown + 2 * raster)
    curves = {"xhat_I": ("magenta", r"$\hat{x}_I$"), "xhat_E": ("black", r"$\hat{x}_E$")}
    curves["x"] = (
        "tab:orange",
        "target $x$" + (" diverges; not shown" if trial.model.growth else ""),
    )
    axes = _stacked(figure, trial, [1] * shown + [1.6] * raster)
    if raster:
        _raster(axes[-1], trial)
    for feature, ax in enumerate(axes[:shown]):
        for name, (colour, label) in curves.items():
            if name in signals:
                behind = (
                    {"linewidth": 3, "zorder": 1}
                    if name == "x" and trial.model.design
                    else {"linewidth": 0.8}
                )
                ax.plot(signals[name, feature], color=colour, label=label, **behind)
        ax.set_ylabel(f"feature {feature}")
    _legend(axes[0], 3)
    figure.align_ylabels()
    return figure


def neuron(figure: Any, trial: Trial, y: str, index: int) -> Any:
    """The voltage, then each recorded current that is not always 0 on an axis of its own."""
    traces = {
        name: (table.index, table[index].to_numpy())
        for name, table in tables.recordings(trial).items()
        if name.startswith(f"{y}.") and index in list(table) and unit_of(name) != "1" and len(table)
    }
    if f"{y}.V" not in traces:
        raise InputError(
            f"V of {y} neuron {index} was not recorded; simulate with "
            f"record={{'variables': ['{y}.V', '{y}.currents'], 'neurons': [{index}]}}"
        )
    names = [
        f"{y}.V",
        *(name for name, (_, values) in traces.items() if name != f"{y}.V" and values.any()),
    ]
    figure = canvas(figure, 7)
    axes = _stacked(figure, trial, [2.5] + [1] * (len(names) - 1))
    for ax, name in zip(axes, names, strict=True):
        ax.plot(*traces[name], color="black", linewidth=0.6)
        ax.set_ylabel(f"{name[2:]}\n({unit_of(name)})")
    steps, neurons = trial.trains[y]
    fired = trial.times(steps[neurons == index])
    axes[0].plot(
        fired, np.full(len(fired), traces[f"{y}.V"][1].max()), "v", color="tab:red", markersize=4
    )
    axes[0].set_title(f"{y} neuron {index}; triangles mark its spikes", loc="left")
    figure.align_ylabels()
    return figure


def connectivity(figure: Any, trial: Trial) -> Any:
    """Neurons are sorted by the angle of their decoder in the first two features."""
    in_plane = trial.model.features > 1
    order = {
        y: np.argsort(np.arctan2(w[1], w[0]) if in_plane else w[0]) for y, w in trial.coded.items()
    }
    shown = [
        each
        for each in pathways(trial.model).values()
        if each.acts(trial.model) and each.pairs != "self"
    ]
    columns, figure = min(len(shown), 3), canvas(figure, 5)
    for place, pathway in enumerate(shown, start=1):
        ax = figure.add_subplot(-(-len(shown) // columns), columns, place)
        weights = weight_matrix(trial, pathway.name)[
            np.ix_(order[pathway.post], order[pathway.pre])
        ]
        largest = np.abs(weights).max() or 1
        image = ax.imshow(weights, cmap="RdBu_r", vmin=-largest, vmax=largest, aspect="auto")
        ax.set(
            title=pathway.name,
            xlabel=f"from {pathway.pre}, by tuning",
            ylabel=f"onto {pathway.post}, by tuning",
        )
        figure.colorbar(image, label="mV" if pathway.speed == "fast" else "mV/ms")
    return figure
