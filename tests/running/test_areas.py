"""Areas that are joined by spikes, against SciPy's solution of the joined system."""

import json
import subprocess

import dense_network
import numpy as np
import pandas as pd
import pytest
from helpers import DATA, nrmse, spikes_of
from scipy import signal

import effnet_brian as eb
from effnet_brian.cli import main

NOISE = {"kind": "ou", "amplitude": 1, "tau": "10 ms"}
# An oscillator of 1 Hz drives the nonlinear pendulum, which drives a compensating oscillator.
SAVED = DATA / "model-4-areas.toml"


@pytest.fixture(scope="module")
def leak():
    """dx/dt = (s - x)/200 ms, for inputs of about 1."""
    typical = {"kind": "ou", "amplitude": 1, "tau": "300 ms"}
    options = {"duration": "1 s", "biology": "delayed", "rate": 30}
    return eb.design([[-0.005]], typical, input_matrix=[[0.005]], **options)


def delayed_solution(A, couplings, s, dt):
    """Heun's method for dx/dt = Ax + s + the sum of matrix x(t - delay), from 0."""
    x = np.zeros((len(s) + 1, len(A)))
    for k in range(len(s)):
        late = s[k] + sum(matrix @ x[max(k - round(ms / dt), 0)] for matrix, ms in couplings)
        slope = A @ x[k] + late
        x[k + 1] = x[k] + dt * (slope + dt / 2 * A @ slope)
    return x[:-1]


def test_a_chain_is_as_good_as_passing_the_decoded_signal(leak):
    links = [{"from": "a", "to": "b", "delay": "5 ms"}, {"from": "b", "to": "c", "matrix": [[-1]]}]
    chain = eb.connect({"a": leak, "b": leak, "c": leak}, links)
    linked = []
    passed = []
    for seed in range(4):
        result = eb.simulate(chain, seed)
        s = result.area("a").signals().s.to_numpy()
        system = (
            [[-1.0, 0, 0], [1, -1, 0], [0, -1, -1]],
            np.eye(3, 1),
            np.eye(3),
            np.zeros((3, 1)),
        )
        x = signal.lsim(system, s, np.arange(len(s)) * leak.dt / 200, interp=False)[1]
        x = pd.Series(x[:, 2]).shift(60, fill_value=0)  # 5 ms, and the default of 1 ms
        last = result.area("c")
        assert nrmse(last.signals().x[0].to_numpy(), x) < 2e-3
        assert last.summary()["rate_E"] == pytest.approx(30, rel=0.1)
        linked.append(nrmse(last.signals().xhat_E[0].to_numpy(), x))
        signal_so_far = result.area("a").signals().xhat_E
        for place, (sign, steps) in enumerate([(1, 50), (-1, 10)]):
            given = sign * signal_so_far.shift(steps, fill_value=0).to_numpy()
            signal_so_far = (
                eb.simulate(leak, seed, stimulus=given, trial=place + 1).signals().xhat_E
            )
        passed.append(nrmse(signal_so_far[0].to_numpy(), x))
    assert np.mean(linked) < 1.3 * np.mean(passed)


@pytest.mark.parametrize("ms", [0, 10])
def test_two_areas_that_oscillate_only_together(leak, ms):
    links = [
        {"from": "a", "to": "b", "matrix": [[2]], "delay": f"{ms} ms"},
        {"from": "b", "to": "a", "matrix": [[-2]], "delay": f"{ms} ms"},
    ]
    kick = {"kind": "step", "amplitude": 1.5, "start": "0 ms", "stop": "200 ms"}
    result = eb.simulate(eb.connect({"a": leak, "b": leak}, links), 1, stimulus={"a": kick})
    signals = result.signals()
    coupling = np.array([[0, -2], [2, 0]]) / 200
    x = delayed_solution(-np.eye(2) / 200, [(coupling, ms)], signals.s.to_numpy() / 200, leak.dt)
    assert x[:, 0].min() < -0.1 * x[:, 0].max()
    assert nrmse(signals.x, x) < 2e-3
    assert nrmse(np.hstack([signals.xhat_a_E, signals.xhat_b_E]), x) < 0.15


