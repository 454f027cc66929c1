"""The package against the published numbers of Koren, Blanco Malerba, Schwalger & Panzeri.

They are from the result files of eLife 13:RP99545 (2025), doi:10.5281/zenodo.14623182.
"""

import math
from collections.abc import Collection
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import effnet_brian as eb
from effnet_brian.experiments import _output as output

TOLERANCE = 0.03  # relative; for the CV, absolute
FOLD = 1000  # steps
SEEDS_PER_VOLTAGE_TRIAL = 10  # since such a trial lasts 12 s
# The parameters of the authors' earlier sweeps.
BASE = {"E.mu": 5.991, "I.mu": 5.991, "E.sigma": 5.508, "I.sigma": 5.508}
FACILITATION = BASE | {"I.tau_r": "9.5 ms"}


class Case(NamedTuple):
    overrides: dict[str, Any]
    published: dict[str, float]
    model: str = "koren2025"


def of_E_and_I(**pairs: tuple[float, float]) -> dict[str, float]:
    return {f"{name}_{y}": pair["EI".index(y)] for name, pair in pairs.items() for y in "EI"}


CASES = {
    "default": Case(
        {},
        of_E_and_I(
            rmse=(3.46, 2.45),
            cost=(4.42, 2.84),
            rate=(8.28, 12.89),
            folded_cv=(0.86, 0.91),
            balance=(-0.24, -0.43),
        ),
    ),
    "E.tau_r 12 ms": Case(
        {"E.tau_r": "12 ms"},
        of_E_and_I(
            rmse=(5.58, 2.21),
            cost=(4.05, 2.51),
            rate=(6.84, 10.88),
            folded_cv=(0.86, 0.89),
            balance=(-0.22, -0.40),
        ),
    ),
    "E.tau_r 20 ms": Case(
        {"E.tau_r": "20 ms"},
        of_E_and_I(
            rmse=(7.18, 2.09),
            cost=(4.75, 2.29),
            rate=(5.68, 9.28),
            folded_cv=(0.84, 0.88),
            balance=(-0.20, -0.39),
        ),
    ),
    "one-population": Case(
        {}, {"rmse_E": 2.93, "cost_E": 4.10, "rate_E": 7.84}, model="one-population"
    ),
    "stimulus 1 ms": Case(
        BASE | {"stimulus.tau": "1 ms"},
        of_E_and_I(rmse=(2.607, 2.250), cost=(4.685, 3.222), rate=(8.158, 14.794)),
    ),
    "stimulus 41 ms": Case(
        BASE | {"stimulus.tau": "41 ms"},
        of_E_and_I(rmse=(2.418, 2.658), cost=(6.292, 4.240), rate=(11.39, 19.39)),
    ),
    "tau_r 15, 15 ms": Case(
        BASE | {"E.tau_r": "15 ms", "I.tau_r": "15 ms"},
        of_E_and_I(rmse=(4.832, 4.364), cost=(5.167, 3.075), rate=(8.766, 12.25)),
    ),
    "tau_r 30, 13 ms": Case(
        BASE | {"E.tau_r": "30 ms", "I.tau_r": "13 ms"},
        of_E_and_I(rmse=(7.768, 2.857), cost=(6.136, 2.609), rate=(6.212, 10.331)),
    ),
    "facilitation": Case(
        FACILITATION, of_E_and_I(rmse=(11.267, 19.433), cost=(2.782, 24.511), rate=(2.276, 49.724))
    ),
    "no stimulus": Case(
        BASE | {"stimulus": None, "duration": "700 ms"}, of_E_and_I(rate=(6.75, 12.68))
    ),
}
VOLTAGE_CASE = "voltage correlations"
VOLTAGES = {"V_mean_E": 0.073, "V_slope_E": 0.566, "V_mean_I": 0.181, "V_slope_I": 0.029}


def folded_cv(result: eb.Result, y: str) -> float:
    """The authors' estimator of the ISI CV.

    A spike at step k lands in bin k mod 1000, and intervals are between occupied bins.
    """
    spikes = result.spikes[result.spikes.population == y]
    steps = (spikes.time_ms / result.model.dt).round()
    occupied = spikes.assign(bin=steps % FOLD).drop_duplicates(["neuron", "bin"]).sort_values("bin")
    intervals = occupied.groupby("neuron").bin.diff().dropna().groupby(occupied.neuron)
    return float((intervals.std(ddof=1).fillna(0) / intervals.mean()).mean())


