"""Experiments on areas: a loop around them, and links that are silenced or fail."""

import dense_network
import numpy as np
import pytest
from helpers import DATA, nrmse
from scipy import signal

import effnet_brian as eb
from effnet_brian.backends.tuned.kinds import by_kind
from effnet_brian.backends.tuned.structure import structure_of
from effnet_brian.network import coupled
from effnet_brian.running.simulation import request_for
from effnet_brian.theory.building import network_of

STEADY = {"a": {"kind": "constant", "amplitude": 0.8}}
PLANT = "dp/dt = (1 - b_xhat_0 - p)/(100*ms) : 1\na_s_0 = 2*p : 1"


def spikes_of(result):
    """As the dense integrator lists them."""
    trains = result._trial.trains.items()
    return sorted(
        (step, y, neuron) for y, train in trains for step, neuron in zip(*train, strict=True)
    )


@pytest.fixture(scope="module")
def chain():
    """Two leaks: dx/dt = (s - x)/100 ms."""
    typical = {"kind": "ou", "amplitude": 1, "tau": "300 ms"}
    leak = eb.design([[-0.01]], typical, input_matrix=[[0.01]], biology="delayed", rate=30)
    joined = eb.connect({"a": leak, "b": leak}, [{"from": "a", "to": "b"}])
    return joined.replace({"stimulus": STEADY, "duration": "1.5 s"})


def test_a_loop_through_two_areas_follows_scipy(chain):
    result = eb.simulate(chain, 1, stimulus={"a": {"kind": "none"}}, loop=PLANT, record="loop.p")
    system = ([[-1.0, 0, -1], [2, -1, 0], [0, 1, -1]], np.eye(3, 1), np.eye(3), np.zeros((3, 1)))
    exact = signal.step(system, T=np.arange(1500) / 100)[1]
    assert nrmse(result.recordings["loop.p"][0].to_numpy()[::10], exact[:, 0]) < 0.1
    assert nrmse(result.area("b").signals("1 ms").xhat_E[0].to_numpy(), exact[:, 2]) < 0.1
    assert eb.simulate(result.model, 1).spikes.equals(result.spikes)


def test_a_loop_gives_the_same_spikes_on_each_target_and_in_a_circuit(chain, brian):
    loop = PLANT + "\nb_s_0 = 5*a_xhat_0 - 3 : 1"
    short = chain.replace({"duration": "20 ms"})
    result = eb.simulate(short, 2, loop=loop, record="loop.b_xhat_0")
    assert not result.spikes.equals(eb.simulate(short, 2).spikes)
    heard = result.recordings["loop.b_xhat_0"][0].to_numpy()
    assert heard == pytest.approx(result.area("b").signals().xhat_E[0].to_numpy())
    assert eb.simulate(short, 2, loop=loop, target="numpy").spikes.equals(result.spikes)
    circuit = eb.build(short, 2, loop=loop)
    circuit.network.run(20 * brian.ms)
    assert circuit.result().spikes.equals(result.spikes)


@pytest.mark.parametrize(
    ("loop", "cause"),
    [
        ("s_0 = a_xhat_0 : 1", "a_s_0 to a_s_0, b_s_0"),
        ("a_s_1 = 1 : 1", "the stimulus has the features"),
        ("a_s_0 = xhat_0 : 1", "a_xhat_0 to a_xhat_0, b_xhat_0"),
        ("a_s_0 = c_xhat_0 : 1", "the readout has the features"),
        ("b_xhat_0 = 1 : 1", "which the package gives it"),
    ],
)
def test_a_port_that_does_not_exist_is_refused(chain, loop, cause):
    with pytest.raises(eb.InputError, match=cause):
        eb.simulate(chain, loop=loop)


def test_names_that_could_mean_two_things_are_refused():
    both = eb.connect({"a": "koren2025", "a_s": "koren2025"}, [])
    with pytest.raises(eb.InputError, match="could be of the area a or of a_s"):
        eb.simulate(both, loop="a_s_0 = 1 : 1")


