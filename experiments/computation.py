"""Any stable A under Dale's law: a slow integrator, a fast leak and two damped oscillators."""

from pathlib import Path
from typing import Any

import pandas as pd

import effnet_brian as eb
from effnet_brian.experiments import shared

FAST = [[-0.1, -0.2], [0.2, -0.1]]
CASES: dict[str, dict[str, Any]] = {
    "slow integrator": {"A": [[-0.03, 0], [0, -0.03]]},
    "fast leak": {"A": [[-0.2, 0], [0, -0.2]]},
    "damped oscillator": {"A": [[-0.03, -0.06], [0.06, -0.03]]},
    "fast oscillator": {"A": FAST},
    "fast oscillator, tau 4 ms": {"A": FAST, "E.tau": "4 ms", "I.tau": "4 ms"},
}
PULSE = {"kind": "step", "amplitude": 3, "feature": 0, "start": "20 ms", "stop": "40 ms"}


@shared.styled()
def main(out: Path, seeds: int = 20) -> None:
    """Measure the accuracy for each A, and show the integrator and the oscillator at work."""
    rows = []
    for name, overrides in CASES.items():
        model = eb.load_model("split", overrides)
        table = eb.sweep(model, {}, seeds)
        without = eb.sweep(model.replace({"gains.fast_EE": 0}), {}, seeds)
        violations = eb.simulate(model).connectivity().sign_violations.max()
        rows.append((name, table.r2_E.mean(), table.r2_E.min(), table.rate_E.mean(), without.r2_E.mean(), violations))
    columns = ["computation", "R2", "lowest R2", "rate_E", "R2 without fast_EE", "sign violations"]
    shared.report(pd.DataFrame(rows, columns=columns), out, "computation")

    figure = shared.new_figure(4.8)
    for places, name in zip(figure.subfigures(2, 2), ("slow integrator", "damped oscillator"), strict=True):
        model = eb.load_model("split", CASES[name])
        eb.simulate(model, stimulus=PULSE, duration="200 ms").plot_readouts(places[0])
        eb.simulate(model, duration="500 ms").plot_readouts(places[1])
        places[0].suptitle(f"{name}: a pulse in feature 0, from 20 to 40 ms")
        places[1].suptitle(f"{name}: noisy input")
    shared.save(figure, out, "computation")


if __name__ == "__main__":
    shared.run_as_script(main)
