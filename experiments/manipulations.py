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
LABELS = {"rmse_E": "RMSE of the E readout", "rate of chosen": "rate of the first quarter (Hz)",
          "rate of others": "rate of the other E neurons (Hz)"}  # fmt: skip


def measure(result: eb.Result) -> list[float]:
    rates = result.neurons().loc["E", "rate"]
    return [result.summary()["rmse_E"], rates[:CHOSEN].mean(), rates[CHOSEN:].mean()]


@output.styled()
def main(out: Path, seeds: int = 20) -> None:
    """Measure coding error and rates under each manipulation."""
    trials = {}
    for name, overrides in CASES.items():
        model = eb.load_model("koren2025", overrides)
        rows = [*map(measure, output.for_each_seed(partial(eb.simulate, model), seeds, name))]
        trials[name] = pd.DataFrame(rows, columns=list(LABELS))
    by_case = pd.concat(trials, names=["manipulation"]).groupby("manipulation", sort=False)
    means, deviations, figure = by_case.mean(), by_case.std(), output.new_figure(2.4)
    for ax, (column, label) in zip(figure.subplots(1, 3, sharey=True), LABELS.items(), strict=True):
        ax.barh(means.index[::-1], means[column][::-1], xerr=deviations[column][::-1], color="0.6")
        ax.axvline(means[column]["intact"], color="black", linewidth=0.6, linestyle=":")
        ax.set_xlabel(label)
    figure.suptitle(f"koren2025: mean and SD over {seeds} seeds")
    output.save(figure, out, "manipulations")
    output.report(means.reset_index(), out, "manipulations")


if __name__ == "__main__":
    output.run_as_script(main)
