"""One table, wherever a sweep runs and whatever is killed on the way.

Tests kill only what they started.
"""

import os
import shutil
import signal
import subprocess
import threading
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
from helpers import EFFNET, ROOT, python, wait_until

import effnet_brian as eb
from effnet_brian.batches import tasks
from effnet_brian.cli import main

GRID = {"E.mu": [6, 14], "E.tau_r": ["10 ms", "12 ms"]}
SEEDS = 10
MODEL = eb.load_model("koren2025", {"duration": "500 ms"})
SHORT = MODEL.replace({"duration": "20 ms"})
COMMAND = [*EFFNET, "sweep", "koren2025", "--set", "duration=500ms", "--vary", "E.mu=6,14"]
COMMAND += ["--vary", "E.tau_r=10 ms,12 ms", "--seeds", str(SEEDS), "--out", "out", "--jobs", "2"]


@pytest.fixture(scope="module")
def serial():
    table = eb.sweep(MODEL, GRID, SEEDS, jobs=1)
    assert (table.status == "ok").sum() == 40
    return table


def assert_same(table, serial):
    pd.testing.assert_frame_equal(
        table.fillna({"reason": ""}), serial, rtol=1e-10, check_dtype=False
    )


def kept():
    journal = Path("out/trials.jsonl")
    return journal.read_bytes().count(b"\n") if journal.exists() else 0


def test_any_row_replays_alone(serial):
    row = serial.iloc[27]
    summary = eb.simulate(MODEL.replace(row[list(GRID)].to_dict()), row.seed).summary()
    assert row[summary.index].astype(float).equals(summary)


def test_local_cores(serial):
    assert_same(eb.sweep(MODEL, GRID, SEEDS, "out", jobs=2), serial)
    assert_same(pd.read_csv("out/summary.csv"), serial)


def test_a_script_needs_no_main_guard():
    Path("script.py").write_text(
        'import effnet_brian as eb\nprint(len(eb.sweep("fig1b", {}, 4, jobs=2)))'
    )
    assert subprocess.check_output([EFFNET[0], "script.py"], text=True) == "4\n"


def test_a_local_worker_is_killed(serial):
    with subprocess.Popen(COMMAND) as sweep:
        wait_until(lambda: kept() >= 3)
        children = psutil.Process(sweep.pid).children()
        worker = next(child for child in children if "LokyProcess" in str(child.cmdline()))
        worker.kill()
        assert kept() < 40
    assert sweep.returncode == 0
    assert_same(pd.read_csv("out/summary.csv"), serial)


def test_the_sweep_is_killed_and_resumed(serial):
    with subprocess.Popen(COMMAND) as sweep:
        wait_until(lambda: kept() >= 3)
        sweep.send_signal(signal.SIGSTOP)
        started = psutil.Process(sweep.pid).children(recursive=True)
        sweep.kill()
    for process in started:
        with suppress(psutil.NoSuchProcess):
            process.kill()
    before = Path("out/trials.jsonl").read_bytes()
    assert kept() < 40
    Path("out/trials.jsonl").write_bytes(before + b'\n{"trial": 39, "sta')  # as if torn by the kill
    subprocess.run(COMMAND, check=True)
    assert Path("out/trials.jsonl").read_bytes().startswith(before)
    assert kept() == 41
    assert_same(pd.read_csv("out/summary.csv"), serial)


def test_dask_with_a_cache_of_its_own_and_a_killed_worker(serial, monkeypatch):
    from distributed import Client, LocalCluster

    cache = Path("their cache").absolute()
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "env": {"EFFNET_CACHE": str(cache)},
    }
    monkeypatch.setenv(
        "EFFNET_CACHE", "unused"
    )  # also undoes, at the end, a Nanny's setting of it in this process
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        assert_same(eb.sweep(MODEL, GRID, SEEDS, scheduler=cluster.scheduler_address), serial)
        assert len(list(cache.glob("*/main"))) == 1
        with Client(cluster) as client:
            victim = psutil.Process(min(client.run(os.getpid).values()))
            killed_at = []

            def kill():
                wait_until(lambda: kept() >= 3)
                victim.kill()
                killed_at.append(kept())

            threading.Thread(target=kill).start()
            assert_same(eb.sweep(MODEL, GRID, SEEDS, "out", scheduler=client), serial)
    assert killed_at[0] < 40


