"""Many trials, and large files."""

from pathlib import Path

import numpy as np
import pandas as pd
from timing import ROUNDS, Measured, Rows, compiled, effnet, measure, new_folder, script

CSV_ROWS = 2_900_000  # about 100 MB


def trials() -> Rows:
    """koren2025 on one core, warm: eb.trials against as many simulate calls, and its memory."""
    compiled("koren2025", {})
    for count in (50, 200):
        calls = script("repeats", "simulate", count, watch=True)
        together = script("repeats", "trials", count, watch=True)
        yield {
            "trials": count,
            "seconds": together.loop,
            "of the calls'": together.loop / calls.loop,
            "MB": together.peak,
        }


def sweep(rows: int, cores: int, **how: object) -> Measured:
    options = ["--seeds", rows, "--jobs", cores, "--out", new_folder()]
    return effnet("sweep", "koren2025", *options, cores=cores, **how)


def cores() -> Rows:
    """The whole command effnet sweep koren2025 --seeds 200, compiled beforehand."""
    compiled("koren2025", {})
    for _ in range(ROUNDS):
        one = sweep(200, cores=1).wall
        two = sweep(200, cores=2).wall
        yield {"one core (s)": one, "two cores (s)": two, "times faster": one / two}


def memory() -> Rows:
    """All processes of effnet sweep koren2025 --seeds 2000 --jobs 2, by fifths of the run."""
    compiled("koren2025", {})
    looks = pd.Series(sweep(2000, cores=2, watch=True).memory)
    for fifth, part in looks.groupby(5 * looks.index // len(looks)):
        yield {"fifth": fifth + 1, "median MB": part.median(), "peak MB": part.max()}


def write_large_csv() -> float:
    """Returns its size in MB."""
    values = np.random.default_rng(0).normal(size=(CSV_ROWS, 3))
    times = np.arange(CSV_ROWS) / 10
    np.savetxt("big.csv", np.c_[times, values], "%.5f,%.4f,%.4f,%.4f", header="time_ms,a,b,c")
    return Path("big.csv").stat().st_size / 1e6


def read_large_csv(**how: object) -> Measured:
    code = "import effnet_brian as eb; eb.load_model('koren2025', {'stimulus': 'big.csv'})"
    return measure("-c", code, **how)


def files() -> Rows:
    """The peak memory of a process that reads a CSV of 100 MB; and of one that runs, then saves."""
    size = write_large_csv()
    run = read_large_csv(watch=True)
    yield {
        "case": f"read {size:.0f} MB",
        "seconds": run.wall,
        "MB": run.peak,
        "ratio": run.peak / size,
    }

    code = (
        "import effnet_brian as eb; result = eb.simulate('koren2025', duration='2 s', record='V')"
    )
    measure("-c", code)  # compiles
    alone = measure("-c", code, watch=True)
    saved = measure("-c", code + "; result.save('run.h5')", watch=True)
    ratio = saved.peak / alone.peak
    yield {"case": "save 400 MB", "seconds": saved.wall, "MB": saved.peak, "ratio": ratio}
