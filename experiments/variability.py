"""Fano factors and noise correlations over repeated trials, and information against the cost."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import effnet_brian as eb
from effnet_brian.experiments import _output as output

TRIALS_PER_SEED = 20
COSTS = [2, 5, 14, 30, 60]  # mu, in both populations
ALIKE = 0.8  # the cosine above which two neurons have like tuning
SIMILARITY_BIN = 0.25
COLOURS = {"E": "black", "I": "magenta", "EE": "black", "EI": "tab:green", "II": "magenta"}
BITS = {
    "bits_per_second": lambda result: result.information().bits_per_second["E"],
    "bits_per_spike": lambda result: result.information().bits_per_spike["E"],
}


def fano_factors(ax: Any, trials: eb.Trials) -> list[dict[str, Any]]:
    fano = trials.fano()
    bins = np.linspace(0, 2, 31)
    for y in "EI":
        ax.hist(fano[y].dropna(), bins, density=True, histtype="step", color=COLOURS[y], label=y)
    ax.set(xlabel="Fano factor over 500 ms", ylabel="density")
    ax.set_title(f"One network, {len(trials)} trials")
    ax.legend()
    return [{"measure": f"Fano factor, {y}", "mean": fano[y].mean()} for y in "EI"]


def correlations(ax: Any, trials: eb.Trials) -> list[dict[str, Any]]:
    all_pairs = trials.noise_correlations()
    rows = []
    for kind, pairs in all_pairs.groupby(all_pairs.population_a + all_pairs.population_b):
        bins = (pairs.similarity / SIMILARITY_BIN).round()
        means = pairs.groupby(bins)[["similarity", "correlation"]].mean()
        ax.plot(
            means.similarity, means.correlation, color=COLOURS[kind], label=kind, **output.CURVE
        )
        row = {
            "measure": f"noise correlation, {kind}",
            "mean": pairs.correlation.mean(),
            "like tuning": pairs.correlation[pairs.similarity > ALIKE].mean(),
            "opposite tuning": pairs.correlation[pairs.similarity < -ALIKE].mean(),
        }
        rows.append(row)
    ax.set(xlabel="cosine between the two decoders", ylabel="noise correlation")
    ax.legend()
    return rows


def information(axes: Any, seeds: int) -> pd.DataFrame:
    points = [{"E.mu": mu, "I.mu": mu} for mu in COSTS]
    table = eb.sweep(eb.load_model("koren2025", {"duration": "4 s"}), points, seeds, measures=BITS)
    for ax, name in zip(axes, BITS, strict=True):
        eb.plot_sweep(table, name, figure=ax)
        ax.set(xscale="log", xlabel="cost mu", ylabel=name.replace("_", " "))
        ax.set_xticks(COSTS, [str(cost) for cost in COSTS])
        ax.minorticks_off()
    axes[0].set_title(f"Information in the E readout: mean and SD over {seeds} networks")
    means = table.groupby("E.mu")[["rate_E", "cost_E", "nrmse_E", *BITS]].mean()
    return means.reset_index(names="mu")


@output.styled()
def main(out: Path, seeds: int = 10) -> None:
    """Repeat one network's trial 20 times per seed, and sweep the cost over that many networks."""
    figure = output.new_figure(height=4.4)
    (counts_ax, tuning_ax), information_axes = figure.subplots(2, 2)
    trials = eb.trials("koren2025", TRIALS_PER_SEED * seeds, duration="600 ms").window("100 ms")
    rows = fano_factors(counts_ax, trials) + correlations(tuning_ax, trials)
    output.report(pd.DataFrame(rows), out, "variability")
    output.report(information(information_axes, seeds), out, "variability_information")
    output.save(figure, out, "variability")


if __name__ == "__main__":
    output.run_as_script(main)