def voltage_correlations(seed: int) -> dict[str, float]:
    """The mean correlation of two neurons' V, and its slope against their decoders' product."""
    model = eb.load_model("koren2025", BASE)
    record = {"variables": "V", "interval": "1 ms"}
    result = eb.simulate(model, seed, duration="12 s", record=record)
    found = {}
    for y, w in result.decoders.items():
        pairs = np.triu_indices(w.shape[1], 1)
        correlations = np.corrcoef(result.recordings[f"{y}.V"].T)[pairs]
        slope, _ = np.polyfit((w.T @ w)[pairs], correlations, 1)
        found[f"V_mean_{y}"] = correlations.mean()
        found[f"V_slope_{y}"] = slope
    return found


def compare(seeds: int, cases: Collection[str] = (*CASES, VOLTAGE_CASE)) -> pd.DataFrame:
    """A row per published number. Beside a folded CV stands the true one."""
    rows = []
    for name in cases:
        if name == VOLTAGE_CASE:
            published = VOLTAGES
            count = math.ceil(seeds / SEEDS_PER_VOLTAGE_TRIAL)
            table = pd.DataFrame(output.for_each_seed(voltage_correlations, count, "voltages"))
        else:
            overrides, published, model = CASES[name]
            folded = {f"folded_cv_{y}": partial(folded_cv, y=y) for y in "EI"}
            measures = {measure: folded[measure] for measure in folded if measure in published}
            table = eb.sweep(eb.load_model(model, overrides), {}, seeds, measures=measures)
        rows += [_row(name, measure, value, table) for measure, value in published.items()]
    return pd.DataFrame(rows)


def _row(case: str, measure: str, published: float, table: pd.DataFrame) -> dict[str, Any]:
    measured = table[measure].mean()
    deviation = measured / published - 1
    true_cv = np.nan
    if measure.startswith("folded_"):
        deviation = measured - published
        true_cv = table[measure.removeprefix("folded_")].mean()
    return {
        "case": case,
        "measure": measure,
        "published": published,
        "measured": measured,
        "sem": table[measure].sem(),
        "deviation": deviation,
        "agrees": abs(deviation) <= TOLERANCE,
        "true CV": true_cv,
    }


def facilitation(seeds: int) -> pd.DataFrame:
    """Reading r after its decay in a step multiplies the local current by 1 - dt/tau_r."""
    model = eb.load_model("koren2025", FACILITATION)
    gain = model.gains.local_I
    gains = {
        "r before its decay": gain,
        "r after its decay": gain * (1 - model.dt / model.populations["I"].tau_r),  # type: ignore[operator]
        "a gain 1% lower": 0.99 * gain,
    }
    table = eb.sweep(model, {"gains.local_I": gains.values()}, seeds)
    by_gain = table.groupby("gains.local_I", sort=False)[list(CASES["facilitation"].published)]
    both = pd.concat([by_gain.mean(), by_gain.std().add_prefix("sd ")], axis=1)
    return both.set_axis(gains).reset_index(names="case")


def _kind(measure: str) -> str:
    return "V correlation" if measure.startswith("V_") else measure[:-2].replace("_cv", " CV")


@output.styled()
def main(out: Path, seeds: int = 100) -> None:
    """Compare means over trials with each published value."""
    table = compare(seeds)
    figure = output.new_figure(height=3.6)
    against, gaps = figure.subplots(1, 2, width_ratios=[2, 3])
    against.axline((1, 1), (10, 10), color="0.6", linewidth=0.6)
    gaps.axvspan(-TOLERANCE, TOLERANCE, color="0.9")
    for kind, rows in table.groupby(table.measure.map(_kind), sort=False):
        against.loglog(rows.published.abs(), rows.measured.abs(), "o", markersize=3, label=kind)
        gaps.plot(rows.deviation, rows.case, "o", markersize=3)
    true_cvs = table["true CV"]
    against.loglog(table.published.abs(), true_cvs, "kx", markersize=3, label="true CV")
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