def test_every_weight_has_its_sign_and_a_cut_link_carries_nothing():
    result = eb.simulate(SAVED, 3)
    for name, projection in result._trial.network.projections.items():
        sign = 1 if projection.pre.endswith("_E") else -1
        assert (sign * result.weights(name) >= 0).all(), name
    assert result.weights("first->second").shape == (100, 400)
    assert result.area("third").summary()["nrmse_E"] < 0.3
    for cut in ({"links.1.matrix": np.zeros((2, 2))}, {"links": [dict(result.model.links[0])]}):
        third = eb.simulate(eb.load_model(SAVED, cut), 3).area("third").signals().xhat_E
        assert np.linalg.norm(third) < 0.2 * np.linalg.norm(result.area("third").signals().x)


def test_it_has_the_same_spikes_everywhere(brian):
    protocols = {"areas.second.E.silence": {"neurons": "0:9", "start": "5 ms"}}
    model = eb.load_model(SAVED, protocols | {"duration": "15 ms"})
    result = eb.simulate(model, 2, threads=2)
    whole_names = result.spikes.area + "_" + result.spikes.population
    steps = (result.spikes.time_ms / model.dt).round().astype(int)
    spikes = sorted(zip(steps, whole_names, result.spikes.neuron, strict=True))
    assert whole_names.nunique() == 8
    assert spikes == dense_network.spikes_for(result._trial.network)
    circuit = eb.build(model, 2)
    circuit.network.run(15 * brian.ms)
    assert circuit.result().spikes.equals(result.spikes)
    assert circuit.result().area("third").summary().equals(result.area("third").summary())
    project = eb.export(model, "project")
    subprocess.run("make -j2 && ./main 2", shell=True, cwd=project, check=True, capture_output=True)
    assert eb.load_result(project / "results/2").spikes.equals(result.spikes)


def test_an_area_that_appears_twice_is_one_network_with_other_noise():
    area = eb.load_model("koren2025", {"duration": "50 ms", "synapses.fast_EI.jitter": 0.3})
    result = eb.simulate(eb.connect({"pre": area, "post": area}, []), 1)
    first, second = result.area("pre"), result.area("post")
    alone = eb.simulate(area, 1)
    assert first.spikes.equals(alone.spikes)
    assert first.summary().equals(alone.summary())
    assert spikes_of(second) != spikes_of(first)
    assert np.array_equal(second.weights("fast_EI"), first.weights("fast_EI"))


def test_the_papers_networks_can_be_linked():
    link = {"from": "pre", "to": "post", "matrix": 0.1 * np.eye(3), "delay": "1 ms"}
    both = eb.connect({"pre": "koren2025", "post": "koren2025"}, [link])
    post = eb.simulate(both, 1, duration="500 ms").area("post")
    assert post.summary()["r2_E"] > 0.7
    assert not post.connectivity().sign_violations.any()


def test_an_area_has_every_measure_and_counts_its_links_input():
    record = {"variables": "third.E.currents", "interval": "0.2 ms"}
    whole = eb.simulate(SAVED, 1, duration="300 ms", record=record)
    third = whole.area("third")
    assert set(third.spikes.population) == {"E", "I", "from_second_I"}
    assert third.rates()["from_second_I"].mean() > 10
    currents = {name: table for name, table in third.recordings.items() if name != "E.input"}
    sizes = sum(table.abs().mean(axis=1) for table in currents.values())
    assert third.lfp("0.2 ms")[10:].mean() == pytest.approx(sizes[10:].mean(), rel=2e-3)
    assert np.corrcoef(third.lfp("0.2 ms"), sizes)[0, 1] > 0.99
    inhibition = sum(table.clip(upper=0).mean(axis=None) for table in currents.values())
    assert third.summary()["inhibition_E"] == pytest.approx(inhibition, rel=0.01)
    assert currents["E.second_to_third_echo_EI"].mean(axis=None) < 0.01 * inhibition
    assert list(whole.lfp()) == ["first", "second", "third"]
    assert whole.summary()["nrmse_third_E"] == pytest.approx(third.summary()["nrmse_E"])
    for plot in ("plot", "plot_readouts", "plot_connectivity", "plot_tuning", "plot_phase"):
        assert getattr(third, plot)().axes
    assert len(whole.plot().axes) == 6
    assert len(third.losses("1 ms")) == len(third.window("0 ms").signals("1 ms")) == 300
    assert len(third.information("50 ms")) == len(whole.area("first").information("50 ms")) == 2


