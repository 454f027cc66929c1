"""A measure against one or two of a sweep's parameters."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..basics.errors import InputError, unknown
from ..model.values import to_time
from ..plots.canvas import canvas

LONGEST_LABEL = 80


def plot_sweep(
    table: Any, measure: str, against: str | Sequence[str] | None = None, figure: Any = None
) -> Any:
    """Plot a measure's mean over seeds: as curves against one key, or as a map against two.

    Parameters
    ----------
    table : pandas.DataFrame
        What `sweep` returned, or some of its rows. Trials without a value are left out, and
        counted in the title.
    measure : str
        The name of a column.
    against : str or list of str, optional
        One key or two. The default is those that were swept. Against one key, any other that
        varies gets a curve for each of its values.
    figure : matplotlib Figure, SubFigure or Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> table = eb.sweep("fig1b", {"E.mu": [6, 14]}, seeds=2, jobs=1)
    >>> eb.plot_sweep(table, "rate_E").axes[0].get_xlabel()
    'E.mu'
    """
    if not isinstance(table, pd.DataFrame) or "seed" not in table or table.empty:
        raise InputError(
            "table must be rows that eb.sweep returned, or a folder's summary.csv from "
            "pandas.read_csv"
        )
    measures = table.select_dtypes("number").columns
    if measure not in measures:
        raise unknown("measure", measure, measures)
    swept = table.columns[: list(table.columns).index("seed")]
    labels = pd.DataFrame({key: list(map(_label, table[key])) for key in swept}, table.index)
    keys, others = _roles(labels, against)

    ax = figure if isinstance(figure, Axes) else canvas(figure, height=4, width=5.5).subplots()
    values = table[measure]
    if len(keys) == 1:
        _curves(ax, values, labels, keys[0], others)
    else:
        _map(ax, values, labels[keys[0]], labels[keys[1]])
    if missing := values.isna().sum():
        ax.set_title(f"{missing} of {len(table)} trials have no value", fontsize="medium")
    return ax.figure


def _roles(
    labels: pd.DataFrame, against: str | Sequence[str] | None
) -> tuple[list[str], list[str]]:
    """The keys on the axes, and the others that tell points apart."""
    swept = list(labels)
    if isinstance(against, str):
        against = [against]
    keys = list(against or _independent(labels) or swept[:1])
    for key in keys:
        if key not in swept:
            raise unknown("parameter", key, swept)
    axes_first = list(dict.fromkeys([*keys, *swept]))
    others = [key for key in _independent(labels[axes_first]) if key not in keys]
    is_a_map = len(set(keys)) == len(keys) == 2 and not others
    if len(keys) != 1 and not is_a_map:
        raise InputError(
            "a plot takes one parameter, with a curve for each value of the rest, or a map of two "
            f"that pools no other; choose from {swept} with `against`, or plot some of the table's "
            "rows"
        )
    return keys, others


def _independent(labels: pd.DataFrame) -> list[str]:
    """The keys that tell points apart, without those that merely follow earlier ones."""
    keys: list[str] = []
    points = 1
    for key in labels:
        points_with_it = len(labels[[*keys, key]].drop_duplicates())
        if points_with_it > points:
            keys.append(key)
            points = points_with_it
    return keys


def _curves(ax: Any, values: pd.Series, labels: pd.DataFrame, key: str, others: list[str]) -> None:
    """With the deviation over seeds."""
    levels = _ordered(labels[key])
    numbers = [_number(level) for level in levels]
    is_numeric = None not in numbers
    places = np.array(numbers) if is_numeric else np.arange(len(levels))
    rows = labels.to_dict("records")
    names = [", ".join(f"{other} = {row[other]}" for other in others) for row in rows]
    for name in dict.fromkeys(names):
        is_on_curve = np.array(names) == name
        by_level = values[is_on_curve].groupby(labels[key][is_on_curve])
        means = by_level.mean().reindex(levels)
        deviations = by_level.std().reindex(levels)
        style = {"label": _literal(name)} if others else {"color": "black"}
        ax.errorbar(places, means, deviations, marker="o", capsize=3, **style)

    if not is_numeric:
        ax.set_xticks(places, map(_literal, levels))
    is_time = is_numeric and levels[0].endswith("s")
    ax.set_xlabel(f"{key} (ms)" if is_time else key)
    ax.set_ylabel(_literal(f"{values.name}: mean and deviation over seeds"))
    if others:
        ax.legend(frameon=False, fontsize="small")


def _map(ax: Any, values: pd.Series, across: pd.Series, upwards: pd.Series) -> None:
    columns = _ordered(across)
    rows = _ordered(upwards)
    means = values.groupby([across, upwards]).mean().unstack(0)
    image = ax.imshow(means.reindex(index=rows, columns=columns), origin="lower", aspect="auto")
    ax.set_xticks(range(len(columns)), map(_literal, columns))
    ax.set_yticks(range(len(rows)), map(_literal, rows))
    ax.set(xlabel=across.name, ylabel=upwards.name)
    ax.figure.colorbar(image, label=_literal(f"{values.name}: mean"))


def _label(value: Any) -> str:
    return "default" if pd.isna(value) else str(value)


def _number(label: str) -> float | None:
    """A value's place on an axis, with times in ms; or None if it has none."""
    for read in (float, to_time):
        with suppress(ValueError):
            return float(read(label))
    return None


def _ordered(column: pd.Series) -> list[str]:
    levels: list[str] = column.drop_duplicates().tolist()
    if None in map(_number, levels):
        return levels
    return sorted(levels, key=lambda level: _number(level) or 0)


def _literal(text: str) -> str:
    if len(text) >= LONGEST_LABEL:
        text = f"{text[: LONGEST_LABEL - 3]}..."
    return text.replace("$", r"\$")  # or it would be read as mathematics
