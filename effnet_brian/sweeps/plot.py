"""A measure against one or two of a sweep's parameters."""

from collections.abc import Sequence
from typing import Any

from ..errors import InputError, unknown
from ..plots import new_figure
from .grid import as_number


def plot_sweep(table: Any, measure: str, against: str | Sequence[str] | None = None, figure: Any = None) -> Any:
    """The mean over seeds: a curve with its deviation for one parameter, a map for two.

    `against` defaults to the grid's keys. Trials without a value are left out, and counted in the title.
    """
    varied = list(table.columns[: list(table.columns).index("seed")])
    keys = [against] if isinstance(against, str) else list(against or varied)
    measures = table.select_dtypes("number").columns
    for name, what, choices in [(measure, "measure", measures), *((key, "parameter", varied) for key in keys)]:
        if name not in choices:
            raise unknown(what, name, choices)
    if len(keys) not in (1, 2):
        raise InputError(f"a plot takes one or two parameters; choose them from {varied} with `against`")
    figure = new_figure(5.5, 4) if figure is None else figure
    ax, values = figure.subplots(), table.groupby(keys, sort=False)[measure]
    if len(keys) == 1:
        levels = _ordered(table[keys[0]])
        numbers = [as_number(level) for level in levels]
        places = [_literal(level) for level in levels] if None in numbers else numbers
        ax.errorbar(places, values.mean()[levels], values.std()[levels], marker="o", color="black", capsize=3)
        in_ms = None not in numbers and isinstance(levels[0], str)
        ax.set(xlabel=keys[0] + " (ms)" * in_ms, ylabel=f"{measure}: mean and deviation")
    else:
        columns, rows = (_ordered(table[key]) for key in keys)
        image = ax.imshow(values.mean().unstack(0).loc[rows, columns], origin="lower", aspect="auto")
        ax.set_xticks(range(len(columns)), map(_literal, columns))
        ax.set_yticks(range(len(rows)), map(_literal, rows))
        ax.set(xlabel=keys[0], ylabel=keys[1])
        figure.colorbar(image, label=f"{measure}: mean")
    if missing := table[measure].isna().sum():
        ax.set_title(f"{missing} of {len(table)} trials have no value", fontsize="medium")
    return figure


def _ordered(column: Any) -> list[Any]:
    levels = column.drop_duplicates().tolist()
    return levels if None in map(as_number, levels) else sorted(levels, key=lambda level: as_number(level) or 0)


def _literal(value: Any) -> str:
    return str(value).replace("$", r"\$")  # or matplotlib would read it as mathematics