def test_it_is_saved_swept_repeated_and_run_from_the_command_line(capsys):
    model = eb.load_model(SAVED, {"duration": "100 ms", "links.0.delay": "8 ms"})
    model.save("m.toml")
    assert eb.load_model("m.toml") == model != eb.load_model(SAVED)
    result = eb.simulate(model, 1)
    repeated = eb.trials(model, 2, seed=1)
    parts = [result, result.area("second").window("10 ms"), repeated, repeated.area("third")]
    for part in parts:
        part.save("run.h5")
        assert eb.load_result("run.h5").summary().equals(part.summary())
    result.save("spikes.csv")
    assert list(pd.read_csv("spikes.csv"))[:2] == ["area", "population"]

    np.savetxt("u.csv", np.c_[np.arange(100), np.ones((100, 2))], header="time_ms a b")
    points = [{"links.0.delay": "8 ms"}, {"areas.first.stimulus": "u.csv"}]
    table = eb.sweep(model, points, seeds=[1], out="out")
    assert table.nrmse_third_E[0] == pytest.approx(result.summary()["nrmse_third_E"])
    assert eb.replay("out", 1).summary()["rate_first_E"] == pytest.approx(table.rate_first_E[1])
    assert main(["run", "m.toml", "--seed", "1", "--json", "--plot", "areas.png"]) == 0
    assert json.loads(capsys.readouterr().out)["rate_first_E"] == result.summary()["rate_first_E"]


def test_what_is_taken_or_doubtful_is_told(leak, caplog):
    both = eb.connect(
        {"a": "oscillator", "b": leak}, [{"from": "a", "to": "b", "matrix": [[1, 0]]}]
    )
    assert both.dt == both.areas["b"].dt == 0.02
    assert "All areas run with dt = 0.02 ms, where b had 0.1 ms" in caplog.text
    assert "a->b drives b beyond the range" in caplog.text
    caplog.clear()
    gentle = eb.connect({"a": leak, "b": leak}, [{"from": "a", "to": "b"}])
    assert not caplog.text
    eb.simulate(gentle.replace({"links.0.matrix": [[8]]}), 1)
    assert "a->b drives b beyond the range" in caplog.text
    for gain, ms, is_unstable in [(1.2, 1, True), (0.8, 1, False), (-9, 1, False), (-9, 60, True)]:
        caplog.clear()
        eb.connect({"a": leak}, [{"from": "a", "to": "a", "matrix": [[gain]], "delay": f"{ms} ms"}])
        assert ("is unstable" in caplog.text) == is_unstable, (gain, ms)


def with_feedthrough():
    return eb.load_model("oscillator", {"design.feedthrough": np.eye(2)})


@pytest.mark.parametrize(
    ("areas", "link", "message"),
    [
        ({}, {"to": "V3"}, "unknown area 'V3'"),
        ({}, {"matrix": np.eye(3)}, r"V1->V2.*3 by 3.*2 by 2"),
        ({"V2": "koren2025"}, {}, "V2 has 3 inputs and V1 2 outputs"),
        ({"V1": with_feedthrough}, {}, "V1 has feedthrough, which no spike carries"),
        ({}, {"delay": "0.031 ms"}, "not a whole number of steps"),
        ({}, {"weight": 1}, "weight"),
        ({"V 3": "oscillator"}, {}, "needs another name"),
        ({"V3": lambda: eb.load_model("fig1b", {"dt": "0.1 ms"})}, {}, "no common step.*V3"),
    ],
)
def test_what_does_not_fit_is_refused_by_name(areas, link, message):
    others = {name: area() if callable(area) else area for name, area in areas.items()}
    areas = {"V1": "oscillator", "V2": "integrator"} | others
    with pytest.raises(eb.InputError, match=message):
        eb.connect(areas, [{"from": "V1", "to": "V2"} | link])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"stimulus": np.ones((5, 2))}, "goes by name"),
        ({"stimulus": NOISE}, "goes by name"),
        ({"stimulus": {"frist": NOISE}}, "did you mean 'first'"),
        ({"loop": "s_0 = xhat_0 : 1"}, "the stimulus has the features"),
    ],
)
def test_arguments_that_need_an_area_say_so(options, message):
    with pytest.raises(eb.InputError, match=message):
        eb.simulate(SAVED, **options)
    with pytest.raises(eb.InputError, match=r"areas\.first\.E\.mu"):
        eb.load_model(SAVED, {"E.mu": 3})
