"""Figures of a task's trials, by condition."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes

from ..basics.errors import InputError
from .canvas import canvas

MOST_IN_A_KEY = 14  # conditions
COMPONENTS = 3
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
