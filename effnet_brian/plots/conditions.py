"""Figures of a task's trials, by condition."""

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes

from ..basics.errors import InputError
from ..measures import binned
from ..measures.episode import HeldRows
from ..measures.resampling import on_step
from ..measures.trial import Trial
from .canvas import canvas

MOST_IN_A_KEY = 14  # conditions
COMPONENTS = 3
MOST_VARYING = 6  # neurons that are shown if none are named
NEURONS_PER_ROW = 3
DASHES = ("-", "--", ":", "-.")


def plain(text: Any) -> str:
    """A label is text, though matplotlib takes what stands between two $ for a formula."""
    shown = f"{text:.4g}" if isinstance(text, float) else str(text)
    return shown.replace("$", r"\$")


def by_condition(table: pd.DataFrame) -> list[tuple[pd.DataFrame, dict[str, Any]]]:
    """The rows of each condition, under the last level of the index, with the style of its curve.

    The first label sets the colour, and any others the dashes.
    """
    if table.index.nlevels == 1:
        return [(table, {"color": "black"})]
    levels = list(range(table.index.nlevels - 1))
    parts = list(table.groupby(level=levels if len(levels) > 1 else 0, sort=False))
    keys = [key if len(levels) > 1 else (key,) for key, _ in parts]
    firsts = list(dict.fromkeys(key[0] for key in keys))
    rests = list(dict.fromkeys(key[1:] for key in keys))
    colours = _colours(firsts)
    curves = []
    for key, (_, rows) in zip(keys, parts, strict=True):
        style = {
            "color": colours[firsts.index(key[0])],
            "linestyle": DASHES[rests.index(key[1:]) % len(DASHES)],
            "label": " " + ", ".join(map(plain, key)),  # one that begins with _ would be left out
        }
        curves.append((rows.droplevel(levels), style))
    return curves


def _colours(values: Sequence[Any]) -> list[Any]:
    if len(values) > 2 and all(isinstance(value, Real) for value in values):
        return list(colormaps["viridis"](np.linspace(0, 0.92, len(values))))
    return [f"C{place}" for place in range(len(values))]


def add_key(ax: Any, table: pd.DataFrame, **place: Any) -> None:
    if 0 < len(ax.get_legend_handles_labels()[1]) <= MOST_IN_A_KEY:
        title = ", ".join(map(plain, table.index.names[:-1]))
        ax.legend(title=title, frameon=False, fontsize="small", title_fontsize="small", **place)


def psychometric(figure: Any, table: pd.DataFrame) -> Any:
    ax = figure if isinstance(figure, Axes) else canvas(figure, height=3.4, width=4.4).subplots()
    for rows, style in by_condition(table):
        is_numeric = pd.api.types.is_numeric_dtype(rows.index)
        places = rows.index if is_numeric else list(map(plain, rows.index))
        spans = np.clip([rows.share - rows.low, rows.high - rows.share], 0, None)
        ax.errorbar(places, rows.share, spans, marker="o", markersize=4, capsize=2, **style)
    ax.axhline(0.5, color="0.8", linewidth=0.6, zorder=0)
    ax.set_xlabel(plain(table.index.names[-1]))
    ax.set(ylabel=f"share of the choice {table.attrs['choice']}", ylim=(-0.04, 1.04))
    ax.spines[["top", "right"]].set_visible(False)
    add_key(ax, table)
    return ax.figure


