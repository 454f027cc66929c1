"""The time and memory of a trial, beside plain Brian2, a NumPy loop and a bare loop in C++."""

import json
import subprocess
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import pandas as pd
from timing import (
    HERE,
    ROUNDS,
    SPEED_ROUNDS,
    Measured,
    Rows,
    compiled,
    empty_the_cache,
    neurons,
    package,
    plain,
    script,
)

from effnet_brian.backends.tuned.templates import write_runtime
from effnet_brian.compiling import toolchain

NOISE_OF = {"fig2c": "threshold", "koren2025": "membrane"}
SIZES = (500, 1500, 5000, 15_000, 50_000)
LARGEST_PLAIN = 5000  # beyond it, plain Brian2 takes gigabytes


def start() -> Rows:
    """Whole commands on one core, from an empty cache: one and 100 trials of fig2c."""
    first = plain("fig2c").wall
    hundred = 100 * median(plain("fig2c").wall for _ in range(ROUNDS))
    cases = {
        "first result": (first, {"trials": 1}),
        "100 trials": (hundred, {"trials": 100}),
        "100, with summaries": (hundred, {"trials": 100, "with_summaries": True}),
    }
    for case, (baseline, options) in cases.items():
        empty_the_cache()
        ours = package("fig2c", {}, **options)
        yield {
            "case": case,
            "plain (s)": baseline,
            "package (s)": ours.wall,
            "times faster": baseline / ours.wall,
            "compiles": ours.compiles,
        }


def bare_loop(name: str, *arguments: str) -> Measured:
    if not Path(name).exists():
        write_runtime(Path())
        options = ["-funroll-loops", HERE / f"scripts/{name}.cpp", "-o", name]
        subprocess.run([*toolchain.compiler(), *toolchain.flags(), *options], check=True)
    reported = json.loads(subprocess.check_output([f"./{name}", *arguments]))
    return Measured(wall=0, memory=[], compiles=0, reported=reported)


def _one_round(name: str, seed: int) -> dict[str, Measured]:
    return {
        "plain Brian2": plain(name),
        "dense NumPy": script("dense_numpy", name, 400, seed),
        "package, 1 s trial": package(name, {}, trials=10),
        "bare loop with the noise": bare_loop("bare_loop", NOISE_OF[name]),
        "bare loop": bare_loop("bare_loop", "none"),
    }


def speed() -> Rows:
    """Seconds per simulated second on one core: the baselines' loops, and whole simulate calls.

    Each is the median of nine rounds. A bare loop is C++ that only updates, tests and makes noise.
    """
    for name in NOISE_OF:
        compiled(name, {})
        plain(name)
        rounds = [_one_round(name, seed) for seed in range(SPEED_ROUNDS)]
        for code in rounds[0]:
            ratios = [runs["plain Brian2"].loop / runs[code].loop for runs in rounds]
            yield {
                "model": name,
                "code": code,
                "seconds": median(runs[code].loop for runs in rounds),
                "rate_E": median(runs[code].rate_E for runs in rounds),
                "times faster": median(ratios),
                "lowest": min(ratios),
            }


def _cost(run: Measured) -> dict[str, Any]:
    return {"seconds": run.loop, "MB": run.peak, "rate_E": run.rate_E}


def size() -> Rows:
    """One simulated second of koren2025 on one core, which at large sizes fires sparsely.

    Memory is the peak, summed over Python and the simulating program, without the compiler.
    """
    for total in SIZES:
        ours = package("koren2025", compiled("koren2025", neurons(total)), trials=3, watch=True)
        yield {"code": "package", "neurons": total, **_cost(ours)}
        if total <= LARGEST_PLAIN:
            n_E = neurons(total)["E.n"]
            plain("koren2025", n_E)
            baseline = plain("koren2025", n_E, watch=True)
            yield {"code": "plain Brian2", "neurons": total, **_cost(baseline)}


def plot_size(table: pd.DataFrame, path: Path) -> None:
    figure, axes = plt.subplots(1, 2, figsize=(8, 3.2), layout="constrained")
    labels = {"seconds": "s per simulated second", "MB": "peak memory (MB)"}
    for ax, (column, label) in zip(axes, labels.items(), strict=True):
        for code, rows in table.groupby("code"):
            ax.loglog(rows.neurons, rows[column], "o-", label=code)
        ax.set(xlabel="neurons (4 E to 1 I)", ylabel=label)
    axes[0].legend(frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=130)


class Case(NamedTuple):
    model: str = "koren2025"
    neurons: int = 500
    features: int = 3
    duration: str = "1 s"
    weights: str = "auto"


def growth() -> Rows:
    """Seconds per simulated second against duration, features and the way weights are held."""
    cases = [Case(), Case(duration="10 s"), Case(features=30), Case(model="integrator", features=2)]
    for total, features in ((500, 100), (5000, 3), (5000, 100)):
        for weights in ("stored", "computed"):
            cases.append(Case(neurons=total, features=features, weights=weights))
    for case in cases:
        keys = neurons(case.neurons) | {"features": case.features, "duration": case.duration}
        overrides = compiled(case.model, keys)
        run = package(case.model, overrides, trials=3, weights=case.weights, watch=True)
        yield case._asdict() | _cost(run)
