"""Designed networks against SciPy's solution, on seeds and inputs that the design did not see."""

import weakref
from pathlib import Path

import numpy as np
import pytest
from helpers import DATA, ROOT, nrmse, spikes_of
from scipy import signal

import effnet_brian as eb
from effnet_brian.cli.arguments import main
from effnet_brian.experiments import computation
from effnet_brian.model.wirings import fast_inhibition as fast_wiring
from effnet_brian.theory.targets import target_of

NOISE = {"kind": "ou", "amplitude": 1, "tau": "10 ms"}


def error(model, system, seed, x0=None, **options):
    """The NRMSE of the E readout, against lsim with time in ms. The rate must be 20 Hz or less."""
    result = eb.simulate(model, seed, **options)
    spikes_per_ms = (result.spikes.population == "E").sum() / model.E.n / result.model.duration
    assert 1000 * spikes_per_ms <= 20
    signals = result.signals("0.1 ms")
    _, x, _ = signal.lsim(system, signals.s, signals.index, x0)
    return nrmse(signals.xhat_E, x.reshape(len(signals), -1))


def mean_error(model, system, seeds):
    return np.mean([error(model, system, seed) for seed in range(seeds)])


def system_of(A):
    """dx/dt = Ax + s, with x as its output."""
    return signal.StateSpace(A, np.eye(len(A)), np.eye(len(A)), np.zeros_like(A))


@pytest.mark.parametrize("name", ["integrator", "oscillator"])
def test_shipped_designs(name):
    model = eb.load_model(name)
    assert mean_error(model, system_of(model.A), seeds=3) < 0.02
    assert (eb.simulate(model, duration="1 ms").connectivity().sign_violations == 0).all()


def test_a_filter_as_scipy_gives_it_with_a_tiny_input():
    model = eb.design(computation.band_pass(), NOISE | {"amplitude": 1e-4})
    radians_per_ms = 2 * np.pi * np.array([8, 12]) / 1000
    system = signal.lti(*signal.butter(2, radians_per_ms, "bandpass", analog=True))
    found = mean_error(model, system, seeds=2)
    assert found < 0.1
    assert 0.5 < model.design.nrmse / found < 2


def test_a_python_control_system_counts_seconds_too():
    import control

    model = eb.design(control.tf([20], [1, 20]), NOISE, duration="400 ms")
    assert error(model, signal.lti([0.02], [1, 0.02]), seed=1) < 0.05
    with pytest.raises(eb.InputError, match="discrete time has a pole at -"):
        eb.design(control.tf([1], [1, 0.5], dt=0.1), NOISE)


def test_matrices_a_first_state_and_a_large_input_from_files(capsys):
    A = np.array([[-0.02, 0.01], [-0.03, -0.005]])
    G = [[1], [-0.5]]
    C = [[2, 0], [1, 1], [0, -1]]
    x0 = [4e4, -2e4]
    for name, values in {"A": A, "G": G, "C": C, "x0": x0}.items():
        np.savetxt(f"{name}.csv", values, delimiter=",")
    typical, other = 1e3 * np.random.default_rng(0).normal(size=(2, 60, 1))
    np.savetxt("u.csv", np.c_[10 * np.arange(60), typical], header="time_ms u")
    words = "design --A A.csv --input-matrix G.csv --output-matrix C.csv"
    words += " --x0 x0.csv --stimulus u.csv --out m.toml"
    assert main(words.split()) == 0
    model = eb.load_model("m.toml")
    assert f"NRMSE of about {model.design.nrmse:g}" in capsys.readouterr().out
    assert model == eb.design(A, "u.csv", input_matrix=G, output_matrix=C, x0=x0)

    system = signal.StateSpace(A, G, C, np.zeros((3, 1)))
    assert error(model, system, seed=1, x0=x0, stimulus=other) < 0.05
    at_the_start = eb.simulate(model).signals().iloc[0]
    np.testing.assert_allclose(at_the_start["x"], np.dot(C, x0))
    np.testing.assert_allclose(at_the_start["xhat_E"], np.dot(C, x0))


def test_the_readout_is_a_fixed_linear_function_of_the_spikes():
    result = eb.simulate("oscillator", 1, duration="300 ms")
    spikes = result.spikes.query("population == 'E' and time_ms < 250")
    remains = np.exp(-(250 - spikes.time_ms) / result.model.E.tau)
    z = np.bincount(spikes.neuron, remains, minlength=result.model.E.n)
    readout = result.signals().xhat_E.loc[250]
    np.testing.assert_allclose(result.decoders["E"] @ z, readout, rtol=2e-3)

    with_another_input = eb.simulate("oscillator", 1, stimulus=np.ones((5, 2)), duration="0.1 ms")
    assert np.array_equal(result.decoders["E"], with_another_input.decoders["E"])


def test_with_a_delay_and_simultaneous_spikes():
    biology = {"one_spike_per_step": False, "delay": "0.5 ms"}
    A = eb.load_model("oscillator").A
    model = eb.design(A, NOISE, overrides=biology)
    assert model.delay == 0.5
    assert not model.one_spike_per_step
    assert mean_error(model, system_of(A), seeds=3) < 0.2


