"""A sweep's points, its measures, and the rows of trials that went wrong."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import effnet_brian as eb
from effnet_brian.batches import jobs
from effnet_brian.cli.arguments import main

MODEL = eb.load_model("koren2025", {"duration": "20 ms"})


def test_trouble_is_a_row_and_the_rest_go_on(monkeypatch):
    def fails_for_seed_1(model, seed, **options):
        if seed == 1:
            raise MemoryError
        return eb.simulate(model, seed, **options)

    model = eb.load_model("fig1c", {"duration": "300 ms"})
    grid = {"a": [0.9, 30], "I.tau": ["5 ms", "12 ms"], "E.tau": ["10 ms", "12 ms"]}
    with monkeypatch.context() as patch:
        patch.setattr(jobs, "simulate", fails_for_seed_1)
        table = eb.sweep(model, grid, 2, "out", jobs=1)
    reasons = table.groupby("status").reason.first()
    assert set(reasons.index) == {"ok", "runaway", "invalid", "failed"}
    assert "ran away" in reasons["runaway"]
    assert "I.tau <= E.tau" in reasons["invalid"]
    assert "MemoryError" in reasons["failed"]

    resumed = eb.sweep(model, grid, 2, "out", jobs=1)
    assert "failed" not in set(resumed.status)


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
    models = [MODEL.replace(point) for point in points]
    table = eb.sweep(MODEL, points, [4], "out")
    assert table.stimulus[4] == "a.csv"
    keys = table.loc[:, :"seed"].drop(columns="seed")
    assert [MODEL.replace(row.to_dict()) for _, row in keys.iterrows()] == models

    Path("a.csv").write_text("time_ms,a,b,c\n0,5,1,1\n10,2,2,2\n")
    with pytest.raises(eb.InputError, match=r"a\.csv, a value of stimulus, has changed"):
        eb.sweep(MODEL, points, [4], "out")
    assert [eb.replay("out", row).model for row in table.index] == models
    assert eb.replay("out", 4).summary()["rmse_E"] == table.rmse_E[4]


def test_own_measures_and_kept_trials(monkeypatch):
    measures = {
        "spikes": lambda result: len(result.spikes),
        "inverse": lambda result: 1 / result.seed,
    }
    table = eb.sweep(MODEL, {}, 3, "out", measures=measures, keep=True, jobs=2)
    assert (table.status == "ok").all()
    np.testing.assert_array_equal(table.inverse, [np.nan, 1, 0.5])
    assert "inverse: the measure raised ZeroDivisionError" in table.reason[0]

    monkeypatch.setenv("CXX", "false")  # so that nothing can run again
    assert [len(eb.replay("out", row).spikes) for row in range(3)] == table.spikes.tolist()
    changed = measures | {"spikes": lambda result: 2 * len(result.spikes)}
    with pytest.raises(eb.InputError, match="other measures"):
        eb.sweep(MODEL, {}, 3, "out", measures=changed)
    with pytest.raises(eb.InputError, match="rows 0 to 2"):
        eb.replay("out", 3)


def test_points_from_a_table():
    """As a German Excel saves it, with a title, an empty cell and an empty row."""
    lines = ["The sizes, first try", "E.n;I.n;E.tau_r", "40;10;12,5 ms", "80;20;", ";;", ""]
    Path("points.csv").write_text("\r\n".join(lines), encoding="utf-8-sig")
    options = "--set duration=20ms --points points.csv --keep --plot rate_E --out out"
    assert main(["sweep", "koren2025", *options.split()]) == 0
    models = [eb.load_result(f"out/trials/{row}.h5").model for row in range(2)]
    found = [(model.E.n, model.I.n, model.E.tau_r) for model in models]
    assert found == [(40, 10, 12.5), (80, 20, 10)]


def test_points_mean_the_same_as_a_file_and_as_a_dataframe():
    Path("points.csv").write_text("E.n,E.tau_r,E.mu\n60,,4\n80,12 ms,\n")
    from_file = eb.sweep(MODEL, "points.csv", 1)
    assert (from_file.status == "ok").all()
    first_point = eb.simulate(MODEL.replace({"E.n": 60, "E.mu": 4}))
    assert from_file.rate_E[0] == first_point.summary().rate_E
    from_dataframe = eb.sweep(MODEL, pd.read_csv("points.csv"), 1)
    assert from_dataframe.rate_E.equals(from_file.rate_E)


def test_a_file_among_the_points_is_looked_for_beside_their_table():
    Path("study").mkdir()
    Path("study/points.csv").write_text("stimulus\nramp.csv\n")
    Path("study/ramp.csv").write_text("time_ms,a,b,c\n0,0.5,0,0\n10,2.5,0,0\n")
    eb.sweep(MODEL, "study/points.csv", 1, "out")
    assert eb.replay("out", 0).signals("10 ms")["s", 0].tolist() == [0.5, 2.5]
