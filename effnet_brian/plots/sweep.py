"""A measure against one or two of a sweep's parameters."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..errors import InputError, unknown
from ..model.values import to_time
from .figures import canvas


def plot_sweep(
    table: Any, measure: str, against: str | Sequence[str] | None = None, figure: Any = None
) -> Any:
    """The mean over seeds: curves with their deviation against one parameter, or a map against two.

    table: what `sweep` returned, or some of its rows. Trials without a value are left out, and counted in the title.
    measure: the name of a column.
    against: one key or two; by default, those that were swept. Any other that varies gets a curve for each value.
    figure: a matplotlib Figure, SubFigure or Axes to draw into.

    >>> import effnet_brian as eb
    >>> table = eb.sweep("fig1b", {"E.mu": [6, 14]}, seeds=2, jobs=1)
    >>> plot_sweep(table, "rate_E").axes[0].get_xlabel()
    'E.mu'
    """
    if not isinstance(table, pd.DataFrame) or "seed" not in table or table.empty:
        raise InputError(
            "table must be rows that eb.sweep returned, or a folder's summary.csv from pandas.read_csv"
        )
    swept = list(table.columns[: list(table.columns).index("seed")])
    labels = pd.DataFrame(
        {key: [_label(value) for value in table[key]] for key in swept}, table.index
    )
    keys = (
        [against]
        if isinstance(against, str)
        else list(against or _independent(labels) or swept[:1])
    )
    measures = table.select_dtypes("number").columns
    for name, what, choices in [
        (measure, "measure", measures),
        *((key, "parameter", swept) for key in keys),
    ]:
        if name not in choices:
            raise unknown(what, name, choices)
    others = [
        key
        for key in _independent(labels[[*keys, *(key for key in swept if key not in keys)]])
        if key not in keys
    ]
    if len(set(keys)) != len(keys) or len(keys) not in (1, 2) or (len(keys) == 2 and others):
        raise InputError(
            f"a plot takes one parameter, with a curve for each value of the rest, or a map of two that pools no "
            f"other; choose from {swept} with `against`, or plot some of the table's rows"
        )
    ax = figure if isinstance(figure, Axes) else canvas(figure, 4, 5.5).subplots()
    values = table[measure]
    if len(keys) == 1:
        _curves(ax, values, labels, keys[0], others)
    else:
        columns, rows = (_ordered(labels[key]) for key in keys)
        means = values.groupby([labels[key] for key in keys]).mean().unstack(0)
        image = ax.imshow(means.reindex(index=rows, columns=columns), origin="lower", aspect="auto")
        ax.set_xticks(range(len(columns)), map(_literal, columns))
        ax.set_yticks(range(len(rows)), map(_literal, rows))
        ax.set(xlabel=keys[0], ylabel=keys[1])
        ax.figure.colorbar(image, label=_literal(f"{measure}: mean"))
    if missing := values.isna().sum():
        ax.set_title(f"{missing} of {len(table)} trials have no value", fontsize="medium")
    return ax.figure


def _curves(ax: Any, values: pd.Series, labels: pd.DataFrame, key: str, others: list[str]) -> None:
    levels = _ordered(labels[key])
    numbers = [_number(level) for level in levels]
    places = np.arange(len(levels)) if None in numbers else np.array(numbers)
    names = pd.Series(
        [", ".join(f"{k} = {row[k]}" for k in others) for row in labels.to_dict("records")],
        labels.index,
    )
    for name in names.unique():
        groups = values[names == name].groupby(labels[key][names == name])
        mean, deviation = groups.mean().reindex(levels), groups.std().reindex(levels)
        style = {"label": _literal(name)} if others else {"color": "black"}
        ax.errorbar(places, mean, deviation, marker="o", capsize=3, **style)
    if None in numbers:
        ax.set_xticks(places, map(_literal, levels))
    in_ms = None not in numbers and levels[0][-1] == "s"
    ax.set(
        xlabel=key + " (ms)" * in_ms,
        ylabel=_literal(f"{values.name}: mean and deviation over seeds"),
    )
    if others:
        ax.legend(frameon=False, fontsize="small")


def _independent(labels: pd.DataFrame) -> list[str]:
    """The keys that tell points apart, without those that merely follow earlier ones."""
    keys: list[str] = []
    for key in labels:
        if len(labels[[*keys, key]].drop_duplicates()) > (
            len(labels[keys].drop_duplicates()) if keys else 1
        ):
            keys.append(key)
    return keys


def _label(value: Any) -> str:
    return "default" if pd.isna(value) else str(value)


def _number(label: str) -> float | None:
    """A value's place on an axis, with times in ms; or None if it has none."""
    for read in (float, to_time):
        try:
            return float(read(label))
        except ValueError:
            continue
    return None


def _ordered(column: pd.Series) -> list[str]:
    levels = column.drop_duplicates().tolist()
    return (
        levels
        if None in map(_number, levels)
        else sorted(levels, key=lambda level: _number(level) or 0)
    )


def _literal(text: str) -> str:
    return (text if len(text) < 80 else f"{text[:77]}...").replace(
        "$", r"\$"
    )  # or it would be read as mathematics
