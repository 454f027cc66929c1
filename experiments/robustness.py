"""Coding error against delay, synaptic time constant, failure, jitter and lost neurons."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

import effnet_brian as eb
from effnet_brian.experiments import _output as output

E_NEURONS = 400  # in each of the networks


class Flaw(NamedTuple):
    sizes: list[float]
    overrides: Callable[[float], dict[str, Any]]  # for a size


def on_fast(key: str, value: Any) -> dict[str, Any]:
    return {f"synapses.{pathway}.{key}": value for pathway in ("fast_EI", "fast_IE", "fast_II")}


def silenced(share: float) -> dict[str, Any]:
    return {"E.silence.neurons": f"0:{round(E_NEURONS * share)}"}


FLAWS = {
    "delay (ms)": Flaw([0.1, 0.5, 1, 2], lambda ms: {"delay": f"{ms} ms"}),
    "synaptic tau (ms)": Flaw([0.1, 0.5, 1, 2], lambda ms: on_fast("tau", f"{ms} ms")),
    "failure": Flaw([0.1, 0.3, 0.5], lambda chance: on_fast("failure", chance)),
    "jitter": Flaw([0.1, 0.3, 0.6], lambda size: on_fast("jitter", size)),
    "E neurons lost": Flaw([0.1, 0.25, 0.5], silenced),
}


def networks() -> dict[str, eb.Model]:
    """Each is left as it is while its synapses change."""
    ideal = eb.load_model("oscillator", {"duration": "1 s"})
    biology = {"one_spike_per_step": False, "delay": "1 ms"}
    tolerant = eb.design(ideal.A, ideal.stimulus, duration="1 s", overrides=biology)
    return {
        "koren2025": eb.load_model("koren2025"),
        "oscillator": ideal,
        "oscillator, designed for 1 ms": tolerant.replace({"delay": None}),
    }


def median_errors(model: eb.Model, seeds: int) -> pd.Series:
    """By flaw and size. A runaway counts as an infinite error."""
    cases = [("none", 0.0)]
    points: list[dict[str, Any]] = [{}]
    for name, flaw in FLAWS.items():
        cases += [(name, size) for size in flaw.sizes]
        points += map(flaw.overrides, flaw.sizes)
    table = eb.sweep(model, points, seeds)
    errors = table.nrmse_E.mask(table.status == "runaway", math.inf)
    medians = errors.groupby(table.index // seeds).median()
    return medians.set_axis(pd.MultiIndex.from_tuples(cases, names=["flaw", "size"]))


@output.styled()
def main(out: Path, seeds: int = 10) -> None:
    """Measure nrmse_E under each flaw, for koren2025 and for two designs of the 1 Hz oscillator."""
    errors = {name: median_errors(model, seeds) for name, model in networks().items()}
    figure = output.new_figure(height=2.4)
    axes = figure.subplots(1, len(FLAWS), sharey=True)
    for ax, flaw in zip(axes, FLAWS, strict=True):
        above = {"transform": ax.get_xaxis_transform(), "clip_on": False, "in_layout": False}
        for name, medians in errors.items():
            curve = pd.concat([medians["none"], medians[flaw]])
            (line,) = ax.semilogy(curve, label=name, **output.CURVE)
            lost = curve.index[curve == math.inf]
            ax.plot(lost, [1.02] * len(lost), "x", color=line.get_color(), markersize=4, **above)
        ax.set_xlabel(flaw)
    axes[0].set_ylabel(f"NRMSE, median of {seeds} seeds")
    note = (
        "Crosses mark a runaway. The time constant, failure and jitter are those of the three fast "
        "pathways."
    )
    handles, _ = axes[0].get_legend_handles_labels()
    figure.legend(handles=handles, loc="outside upper center", ncols=3, title=note)
    output.save(figure, out, "robustness")
    output.report(pd.DataFrame(errors).reset_index(), out, "robustness")


if __name__ == "__main__":
    output.run_as_script(main)