def test_a_task_carries_its_files_with_it():
    np.save("s.npy", np.ones((500, 3)))
    model = eb.load_model("koren2025", {"stimulus": "s.npy", "duration": "10 ms"})
    Path("s.npy").unlink()
    assert (eb.sweep(model, {}, 2, jobs=2).rate_E > 0).all()


def test_trouble_is_a_row_and_the_rest_go_on(monkeypatch):
    def fails_once(model, seed, **options):
        if seed == 1:
            raise MemoryError
        return eb.simulate(model, seed, **options)

    model = eb.load_model("fig1c", {"duration": "300 ms"})
    grid = {"a": [0.9, 30], "I.tau": ["5 ms", "12 ms"]}
    grid["E.tau"] = ["10 ms", "12 ms"]
    with monkeypatch.context() as patch:
        patch.setattr(tasks, "simulate", fails_once)
        table = eb.sweep(model, grid, 2, "out", jobs=1)
    reasons = table.groupby("status").reason.first()
    assert set(reasons.index) == {"ok", "runaway", "invalid", "failed"}
    assert "ran away" in reasons["runaway"]
    assert "I.tau <= E.tau" in reasons["invalid"]
    assert "MemoryError" in reasons["failed"]
    assert "failed" not in set(eb.sweep(model, grid, 2, "out", jobs=1).status)


def test_a_folder_with_something_else_is_refused():
    eb.sweep("fig1b", {"E.mu": [6]}, 1, "out")
    before = Path("out/summary.csv").read_bytes()
    for other in [
        ("fig1c", {"E.mu": [6]}, 1),
        ("fig1b", {"E.mu": [7]}, 1),
        ("fig1b", {"E.mu": [6]}, 2),
    ]:
        with pytest.raises(eb.InputError, match="holds a different sweep"):
            eb.sweep(*other, "out")
    with pytest.raises(eb.InputError, match="holds other files"):
        eb.sweep("fig1b", {}, 1, ".")
    assert Path("out/summary.csv").read_bytes() == before


@pytest.mark.parametrize(
    ("grid", "seeds", "message"),
    [
        ({"E.muu": [1]}, 1, "did you mean 'E.mu'"),
        ({"E.tau": [5, 10]}, 1, "with its unit"),
        ({"E.mu": 6}, 1, "must be a list"),
        ({"E.mu": range(1000), "I.mu": range(1000)}, 1, "grid points.*above the limit"),
        ({}, range(10**12), "limit"),
        ({}, [1, 1], "given twice"),
    ],
)
def test_mistakes_are_refused_before_anything_is_written(grid, seeds, message):
    with pytest.raises(eb.InputError, match=message):
        eb.sweep("fig1b", grid, seeds, "out")
    assert not Path("out").exists()


def test_a_full_disk_stops_a_sweep_that_then_resumes():
    call = 'eb.sweep(eb.load_model("koren2025", {"duration": "10 ms"}), {}, 60, "out", jobs=1)'
    printed = python(f"""
        import resource, effnet_brian as eb
        eb.simulate("koren2025", duration="1 ms")
        resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, -1))
        try:
            {call}
        except eb.EffnetError as error:
            print(error)
        resource.setrlimit(resource.RLIMIT_FSIZE, (-1, -1))
        print(({call}.status == "ok").sum())
    """).splitlines()
    assert "finished trials are kept" in printed[0]
    assert (printed[1], kept()) == ("60", 61)


def test_a_sweep_of_format_1_opens_whole():
    shutil.copytree(ROOT / "tests/data/sweep-1", "out")
    table = eb.sweep(ROOT / "tests/data/model-1.toml", {"E.tau_r": ["20 ms", "30 ms"]}, 2, "out")
    assert kept() == 4  # nothing ran again
    stored = pd.read_csv(ROOT / "tests/data/sweep-1/summary.csv")
    assert_same(table[stored.columns], stored)


