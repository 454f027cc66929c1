"""How accurate nonlinear designs are."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pandas as pd
from designs import REAL_RATE, nrmse
from nonlinear_systems import MAIN, TEXTBOOK, Case
from scipy.integrate import solve_ivp
from timing import Rows

import effnet_brian as eb

SEEDS = range(10)
DESIGN_SEEDS = range(3)
CLOSE = 2  # the factor within which a measured error counts as the expected one
LONG_RUN_MS = 60_000


def design_for(case: Case, biology: str = "delayed", seed: int = 0) -> eb.Model:
    options = {"duration": "2 s", "rate": REAL_RATE, "biology": biology, "seed": seed}
    return eb.design(case.f, case.stimulus, x0=case.x0, output=case.output, **options)


def _trial(model: eb.Model, seed: int) -> dict[str, float]:
    try:
        result = eb.simulate(model, seed)
    except eb.RunawayError:
        return {"NRMSE": np.inf, "spikes": np.nan}
    signals = result.signals("1 ms")
    error = nrmse(signals.xhat_E.to_numpy(), signals.x.to_numpy())
    return {"NRMSE": error, "spikes": len(result.spikes)}


def _designed(case: Case, **options: Any) -> tuple[eb.Model, dict[str, Any]]:
    model = design_for(case, **options)
    with ThreadPoolExecutor(2) as pool:
        trials = pd.DataFrame(pool.map(lambda seed: _trial(model, seed), SEEDS))
    return model, {
        "expected": model.design.nrmse,
        **trials.median(),
        "worst": trials.NRMSE.max(),
        "runaways": int(np.isinf(trials.NRMSE).sum()),
    }


def _gaps(path: np.ndarray, true: np.ndarray) -> dict[str, float]:
    """The largest, over the states, in their true deviations."""
    deviations = true.std(axis=0)
    means = np.abs(path.mean(axis=0) - true.mean(axis=0)) / deviations
    spreads = np.abs(path.std(axis=0) / deviations - 1)
    return {"mean x, y": means[:2].max(), "mean z": means[2], "deviations": spreads.max()}


def _over_a_long_run(model: eb.Model, case: Case) -> dict[str, float]:
    """The true values are those of 20 such runs. The means of x and y vary much among those."""
    readout = eb.simulate(model, duration=f"{LONG_RUN_MS} ms").signals("10 ms").xhat_E.to_numpy()
    times = np.arange(0, 20 * LONG_RUN_MS, 50)
    slope = lambda t, x: case.f(x, [0])  # noqa: E731
    x = solve_ivp(slope, times[[0, -1]], case.x0, "DOP853", times, rtol=1e-5).y.T
    exact_runs = [_gaps(run, x)["mean x, y"] for run in np.split(x, 20)]
    return _gaps(readout, x) | {"exact, from x0": exact_runs[0], "exact": np.median(exact_runs)}


def nonlinear() -> Rows:
    """Delayed designs of 400 E and 100 I neurons: medians over ten new trials of 2 s."""
    for name, case in MAIN.items():
        for seed in DESIGN_SEEDS:
            model, row = _designed(case, seed=seed)
            if name == "Lorenz":
                row |= _over_a_long_run(model, case)
            yield {"system": name, "seed": seed, **row}


def nonlinear_biologies() -> Rows:
    """The same systems with the other biologies, for one design each."""
    for biology in ("ideal", "cortical"):
        for name, case in MAIN.items():
            yield {"system": name, "biology": biology, **_designed(case, biology=biology)[1]}


def nonlinear_textbook() -> Rows:
    """20 systems on which nothing was tuned, with delayed synapses."""
    rows = []
    for name, case in TEXTBOOK.items():
        rows.append({"system": name, **_designed(case)[1]})
        yield rows[-1]
    table = pd.DataFrame(rows)
    yield {"system": "median", **table.median(numeric_only=True)}
    is_close = (table.NRMSE / table.expected).between(1 / CLOSE, CLOSE)
    yield {"system": f"within {CLOSE} of the expected", "NRMSE": is_close.sum()}
