"""What shuffled weights, silenced neurons, injected current and a delay do to koren2025."""

from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

import effnet_brian as eb
from effnet_brian.experiments import _output as output

CHOSEN = 100  # the first quarter of the E neurons
CASES: dict[str, dict[str, Any]] = {
    "intact": {},
    **{f"shuffle {name}": {"shuffle": name} for name in ("fast_EI", "fast_IE", "fast_II")},
    "silence a quarter of E": {"E.silence.neurons": range(CHOSEN)},
    "inject 0.5 mV/ms into them": {"E.inject.neurons": range(CHOSEN), "E.inject.amplitude": 0.5},
    "delay 1 ms": {"delay": "1 ms"},
}
LABELS = {
    "rmse_E": "RMSE of the E readout",
    "rate of chosen": "rate of the first quarter (Hz)",
    "rate of others": "rate of the other E neurons (Hz)",
}


def measure(result: eb.Result) -> dict[str, float]:
    rates = result.neurons().loc["E", "rate"]
    return {
        "rmse_E": result.summary()["rmse_E"],
        "rate of chosen": rates[:CHOSEN].mean(),
        "rate of others": rates[CHOSEN:].mean(),
    }


@output.styled()
def main(out: Path, seeds: int = 20) -> None:
    """Measure coding error and rates under each manipulation."""
    tables = {}
    for name, overrides in CASES.items():
        model = eb.load_model("koren2025", overrides)
        results = output.for_each_seed(partial(eb.simulate, model), seeds, name)
        tables[name] = pd.DataFrame(map(measure, results))
    by_case = pd.concat(tables, names=["manipulation"]).groupby("manipulation", sort=False)
    means = by_case.mean()
    deviations = by_case.std()

    figure = output.new_figure(height=2.4)
    axes = figure.subplots(1, 3, sharey=True)
    for ax, (column, label) in zip(axes, LABELS.items(), strict=True):
        ax.barh(means.index, means[column], xerr=deviations[column], color="0.6")
        ax.axvline(means[column]["intact"], color="black", linewidth=0.6, linestyle=":")
        ax.set_xlabel(label)
    axes[0].invert_yaxis()
    figure.suptitle(f"koren2025: mean and SD over {seeds} seeds")
    output.save(figure, out, "manipulations")
    output.report(means.reset_index(), out, "manipulations")


if __name__ == "__main__":
    output.run_as_script(main)