def trajectories(figure: Any, psth: pd.DataFrame) -> Any:
    """The plane of the first two principal components of these rates, and three in time."""
    from scipy.linalg import svd

    known = psth.dropna()
    centred = known.to_numpy() - known.to_numpy().mean(axis=0)
    if min(centred.shape) <= COMPONENTS or not centred.any():
        raise InputError("trajectories need four bins and four neurons or more, and some spikes")
    left, sizes, _ = svd(centred, full_matrices=False)
    shares = sizes**2 / (sizes**2).sum()
    components = pd.DataFrame(left[:, :COMPONENTS] * sizes[:COMPONENTS], known.index)
    names = [f"PC {k + 1} ({shares[k]:.0%})" for k in range(COMPONENTS)]

    figure = canvas(figure, height=3.8)
    grid = figure.add_gridspec(COMPONENTS, 2)
    plane = figure.add_subplot(grid[:, 0])
    in_time = [figure.add_subplot(grid[k, 1]) for k in range(COMPONENTS)]
    for rows, style in by_condition(components):
        plane.plot(rows[0], rows[1], linewidth=1, **style)
        plane.plot(*rows.iloc[-1, :2], "o", markersize=4, color=style["color"])
        for k, ax in enumerate(in_time):
            ax.plot(rows[k], linewidth=1, **style)
    plane.set(xlabel=names[0], ylabel=names[1])
    plane.set_title("in Hz; a dot marks the end", fontsize="small", loc="right")
    for name, ax in zip(names, in_time, strict=True):
        ax.set_ylabel(name, fontsize="small")
        ax.tick_params(labelbottom=ax is in_time[-1])
    in_time[-1].set_xlabel("time (ms)")
    for ax in (plane, *in_time):
        ax.spines[["top", "right"]].set_visible(False)
    add_key(plane, psth, loc="center left", bbox_to_anchor=(1, 0.5))
    return figure


def recorded(
    figure: Any, trials: Sequence[Trial], width: int, chosen: Sequence[int] | None, size: int
) -> Any:
    """Trials with the same recorded rates are one condition. The first `size` neurons have some."""
    conditions: dict[bytes, list[Trial]] = {}
    for trial in trials:
        conditions.setdefault(_rates_of(trial).tobytes(), []).append(trial)
    if chosen is None:
        everything = np.ma.masked_invalid(
            np.vstack([_rates_of(own[0]) for own in conditions.values()])
        )
        chosen = np.argsort(-everything.var(axis=0).filled(0)[:size])[:MOST_VARYING].tolist()
    columns = min(len(chosen), NEURONS_PER_ROW)
    rows = math.ceil(len(chosen) / columns)
    figure = canvas(figure, height=0.7 + 1.9 * rows)
    axes = [figure.add_subplot(rows, columns, place + 1) for place in range(len(chosen))]
    firsts = [own[0].labels for own in conditions.values()]
    telling = [
        name for name in firsts[0] if any(other.get(name) != firsts[0][name] for other in firsts)
    ]
    colours = _colours(range(len(conditions)))
    for own, colour in zip(conditions.values(), colours, strict=True):
        first = own[0]
        assert first.episode
        twin = binned.psth(own, width).iloc[:, list(chosen)]
        held = HeldRows(
            _rates_of(first)[:, chosen], first.network.dt / first.episode.row, first.network.steps
        )
        dt = first.network.dt
        true = on_step(held[first.span.start : first.span.stop], dt, width * dt)
        middles = first.bounds[0] + width * dt * (0.5 + np.arange(max(len(true), len(twin))))
        label = " " + ", ".join(plain(first.labels.get(name)) for name in telling)
        for place, ax in enumerate(axes):
            ax.plot(middles[: len(true)], true[:, place], color=colour, linewidth=4, alpha=0.3)
            ax.plot(
                middles[: len(twin)], twin.iloc[:, place], color=colour, linewidth=1, label=label
            )
    for neuron, ax in zip(chosen, axes, strict=True):
        ax.set(xlabel="time (ms)", ylabel="rate (Hz)", ylim=(0, None))
        ax.set_title(f"neuron {neuron}", fontsize="medium")
        ax.spines[["top", "right"]].set_visible(False)
    if 1 < len(conditions) <= MOST_IN_A_KEY:
        title = ", ".join(map(plain, telling))
        axes[columns - 1].legend(
            title=title, frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1)
        )
    figure.supxlabel("thick: the recording; thin: the network's spikes", fontsize="small")
    return figure


def _rates_of(trial: Trial) -> np.ndarray:
    assert trial.episode
    assert trial.episode.rates is not None
    return trial.episode.rates
