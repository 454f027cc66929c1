"""What the releases gave, and every later one must."""

import hashlib
import json
import shutil

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, spikes_of

import effnet_brian as eb

SEED = 3
# The first file has each model that 0.1.0 shipped. The second has the models, saved designs and
# mechanisms that 0.2.0 added, each with the summary that 0.2.0 gave.
PINNED_BY_0_1 = json.loads((DATA / "released-spikes.json").read_text())
PINNED_BY_0_2 = json.loads((DATA / "released-spikes-0.2.0.json").read_text())
PINNED_IN_FORMAT_4 = json.loads((DATA / "spikes-4.json").read_text())
PINNED_IN_FORMAT_5 = json.loads((DATA / "spikes-5.json").read_text())
OF_0_3 = DATA / "release-0.3.0"  # designs with real synapses, protocols, a loop and a sweep
PINNED_BY_0_3 = json.loads((OF_0_3 / "spikes.json").read_text())
OF_0_4 = DATA / "release-0.4.0"  # each kind of design, with changed keys too, and joined ones
PINNED_BY_0_4 = json.loads((OF_0_4 / "spikes.json").read_text())


def digest(result, with_areas=False):
    spikes = result.spikes
    names = spikes.area + "_" + spikes.population if with_areas else spikes.population
    rows = zip(names, spikes.neuron, spikes.time_ms, strict=True)
    text = "".join(f"{y} {neuron} {round(time / result.model.dt)}\n" for y, neuron, time in rows)
    return {"spikes": len(result.spikes), "sha256": hashlib.sha256(text.encode()).hexdigest()}


@pytest.mark.parametrize("name", PINNED_BY_0_1)
def test_a_model_and_a_seed_keep_their_spikes(name):
    assert digest(eb.simulate(name, SEED)) == PINNED_BY_0_1[name]


@pytest.mark.parametrize("name", PINNED_BY_0_2 | PINNED_BY_0_3)
def test_designs_and_mechanisms_keep_their_spikes_and_their_summary(name):
    pinned = (PINNED_BY_0_2 | PINNED_BY_0_3)[name]
    source = DATA / pinned["file"] if "file" in pinned else pinned["model"]
    model = eb.load_model(source, pinned.get("overrides"))
    result = eb.simulate(model, SEED, trial=pinned.get("trial", 0))
    assert digest(result) == {"spikes": pinned["spikes"], "sha256": pinned["sha256"]}

    expected = np.array(list(pinned["summary"].values()), dtype=float)
    found = result.summary()[list(pinned["summary"])]
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("file", PINNED_IN_FORMAT_5)
def test_models_of_format_5_keep_their_spikes(file):
    assert digest(eb.simulate(DATA / file, SEED)) == PINNED_IN_FORMAT_5[file]


def test_the_output_of_an_exported_project_of_format_1_opens_whole():
    stored = eb.load_result(DATA / "project-output-1")
    assert stored.model == eb.load_model(DATA / "model-1.toml")
    assert stored.seed == 1
    assert len(stored.spikes) == 152
    record = {"variables": ["V", "fast_EI"], "neurons": [1], "interval": "1 ms"}
    again = eb.simulate(stored.model, 1, record=record)
    assert spikes_of(again) == spikes_of(stored)
    assert list(stored.recordings) == ["E.V", "E.fast_EI", "I.V"]
    for name, table in stored.recordings.items():
        np.testing.assert_allclose(again.recordings[name], table, atol=1e-8)


def test_files_of_format_3_open_whole_and_run_the_same():
    model = eb.load_model(DATA / "model-3.toml")
    stored = eb.load_result(DATA / "result-3.h5")
    assert stored.model == model
    assert len(model.E.injections) == 2
    assert len(stored.spikes) > 50
    assert spikes_of(eb.simulate(model, stored.seed)) == spikes_of(stored)


