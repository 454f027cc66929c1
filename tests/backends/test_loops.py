"""A loop around the network: against SciPy, on every path, and what is refused."""

import numpy as np
import pytest
from helpers import nrmse, spikes_of
from scipy import signal

import effnet_brian as eb

PLANT = """
dp/dt = v/ms : 1
dv/dt = (-k*p + 0.01*xhat_0)/ms + 0.01*xi/sqrt(ms) : 1
s_0 = p + 0.1*sin(2*pi*50*Hz*t) : 1
k : 1 (constant)
"""
LOOP = {"equations": PLANT, "values": {"p": 2, "k": 0.04}}
MODEL = eb.load_model("koren2025", {"duration": "30 ms", "E.n": 80, "I.n": 20, "E.mu": 4})
NAMES = ["loop.p", "loop.xhat_0", "loop.s_0"]


@pytest.fixture(scope="module")
def looped():
    return eb.simulate(MODEL, 3, loop=LOOP, record=NAMES)


def test_the_same_spikes_on_every_path_and_again_without_the_loop(looped, brian):
    spikes = spikes_of(looped)
    assert len(spikes) > 30
    assert spikes != spikes_of(eb.simulate(MODEL, 3))
    assert spikes == spikes_of(eb.simulate(looped.model, 3))
    plain = eb.simulate(MODEL, 3, loop=LOOP, record=NAMES, target="numpy")
    assert spikes == spikes_of(plain)
    np.testing.assert_allclose(plain.recordings["loop.p"], looped.recordings["loop.p"], atol=1e-9)

    circuit = eb.build(MODEL, 3, loop=LOOP)
    circuit.network.run(10 * brian.ms)
    circuit.network.run(20 * brian.ms)
    assert len(circuit.loop) == 1
    assert spikes == spikes_of(circuit.result())


def test_the_loop_sees_the_readout_and_adds_to_the_stimulus(looped):
    signals = looped.signals()
    recordings = {name: table[0].to_numpy() for name, table in looped.recordings.items()}
    np.testing.assert_allclose(recordings["loop.xhat_0"], signals["xhat_E", 0], atol=1e-9)
    added = signals["s"] - eb.simulate(MODEL, 3).signals()["s"]
    np.testing.assert_allclose(added[0], recordings["loop.s_0"], atol=1e-9)
    np.testing.assert_allclose(added[[1, 2]], 0, atol=1e-12)


def test_it_is_saved_whole(looped):
    looped.save("run.h5")
    stored = eb.load_result("run.h5")
    assert stored.model == looped.model
    assert stored.recordings["loop.p"].equals(looped.recordings["loop.p"])


def test_new_values_need_no_compile_and_trials_have_noise_of_their_own(looped, caplog):
    stiffer = LOOP | {"values": {"p": 2, "k": 0.09}}
    repeated = eb.trials(MODEL, 2, seed=3, loop=stiffer, record=NAMES)
    assert "Compiling" not in caplog.text
    first, second = (result.recordings["loop.p"] for result in repeated)
    assert not first.equals(second)
    assert not first.equals(looped.recordings["loop.p"])
    assert spikes_of(repeated[1]) == spikes_of(eb.simulate(MODEL, 3, trial=1, loop=stiffer))


def test_feedback_moves_the_poles_of_a_design_as_it_should():
    model = eb.load_model("oscillator", {"duration": "500 ms"})
    result = eb.simulate(model, 1, loop="s_0 = -0.02*xhat_0 : 1")
    times = result.signals().index
    u = eb.simulate(model, 1).signals()["s"]
    A = np.array(model.A) - [[0.02, 0], [0, 0]]
    _, x, _ = signal.lsim((A, np.eye(2), np.eye(2), np.zeros((2, 2))), u, times)
    assert nrmse(result.signals()["xhat_E"], x) < 0.05


@pytest.mark.parametrize(
    "overrides",
    [
        {"design.feedthrough": [[0.5, 0], [0, 0]], "design.x0": [100, -50]},
        {"design.output_matrix": [[1, 2]], "design.input_matrix": [[1, 0.5], [0, 1]]},
    ],
)
def test_the_readout_is_in_the_users_features(overrides):
    model = eb.load_model("oscillator", overrides | {"duration": "10 ms"})
    loop = "dy/dt = (xhat_0 - y)/ms : 1\ns_0 = -0.01*y : 1"
    result = eb.simulate(model, loop=loop, record="loop.xhat_0", target="numpy")
    seen = result.recordings["loop.xhat_0"][0]
    assert seen.abs().max() > 1
    np.testing.assert_allclose(seen, result.signals()["xhat_E", 0], atol=1e-7)


def test_two_circuits_talk_through_their_loops(brian):
    sender = eb.build(MODEL, 1, name="sender", loop="sent = xhat_0 : 1")
    listening = "heard : 1 (linked)\ns_0 = 0.1*heard : 1"
    receiver = eb.build(MODEL, 2, name="receiver", stimulus={"kind": "none"}, loop=listening)
    receiver.loop.heard = brian.linked_var(sender.loop, "sent")
    brian.Network(sender, receiver).run(30 * brian.ms)
    sent = sender.result().signals()["xhat_E", 0]
    assert sent.abs().max() > 1
    np.testing.assert_allclose(receiver.result().signals()["s", 0], 0.1 * sent, atol=1e-9)


def test_one_results_readout_is_anothers_stimulus(looped):
    readout = looped.signals()["xhat_E"]
    np.testing.assert_allclose(eb.simulate(MODEL, stimulus=readout).signals()["s"], readout)


@pytest.mark.parametrize("target", ["standalone", "numpy"])
def test_a_plant_that_diverges_ends_the_trial_with_that_cause(target):
    unstable = LOOP | {"values": {"p": 2, "k": -100}}
    with pytest.raises(eb.RunawayError, match=r"loop.*diverge"):
        eb.simulate(MODEL, loop=unstable, record=NAMES, target=target)


@pytest.mark.parametrize(
    ("loop", "message"),
    [
        ("s_0 = gain*xhat_0 : 1", "gain, which is not defined"),
        ("dp/dt = -p : 1", "in the line for p"),
        ("s_0 = xhat_3 : 1", "xhat_0 to xhat_2"),
        ("s_3 = xhat_0 : 1", "s_0 to s_2"),
        ("s_0 = xhat_0*mV : volt", "plain number"),
        (LOOP | {"values": {"kk": 1}}, "kk"),
        (LOOP | {"values": {"k": "1); system(0"}}, "one finite number"),
        ("heard : 1 (linked)", "eb.build"),
    ],
)
def test_mistakes_are_refused_before_the_run(loop, message):
    with pytest.raises(eb.InputError, match=message):
        eb.simulate(MODEL, loop=loop)


def test_a_model_file_has_no_loop():
    with pytest.raises(eb.InputError, match="loop"):
        MODEL.replace({"loop": "s_0 = xhat_0 : 1"})
