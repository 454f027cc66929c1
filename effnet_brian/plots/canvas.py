"""What all figures share. Each draws into an empty Figure or SubFigure, or makes one."""

from typing import Any

import matplotlib
from matplotlib.figure import Figure, FigureBase

from ..basics.errors import InputError

WIDTH = 8.5  # inches


class ShownOnce(Figure):
    """A notebook shows a cell's last value, and then every figure that pyplot still holds."""

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        from matplotlib import pyplot

        if "inline" in matplotlib.get_backend():
            pyplot.close(self)
        return {}


def canvas(figure: Any, height: float, width: float = WIDTH) -> Any:
    """The figure that the user gave, or a new one of that size in inches."""
    if figure is None:
        from matplotlib import pyplot

        return pyplot.figure(figsize=(width, height), layout="constrained", FigureClass=ShownOnce)
    if not isinstance(figure, FigureBase):
        raise InputError(
            f"figure = {figure!r}: this plot makes its own axes, so it takes a matplotlib Figure, "
            "or one of figure.subfigures(); give other arguments by name"
        )
    return figure


def stacked(figure: Any, heights: list[float], times: tuple[float, float]) -> Any:
    """Axes one above the other, with one axis of time."""
    axes = figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)[:, 0]
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
    axes[-1].set(xlabel="time (ms)", xlim=times)
    return axes


def key_above(ax: Any, columns: int, **options: Any) -> None:
    """A legend in a row above the axes, where it hides nothing."""
    ax.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=columns,
        frameon=False,
        fontsize="small",
        borderpad=0,
        borderaxespad=0.2,
        handlelength=1.2,
        columnspacing=1,
        **options,
    )