def test_a_sweep_of_format_3_opens_whole():
    shutil.copytree(DATA / "sweep-3", "out")
    stored = pd.read_csv("out/summary.csv")
    table = eb.sweep(DATA / "model-3.toml", {"synapses.fast_EI.probability": [0.5, 1]}, 1, "out")
    np.testing.assert_allclose(table.nrmse_E, stored.nrmse_E)
    assert eb.replay("out", 1).summary()["nrmse_E"] == pytest.approx(stored.nrmse_E[1])


def test_the_result_of_a_loop_opens_whole_and_runs_the_same():
    equations = """
        dp/dt = v/ms : 1
        dv/dt = (-k*p + 0.01*xhat_0)/ms + 0.01*xi/sqrt(ms) : 1
        s_0 = p + 0.1*rand() : 1"""
    loop = {"equations": equations, "values": {"p": 2, "k": 0.04}}
    stored = eb.load_result(OF_0_3 / "loop.h5")
    again = eb.simulate(OF_0_3 / "small.toml", SEED, loop=loop, record="loop.p")
    assert len(stored.spikes) > 20
    assert spikes_of(again) == spikes_of(stored)
    assert spikes_of(eb.simulate(stored.model, SEED)) == spikes_of(stored)
    np.testing.assert_allclose(again.recordings["loop.p"], stored.recordings["loop.p"])


@pytest.mark.parametrize("folder", [OF_0_3 / "sweep", DATA / "sweep-4"], ids=["3", "4"])
def test_a_sweep_over_files_opens_whole(folder):
    shutil.copytree(folder, "out")
    shutil.copy(OF_0_3 / "input.csv", "input.csv")
    stored = pd.read_csv("out/summary.csv")
    table = eb.sweep(OF_0_3 / "small.toml", [{"stimulus": "input.csv"}, {"E.mu": 2}], 1, "out")
    np.testing.assert_allclose(table.rate_E, stored.rate_E)
    for row in (0, 1):
        assert eb.replay("out", row).summary()["rate_E"] == pytest.approx(stored.rate_E[row])


@pytest.mark.parametrize("name", PINNED_IN_FORMAT_4)
def test_designs_of_format_4_keep_their_spikes(name):
    assert digest(eb.simulate(DATA / name, SEED)) == PINNED_IN_FORMAT_4[name]


@pytest.mark.parametrize("name", PINNED_BY_0_4)
def test_designs_keep_their_spikes_with_changed_keys_and_when_saved_again(name):
    pinned = PINNED_BY_0_4[name]
    source = DATA / pinned["file"] if "file" in pinned else pinned["model"]
    model = eb.load_model(source, pinned.get("overrides"))
    model.save("again.toml")
    assert eb.load_model("again.toml") == model
    found = digest(eb.simulate("again.toml", SEED), with_areas="joined" in name)
    assert found == {"spikes": pinned["spikes"], "sha256": pinned["sha256"]}


@pytest.mark.parametrize("name", ["function", "joined"])
def test_results_of_0_4_open_whole_with_their_target(name):
    stored = eb.load_result(OF_0_4 / f"{name}.h5")
    assert stored.model == eb.load_model(OF_0_4 / f"{name}.toml")
    assert stored.spikes.equals(eb.simulate(stored.model, SEED).spikes)
    assert stored.summary()["nrmse_E" if name == "function" else "nrmse_a_E"] < 0.5


def test_a_joined_sweep_of_0_4_opens_whole():
    shutil.copytree(OF_0_4 / "sweep", "out")
    stored = pd.read_csv("out/summary.csv")
    points = [{"links.0.delay": "5 ms"}, {"areas.a.E.n": np.int32(120)}]
    table = eb.sweep(OF_0_4 / "joined.toml", points, 1, "out")
    np.testing.assert_allclose(table.rate_b_E, stored.rate_b_E)
    for row in (0, 1):
        assert eb.replay("out", row).summary()["rate_a_E"] == pytest.approx(stored.rate_a_E[row])
