"""Figures 1 and 2 of Koren & Panzeri (2022), the spikes behind them, and the table of claims."""

import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.patches import Circle, FancyArrowPatch

from effnet_brian.experiments import _output as output
from effnet_brian.experiments import _panels as panels
from effnet_brian.experiments import rank_of_b, step_input, up_down

CLAIMS = step_input.CLAIMS + rank_of_b.CLAIMS + up_down.CLAIMS
ARROWHEAD = "-|>"  # excites
BAR = "|-|,widthA=0,widthB=0.3"  # inhibits

Point = tuple[float, float]


class Connection(NamedTuple):
    """An arrow in the schematic."""

    label: str
    start: Point
    end: Point
    label_at: Point
    colour: str = "black"
    bend: float = 0
    ending: str = ARROWHEAD


CONNECTIONS = [
    Connection("$s(t)$", start=(-1.4, 2.2), end=(-0.52, 2.2), label_at=(-1.05, 2.45)),
    Connection(
        r"$\hat{x}_E$", start=(0.52, 2.2), end=(1.4, 2.2), label_at=(1.05, 2.47), colour="0.4"
    ),
    Connection(
        r"$\hat{x}_I$", start=(0.52, 0), end=(1.4, 0), label_at=(1.05, -0.3), colour="magenta"
    ),
    Connection("$C^{IE}$", start=(-0.05, 1.68), end=(-0.05, 0.52), label_at=(0.27, 1.1)),
    Connection(
        "$D^{IE}$",
        start=(0.38, 1.84),
        end=(0.38, 0.36),
        label_at=(1.08, 1.1),
        colour="green",
        bend=-0.45,
    ),
    Connection(
        "$C^{EI}$",
        start=(-0.38, 0.36),
        end=(-0.42, 1.8),
        label_at=(-1.02, 1.1),
        colour="magenta",
        bend=-0.35,
        ending=BAR,
    ),
    Connection(
        "$D^{EE}$",
        start=(-0.3, 2.62),
        end=(0.3, 2.62),
        label_at=(0, 3.42),
        colour="green",
        bend=-1.9,
    ),
    Connection(
        "$C^{II}$",
        start=(0.3, -0.42),
        end=(-0.32, -0.48),
        label_at=(0, -1.25),
        colour="magenta",
        bend=-1.7,
        ending=BAR,
    ),
]


def schematic(ax: Any) -> None:
    """Figure 1A."""
    for name, height, colour in (("E", 2.2, "0.75"), ("I", 0, "magenta")):
        ax.add_patch(Circle((0, height), 0.5, facecolor=colour, edgecolor="black", linewidth=0.6))
        ax.text(0, height, name, ha="center", va="center", fontsize=10)
    for connection in CONNECTIONS:
        arrow = FancyArrowPatch(
            connection.start,
            connection.end,
            arrowstyle=connection.ending,
            connectionstyle=f"arc3,rad={connection.bend}",
            shrinkA=0,
            shrinkB=0,
            mutation_scale=8,
            color=connection.colour,
        )
        ax.add_patch(arrow)
        style = {"color": connection.colour, "ha": "center", "va": "center", "fontsize": 8}
        ax.text(*connection.label_at, connection.label, **style)
    ax.text(0, -1.8, "$C$: fast    $D$: slow", ha="center", va="center")
    ax.set(xlim=(-1.5, 1.5), ylim=(-2, 3.7), aspect="equal", anchor="N")
    ax.set_title("$\\bf{A}$  The network\n", loc="left")
    ax.set_axis_off()


def draw(out: Path, reading: str) -> None:
    suffix = panels.SUFFIXES[reading]
    first = output.new_figure(height=3.8)
    diagram, *places = first.subfigures(1, 3, width_ratios=[1.1, 2, 2])
    schematic(diagram.subplots())
    results = panels.draw_panels(places, step_input.TITLES, reading)
    output.save(first, out, f"figure1{suffix}")

    second = output.new_figure(height=3.8)
    titles = rank_of_b.TITLES | up_down.TITLES
    results |= panels.draw_panels(second.subfigures(1, 3), titles, reading)
    output.save(second, out, f"figure2{suffix}")
    for panel, result in results.items():
        result.save(out / f"fig{panel.lower()}{suffix}.h5")
        result.save(out / f"fig{panel.lower()}{suffix}-spikes.csv")


@output.styled()
def main(out: Path, seeds: int = 20, only: str | None = None) -> None:
    """Write both figures, each panel's result and spikes, and the claims under each reading."""
    readings = [only] if only else list(panels.SUFFIXES)
    drawn = [only] if only else ["per-step", "calibrated"]

    def count(reading: str) -> pd.DataFrame:
        return panels.count_claims(CLAIMS, seeds, partial(panels.panel_model, reading=reading))

    with ThreadPoolExecutor(2) as beside:  # drawing takes one core, and waiting for a compile none
        counting = beside.map(count, readings)
        for reading in drawn:
            draw(out, reading)
        claims = dict(zip(readings, counting, strict=True))

    counts = {} if only else {reading: table.holds for reading, table in claims.items()}
    for reading in drawn:
        print(panels.CAPTIONS[reading].replace("$\\sigma$", "sigma"))
        with_counts = claims[reading].assign(**counts)
        panels.report_claims(with_counts, out, f"claims{panels.SUFFIXES[reading]}")
        print()
    if counts:
        print(f"Seeds of {seeds} in which each claim holds:")
        print(claims["calibrated"][["panel", "claim"]].assign(**counts).to_string(index=False))
    print(f"Figures, spikes and the claims with their criteria are in {out}", file=sys.stderr)


if __name__ == "__main__":
    output.run_as_script(main)
