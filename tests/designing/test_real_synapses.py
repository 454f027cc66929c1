"""Designs with delays and filters, against SciPy, on seeds that the design did not see."""

import subprocess

import numpy as np
import pytest
from helpers import nrmse, spikes_of
from scipy import signal

import effnet_brian as eb

NOISE = {"kind": "ou", "amplitude": 1, "tau": "10 ms"}
ONE_HZ = [[-0.001, -0.00628], [0.00628, -0.001]]


def mean_error(model):
    errors = []
    for seed in range(3):
        result = eb.simulate(model, seed)
        assert len(result.spikes) <= 30_000
        assert (result.connectivity().sign_violations == 0).all()
        signals = result.signals()
        system = (ONE_HZ, np.eye(2), np.eye(2), np.zeros((2, 2)))
        _, x, _ = signal.lsim(system, signals["s"], signals.index)
        errors.append(nrmse(signals["xhat_E"], x))
    return np.mean(errors)


def test_the_shipped_design_meets_its_stated_error():
    model = eb.load_model("oscillator-delayed")
    assert mean_error(model) == pytest.approx(model.design.nrmse, rel=0.33)


def test_cortical_biology_with_the_users_overrides_on_top():
    options = {"duration": "2 s", "rate": 30, "overrides": {"delay": "0.5 ms"}}
    model = eb.design(ONE_HZ, NOISE, biology="cortical", **options)
    assert model.delay == 0.5
    assert model.E.tau_m == 20
    assert model.synapses.fast_EI.failure == 0.3
    assert not model.one_spike_per_step
    error = mean_error(model)
    assert error < 0.15
    assert 1 / 1.5 < error / model.design.nrmse < 1.5
    signals = eb.simulate(model, 1).signals("1 ms")
    of_E, of_I = (signals[name].to_numpy().ravel() for name in ("xhat_E", "xhat_I"))
    assert of_E @ of_I / (of_E @ of_E) == pytest.approx(1, abs=0.1)


def test_an_integrator_that_was_designed_on_one_pulse_is_no_latch():
    def pulse(level):
        return {"kind": "step", "amplitude": level / 100, "start": "100 ms", "stop": "200 ms"}

    model = eb.design([[0]], pulse(1), duration="1.5 s", biology="cortical", seed=7)
    for level in (0.6, 0.3, -0.4, -1):
        results = [eb.simulate(model, seed, stimulus=pulse(level)) for seed in range(3)]
        held = np.mean([result.window("1.3 s").signals()["xhat_E"] for result in results])
        assert held == pytest.approx(level, abs=0.2)


def test_the_same_call_gives_the_same_model_and_protocols_do_not_steer_it():
    options = {"duration": "300 ms", "n": 60, "biology": "delayed"}
    protocols = {"E.silence.neurons": "0:30", "I.inject": [{"neurons": [1], "amplitude": 5}]}
    with_protocols = eb.design([[-0.02]], NOISE, overrides=protocols, **options)
    assert with_protocols == eb.design([[-0.02]], NOISE, **options).replace(protocols)


def test_the_same_spikes_on_every_path_and_in_an_export(brian):
    model = eb.load_model("oscillator-delayed", {"duration": "60 ms"})
    spikes = spikes_of(eb.simulate(model, 4))
    assert len(spikes) > 200
    assert spikes_of(eb.simulate(model, 4, target="numpy")) == spikes
    circuit = eb.build(model, 4)
    circuit.network.run(60 * brian.ms)
    assert spikes_of(circuit.result()) == spikes
    eb.export(model, "project")
    subprocess.run(["make", "CXXFLAGS=-O0"], cwd="project", check=True, capture_output=True)
    subprocess.run(["./main", "4"], cwd="project", check=True)
    assert spikes_of(eb.load_result("project/results/4")) == spikes


def test_without_spikes_the_input_never_reaches_the_readout():
    silenced = {"duration": "100 ms", "E.silence.neurons": "0:400"}
    model = eb.load_model("oscillator-delayed", silenced)
    signals = eb.simulate(model).signals()
    assert signals["x"].abs().max(axis=None) > 1
    np.testing.assert_allclose(signals["xhat_E"], 0, atol=1e-9)
