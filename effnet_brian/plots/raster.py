"""The spikes of a trial, sorted so that the code can be seen, with its protocols marked."""

from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ..measures import tables
from ..run.trial import Trial
from .canvas import key_above

COLOURS = {  # those of the paper's figures
    "E aligned": "black",
    "E misaligned": "blue",
    "I aligned": "magenta",
    "I misaligned": "red",
}
DOT_IN_KEY: dict[str, Any] = {"marker": "o", "markersize": 3, "linestyle": ""}
MARKS = {"injected": "gold", "silenced": "tab:cyan"}
MARK_OPACITY = 0.35
MOST_FEATURES_SORTED = 2  # more have no one order of tuning
MANY_SPIKES = 10_000  # from here on, dots are smaller
TOO_MANY_FOR_VECTORS = 20_000  # in one group: they would make a PDF slow to open


def raster(ax: Any, trial: Trial, with_groups_in_key: bool = True) -> None:
    rows = _rows(trial)
    for name, (y, is_member) in tables.alignment(trial).items():
        assert is_member is not None
        steps, neurons = trial.trains[y]
        is_shown = is_member[neurons]
        ax.plot(
            trial.times(steps[is_shown]),
            rows[y][neurons[is_shown]],
            "o",
            markersize=1.5 if len(steps) < MANY_SPIKES else 1,
            markeredgewidth=0,
            color=COLOURS[name],
            rasterized=is_shown.sum() > TOO_MANY_FOR_VECTORS,
        )
    order = "tuning" if _is_sorted(trial) else "group"
    ax.set(ylabel=f"neuron, by {order}", ylim=(0, sum(map(len, rows.values())) + 1))

    key: list[Any] = []
    if with_groups_in_key:
        for name in tables.alignment(trial):
            key.append(Line2D([], [], color=COLOURS[name], label=name, **DOT_IN_KEY))
    key += _mark_protocols(ax, trial, rows)
    if key:
        key_above(ax, len(key), handles=key)


def _is_sorted(trial: Trial) -> bool:
    """A designed network codes by which neurons fire, so its first two features serve for all."""
    return trial.model.features <= MOST_FEATURES_SORTED or trial.model.design is not None


def _rows(trial: Trial) -> dict[str, np.ndarray]:
    """Each neuron's row, from 1. A population's aligned neurons come first."""
    rows = {}
    first_row = 1
    for y, w in trial.decoders.items():
        tuning = np.arange(w.shape[1])
        if _is_sorted(trial):
            tuning = _tuning(w if len(w) >= trial.model.features else trial.coded[y][:-1])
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
    earliest, latest = trial.bounds
    marked = set()
    for y, cells in trial.model.populations.items():
        for kind, items in {"injected": cells.injections, "silenced": cells.silences}.items():
            for item in items:
                waveform = getattr(item, "waveform", None)
                starts = [earliest, item.start, waveform and waveform.start]
                stops = [latest, item.stop, waveform and waveform.stop]
                start = max(time for time in starts if time is not None)
                stop = min(time for time in stops if time is not None)
                if start < stop:
                    _shade(ax, np.sort(rows[y][list(item.neurons)]), start, stop, MARKS[kind])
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
