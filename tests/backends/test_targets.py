"""Every way to run a model gives the spikes of the dense integrator."""

import shutil
import subprocess
from pathlib import Path

import dense
import numpy as np
import pytest
from helpers import python, spikes_of

import effnet_brian as eb
from effnet_brian.backends.tuned import inputs

RANDOM = np.random.default_rng(0)
STEP = {"stimulus.start": "5 ms", "stimulus.stop": "45 ms", "stimulus.amplitude": 1}
USERS = {
    "E.decoders": RANDOM.normal(0, 0.6, (3, 400)),
    "E.sigma": RANDOM.uniform(0.3, 0.7, 400),
    "E.tau_r": [f"{tau:.1f} ms" for tau in RANDOM.uniform(9.9, 25, 400)],
    "E.V_rest": -65,
    "I.V_rest": -70,
}
MANIPULATED = {
    "E.silence": {"neurons": "0:100", "start": "20 ms"},
    "I.inject": {"neurons": [3, 5], "amplitude": [4, -2], "start": "10 ms", "stop": "40 ms"},
    "delay": "0.3 ms",
    "E.nu": 2,
}
ROTATION = [[-0.05, 0.1, 0], [-0.1, -0.05, 0], [0, 0, -0.2]]
ARRAY = {"kind": "array", "values": RANDOM.normal(0, 2, (8, 3)), "dt": "5 ms", "start": "2 ms"}
SINE = {"kind": "sinusoid", "amplitude": [3, 2, 0], "frequency": 30, "phase": 1}
CASES = {
    "paper": ("fig2b", STEP),
    "printed": ("fig2b-printed", STEP),
    "own arrays": ("fig1c", STEP | USERS | {"slow_onto_I": "without-B", "gains.rebound": 3}),
    "white noise": ("fig1b", {"noise": "white-threshold", "E.sigma": 0.167, "stimulus": ARRAY}),
    "koren2025": ("koren2025", {"E.tau_r": "12 ms", "features": 6}),
    "alternative1": ("alternative1", {"stimulus": SINE}),
    "alternative2": ("alternative2", {}),
    "alternative3": ("alternative3", {}),
    "split": ("split", {"I.tau": "8 ms"}),
    "one population": ("one-population", {"A": ROTATION, "E.nu": 1}),
    "fed target": ("unconstrained", {"B": 0.05 * np.eye(3), "feed_target": True, "I.tau": "7 ms"}),
    "manipulated": ("unconstrained", MANIPULATED | {"B": 0.03 * np.eye(3)}),
}
SEED = 2**40 + 5  # beyond 32 bits


def case(name):
    source, overrides = CASES[name]
    return eb.load_model(source, overrides | {"duration": "50 ms"})


def expected(result):
    spikes = dense.spikes_for(result)
    assert len(spikes) > 30
    assert {y for _, y, _ in spikes} == set(result.model.populations)
    return spikes


@pytest.mark.parametrize("name", CASES)
def test_plain_circuit_and_tuned_path_follow_the_paper(name):
    plain = eb.simulate(case(name), SEED, target="numpy")
    spikes = expected(plain)
    assert spikes_of(plain) == spikes
    for weights in ("stored", "computed"):
        tuned = eb.simulate(case(name), SEED, target="standalone", weights=weights)
        assert spikes_of(tuned) == spikes


def test_cython_follows_the_paper_with_every_mechanism(monkeypatch):
    monkeypatch.setenv("CXXFLAGS", "-O0")  # which shortens the compiling of Cython's modules
    synapses = {"tau": "1 ms", "rise": "0.5 ms", "delay": "0.4 ms", "failure": 0.3, "jitter": 0.2}
    mechanisms = {
        "synapses.fast_EI": synapses | {"probability": 0.5},
        "E.refractory": "8 ms",
        "E.tau_m": "15 ms",
        "E.silence": {"neurons": "0:100", "start": "10 ms", "stop": "20 ms"},
    }
    model = case("paper").replace(mechanisms)
    loop = "dy/dt = (xhat_0 - y)/(5*ms) : 1\ns_1 = 0.1*y : 1"
    result = eb.simulate(model, SEED, target="cython", loop=loop)
    assert result.target == "cython"
    assert spikes_of(result) == expected(result)


