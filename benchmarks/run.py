"""Measure the package beside plain Brian2, a NumPy loop, its first release and Nengo, and print ratios. Needs Linux.

Every part starts from an empty build cache. docs/performance.md explains the tables.
"""

import argparse
import os
import platform
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from designs import design, random_systems
from with_nengo import nengo
from timing import HERE, Measured, bare_loop, compiled, installed, measure, package, plain

from effnet_brian.version import versions

Rows = Iterator[dict[str, Any]]
REPEATS, WEIGHTS, RELEASE = 3, ("stored", "computed"), "fd5c6c9"


def start() -> Rows:
    """Whole commands, one core: the first result, and 100 one-second trials of fig2c from an empty cache."""
    first = plain("fig2c").wall
    hundred = 100 * median(plain("fig2c").wall for _ in range(REPEATS))
    cases = {
        "first result": (first, 1),
        "100 trials": (hundred, 100),
        "100, with summaries": (hundred, 100, "summary"),
    }
    for case, (baseline, *arguments) in cases.items():
        os.environ["EFFNET_CACHE"] = tempfile.mkdtemp(dir=".")
        ours = package("fig2c", {}, *arguments)
        seconds = {"plain (s)": baseline, "package (s)": ours.wall}
        yield {
            "case": case,
            **seconds,
            "times faster": baseline / ours.wall,
            "compiles": ours.compiles,
        }


def speed() -> Rows:
    """Seconds per simulated second, one core: the baselines' loops alone, against whole eb.simulate calls."""

    def one_round(name: str, seed: int) -> dict[str, Measured]:
        return {
            "bare loop": bare_loop("none"),
            "bare loop with the noise": bare_loop("threshold" if name == "fig2c" else "membrane"),
            "plain Brian2": plain(name),
            "package, 1 s trial": package(name, {}, 10),
            "dense NumPy": measure(HERE / "dense_numpy.py", name, 400, seed),
        }

    for name in ("fig2c", "koren2025"):
        compiled(name, {})
        plain(name)
        rounds = [one_round(name, seed) for seed in range(9)]
        for code in sorted(rounds[0], reverse=True):
            runs, ratios = (
                [each[code] for each in rounds],
                [each["plain Brian2"].loop / each[code].loop for each in rounds],
            )
            found = {
                "seconds": median(run.loop for run in runs),
                "rate_E": median(run.rate_E for run in runs),
            }
            yield {
                "model": name,
                "code": code,
                **found,
                "times faster": median(ratios),
                "lowest": min(ratios),
            }


