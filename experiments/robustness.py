"""Coding error against delay, synaptic time constant, failure, jitter and lost neurons."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

import effnet_brian as eb
from effnet_brian.experiments import _output as output


def on_fast(key: str, value: Any) -> dict[str, Any]:
    return {f"synapses.{pathway}.{key}": value for pathway in ("fast_EI", "fast_IE", "fast_II")}


FLAWS: dict[str, tuple[list[float], Callable[[float], dict[str, Any]]]] = {
    "delay (ms)": ([0.1, 0.5, 1, 2], lambda ms: {"delay": f"{ms} ms"}),
    "synaptic tau (ms)": ([0.1, 0.5, 1, 2], lambda ms: on_fast("tau", f"{ms} ms")),
    "failure": ([0.1, 0.3, 0.5], lambda chance: on_fast("failure", chance)),
    "jitter": ([0.1, 0.3, 0.6], lambda size: on_fast("jitter", size)),
    "E neurons lost": (
        [0.1, 0.25, 0.5],
        lambda share: {"E.silence.neurons": f"0:{round(400 * share)}"},
    ),
}


def networks() -> dict[str, eb.Model]:
    """Each is left as it is while its synapses change."""
    ideal = eb.load_model("oscillator", {"duration": "1 s"})
    biology = {"one_spike_per_step": False, "delay": "1 ms"}
    tolerant = eb.design(ideal.A, ideal.stimulus, duration="1 s", overrides=biology).replace(
        {"delay": None}
    )
    return {
        "koren2025": eb.load_model("koren2025"),
        "oscillator": ideal,
        "oscillator, designed for 1 ms": tolerant,
    }


@output.styled()
def main(out: Path, seeds: int = 10) -> None:
    """Measure nrmse_E under each flaw, for koren2025 and for two designs of the 1 Hz oscillator."""
    cases = [("none", 0.0), *((flaw, size) for flaw, (sizes, _) in FLAWS.items() for size in sizes)]
    points = [FLAWS[flaw][1](size) if size else {} for flaw, size in cases]
    figure, errors = output.new_figure(2.4), {}
    axes = figure.subplots(1, len(FLAWS), sharey=True)
    for name, model in networks().items():
        table = eb.sweep(model, points, seeds)
        medians = (
            table.nrmse_E.mask(table.status == "runaway", float("inf"))
            .groupby(table.index // seeds)
            .median()
        )
        errors[name] = medians.set_axis(pd.MultiIndex.from_tuples(cases, names=["flaw", "size"]))
        for ax, flaw in zip(axes, FLAWS, strict=True):
            curve = pd.concat([errors[name]["none"], errors[name][flaw]])
            (line,) = ax.semilogy(curve, "o-", markersize=2.5, linewidth=1, label=name)
            lost = curve.index[curve == float("inf")]
            above = {"transform": ax.get_xaxis_transform(), "clip_on": False, "in_layout": False}
            ax.plot(lost, [1.02] * len(lost), "x", color=line.get_color(), markersize=4, **above)
            ax.set_xlabel(flaw)
    axes[0].set_ylabel(f"NRMSE, median of {seeds} seeds")
    note = "Crosses mark a runaway. The time constant, failure and jitter are those of the three fast pathways."
    figure.legend(
        *axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, title=note
    )
    output.save(figure, out, "robustness")
    output.report(pd.DataFrame(errors).reset_index(), out, "robustness")


if __name__ == "__main__":
    output.run_as_script(main)