def test_error_falls_as_one_over_n():
    """Sixteen times the neurons give a sixteenth of the error, within a factor of 2."""
    errors = {}
    for n in (100, 1600):
        model = eb.design(computation.TEN_HZ, NOISE, duration="300 ms", n=n)
        errors[n] = error(model, system_of(model.A), seed=1)
    assert 8 < errors[100] / errors[1600] < 32


def test_the_same_spikes_on_every_path_and_the_same_signals_from_a_file(brian):
    model = eb.load_model("oscillator", {"duration": "20 ms", "design.x0": [100, -50]})
    result = eb.simulate(model, 5)
    spikes = spikes_of(result)
    assert spikes
    assert spikes_of(eb.simulate(model, 5, target="numpy")) == spikes
    circuit = eb.build(model, 5)
    circuit.network.run(20 * brian.ms)
    assert spikes_of(circuit.result()) == spikes

    result.save("run.h5")
    assert eb.load_result("run.h5").signals().equals(result.signals())


def test_a_stimulus_that_is_too_large_is_said_to_be(caplog):
    assert "nrmse_E" not in eb.simulate("oscillator", duration="500 ms").summary().attrs["reasons"]
    assert "too large" not in caplog.text
    result = eb.simulate("oscillator", stimulus=NOISE | {"amplitude": 8}, duration="500 ms")
    assert "too large for this design" in caplog.text
    assert "too large for this design" in result.summary().attrs["reasons"]["nrmse_E"]


def test_the_stimulus_is_not_blamed_for_other_errors():
    model = eb.load_model("oscillator", {"duration": "500 ms"})
    points = [{"delay": "0.1 ms"}, {"synapses.fast_EI.jitter": 0.6}, {"stimulus.amplitude": 0.05}]
    table = eb.sweep(model, points, seeds=3)
    assert (table.status == "ok").all()
    is_blamed = table.reason.str.contains("the stimulus is")
    assert is_blamed.tolist() == [False] * 6 + [True] * 3


def test_a_poor_design_gives_its_error_and_what_would_help(caplog):
    model = eb.design([[-0.1, -0.5], [0.5, -0.1]], NOISE, n=20, duration="200 ms")
    assert f"NRMSE of about {model.design.nrmse:g}. What would help: more neurons" in caplog.text


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (([[0.001]], NOISE), {}, "unstable.*0.001/ms"),
        ((signal.dlti([1], [1, -0.5]), NOISE), {}, "discrete time"),
        ((signal.lti([1, 0, 0], [1, 5]), NOISE), {}, "proper"),
        (([[0]], NOISE), {"biology": "delayd"}, "did you mean 'delayed'"),
        (([[0]], NOISE), {"n": 400_000, "biology": "cortical"}, "minutes"),
        ((np.zeros((2, 3)), NOISE), {}, "must be square"),
        ((np.zeros((2, 2)), NOISE), {"input_matrix": np.ones((3, 1))}, "input_matrix has 3 rows"),
        ((np.zeros((2, 2)), NOISE), {"x0": [1, 2, 3]}, "x0 has 3 values"),
        ((np.zeros((2, 2)), np.ones((100, 3))), {}, "3 columns"),
        (([[0]], np.zeros(100)), {}, "0 throughout"),
        (([[0]], None), {}, "0 throughout"),
        (([[0]], NOISE), {"overrides": {"dealy": "1 ms"}}, "did you mean 'delay'"),
        (([[0]], NOISE), {"rate": -1}, "rate"),
    ],
)
def test_what_cannot_be_done_is_refused_with_the_cause(arguments, options, message):
    with pytest.raises(eb.InputError, match=message):
        eb.design(*arguments, **options)


def test_any_model_is_saved_and_loads_back_equal():
    odd = {
        "description": 'a "b" \\ \n\r\t\x7f\u00a0\ufffd \U0001f9e0',
        "stimulus": np.ones((3, 3)) / 3,
        "stimulus.dt": "1 ms",
        "E.silence.neurons": [1],
        "E.tau_r": ["11 ms"] * 400,
        "shuffle": "fast_EI",
        "synapses.fast_EI.delay": "0 ms",
    }
    shipped = [eb.load_model(path) for path in (ROOT / "models").glob("*.toml")]
    for model in [*shipped, eb.load_model("koren2025", odd)]:
        model.save("m.toml")
        assert eb.load_model("m.toml") == model
    eb.load_model("koren2025").save("m.toml")
    assert Path("m.toml").read_text().startswith("format = 1")  # nothing in it is newer


def test_what_is_derived_from_a_model_is_kept_and_goes_with_it():
    shipped = eb.load_model("integrator")
    for start in range(1, 30):  # a new model often takes the address of the one before
        model = shipped.replace({"design.x0": [start, 0]})
        assert target_of(model) is target_of(model)
        assert model.design.basis @ target_of(model).system.start == pytest.approx([start, 0])
        kept = weakref.ref(target_of(model))
        del model
        assert kept() is None


@pytest.mark.parametrize("source", [DATA / "model-4.toml", "oscillator"], ids=["new", "released"])
def test_a_saved_design_does_not_depend_on_the_constants_of_its_method(source, monkeypatch):
    model = eb.load_model(source, {"duration": "50 ms"})
    before = spikes_of(eb.simulate(model))
    monkeypatch.setattr(fast_wiring, "LEAST_COMMON", 9)
    assert fast_wiring.wiring_of(model)["common"] >= 9
    assert spikes_of(eb.simulate(model.replace({}))) == before
