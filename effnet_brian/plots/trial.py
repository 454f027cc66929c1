"""Figures of one trial, and of repeated trials."""

import math
from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np

from ..basics.errors import InputError
from ..measures import binned, tables
from ..measures.connectivity import weight_matrix, wired_projections
from ..measures.trial import Trial
from ..network.activity import unit_of
from .canvas import canvas, key_above, stacked
from .raster import COLOURS, groups_of, raster

POINTS = 4000  # per curve: more than a page can resolve
FEATURE_GREYS = ("black", "0.5", "0.68", "0.84")  # no more features than these are shown
MOST_ACTIVE = 3  # neurons that are shown if none are named
MATRICES_PER_ROW = 3


def _signals(trial: Trial) -> Any:
    return tables.signals(trial, every=max(len(trial.span) // POINTS, 1))


def _say_what_is_left_out(ax: Any, features: int) -> None:
    if features > len(FEATURE_GREYS):
        text = f"the first {len(FEATURE_GREYS)} of {features} features"
        ax.set_title(text, loc="right", fontsize="small")


def _has_users_units(trial: Trial) -> bool:
    """As a designed network has, whose readout is not in the features that it codes."""
    return next(iter(trial.network.readouts.values())).matrix is not None


def _stimulus(ax: Any, trial: Trial) -> None:
    s = _signals(trial)["s"]
    for feature, grey in zip(s, FEATURE_GREYS, strict=False):
        depth = 2 - feature / 10  # the first feature is in front
        ax.plot(s[feature], color=grey, linewidth=1, zorder=depth, label=f"feature {feature}")
    ax.set_ylabel("$s$" if _has_users_units(trial) else "$s$ (1/ms)")
    if s.shape[1] > 1:
        key_above(ax, len(FEATURE_GREYS))
    _say_what_is_left_out(ax, s.shape[1])


def activity(figure: Any, trial: Trial, width: int) -> Any:
    """The layout and colours of the paper's figures: stimulus, raster, rates."""
    rates = tables.rates(trial, width)
    figure = canvas(figure, height=5.5)
    top, middle, bottom = stacked(figure, [1, 4, 2], trial.bounds)
    _stimulus(top, trial)
    raster(middle, trial, with_groups_in_key=False)  # the rates below have that key
    edges = [*rates.index, trial.bounds[1]]
    groups = groups_of(trial)
    for name, (_, colour) in groups.items():
        bottom.stairs(rates[name], edges, baseline=None, color=colour, label=name, linewidth=0.8)
    bottom.set_ylabel("rate (Hz)")
    if not rates.any(axis=None):  # or the axis would show negative rates
        bottom.set_ylim(-0.05, 1)
    key_above(bottom, len(groups))
    figure.align_ylabels()
    return figure


def readouts(figure: Any, trial: Trial, with_raster: bool) -> Any:
    signals = _signals(trial)
    shown = min(trial.target.outputs, len(FEATURE_GREYS))
    heights = [1.0] * shown
    if with_raster:
        heights.append(1.8)
    figure = canvas(figure, height=1 + 1.3 * sum(heights))
    axes = stacked(figure, heights, trial.bounds)
    styles: dict[str, dict[str, Any]] = {}
    for y, (colour, _) in reversed(list(zip(trial.decoders, cycle(COLOURS)))):  # the first on top
        styles[f"xhat_{y}"] = {"color": colour, "linewidth": 0.8, "label": rf"$\hat{{x}}_{{{y}}}$"}
    styles["x"] = {"color": "tab:orange", "linewidth": 0.8, "label": "target $x$"}
    if trial.target.why_absent:
        cause = "diverges" if "diverges" in trial.target.why_absent else "is unknown"
        styles["x"]["label"] += f" {cause}; not shown"
    if _has_users_units(trial):  # the readout is so close that it would be hidden
        styles["x"] |= {"linewidth": 3, "zorder": 1}
    for feature, ax in enumerate(axes[:shown]):
        for name, style in styles.items():
            if name in signals:
                ax.plot(signals[name, feature], **style)
        ax.set_ylabel(f"feature {feature}")
    key_above(axes[0], len(styles))
    _say_what_is_left_out(axes[0], trial.target.outputs)
    if with_raster:
        raster(axes[-1], trial)
    figure.align_ylabels()
    return figure


def neuron(figure: Any, trial: Trial, y: str, index: int) -> Any:
    """The voltage, and below it each recorded current that is not always 0."""
    traces = {
        name.removeprefix(f"{y}."): table[index]
        for name, table in tables.recordings(trial).items()
        if name.startswith(f"{y}.") and index in list(table) and len(table)
    }
    if "V" not in traces:
        raise InputError(
            f"V of {y} neuron {index} was not recorded; simulate with "
            f"record={{'variables': ['{y}.V', '{y}.currents'], 'neurons': [{index}]}}"
        )
    currents = [name for name in traces if unit_of(f"{y}.{name}") == "mV/ms" and traces[name].any()]
    figure = canvas(figure, height=min(3 + len(currents), 7))
    axes = stacked(figure, [2.5] + [1] * len(currents), trial.bounds)
    for ax, name in zip(axes, ["V", *currents], strict=True):
        ax.plot(traces[name], color="black", linewidth=0.6)
        ax.set_ylabel(f"{name}\n({unit_of(f'{y}.{name}')})")

    threshold = _threshold(trial, y, index)
    noise = trial.network.populations[y].noise
    has_noisy_threshold = np.any(noise.sigma) and not noise.is_on_membrane
    label = "mean threshold" if has_noisy_threshold else "threshold"
    axes[0].axhline(threshold, color="tab:blue", linestyle="--", linewidth=0.8, label=label)
    steps, neurons = trial.trains[y]
    times = trial.times(steps[neurons == index])
    heights = np.full(len(times), max(traces["V"].max(), threshold))
    axes[0].plot(times, heights, "v", color="tab:red", markersize=4, label="spikes")
    axes[0].set_title(f"{y} neuron {index}", loc="right")
    key_above(axes[0], 2)
    figure.align_ylabels()
    return figure


def _threshold(trial: Trial, y: str, index: int) -> float:
    """theta of the equations, in mV."""
    cells = trial.network.populations[y]
    threshold = cells.threshold
    squared_length = (trial.network.values(threshold.vectors)[:, index] ** 2).sum()
    return float(cells.rest + (threshold.mu + threshold.nu + squared_length) / 2)


def connectivity(figure: Any, trial: Trial) -> Any:
    """Neurons are sorted by the angle of their tuning in the first two features."""
    tunings = {y: trial.tuning(y) for y in (*trial.trains, *trial.afferents)}
    features = max(map(len, tunings.values()))
    order = {
        y: np.argsort(np.arctan2(w[1], w[0]) if len(w) > 1 else w[0]) for y, w in tunings.items()
    }
    shown = wired_projections(trial)
    columns = min(len(shown), MATRICES_PER_ROW) or 1
    rows = math.ceil(len(shown) / columns) or 1
    figure = canvas(figure, height=0.6 + 2.4 * rows, width=1 + 2.7 * columns)
    for place, projection in enumerate(shown, start=1):
        ax = figure.add_subplot(rows, columns, place)
        weights = weight_matrix(trial, projection.name)
        weights = weights[np.ix_(order[projection.post], order[projection.pre])]
        largest = np.abs(weights).max(where=np.isfinite(weights), initial=0) or 1
        image = ax.imshow(weights, cmap="RdBu_r", vmin=-largest, vmax=largest, aspect="auto")
        ax.set_title(projection.name)
        ax.set_xlabel(f"from {projection.pre}, by tuning")
        ax.set_ylabel(f"onto {projection.post}, by tuning")
        figure.colorbar(image, label="mV" if projection.speed == "fast" else "mV/ms")
    if features > 2:
        figure.supxlabel(f"sorted by the first 2 of {features} features", fontsize="small")
    return figure


def repeats(
    figure: Any, trials: Sequence[Trial], width: int, y: str, chosen: Sequence[int] | None
) -> Any:
    """The stimulus; for each neuron a raster with a row per trial; and their PSTHs."""
    first = trials[0]
    bounds = (min(trial.bounds[0] for trial in trials), max(trial.bounds[1] for trial in trials))
    psth = binned.psth(trials, width)[y]
    if chosen is None:
        chosen = psth.mean().nlargest(MOST_ACTIVE).index
    figure = canvas(figure, height=3 + 1.2 * len(chosen))
    top, *rasters, bottom = stacked(figure, [1, *[1.6] * len(chosen), 2], bounds)
    _stimulus(top, first)
    if first.episode:
        top.set_title(f"of trial {first.number}", loc="right", fontsize="small")
    edges = [*psth.index, bounds[1]]
    for place, (ax, index) in enumerate(zip(rasters, chosen, strict=True)):
        colour = f"C{place}"
        steps = [trial.trains[y].steps[trial.trains[y].neurons == index] for trial in trials]
        rows = np.repeat([trial.number for trial in trials], list(map(len, steps)))
        times = np.concatenate([trial.times(own) for trial, own in zip(trials, steps, strict=True)])
        ax.plot(times, rows, "o", markersize=2, markeredgewidth=0, color=colour)
        ax.set_ylabel("trial")
        bottom.stairs(psth[index], edges, baseline=None, color=colour, label=f"{y} neuron {index}")
    bottom.set_ylabel("rate (Hz)")
    key_above(bottom, 5)
    figure.align_ylabels()
    return figure
