"""The cost and the accuracy of large networks in which every neuron fires."""

import importlib.util
import json
import subprocess
import time
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from designs import REAL_RATE, SYSTEMS
from timing import HERE, ROUNDS, Rows, compiled, neurons, package, script

import effnet_brian as eb
from effnet_brian.backends.tuned.templates import write_runtime
from effnet_brian.compiling import toolchain
from effnet_brian.experiments.computation import NOISE

# By the number of neurons, the trials whose median is taken. The first also imports libraries.
TRIALS = {500: 21, 5_000: 9, 50_000: 5, 500_000: 1}
COMPARED = 50_000
MEMORY_MS = 300
SEEDS = range(5)
SPARSE = {f"synapses.fast_{pair}.probability": 0.02 for pair in ("EI", "IE", "II")}


def _design(n: int) -> eb.Model:
    options = {"duration": "2 s", "biology": "delayed", "rate": REAL_RATE}
    return eb.design(SYSTEMS["1 Hz"], NOISE, n=n, **options)


def _file_of(total: int) -> str:
    path = Path(f"oscillator-{total}.toml")
    if not path.exists():
        _design(neurons(total)["E.n"]).save(path)
        compiled(str(path), {})
    return str(path)


def _per_second(name: str, keys: dict[str, Any], ms: float, **how: Any) -> float:
    return 1000 / ms * package(name, keys | {"duration": f"{ms:g} ms"}, **how).loop


def _bare_loop(total: int) -> float:
    if not Path("bare_factored").exists():
        write_runtime(Path())
        arguments = ["-funroll-loops", HERE / "scripts/bare_factored.cpp", "-o", "bare_factored"]
        subprocess.run([*toolchain.compiler(), *toolchain.flags(), *arguments], check=True)
    return json.loads(subprocess.check_output(["./bare_factored", str(total)]))["loop"]


def large_sizes() -> Rows:
    """The delayed 1 Hz oscillator: seconds per simulated second on one core, and peak MB."""
    for total in TRIALS:
        name = _file_of(total)
        seconds = _per_second(name, {}, 1000, trials=TRIALS[total])
        row = {
            "neurons": total,
            "s": seconds,
            "MB": package(name, {"duration": f"{MEMORY_MS} ms"}, watch=True).peak,
        }
        if total == COMPARED:
            row["on two cores"] = _per_second(name, {}, 1000, trials=TRIALS[total], cores=2)
            row["bare loop"] = median(_bare_loop(total) for _ in range(ROUNDS))
            if importlib.util.find_spec("nengo"):
                row["Nengo"] = script("large_nengo", total).loop
        yield row


def large_designs() -> Rows:
    """Seconds to design the same oscillator on two cores, its error, and seconds to look at it."""
    for n in (400, 4_000, 40_000):
        eb.simulate(_design(n), duration="10 ms")  # compiles
        started = time.perf_counter()
        model = _design(n)
        row = {"E neurons": n, "design": time.perf_counter() - started}
        row["expected"] = model.design.nrmse
        row["NRMSE"] = np.mean([eb.simulate(model, seed).summary()["nrmse_E"] for seed in SEEDS])
        started = time.perf_counter()
        result = eb.simulate(model)
        row["trial"] = time.perf_counter() - started
        result.summary()
        row["summary"] = time.perf_counter() - started - row["trial"]
        started = time.perf_counter()
        result.plot().savefig("large.png")
        yield row | {"plot": time.perf_counter() - started}


def beside(releases: dict[str, str]) -> Rows:
    """From the folder of an earlier commit, and that of "now"."""
    commit = next(iter(releases))

    def row(case: str, costs: dict[str, float]) -> dict[str, Any]:
        return {"case": case, **costs, "times better": costs[commit] / costs["now"]}

    costs = {}
    for name, folder in releases.items():  # an earlier commit cannot read a new design
        script("design", "large", 0, "large.toml", cores=2, release=folder)
        keys = compiled("large.toml", {}, folder)
        costs[name] = _per_second("large.toml", keys, 1000, trials=3, release=folder)
    yield row(f"each one's own delayed oscillator, {COMPARED:,} neurons", costs)

    costs = {}
    for name, folder in releases.items():
        keys = compiled("koren2025", neurons(COMPARED) | SPARSE, folder)
        costs[name] = _per_second("koren2025", keys, 1000, trials=3, release=folder)
    yield row(f"koren2025, {COMPARED:,} neurons, probability 0.02", costs)