def test_like_objects_have_the_same_cython_code(brian, monkeypatch):
    """Brian2 compiles one module for each different text. Here nothing is compiled or run."""
    monkeypatch.setitem(brian.prefs, "codegen.target", "cython")
    monkeypatch.setattr(brian.CythonCodeObject, "compile_block", lambda self, block: None)
    monkeypatch.setattr(brian.CythonCodeObject, "run_block", lambda self, block: None)
    circuit = eb.build("koren2025", duration="1 ms")
    circuit.network.run(0 * brian.ms)

    def texts(part):
        return [code_object.code.run for code_object in part.code_objects]

    assert texts(circuit.E.thresholder["spike"]) == texts(circuit.I.thresholder["spike"])
    assert texts(circuit.spikes["E"]) == texts(circuit.spikes["I"])
    from_E = texts(circuit.synapses["fast_IE"].pre)
    assert len(from_E) == 2  # one queues the spikes, and one delivers them
    assert from_E == texts(circuit.synapses["fast_EI"].pre)


def test_shuffled_weights_are_the_same_on_both_paths():
    model = case("paper").replace({"shuffle": ["fast_EI", "fast_II", "slow_EE"], "a": 0.3})
    plain = spikes_of(eb.simulate(model, 1, target="numpy"))
    assert plain != spikes_of(eb.simulate(model.replace({"shuffle": []}), 1))
    for weights in ("stored", "computed"):
        assert spikes_of(eb.simulate(model, 1, weights=weights)) == plain


def test_recordings_agree_with_each_other_and_with_the_paper():
    model = case("own arrays")
    neurons = [9, 2]
    record = {"variables": ["V", "currents", "r", "z"], "neurons": neurons, "interval": "0.1 ms"}
    tuned = eb.simulate(model, 4, record=record, target="standalone")
    plain = eb.simulate(model, 4, record=record, target="numpy")
    assert list(tuned.recordings) == list(plain.recordings)
    for name, table in tuned.recordings.items():
        np.testing.assert_allclose(table, plain.recordings[name], atol=1e-8, err_msg=name)

    _, V = dense.integrate(model, 4, tuned.decoders, tuned.signals()["s"].to_numpy())
    steps_per_sample = 5
    for y in "EI":
        sampled = V[y][::steps_per_sample, neurons]
        np.testing.assert_allclose(tuned.recordings[f"{y}.V"], sampled, atol=1e-8)
    assert spikes_of(tuned) == spikes_of(eb.simulate(model, 4))


def test_recorded_currents_add_up_to_the_change_in_V(recorded):
    def trace(name):
        return recorded.recordings[f"E.{name}"][0].to_numpy()

    V = trace("V")
    currents = sum(trace(name) for name in ("input", "slow_EE", "rebound", "local_E"))
    slope = -V / recorded.model.E.tau + currents
    jumps = trace("fast_EI")[1:]  # a step's jumps show in the sample after it
    change = recorded.model.dt * (slope[:-1] + jumps)
    has_no_reset = np.diff(trace("z")) < 0.5
    assert jumps.min() < 0 < trace("slow_EE").max()
    np.testing.assert_allclose(np.diff(V)[has_no_reset], change[has_no_reset], atol=1e-9)


