"""The package against the published numbers of Koren, Blanco Malerba, Schwalger & Panzeri.

They are from the result files of eLife 13:RP99545 (2025), doi:10.5281/zenodo.14623182.
"""

from collections.abc import Collection
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import effnet_brian as eb
from effnet_brian.experiments import _output as output

BASE = {
    "E.mu": 5.991,
    "I.mu": 5.991,
    "E.sigma": 5.508,
    "I.sigma": 5.508,
}  # of the authors' earlier sweeps
FACILITATION = BASE | {"I.tau_r": "9.5 ms"}
E_I = [f"{name}_{y}" for name in ("rmse", "cost", "rate", "folded_cv", "balance") for y in "EI"]
CASES: dict[str, tuple[dict[str, Any], list[str], list[float]]] = {  # overrides of koren2025, and what was published
    "default": ({}, E_I, [3.46, 2.45, 4.42, 2.84, 8.28, 12.89, 0.86, 0.91, -0.24, -0.43]),
    "E.tau_r 12 ms": ({"E.tau_r": "12 ms"}, E_I, [5.58, 2.21, 4.05, 2.51, 6.84, 10.88, 0.86, 0.89, -0.22, -0.40]),
    "E.tau_r 20 ms": ({"E.tau_r": "20 ms"}, E_I, [7.18, 2.09, 4.75, 2.29, 5.68, 9.28, 0.84, 0.88, -0.20, -0.39]),
    "one-population": ({}, E_I[:6:2], [2.93, 4.10, 7.84]),  # a model of its own
    "stimulus 1 ms": (BASE | {"stimulus.tau": "1 ms"}, E_I[:6], [2.607, 2.250, 4.685, 3.222, 8.158, 14.794]),
    "stimulus 41 ms": (BASE | {"stimulus.tau": "41 ms"}, E_I[:6], [2.418, 2.658, 6.292, 4.240, 11.39, 19.39]),
    "tau_r 15, 15 ms": (
        BASE | {"E.tau_r": "15 ms", "I.tau_r": "15 ms"}, E_I[:6], [4.832, 4.364, 5.167, 3.075, 8.766, 12.25],
    ),
    "tau_r 30, 13 ms": (
        BASE | {"E.tau_r": "30 ms", "I.tau_r": "13 ms"}, E_I[:6], [7.768, 2.857, 6.136, 2.609, 6.212, 10.331],
    ),
    "facilitation": (FACILITATION, E_I[:6], [11.267, 19.433, 2.782, 24.511, 2.276, 49.724]),
    "no stimulus": (BASE | {"stimulus": None, "duration": "700 ms"}, E_I[4:6], [6.75, 12.68]),
}  # fmt: skip
VOLTAGES = {"V_mean_E": 0.073, "V_slope_E": 0.566, "V_mean_I": 0.181, "V_slope_I": 0.029}
TOLERANCE = 0.03  # relative; for the CV, absolute
FOLD = 1000  # steps


def folded_cv(result: eb.Result, y: str) -> float:
    """The authors' estimator: a spike at step k lands in bin k mod 1000, and intervals are between occupied bins."""
    spikes = result.spikes[result.spikes.population == y]
    bins = spikes.assign(bin=(spikes.time_ms / result.model.dt).round() % FOLD).drop_duplicates(
        ["neuron", "bin"]
    )
    bins = bins.sort_values("bin")
    intervals = bins.groupby("neuron").bin.diff().dropna().groupby(bins.neuron)
    return float((intervals.std(ddof=1).fillna(0) / intervals.mean()).mean())


def voltage_correlations(seed: int) -> dict[str, float]:
    """Over 12 s: the mean correlation of two neurons' V, and its slope against the product of their decoders."""
    record = {"variables": "V", "interval": "1 ms"}
    result, found = (
        eb.simulate(eb.load_model("koren2025", BASE), seed, duration="12 s", record=record),
        dict[str, float](),
    )
    for y, w in result.decoders.items():
        pairs = np.triu_indices(w.shape[1], 1)
        correlations = np.corrcoef(result.recordings[f"{y}.V"].T)[pairs]
        found |= {
            f"V_mean_{y}": correlations.mean(),
            f"V_slope_{y}": np.polyfit((w.T @ w)[pairs], correlations, 1)[0],
        }
    return found


