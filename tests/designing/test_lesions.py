"""Designs that make up for lost neurons, on seeds and lesions that the design did not see."""

import dense_network
import numpy as np
import pytest
from helpers import DATA, nrmse, spikes_of
from scipy import signal

import effnet_brian as eb

NOISE = {"kind": "ou", "amplitude": 1, "tau": "10 ms"}
ONE_HZ = np.array([[-0.001, -0.00628], [0.00628, -0.001]])
SAVED = DATA / "model-4-compensating.toml"  # of that oscillator


def error(model, y="E", share=0.0, seeds=4):
    errors = []
    for seed in range(seeds):
        n = model.populations[y].n
        lost = np.random.default_rng(seed).permutation(n)[: round(share * n)]
        result = eb.simulate(model.replace({f"{y}.silence.neurons": lost} if share else {}), seed)
        signals = result.signals()
        u = signals.s.to_numpy().reshape(-1, round(1 / model.dt), 2).mean(axis=1)
        system = (model.A, np.eye(2), np.eye(2), np.zeros((2, 2)))
        _, x, _ = signal.lsim(system, u, np.arange(len(u)), model.design.x0, interp=False)
        errors.append(nrmse(result.signals("1 ms").xhat_E, x))
    return np.mean(errors)


def test_an_integrator_holds_without_a_quarter_of_either_population():
    model = eb.design(0 * ONE_HZ, NOISE, duration="2 s", biology="delayed", rate=30, lesion=0.25)
    assert error(model) < 0.035
    assert error(model, "I", 0.25) < 0.06
    lesioned = error(model, "E", 0.25)
    assert lesioned < 0.1
    assert 0.4 < lesioned / model.design.nrmse_lesioned < 2.5
    result = eb.simulate(model)
    assert len(result.spikes) <= 31_000
    assert not result.connectivity().sign_violations.any()
    assert model.synapses.fast_EI.tau == model.E.refractory == 2 * model.delay == 2


def test_states_of_very_different_sizes_can_be_designed_for_lesions():
    skewed = [[-0.002, 0.5], [-0.0001, -0.002]]
    model = eb.design(skewed, NOISE, duration="300 ms", biology="delayed", rate=30, lesion=0.25)
    assert error(model, "E", 0.25, seeds=2) < 0.3


def test_a_first_state_is_no_disturbance_to_the_loop():
    model = eb.load_model(SAVED, {"design.x0": [100, -50], "stimulus.amplitude": 1e-9})
    assert error(model.replace({"duration": "500 ms"}), seeds=1) < 0.05


def test_it_has_the_same_spikes_everywhere_and_in_a_loop(brian):
    model = eb.load_model(SAVED, {"duration": "20 ms", "design.x0": [30, 0]})
    result = eb.simulate(model, 2)
    assert len(result.spikes) > 100
    assert spikes_of(result) == dense_network.spikes_for(result._trial.network)
    loop = "s_0 = -0.01*xhat_1 : 1"
    circuit = eb.build(model, 2, loop=loop)
    circuit.network.run(20 * brian.ms)
    assert spikes_of(circuit.result()) == spikes_of(eb.simulate(model, 2, loop=loop))


def test_an_ideal_design_needs_no_loop():
    model = eb.design(ONE_HZ, NOISE, n=200, duration="500 ms", lesion=0.25)
    assert model.network == "designed"
    assert error(model, "E", 0.25, seeds=2) < 2 * error(model, seeds=2) < 0.1
    assert model.design.nrmse_lesioned < 0.1


def test_a_fast_system_is_said_to_be_beyond_help(caplog):
    A = [[-0.1, -0.2], [0.2, -0.1]]
    eb.design(A, NOISE, n=100, duration="200 ms", biology="delayed", rate=30, lesion=0.25)
    assert "does not make up for a lesion" in caplog.text
    assert "must be slow" in caplog.text


@pytest.mark.parametrize("lesion", [-0.1, 25, "a quarter", True, float("nan")])
def test_a_lesion_is_a_share(lesion):
    with pytest.raises(eb.InputError, match="must be a share"):
        eb.design(ONE_HZ, NOISE, lesion=lesion)


def test_its_weights_are_never_derived_anew_in_silence():
    with pytest.raises(eb.InputError, match=r"another E\.n; design again"):
        eb.load_model(SAVED, {"E.n": 800})
    assert error(eb.load_model(SAVED, {"dt": "0.05 ms", "duration": "1 s"}), seeds=1) < 0.15