def test_circuit_runs_on_the_users_own_standalone_device():
    printed = python(f"""
        import brian2 as b2, effnet_brian as eb
        b2.set_device("cpp_standalone", directory="own project")
        b2.prefs.codegen.cpp.extra_compile_args_gcc = ["-w", "-O0", "-std=c++17"]
        b2.prefs.devices.cpp_standalone.extra_make_args_unix = ["-j2"]
        circuit = eb.build(eb.load_model("fig1c", {STEP!r}), seed=3, duration="50 ms")
        circuit.network.run(50 * b2.ms)
        spikes = circuit.spikes["E"]
        print([(round(t / 2e-5), "E", int(i)) for t, i in zip(spikes.t_[:], spikes.i[:])])
    """)
    tuned = spikes_of(eb.simulate(eb.load_model("fig1c", STEP), 3, duration="50 ms"))
    assert len(tuned) > 30
    assert printed.strip() == str([spike for spike in tuned if spike[1] == "E"])


def test_exported_project_moves_builds_and_runs_without_python():
    eb.export(case("paper"), "project")
    moved = Path("project").rename("another place").absolute()
    files = [path for path in moved.rglob("*") if path.is_file()]
    assert not any(b"/effnet-" in path.read_bytes() for path in files)  # no temporary folder

    tools = Path("tools").absolute()
    tools.mkdir()
    for tool in ("make", "g++", "as", "ld", "uname"):
        (tools / tool).symlink_to(shutil.which(tool))
    bare = {"cwd": moved, "env": {"PATH": str(tools)}, "capture_output": True}
    subprocess.run(["make", "CXXFLAGS=-O0"], check=True, **bare)
    for seed in (3, 4):
        subprocess.run(["./main", str(seed)], check=True, **bare)
        result = eb.load_result(moved / "results" / str(seed))
        assert result.seed == seed
        assert result.model == case("paper")
        assert spikes_of(result) == expected(result)
    assert subprocess.run(["./main", "three"], **bare).returncode == 2
    with pytest.raises(eb.InputError, match="not an empty folder"):
        eb.export("fig1b", moved)
    (moved / "results/3/spikes_E.bin").write_bytes(bytes(8))
    with pytest.raises(eb.InputError, match="spikes are missing"):
        eb.load_result(moved / "results/3")


def test_runaway_stops_at_the_same_step_on_both_paths():
    model = case("paper").replace({"a": 20, "duration": "10 s"})
    stopped = []
    for target in ("standalone", "numpy"):
        with pytest.raises(eb.RunawayError, match=r"ran away at .* max_rate") as caught:
            eb.simulate(model, target=target)
        stopped.append(caught.value.result)
    assert stopped[0].model.duration == stopped[1].model.duration < 50
    assert spikes_of(stopped[0]) == spikes_of(stopped[1])


def test_streams_are_separate():
    base = eb.simulate("koren2025", 5, duration="20 ms")
    changed = eb.load_model("koren2025", {"E.sigma": 1, "I.decoder_scale": 2})
    same_seed = eb.simulate(changed, 5, duration="40 ms")
    assert np.array_equal(base.decoders["E"], same_seed.decoders["E"])
    assert base.signals()["s"].equals(same_seed.signals()["s"].iloc[: base.model.steps])
    other_seed = eb.simulate("koren2025", 6, duration="20 ms")
    assert not np.array_equal(base.decoders["E"], other_seed.decoders["E"])


ODD_SIZES = {
    "computed": {"E.n": 1543, "I.n": 517},
    "stored": {
        "E.n": 1031,
        "I.n": 3,
        "features": 37,
        "one_spike_per_step": True,
        "delay": "0.1 ms",
    },
}


@pytest.mark.parametrize("weights", ODD_SIZES)
def test_any_number_of_threads_and_any_size_give_the_same_spikes(weights, monkeypatch):
    early_spikes = {"duration": "12 ms", "E.V_start": 0, "I.V_start": 0}
    model = eb.load_model("koren2025", ODD_SIZES[weights] | early_spikes)
    results = [eb.simulate(model, 1, threads=threads, weights=weights) for threads in (1, 2, 3)]
    # As in a large network, each thread then has several parts.
    monkeypatch.setattr(inputs, "NEURONS_PER_THREAD", 40)
    results += [eb.simulate(model, 1, threads=threads, weights=weights) for threads in (2, 3)]
    spikes = expected(results[0])
    assert all(spikes_of(result) == spikes for result in results)