def test_a_silenced_link_leaves_its_receiver_without_input(chain):
    cut = chain.replace({"links.0.silence": {"start": "500 ms", "stop": "2900 ms"}})
    intact, silenced = (eb.simulate(model, 1, duration="3 s") for model in (chain, cut))
    assert silenced.window(stop="500 ms").spikes.equals(intact.window(stop="500 ms").spikes)
    assert silenced.area("a").spikes.equals(intact.area("a").spikes)
    late = silenced.area("b").window("2500 ms", "2900 ms")
    assert np.abs(late.signals().xhat_E[0]).mean() < 0.05
    assert "from_a_I" not in set(late.spikes.population)
    assert late.signals().x[0].min() > 0.75  # the target is that of the intact circuit
    alone = eb.simulate(chain.areas["b"], 1, duration="3 s").window("2500 ms", "2900 ms").summary()
    assert late.summary()["excitation_E"] == pytest.approx(alone["excitation_E"], rel=0.1)


def test_a_link_that_fails_keeps_its_mean(chain):
    result = eb.simulate(chain.replace({"links.0.failure": 0.5}), 1)
    assert not result.spikes.equals(eb.simulate(chain, 1).spikes)
    settled = result.area("b").window("800 ms").signals()
    assert settled.xhat_E[0].mean() == pytest.approx(0.8, rel=0.1)


def test_a_links_keys_are_saved_and_give_the_spikes_of_a_dense_integrator():
    stretches = [{"start": "4 ms", "stop": "9 ms"}, {"start": "7 ms", "stop": "12 ms"}]
    keys = {"duration": "25 ms", "links.1.silence": stretches, "links.0.failure": 0.3}
    keys |= {"links.0.interneurons.silence.neurons": "0:20", "links.1.silence.1.stop": "14 ms"}
    model = eb.load_model(DATA / "model-4-areas.toml", keys)
    model.save("links.toml")
    assert eb.load_model("links.toml") == model
    assert model.links[1].silence[1].stop == 14
    expected = dense_network.spikes_for(network_of(model, 4))
    for target in ("standalone", "numpy"):
        assert spikes_of(eb.simulate(model, 4, target=target)) == expected


def test_interneurons_are_silenced_and_recorded_by_name(chain):
    model = chain.replace({"duration": "30 ms", "links.0.interneurons.silence.neurons": "0:10"})
    result = eb.simulate(model, record="b_from_a_I.V").area("b")
    assert result.spikes.query("population == 'from_a_I'").neuron.min() >= 10
    assert result.recordings["from_a_I.V"].shape[1] == 50


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"links.0.delay": "5000 s"}, "above the limit"),
        ({"links.0.failure": 1}, "failure"),
        ({"links.0.silence": {"start": "2 ms", "stop": "1 ms"}}, "must come after"),
        ({"links.0.silence.neurons": "0:5"}, "neurons"),
        ({"links.0.interneurons.silence.neurons": [50]}, "neurons run from 0 to 49"),
        ({"links.0.delay.start": "1 ms"}, "delay"),
    ],
)
def test_refused_keys_of_a_link(chain, keys, cause):
    with pytest.raises(eb.InputError, match=cause):
        chain.replace(keys)


def test_areas_and_links_of_one_kind_share_their_code(chain):
    ring = [{"from": one, "to": other} for one, other in zip("abcd", "bcda", strict=True)]
    model = eb.connect(dict.fromkeys("abcd", chain.areas["b"]), ring).replace({"duration": "10 ms"})
    assert [len(kind) for kind in by_kind(structure_of(request_for(model, 0)).populations)] == [
        4
    ] * 3
    assert spikes_of(eb.simulate(model)) == dense_network.spikes_for(network_of(model, 0))


def test_the_joined_target_is_solved_once(chain, monkeypatch):
    result = eb.simulate(chain, 9, duration="100 ms")
    solutions = []
    steps = coupled.Coupled.steps
    monkeypatch.setattr(
        coupled.Coupled, "steps", lambda *given: solutions.append(1) or steps(*given)
    )
    for start in ("0 ms", "50 ms"):
        result.window(start).area("b").signals()
        result.window(start).summary()
    assert len(solutions) <= 1
