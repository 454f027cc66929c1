"""A value means the same by whichever door it comes in."""

import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import effnet_brian as eb
from effnet_brian.cli import commands
from effnet_brian.cli.arguments import parser
from effnet_brian.model.section import as_keys
from effnet_brian.sweeps import grid, journal, points

INJECTIONS = [{"neurons": "0:20", "amplitude": 3}, {"neurons": "20:30", "amplitude": 1}]
SMALL = {"E.n": 40, "I.n": 10, "duration": "40 ms", "dt": "0.1 ms", "E.inject": INJECTIONS}
MODEL = eb.load_model("koren2025", SMALL)

numbers = st.integers(1, 9) | st.floats(0.25, 9)
times = st.builds("{} {}".format, st.integers(1, 9), st.just("ms")) | st.just("0.012 s")
waves = st.fixed_dictionaries(
    {"kind": st.just("sinusoid"), "amplitude": numbers, "frequency": numbers}
)
injections = st.fixed_dictionaries(
    {"neurons": st.just("3:9") | st.just([1, 4]), "amplitude": numbers},
    optional={"start": times, "waveform": waves | st.just("wave.csv")},
)
VALUES = {
    "E.mu": numbers,
    "I.sigma": numbers | st.lists(numbers, min_size=10, max_size=10),
    "E.tau_r": times | st.none(),
    "description": st.sampled_from(["1,5", "[1]", "a; b", "None", "true", 'say "x"']),
    "one_spike_per_step": st.booleans(),
    "shuffle": st.sampled_from(["fast_EI", ["fast_IE", "fast_II"]]),
    "B": st.just("B.csv") | st.just((0.01 * np.eye(3)).tolist()),
    "stimulus": waves
    | st.just("input.csv")
    | st.just({"values": "input.csv", "columns": [3, 1, 2]}),
    "E.inject.1": injections | st.none(),
    "I.inject": injections | st.lists(injections, min_size=1, max_size=2),
    "synapses.fast_EI": st.fixed_dictionaries({"delay": times}, optional={"tau": times}),
}
overrides = st.fixed_dictionaries({}, optional=VALUES).filter(bool)


@pytest.fixture(autouse=True)
def _files(_in_an_empty_folder):
    Path("wave.csv").write_text("time_ms,level\n0,1\n10,0\n20,1\n")
    Path("input.csv").write_text("time_s,a,b,c\n0.002,1,0,2\n0.004,0,3,0\n0.006,4,0,1\n")
    np.savetxt("B.csv", 0.02 * np.eye(3), delimiter=",")


def as_text(key, value):
    return value if isinstance(value, str) else json.dumps(value)


def as_objects(key, value):
    """Files as DataFrames, lists as arrays, and a stimulus as eb.Stimulus."""
    if isinstance(value, str) and value in ("wave.csv", "input.csv"):
        return eb.Stimulus(values=pd.read_csv(value))
    if key in ("stimulus", "waveform"):
        return eb.Stimulus(**value)
    if isinstance(value, dict):
        return {name: as_objects(name, inner) for name, inner in value.items()}
    if isinstance(value, list) and isinstance(value[0], dict):
        return [as_objects("", item) for item in value]
    return np.array(value) if isinstance(value, list) and key != "shuffle" else value


def models_of(given):
    """Those of a sweep's rows, as it runs them, and as its folder gives them back."""
    found, _ = grid.check(MODEL, given, seeds=1)
    stored = points.from_json(json.loads(json.dumps(points.to_json(found))))
    models = [
        [held.model_at(MODEL, place, point) for place, point in enumerate(held.in_order())]
        for held in (found, stored)
    ]
    assert models[0] == models[1]
    return models[0]


@given(point=overrides)
def test_every_door_gives_the_same_model(point):
    expected = MODEL.replace(point)
    objects = {key: as_objects(key, value) for key, value in point.items()}
    assert MODEL.replace(objects) == expected
    assert eb.Model(**as_keys(expected)) == expected

    MODEL.save("base.toml")
    flags = [f"--set={key}={as_text(key, value)}" for key, value in point.items()]
    assert commands._model(parser().parse_args(["run", "base.toml", *flags])) == expected

    pd.DataFrame([{key: as_text(key, point[key]) for key in point}]).to_csv("p.csv", index=False)
    doors = [
        {key: [value] for key, value in point.items()},
        {key: [value] for key, value in objects.items()},
        [point],
        [objects],
        pd.DataFrame([point], dtype=object),
        "p.csv",
    ]
    for door in doors:
        assert models_of(door) == [expected]


@given(some=st.lists(overrides, min_size=2, max_size=3))
def test_a_row_is_its_point_whatever_keys_the_others_have(some):
    expected = [MODEL.replace(point) for point in some]
    if len(set(map(repr, expected))) == len(expected):
        assert models_of(some) == expected


def test_the_constructors_read_tables_as_a_dict_does():
    frame = pd.read_csv("input.csv")
    keys = {"features": 3, "E": {"n": 9, "mu": 1}, "I": {"n": 9, "mu": 1}, "B": "B.csv"}
    for stimulus in (frame, "input.csv", {"values": frame}, eb.Stimulus(values="input.csv")):
        model = eb.Model(**keys, stimulus=stimulus)
        assert model.stimulus.values.tolist() == [[1, 0, 2], [0, 3, 0], [4, 0, 1]]
        assert (model.stimulus.dt, model.stimulus.start, model.B[0, 0]) == (2, 2, 0.02)


def test_a_sweeps_table_gives_its_models_again():
    frames = [pd.read_csv("input.csv").assign(time_s=[0, dt, 2 * dt]) for dt in (0.002, 0.005)]
    some = [{"stimulus.values": frame} for frame in frames]
    some += [{"E.inject.0": None}, {"E.inject.1": None}]
    table = eb.sweep(MODEL, some, out="out")
    expected = [MODEL.replace(point) for point in some]
    assert [eb.replay("out", row).model for row in table.index] == expected
    assert models_of(table.loc[:, :"seed"].drop(columns="seed")) == expected
    assert journal.described(Path("out")).format == 5


def test_files_within_cells_lie_beside_the_table_and_an_empty_last_row_is_the_control():
    Path("study").mkdir()
    Path("wave.csv").rename("study/wave.csv")
    cell = json.dumps([{"neurons": [1], "amplitude": 2, "waveform": "wave.csv"}])
    pd.DataFrame({"I.inject": [cell, np.nan], "E.mu": [3, np.nan]}).to_csv(
        "study/p.csv", index=False
    )
    changed, control = models_of("study/p.csv")
    assert changed.I.inject[0].waveform.values.ravel().tolist() == [1, 0, 1]
    assert control == MODEL


def test_a_neo_signal_keeps_its_clock_and_its_unit_is_named(caplog):
    import neo
    import quantities as pq

    values = np.arange(12.0).reshape(4, 3) % 5
    signal = neo.AnalogSignal(values, units="mV", sampling_rate=500 * pq.Hz, t_start=0.01 * pq.s)
    stimulus = MODEL.replace({"stimulus": signal}).stimulus
    assert (stimulus.dt, stimulus.start) == (2, 10)
    assert np.array_equal(stimulus.values, values)
    assert "in mV" in caplog.text


def test_small_floats_and_stray_bytes():
    assert MODEL.replace({"E.sigma": np.float16(1.5), "E.mu": np.float32(2)}).E.sigma == 1.5
    with pytest.raises(eb.InputError, match="no letter of Unicode"):
        MODEL.replace({"description": os.fsdecode(b"caf\xe9")}).save("model.toml")
    assert not Path("model.toml").exists()