def _neurons(total: int) -> dict[str, int]:
    return {"E.n": total * 4 // 5, "I.n": total // 5}


def release() -> Rows:
    """Beside the first release, on two cores: whole commands from an empty cache, and then calls for large networks."""
    paths = {"release": installed(RELEASE), "now": ""}

    def row(case: str, seconds: dict[str, float]) -> dict[str, Any]:
        return {
            "case": case,
            **{f"{name} (s)": each for name, each in seconds.items()},
            "times faster": seconds["release"] / seconds["now"],
        }

    commands = {"first result": [], "another size": ["--set", "E.n=600"], "warm": []}
    rounds = []
    for _ in range(REPEATS):
        for name, path in paths.items():
            os.environ["EFFNET_CACHE"] = tempfile.mkdtemp(dir=".")
            runs = [
                measure(
                    "-m",
                    "effnet_brian",
                    "run",
                    "koren2025",
                    "--json",
                    *each,
                    cores=2,
                    path=path,
                    parse=False,
                )
                for each in commands.values()
            ]
            rounds.append(
                {"code": name} | {case: run.wall for case, run in zip(commands, runs, strict=True)}
            )
    for case, seconds in pd.DataFrame(rounds).groupby("code", sort=False).median().items():
        yield row(case, seconds.to_dict())
    for total, M, duration in (
        (50_000, 3, "300 ms"),
        (50_000, 100, "300 ms"),
        (1_000_000, 3, "30 ms"),
    ):
        keys, memory = _neurons(total) | {"features": M, "duration": duration}, {}
        for (
            name,
            path,
        ) in paths.items():  # watching takes part of a core, so these runs are not the timed ones
            package("koren2025", keys | {"duration": "0.02 ms"}, path=path)
            memory[f"{name} (MB)"] = max(
                package("koren2025", keys, cores=2, watch=True, path=path).memory
            )
        rounds = [
            {
                name: package("koren2025", keys, cores=2, path=path).loop
                for name, path in paths.items()
            }
            for _ in range(REPEATS)
        ]
        yield (
            row(f"{total:,} neurons, M = {M}, {duration}", pd.DataFrame(rounds).median().to_dict())
            | memory
        )


def trials() -> Rows:
    """koren2025 on one core, warm: eb.trials against as many eb.simulate calls, and the memory that it holds."""
    compiled("koren2025", {})
    script = "import json, time, effnet_brian as eb; m = eb.load_model('koren2025'); "
    script += "eb.simulate(m); t = time.time(); {}"
    script += "; print(json.dumps(dict(loop=time.time() - t)))"
    calls = measure(
        "-c", script.format("[eb.simulate(m, trial=k) and 0 for k in range(200)]"), watch=True
    )
    for count in (50, 200):
        run = measure("-c", script.format(f"kept = eb.trials(m, {count})"), watch=True)
        yield {
            "trials": count,
            "seconds": run.loop,
            "of the calls'": run.loop / calls.loop * 200 / count,
            "MB": max(run.memory),
        }


def files() -> Rows:
    """The peak memory of the whole process that reads a CSV of 100 MB; and of one that runs, and then also saves."""
    values = np.random.default_rng(0).normal(size=(2_900_000, 3))
    np.savetxt(
        "big.csv",
        np.c_[np.arange(len(values)) / 10, values],
        "%.5f,%.4f,%.4f,%.4f",
        header="time_ms,a,b,c",
    )
    run = measure(
        "-c",
        "import effnet_brian as eb; eb.load_model('koren2025', {'stimulus': 'big.csv'})",
        watch=True,
    )
    size = Path("big.csv").stat().st_size / 1e6
    yield {
        "case": f"read {size:.0f} MB",
        "seconds": run.wall,
        "MB": max(run.memory),
        "ratio": max(run.memory) / size,
    }
    script = (
        "import effnet_brian as eb; result = eb.simulate('koren2025', duration='2 s', record='V')"
    )
    _, alone, saved = (
        measure("-c", script + more, watch=True) for more in ("", "", "; result.save('run.h5')")
    )
    yield {
        "case": "save 400 MB",
        "seconds": saved.wall,
        "MB": max(saved.memory),
        "ratio": max(saved.memory) / max(alone.memory),
    }


def _cost(run: Measured) -> dict[str, float]:
    return {"seconds": run.loop, "MB": max(run.memory), "rate_E": run.rate_E}


def size() -> Rows:
    """One simulated second of koren2025 against the number of neurons, compiled beforehand."""
    for total in (500, 1500, 5000, 15_000, 50_000):
        ours = package("koren2025", compiled("koren2025", _neurons(total)), 3, watch=True)
        yield {"code": "package", "neurons": total, **_cost(ours)}
        if total <= 5000:
            n_E = _neurons(total)["E.n"]
            plain("koren2025", n_E)
            yield {
                "code": "plain Brian2",
                "neurons": total,
                **_cost(plain("koren2025", n_E, watch=True)),
            }


def growth() -> Rows:
    """The package against duration, features and the way that weights are held."""
    cases = [("koren2025", 500, 3, seconds, "auto") for seconds in (1, 10)]
    cases += [("koren2025", 500, M, 1, "auto") for M in (30,)]
    cases += [
        ("koren2025", n, M, 1, how)
        for n, M in ((500, 100), (5000, 3), (5000, 100))
        for how in WEIGHTS
    ]
    cases += [("integrator", 500, 2, 1, "auto")]
    for name, total, M, seconds, weights in cases:
        overrides = compiled(name, _neurons(total) | {"features": M, "duration": f"{seconds} s"})
        run = package(
            name, overrides, 1 if total * seconds >= 50_000 else 3, weights=weights, watch=True
        )
        yield {
            "model": name,
            "neurons": total,
            "M": M,
            "duration (s)": seconds,
            "weights": weights,
            **_cost(run),
        }


def _sweep(trials: int, cores: int, watch: bool = False) -> Measured:
    options = ["--seeds", trials, "--jobs", cores, "--out", tempfile.mkdtemp(dir=".")]
    return measure("-m", "effnet_brian", "sweep", "koren2025", *options, cores=cores, watch=watch)


def cores() -> Rows:
    """The whole command effnet sweep koren2025 --seeds 200, compiled beforehand."""
    compiled("koren2025", {})
    for _ in range(3):
        one, two = (_sweep(200, count).wall for count in (1, 2))
        yield {"one core (s)": one, "two cores (s)": two, "times faster": one / two}


def memory() -> Rows:
    """All processes of effnet sweep koren2025 --seeds 2000 --jobs 2, by fifths of the run."""
    compiled("koren2025", {})
    samples = pd.Series(_sweep(2000, 2, watch=True).memory)
    for fifth, part in samples.groupby(5 * samples.index // len(samples)):
        yield {"fifth": fifth + 1, "median MB": part.median(), "peak MB": part.max()}


def plot_size(table: pd.DataFrame, path: Path) -> None:
    figure, axes = plt.subplots(1, 2, figsize=(8, 3.2), layout="constrained")
    for ax, column, label in zip(
        axes, ("seconds", "MB"), ("s per simulated second", "peak memory (MB)"), strict=True
    ):
        for code, rows in table.groupby("code"):
            ax.loglog(rows.neurons, rows[column], "o-", label=code)
        ax.set(xlabel="neurons (4 E to 1 I)", ylabel=label)
    axes[0].legend(frameon=False)
    figure.savefig(path, dpi=130)


PARTS: dict[str, Callable[[], Rows]] = {
    part.__name__: part
    for part in (
        start,
        speed,
        release,
        size,
        growth,
        trials,
        cores,
        memory,
        files,
        design,
        random_systems,
        nengo,
    )
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--only", nargs="+", choices=PARTS, default=PARTS, help="default: all, in about 40 minutes"
    )
    parser.add_argument(
        "--plot", type=Path, default="figures/size.png", help="default: figures/size.png"
    )
    arguments = parser.parse_args()
    picture = arguments.plot.absolute()
    print(platform.platform(), f"{len(os.sched_getaffinity(0))} cores", versions())
    with tempfile.TemporaryDirectory(prefix="effnet-benchmarks-") as folder:
        for name in arguments.only:
            os.chdir(tempfile.mkdtemp(dir=folder))
            os.environ["EFFNET_CACHE"] = "cache"
            table = pd.DataFrame(PARTS[name]())
            print(
                f"\n{PARTS[name].__doc__}\n{table.to_string(index=False, float_format='{:.3g}'.format)}",
                flush=True,
            )
            if name == "size":
                picture.parent.mkdir(parents=True, exist_ok=True)
                plot_size(table, picture)