def compare(seeds: int, cases: Collection[str] = (*CASES, "voltage correlations")) -> pd.DataFrame:
    """A row per published number. Beside a folded CV stands the true one."""
    rows = []

    def add(case: str, measure: str, value: float, table: pd.DataFrame) -> None:
        mean, is_cv = table[measure].mean(), measure.startswith("folded")
        deviation = (mean - value) / (1 if is_cv else value)
        true_cv = table[measure.removeprefix("folded_")].mean() if is_cv else np.nan
        rows.append(
            (
                case,
                measure,
                value,
                mean,
                table[measure].sem(),
                deviation,
                abs(deviation) <= TOLERANCE,
                true_cv,
            )
        )

    for case in filter(CASES.get, cases):
        overrides, measures, published = CASES[case]
        model = eb.load_model(case if case == "one-population" else "koren2025", overrides)
        folded = {
            name: partial(folded_cv, y=name[-1]) for name in measures if name.startswith("folded")
        }
        table = eb.sweep(model, {}, seeds, measures=folded)
        for measure, value in zip(measures, published, strict=True):
            add(case, measure, value, table)
    if "voltage correlations" in cases:
        table = pd.DataFrame(
            output.for_each_seed(voltage_correlations, -(-seeds // 10), "voltages")
        )
        for measure, value in VOLTAGES.items():
            add("voltage correlations", measure, value, table)
    columns = ["case", "measure", "published", "measured", "sem", "deviation", "agrees", "true CV"]
    return pd.DataFrame(rows, columns=columns)


def facilitation(seeds: int) -> pd.DataFrame:
    """Reading r after its decay in a step, and not before, multiplies the local current by 1 - dt/tau_r."""
    gains = {
        "r before its decay": 50,
        "r after its decay": 50 * (1 - 0.02 / 9.5),
        "a gain 1% lower": 49.5,
    }
    table = eb.sweep(
        eb.load_model("koren2025", FACILITATION), {"gains.local_I": gains.values()}, seeds
    )
    by_gain = table.groupby("gains.local_I", sort=False)[E_I[:6]]
    return (
        pd.concat([by_gain.mean(), by_gain.std().add_prefix("sd ")], axis=1)
        .set_axis(gains)
        .reset_index(names="case")
    )


@output.styled()
def main(out: Path, seeds: int = 100) -> None:
    """Compare means over trials with each published value."""
    table, figure = compare(seeds), output.new_figure(3.6)
    against, gaps = figure.subplots(1, 2, width_ratios=[2, 3])
    against.axline((1, 1), (10, 10), color="0.6", linewidth=0.6)
    gaps.axvspan(-TOLERANCE, TOLERANCE, color="0.9")
    kinds = (
        table.measure.str[:-2]
        .str.replace("V_.*", "V correlation", regex=True)
        .str.replace("_cv", " CV")
    )
    for kind, rows in table.groupby(kinds, sort=False):
        against.loglog(rows.published.abs(), rows.measured.abs(), "o", markersize=3, label=kind)
        gaps.plot(rows.deviation, rows.case, "o", markersize=3)
    against.loglog(
        table.published.abs(), table["true CV"], "x", color="black", markersize=3, label="true CV"
    )
    against.set(xlabel="published (absolute value)", ylabel="measured")
    against.legend()
    gaps.set_xlabel("measured / published - 1 (for the CV, the difference)")
    gaps.invert_yaxis()
    figure.suptitle(f"Against Koren et al. (2025): means over {seeds} trials, nothing fitted")
    output.save(figure, out, "validation")
    output.report(table, out, "validation")
    output.report(facilitation(seeds), out, "validation_facilitation")


if __name__ == "__main__":
    output.run_as_script(main)