def test_plots(serial):
    curve = eb.plot_sweep(serial, "rate_E", "E.mu").axes[0].lines[0]
    rows = serial[serial["E.tau_r"] == "10 ms"]
    np.testing.assert_allclose(curve.get_ydata().astype(float), rows.groupby("E.mu").rate_E.mean())
    image = eb.plot_sweep(serial, "rate_E").axes[0].images[0].get_array()
    assert image[0, 1] == pytest.approx(
        serial.query("`E.mu` == 14 and `E.tau_r` == '10 ms'").rate_E.mean()
    )


def test_plots_label_every_value_and_pool_nothing(serial):
    ax = eb.plot_sweep(serial, "rate_E", "E.mu").axes[0]
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [
        "E.tau_r = 10 ms",
        "E.tau_r = 12 ms",
    ]
    table = eb.sweep(SHORT, {"one_spike_per_step": [True, False]})
    ax = eb.plot_sweep(table, "rate_E").axes[0]
    assert [text.get_text() for text in ax.get_xticklabels()] == ["True", "False"]
    assert ax.lines[0].get_ydata().tolist() == table.rate_E.tolist()
    with pytest.raises(eb.InputError, match="pools no other"):
        eb.plot_sweep(pd.concat([serial.seed.rename("I.mu"), serial], axis=1), "rate_E", list(GRID))


def test_every_row_replays_whatever_its_values(brian):
    Path("a.csv").write_text("time_ms,a,b,c\n0,9,1,1\n10,2,2,2\n")
    points = [
        {},
        {"E.n": 40, "I.n": 10, "E.tau_r": 12 * brian.ms},
        {"B": 0.01 * np.eye(3), "shuffle": ["fast_EI"]},
        {"A": -0.05 * np.eye(3), "one_spike_per_step": True, "description": "[1]"},
        {"stimulus": Path("a.csv")},
        {"stimulus": np.full((1000, 3), 4.0)},
        {"stimulus": eb.Stimulus(kind="constant", amplitude=[3, 0, 0])},
    ]
    table = eb.sweep(SHORT, points, [4], "out")
    assert table.stimulus[4] == "a.csv"
    keys = list(table.columns[: list(table).index("seed")])
    models = [SHORT.replace(point) for point in points]
    assert [SHORT.replace(table.iloc[k][keys].to_dict()) for k in table.index] == models
    Path("a.csv").write_text("time_ms,a,b,c\n0,5,1,1\n10,2,2,2\n")
    with pytest.raises(eb.InputError, match=r"a\.csv, a value of stimulus, has changed"):
        eb.sweep(SHORT, points, [4], "out")
    assert [eb.replay("out", k).model for k in table.index] == models
    assert eb.replay("out", 4).summary()["rmse_E"] == table.rmse_E[4]


def test_own_measures_and_kept_trials(monkeypatch):
    measures = {
        "spikes": lambda result: len(result.spikes),
        "inverse": lambda result: 1 / result.seed,
    }
    table = eb.sweep(SHORT, {}, 3, "out", measures=measures, keep=True, jobs=2)
    assert (table.status == "ok").all()
    assert table.inverse.fillna(-1).tolist() == [-1, 1, 0.5]
    assert "inverse: the measure raised ZeroDivisionError" in table.reason[0]
    monkeypatch.setenv("CXX", "false")  # so nothing can run again
    assert [len(eb.replay("out", row).spikes) for row in range(3)] == table.spikes.tolist()
    with pytest.raises(eb.InputError, match="other measures"):
        eb.sweep(
            SHORT,
            {},
            3,
            "out",
            measures=measures | {"spikes": lambda result: 2 * len(result.spikes)},
        )
    with pytest.raises(eb.InputError, match="rows 0 to 2"):
        eb.replay("out", 3)


def test_points_from_a_table():
    Path("points.csv").write_text(
        "\ufeffThe sizes, first try\r\nE.n;I.n;E.tau_r\r\n40;10;12,5 ms\r\n80;20;\r\n;;\r\n"
    )
    words = "sweep koren2025 --set duration=20ms --points points.csv --keep --plot rate_E --out out"
    assert main(words.split()) == 0
    models = [eb.load_result(f"out/trials/{row}.h5").model for row in range(2)]
    assert [(model.E.n, model.I.n, model.E.tau_r) for model in models] == [
        (40, 10, 12.5),
        (80, 20, 10),
    ]


