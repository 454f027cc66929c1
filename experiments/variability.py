"""Fano factors and noise correlations over repeated trials of koren2025, and information against metabolic cost."""

from pathlib import Path

import numpy as np
import pandas as pd

import effnet_brian as eb
from effnet_brian.experiments import _output as output

TRIALS_PER_SEED = 20
COSTS = [2, 5, 14, 30, 60]  # mu, in both populations
COLOURS = {"E": "black", "I": "magenta", "EE": "black", "EI": "tab:green", "II": "magenta"}
BITS = {
    "bits_per_second": lambda result: result.information().bits_per_second["E"],
    "bits_per_spike": lambda result: result.information().bits_per_spike["E"],
}


@output.styled()
def main(out: Path, seeds: int = 10) -> None:
    """Repeat one network's trial 20 times per seed, and sweep the cost over that many networks."""
    figure = output.new_figure(4.4)
    (counts, tuning), (per_second, per_spike) = figure.subplots(2, 2)
    trials = eb.trials("koren2025", TRIALS_PER_SEED * seeds, duration="600 ms").window("100 ms")
    fano, pairs = trials.fano(), trials.noise_correlations()
    rows = [(f"Fano factor, {y}", fano[y].mean(), np.nan, np.nan) for y in "EI"]
    for y in "EI":
        counts.hist(
            fano[y].dropna(),
            np.linspace(0, 2, 31),
            density=True,
            histtype="step",
            color=COLOURS[y],
            label=y,
        )
    for kind, each in pairs.groupby(pairs.population_a + pairs.population_b):
        means = each.groupby((4 * each.similarity).round())[["similarity", "correlation"]].mean()
        tuning.plot(
            means.similarity,
            means.correlation,
            "o-",
            markersize=2.5,
            color=COLOURS[kind],
            label=kind,
        )
        alike, opposed = (each.correlation[sign * each.similarity > 0.8].mean() for sign in (1, -1))
        rows.append((f"noise correlation, {kind}", each.correlation.mean(), alike, opposed))
    counts.set(
        xlabel="Fano factor over 500 ms",
        ylabel="density",
        title=f"One network, {len(trials)} trials",
    )
    tuning.set(xlabel="cosine between the two decoders", ylabel="noise correlation")
    counts.legend()
    tuning.legend()
    output.report(
        pd.DataFrame(rows, columns=["measure", "mean", "like tuning", "opposite tuning"]),
        out,
        "variability",
    )

    points = [{"E.mu": mu, "I.mu": mu} for mu in COSTS]
    table = eb.sweep(eb.load_model("koren2025", {"duration": "4 s"}), points, seeds, measures=BITS)
    for ax, name in zip((per_second, per_spike), BITS, strict=True):
        eb.plot_sweep(table, name, figure=ax)
        ax.set(xscale="log", xlabel="cost mu", ylabel=name.replace("_", " "))
    per_second.set_title(f"Information in the E readout: mean and SD over {seeds} networks")
    means = table.groupby("E.mu")[["rate_E", "cost_E", "nrmse_E", *BITS]].mean()
    output.report(means.reset_index(names="mu"), out, "variability_information")
    output.save(figure, out, "variability")


if __name__ == "__main__":
    output.run_as_script(main)
