"""Figures 1 and 2 of Koren & Panzeri (2022), the spikes behind them, and the table of claims."""

import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

from matplotlib.patches import Circle, FancyArrowPatch

from effnet_brian.experiments import _output as output
from effnet_brian.experiments import _panels as panels
from effnet_brian.experiments import rank_of_b, step_input, up_down

CLAIMS = step_input.CLAIMS + rank_of_b.CLAIMS + up_down.CLAIMS


def schematic(ax: Any) -> None:
    """Figure 1A. An arrowhead excites, and a bar inhibits."""
    for name, height, colour in (("E", 2.2, "0.75"), ("I", 0, "magenta")):
        ax.add_patch(Circle((0, height), 0.5, facecolor=colour, edgecolor="black", linewidth=0.6))
        ax.text(0, height, name, ha="center", va="center", fontsize=10)
    excites, inhibits = "-|>", "|-|,widthA=0,widthB=0.3"
    connections = [  # from, to, bend, ending, colour, label, the label's place
        ((-1.4, 2.2), (-0.52, 2.2), 0, excites, "black", "$s(t)$", (-1.05, 2.45)),
        ((0.52, 2.2), (1.4, 2.2), 0, excites, "0.4", r"$\hat{x}_E$", (1.05, 2.47)),
        ((0.52, 0), (1.4, 0), 0, excites, "magenta", r"$\hat{x}_I$", (1.05, -0.3)),
        ((-0.05, 1.68), (-0.05, 0.52), 0, excites, "black", "$C^{IE}$", (0.27, 1.1)),
        ((0.38, 1.84), (0.38, 0.36), -0.45, excites, "green", "$D^{IE}$", (1.08, 1.1)),
        ((-0.38, 0.36), (-0.42, 1.8), -0.35, inhibits, "magenta", "$C^{EI}$", (-1.02, 1.1)),
        ((-0.3, 2.62), (0.3, 2.62), -1.9, excites, "green", "$D^{EE}$", (0, 3.42)),
        ((0.3, -0.42), (-0.32, -0.48), -1.7, inhibits, "magenta", "$C^{II}$", (0, -1.25)),
    ]
    for start, end, bend, ending, colour, label, place in connections:
        style = {
            "arrowstyle": ending,
            "connectionstyle": f"arc3,rad={bend}",
            "shrinkA": 0,
            "shrinkB": 0,
        }
        ax.add_patch(FancyArrowPatch(start, end, mutation_scale=8, color=colour, **style))  # type: ignore[arg-type]
        ax.text(*place, label, color=colour, ha="center", va="center", fontsize=8)
    ax.text(0, -1.8, "$C$: fast    $D$: slow", ha="center", va="center")
    ax.set(xlim=(-1.5, 1.5), ylim=(-2, 3.7), aspect="equal", anchor="N")
    ax.set_title("$\\bf{A}$  The network\n", loc="left")
    ax.set_axis_off()


def draw(out: Path, reading: str) -> None:
    suffix = panels.SUFFIXES[reading]
    first, second = output.new_figure(3.8), output.new_figure(3.8)
    diagram, *places = first.subfigures(1, 3, width_ratios=[1.1, 2, 2])
    schematic(diagram.subplots())
    results = panels.draw_panels(places, step_input.TITLES, reading)
    results |= panels.draw_panels(
        second.subfigures(1, 3), rank_of_b.TITLES | up_down.TITLES, reading
    )
    output.save(first, out, f"figure1{suffix}")
    output.save(second, out, f"figure2{suffix}")
    for panel, result in results.items():
        result.save(out / f"fig{panel.lower()}{suffix}.h5")
        result.save(out / f"fig{panel.lower()}{suffix}-spikes.csv")


@output.styled()
def main(out: Path, seeds: int = 20, only: str | None = None) -> None:
    """Write both figures, each panel's result and spikes, and the claims under each reading."""
    readings = [only] if only else list(panels.SUFFIXES)
    drawn = [only] if only else ["per-step", "calibrated"]
    with ThreadPoolExecutor(2) as beside:  # drawing takes one core, and waiting for a compile none
        models = [partial(panels.panel_model, reading=each) for each in readings]
        counting = beside.map(partial(panels.count_claims, CLAIMS, seeds), models)
        for reading in drawn:
            draw(out, reading)
        claims = dict(zip(readings, counting, strict=True))
    counts = {reading: table.holds for reading, table in claims.items()}
    for reading in drawn:
        print(panels.CAPTIONS[reading].replace("$\\sigma$", "sigma"))
        panels.report_claims(
            claims[reading].assign(**({} if only else counts)),
            out,
            f"claims{panels.SUFFIXES[reading]}",
        )
        print()
    if not only:
        print(f"Seeds of {seeds} in which each claim holds:")
        print(claims["calibrated"][["panel", "claim"]].assign(**counts).to_string(index=False))
    print(f"Figures, spikes and the claims with their criteria are in {out}", file=sys.stderr)


if __name__ == "__main__":
    output.run_as_script(main)
