"""What several test files share."""

import subprocess
import sys
import textwrap
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import effnet_brian as eb
from effnet_brian.model.overrides import merge

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
EFFNET = [sys.executable, "-m", "effnet_brian"]
# For Dask, so that nothing listens on the machine's network.
ON_LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}


def spikes_of(result):
    """Sorted (step, population, neuron), from the public table."""
    table = result.spikes
    steps = (table.time_ms / result._trial.network.dt).round().astype(int)
    return sorted(zip(steps, table.population, table.neuron, strict=True))


def with_trains(result, trains):
    """The result with other spikes."""
    return eb.Result(replace(result._trial, trains=trains), result._origin)


def nrmse(found, wanted):
    return np.linalg.norm(found - wanted) / np.linalg.norm(wanted)


def assert_same_table(found, expected):
    """Of two sweeps. In a table that was read from CSV, an empty reason is NaN."""
    found = found.fillna({"reason": ""})
    pd.testing.assert_frame_equal(found, expected, rtol=1e-10, check_dtype=False)


def journal_lines():
    """Those of the sweep in the folder `out`, which has a line for each finished row."""
    journal = Path("out/trials.jsonl")
    return journal.read_bytes().count(b"\n") if journal.exists() else 0


def read_stimulus(source, **stated):
    """Its values, and the ms per row if the source gives them.

    There is no model, so that no expected number of features can hide a misreading.
    """
    overrides = {"stimulus": source} | {f"stimulus.{key}": value for key, value in stated.items()}
    keys = merge({}, overrides)["stimulus"]
    dt = pytest.approx(keys["dt"]) if keys.get("dt") else None
    return keys["values"].tolist(), dt


def python(code, **options):
    """What a script prints.

    It must succeed. It writes no bytecode, which a limit on file size would cut short.
    """
    done = subprocess.run(
        [sys.executable, "-Bc", textwrap.dedent(code)], capture_output=True, text=True, **options
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.01)
    return found
