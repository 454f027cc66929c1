"""The package against the published numbers of Koren, Blanco Malerba, Schwalger & Panzeri.

They are from the result files of eLife 13:RP99545 (2025), doi:10.5281/zenodo.14623182.
"""

from pathlib import Path

import pandas as pd

import effnet_brian as eb
from effnet_brian.experiments import shared

E_I = [f"{name}_{y}" for name in ("rmse", "cost", "rate", "cv", "balance") for y in "EI"]
CASES = {  # the model, its overrides, the measures and their published values
    "default": ("koren2025", {}, E_I, [3.46, 2.45, 4.42, 2.84, 8.28, 12.89, 0.86, 0.91, -0.24, -0.43]),
    "E.tau_r 12 ms": (
        "koren2025", {"E.tau_r": "12 ms"}, E_I, [5.58, 2.21, 4.05, 2.51, 6.84, 10.88, 0.86, 0.89, -0.22, -0.40],
    ),
    "E.tau_r 20 ms": (
        "koren2025", {"E.tau_r": "20 ms"}, E_I, [7.18, 2.09, 4.75, 2.29, 5.68, 9.28, 0.84, 0.88, -0.20, -0.39],
    ),
    "one population": ("one-population", {}, ["rmse_E", "cost_E", "rate_E"], [2.93, 4.10, 7.84]),
}  # fmt: skip
TOLERANCE = 0.05  # relative for RMSE, cost and rate; absolute for CV and balance


def compare(seeds: int) -> pd.DataFrame:
    rows = []
    for case, (name, overrides, measures, published) in CASES.items():
        table = eb.sweep(eb.load_model(name, overrides), {}, seeds)
        for measure, value in zip(measures, published, strict=True):
            mean = table[measure].mean()
            deviation = (mean - value) / (1 if measure.startswith(("cv", "balance")) else value)
            rows.append((case, measure, value, mean, table[measure].sem(), deviation, abs(deviation) <= TOLERANCE))
    return pd.DataFrame(rows, columns=["case", "measure", "published", "measured", "sem", "deviation", "agrees"])


@shared.styled()
def main(out: Path, seeds: int = 100) -> None:
    """Compare means over trials with each published value."""
    table, figure = compare(seeds), shared.new_figure(3)
    ax = figure.subplots()
    ax.axhspan(-TOLERANCE, TOLERANCE, color="0.9", label="tolerance")
    for place, (case, rows) in enumerate(table.groupby("case", sort=False)):
        ax.plot(rows.measure.map(E_I.index) + 0.12 * (place - 1.5), rows.deviation, "o", markersize=4, label=case)
    ax.set_xticks(range(len(E_I)), E_I)
    ax.set_ylabel("measured - published\n(relative, but absolute for CV and balance)")
    ax.set_title(f"Against Koren et al. (2025): means over {seeds} trials, nothing fitted", loc="left")
    ax.legend()
    shared.save(figure, out, "validation")
    shared.report(table, out, "validation")


if __name__ == "__main__":
    shared.run_as_script(main)
