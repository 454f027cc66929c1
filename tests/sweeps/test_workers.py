"""A sweep gives one table, wherever it runs and whatever is killed on the way.

Tests kill only what they started.
"""

import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
from helpers import EFFNET, ON_LOOPBACK, assert_same_table, journal_lines, wait_until

import effnet_brian as eb

MODEL = eb.load_model("koren2025", {"duration": "500 ms"})
SHORT = MODEL.replace({"duration": "20 ms"})
GRID = {"E.mu": [6, 14], "E.tau_r": ["10 ms", "12 ms"]}
SEEDS = 10
ROWS = 40
OPTIONS = "--set duration=500ms --seeds 10 --out out --jobs 2"
VARIED = ["--vary", "E.mu=6,14", "--vary", "E.tau_r=10 ms,12 ms"]
COMMAND = [*EFFNET, "sweep", "koren2025", *VARIED, *OPTIONS.split()]  # the same sweep


@pytest.fixture(scope="module")
def serial():
    table = eb.sweep(MODEL, GRID, SEEDS, jobs=1)
    assert (table.status == "ok").sum() == ROWS
    return table


def wait_for_some_rows():
    wait_until(lambda: journal_lines() >= 3)


def test_any_row_replays_alone(serial):
    row = serial.iloc[27]
    point = row[list(GRID)].to_dict()
    summary = eb.simulate(MODEL.replace(point), row.seed).summary()
    assert row[summary.index].astype(float).equals(summary)


def test_local_cores(serial):
    assert_same_table(eb.sweep(MODEL, GRID, SEEDS, "out", jobs=2), serial)
    assert_same_table(pd.read_csv("out/summary.csv"), serial)


def test_a_script_needs_no_main_guard():
    script = 'import effnet_brian as eb\nprint(len(eb.sweep("fig1b", {}, 4, jobs=2)))'
    Path("script.py").write_text(script)
    assert subprocess.check_output([sys.executable, "script.py"], text=True) == "4\n"


def test_a_task_carries_its_files_with_it():
    np.save("s.npy", np.ones((500, 3)))
    model = eb.load_model("koren2025", {"stimulus": "s.npy", "duration": "10 ms"})
    Path("s.npy").unlink()
    assert (eb.sweep(model, {}, 2, jobs=2).rate_E > 0).all()


def test_a_local_worker_is_killed(serial):
    with subprocess.Popen(COMMAND) as sweep:
        wait_for_some_rows()
        children = psutil.Process(sweep.pid).children()
        worker = next(child for child in children if "LokyProcess" in str(child.cmdline()))
        worker.kill()
        assert journal_lines() < ROWS
    assert sweep.returncode == 0
    assert_same_table(pd.read_csv("out/summary.csv"), serial)


def test_the_sweep_is_killed_and_resumed(serial):
    with subprocess.Popen(COMMAND) as sweep:
        wait_for_some_rows()
        sweep.send_signal(signal.SIGSTOP)  # so that it starts no more children
        children = psutil.Process(sweep.pid).children(recursive=True)
        sweep.kill()
    for child in children:
        with suppress(psutil.NoSuchProcess):
            child.kill()
    assert journal_lines() < ROWS

    journal = Path("out/trials.jsonl")
    before = journal.read_bytes()
    torn_line = b'\n{"trial": 39, "sta'
    journal.write_bytes(before + torn_line)
    subprocess.run(COMMAND, check=True)
    assert journal.read_bytes().startswith(before)
    assert journal_lines() == ROWS + 1  # no row ran twice
    assert_same_table(pd.read_csv("out/summary.csv"), serial)


def kills_its_worker(result):
    """A measure. For the other seeds it waits, so that they are under way when a worker dies."""
    if result.seed == 1:
        os.kill(os.getpid(), signal.SIGKILL)
    time.sleep(0.3)
    return 1


def test_a_trial_that_kills_its_worker_fails_alone():
    table = eb.sweep(SHORT, {}, 4, jobs=2, measures={"kills": kills_its_worker})
    assert table.status.tolist() == ["ok", "failed", "ok", "ok"]
    assert "its worker died" in table.reason[1]


def test_dask_with_a_cache_of_its_own_and_a_killed_worker(serial, monkeypatch):
    from distributed import Client, LocalCluster

    # Dask sets the workers' variable in this process too. At the end, monkeypatch undoes that.
    monkeypatch.setenv("EFFNET_CACHE", "unused")
    cache = Path("their cache").absolute()
    options = {"n_workers": 2, "threads_per_worker": 1, "env": {"EFFNET_CACHE": str(cache)}}
    lines_at_the_kill = []

    def kill_on_the_way(worker):
        wait_for_some_rows()
        worker.kill()
        lines_at_the_kill.append(journal_lines())

    with LocalCluster(**options, **ON_LOOPBACK) as cluster:
        table = eb.sweep(MODEL, GRID, SEEDS, scheduler=cluster.scheduler_address)
        assert_same_table(table, serial)
        assert len(list(cache.glob("*/main"))) == 1

        with Client(cluster) as client:
            worker = psutil.Process(min(client.run(os.getpid).values()))
            threading.Thread(target=kill_on_the_way, args=[worker]).start()
            assert_same_table(eb.sweep(MODEL, GRID, SEEDS, "out", scheduler=client), serial)
    assert lines_at_the_kill[0] < ROWS


def test_dask_workers_are_checked_and_missed(caplog):
    from distributed import Client

    def pose_as_another_version():
        import effnet_brian

        effnet_brian.__version__ = "9.9.9"

    def add_a_worker_once_it_is_missed():
        wait_until(lambda: "no workers" in caplog.text)
        client.cluster.scale(1)

    with Client(n_workers=1, threads_per_worker=1, **ON_LOOPBACK) as client:
        measures = {"twice_the_seed": lambda result: 2 * result.seed}
        table = eb.sweep(SHORT, {}, 2, scheduler=client, measures=measures)
        assert table.twice_the_seed.tolist() == [0, 2]

        client.run(pose_as_another_version)
        with pytest.raises(eb.EffnetError, match=r"worker tcp://.* has effnet-brian 9\.9\.9"):
            eb.sweep(SHORT, {}, 2, scheduler=client)

        client.cluster.scale(0)
        wait_until(lambda: not client.nthreads())
        threading.Thread(target=add_a_worker_once_it_is_missed).start()
        assert eb.sweep(SHORT, {}, 1, scheduler=client).status[0] == "ok"