def kills_its_worker(result):
    return os.kill(os.getpid(), signal.SIGKILL) if result.seed == 1 else time.sleep(0.3) or 1


def test_a_trial_that_kills_its_worker_fails_alone():
    table = eb.sweep(SHORT, {}, 4, jobs=2, measures={"kills": kills_its_worker})
    assert table.status.tolist() == ["ok", "failed", "ok", "ok"]
    assert "its worker died" in table.reason[1]


def test_dask_workers_are_checked_and_missed(caplog):
    from distributed import Client

    with Client(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as client:
        assert eb.sweep(
            SHORT, {}, 2, scheduler=client, measures={"seed2": lambda r: 2 * r.seed}
        ).seed2.tolist() == [
            0,
            2,
        ]
        client.run(lambda: setattr(__import__("effnet_brian"), "__version__", "9.9.9"))
        with pytest.raises(eb.EffnetError, match=r"worker tcp://.* has effnet-brian 9\.9\.9"):
            eb.sweep(SHORT, {}, 2, scheduler=client)
        client.cluster.scale(0)
        wait_until(lambda: not client.nthreads())
        threading.Thread(
            target=lambda: (
                wait_until(lambda: "no workers" in caplog.text) and client.cluster.scale(1)
            )
        ).start()
        assert eb.sweep(SHORT, {}, 1, scheduler=client).status[0] == "ok"


def test_versions_are_never_mixed_but_a_released_folder_resumes(caplog):
    shutil.copytree(ROOT / "tests/data/sweep-1", "out")
    call = (ROOT / "tests/data/model-1.toml", {"E.tau_r": ["20 ms", "30 ms"]}, 2, "out")
    whole = eb.sweep(*call)
    journal = Path("out/trials.jsonl")
    manifest = Path("out/sweep.json")
    unfinished = journal.read_bytes().rpartition(b"\n")[0]
    journal.write_bytes(unfinished)
    assert_same(eb.sweep(*call).loc[:, :"simultaneous_I"], whole.loc[:, :"simultaneous_I"])
    assert "lack nrmse, and leave the injected current out of balance" in caplog.text
    assert kept() == 4
    journal.write_bytes(unfinished)
    manifest.write_text(manifest.read_text().replace("0.1.0", "7.0.0"))
    with pytest.raises(eb.InputError, match=r"begun with effnet-brian 7\.0\.0"):
        eb.sweep(*call)


def test_a_sweep_of_format_2_opens_whole():
    shutil.copytree(ROOT / "tests/data/sweep-2", "out")
    table = eb.sweep(
        ROOT / "tests/data/model-2.toml",
        [{"E.n": 40, "I.n": 10}, {"delay": "0.1 ms"}],
        1,
        "out",
        keep=True,
    )
    assert kept() == 2
    assert_same(pd.read_csv(ROOT / "tests/data/sweep-2/summary.csv"), table)
    assert eb.replay("out", 1).summary()["nrmse_E"] == pytest.approx(table.nrmse_E[1])


def test_points_mean_the_same_as_a_file_and_as_a_dataframe():
    Path("points.csv").write_text("E.n,E.tau_r,E.mu\n60,,4\n80,12 ms,\n")
    from_file = eb.sweep(SHORT, "points.csv", 1)
    assert (from_file.status == "ok").all()
    assert (
        from_file.rate_E[0] == eb.simulate(SHORT.replace({"E.n": 60, "E.mu": 4})).summary().rate_E
    )
    assert eb.sweep(SHORT, pd.read_csv("points.csv"), 1).rate_E.equals(from_file.rate_E)


def test_a_file_among_the_points_is_looked_for_beside_their_table():
    Path("study").mkdir()
    Path("study/points.csv").write_text("stimulus\nramp.csv\n")
    Path("study/ramp.csv").write_text("time_ms,a,b,c\n0,0.5,0,0\n10,2.5,0,0\n")
    eb.sweep(SHORT, "study/points.csv", 1, "out")
    assert eb.replay("out", 0).signals("10 ms")["s", 0].tolist() == [0.5, 2.5]
