"""The spikes of a trial, sorted so that the code can be seen, with its protocols marked."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ..measures import tables
from ..measures.trial import Trial
from .canvas import key_above

# For each population in turn, of its aligned and its misaligned neurons. The first two are those
# of the paper's figures.
COLOURS = (
    ("black", "blue"),
    ("magenta", "red"),
    ("tab:green", "tab:olive"),
    ("tab:brown", "tab:gray"),
)
DOT_IN_KEY: dict[str, Any] = {"marker": "o", "markersize": 3, "linestyle": ""}
MARKS = {"injected": "gold", "silenced": "tab:cyan"}
MARK_OPACITY = 0.35
MOST_FEATURES_SORTED = 2  # more have no one order of tuning
MANY_SPIKES = 10_000  # from here on, dots are smaller
MOST_SPIKES = 50_000  # a population with many times as many would be a blot, and slow to draw
TOO_MANY_FOR_VECTORS = 20_000  # in one group: they would make a PDF slow to open


def groups_of(trial: Trial) -> dict[str, tuple[tables.Group, str]]:
    """By name, with the colour of each. A population without a readout is one group."""
    halves = tables.alignment(trial)
    groups: dict[str, tuple[tables.Group, str]] = {}
    for (y, cells), colours in zip(trial.network.populations.items(), cycle(COLOURS)):
        own = {name: group for name, group in halves.items() if group.population == y}
        own = own or {y: tables.Group(y, np.ones(cells.size, bool))}
        groups |= {name: (own[name], colour) for name, colour in zip(own, colours, strict=False)}
    return groups


def raster(ax: Any, trial: Trial, with_groups_in_key: bool = True) -> None:
    rows = _rows(trial)
    groups = groups_of(trial)
    for (y, is_member), colour in groups.values():
        assert is_member is not None
        steps, neurons = trial.trains[y]
        is_shown = is_member[neurons] & (neurons % _stride(len(steps)) == 0)
        ax.plot(
            trial.times(steps[is_shown]),
            rows[y][neurons[is_shown]],
            "o",
            markersize=1.5 if len(steps) < MANY_SPIKES else 1,
            markeredgewidth=0,
            color=colour,
            rasterized=is_shown.sum() > TOO_MANY_FOR_VECTORS,
        )
    order = "tuning" if _is_sorted(trial) else "group"
    stride = max(_stride(len(train.steps)) for train in trial.trains.values())
    if stride > 1:
        ax.set_title(f"1 in up to {stride} neurons is shown", loc="right", fontsize="small")
    ax.set(ylabel=f"neuron, by {order}", ylim=(0, sum(map(len, rows.values())) + 1))

    key: list[Any] = []
    if with_groups_in_key:
        for name, (_, colour) in groups.items():
            key.append(Line2D([], [], color=colour, label=name, **DOT_IN_KEY))
    key += _mark_protocols(ax, trial, rows)
    if key:
        key_above(ax, len(key), handles=key)


def _stride(spikes: int) -> int:
    """Only every so many neurons are shown. It is odd, since opposite neurons come in pairs."""
    return spikes // MOST_SPIKES // 2 * 2 + 1


def _is_sorted(trial: Trial) -> bool:
    """With a common feature, a network codes by which neurons fire, so two features serve."""
    tuning = next(iter(trial.network.populations.values())).tuning
    return tuning.features <= MOST_FEATURES_SORTED or tuning.common is not None


def _rows(trial: Trial) -> dict[str, np.ndarray]:
    """Each neuron's row, from 1. A population's aligned neurons come first."""
    rows = {}
    first_row = 1
    for y in trial.trains:
        own = trial.tuning(y)
        w = trial.decoders.get(y, own)
        tuning = np.arange(w.shape[1])
        if _is_sorted(trial):
            tuning = _tuning(w if len(w) >= len(own) else own)
        order = np.lexsort((tuning, w[0] <= 0))
        rows[y] = first_row + np.argsort(order)
        first_row += len(order)
    return rows


def _tuning(w: np.ndarray) -> np.ndarray:
    """It runs once round the circle, or down the line, from the aligned to the misaligned."""
    if len(w) == 1:
        return -w[0]
    return (np.arctan2(w[1], w[0]) + np.pi / 2) % (2 * np.pi)


def _mark_protocols(ax: Any, trial: Trial, rows: dict[str, np.ndarray]) -> list[Patch]:
    """Shade the rows and the times in which each acts. Returns the entries for the key."""
    marked = set()
    for y, cells in trial.network.populations.items():
        for kind, items in {"injected": cells.injections, "silenced": cells.silences}.items():
            for item in items:
                timed: list[Any] = [trial.span, item, item.waveform or item]
                first = max(part.start for part in timed)
                end = min(part.stop for part in timed)
                start, stop = trial.times(np.array([first, end]))
                if start < stop:
                    _shade(ax, np.sort(rows[y][item.neurons]), start, stop, MARKS[kind])
                    marked.add(kind)
    return [Patch(color=MARKS[kind], alpha=MARK_OPACITY, label=kind) for kind in sorted(marked)]


def _shade(ax: Any, rows: np.ndarray, start: float, stop: float, colour: str) -> None:
    """One band for each run of neighbouring rows."""
    from matplotlib.collections import PolyCollection

    bands = []
    for run in np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1):
        bottom = run[0] - 0.5
        top = run[-1] + 0.5
        bands.append([(start, bottom), (stop, bottom), (stop, top), (start, top)])
    ax.add_collection(PolyCollection(bands, facecolor=colour, alpha=MARK_OPACITY, linewidth=0))
