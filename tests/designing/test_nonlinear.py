"""Nonlinear designs against SciPy's solution, on seeds and inputs that the design did not see."""

import pickle
from pathlib import Path

import dense_network
import numpy as np
import pytest
from helpers import DATA, nrmse, spikes_of
from scipy.integrate import solve_ivp

import effnet_brian as eb
from effnet_brian.cli import main
from effnet_brian.designing.methods.fitted.method import FittedNeurons
from effnet_brian.designing.response import Response
from effnet_brian.network.strides import follow

NOISE = {"kind": "ou", "amplitude": 0.5, "tau": "30 ms"}
SAVED = DATA / "model-4-nonlinear.toml"  # the pendulum, from equations, with 100 E neurons
SMALL = {"n": 100, "rate": 40, "duration": "600 ms"}


def pendulum(x, u):
    return np.array([x[1], -np.sin(x[0]) - x[1] / 2 + u[0]]) / 100


def van_der_pol(x, u):
    return np.array([x[1], (1 - x[0] ** 2) * x[1] - x[0]]) / 160


def solved(f, x0, s, dt, every=1):
    """SciPy's solution at the start of each row of an input that is held."""
    x = [np.array(x0, float)]
    for u in s[:-1]:
        x.append(
            solve_ivp(lambda t, x, u=u: f(x, u), (0, dt), x[-1], rtol=1e-9, atol=1e-12).y[:, -1]
        )
    return np.array(x)[::every]


def test_van_der_pol_with_the_whole_search():
    model = eb.design(van_der_pol, None, x0=[2, 0], duration="2 s", biology="delayed", rate=30)
    times = np.arange(2000)
    x = solve_ivp(lambda t, x: van_der_pol(x, 0), (0, 2000), [2, 0], t_eval=times, rtol=1e-9).y.T
    results = [eb.simulate(model, seed) for seed in range(5)]
    error = np.median([nrmse(result.signals("1 ms").xhat_E, x) for result in results])
    assert error < 0.03
    assert 0.5 < error / model.design.nrmse < 2
    assert all(len(result.spikes) <= 31_000 for result in results)
    assert nrmse(results[0].signals("1 ms").x, x) < 1e-3
    assert np.array_equal(results[0].weights("slow_EE"), results[1].weights("slow_EE"))


@pytest.mark.parametrize(
    "f",
    [
        pendulum,
        lambda x, u: np.array([-x[0] + u[0] ** 2, x[0] - x[1] * np.tanh(3 * u[0])]) / 50,
        lambda x, u: np.array([30 * (x[1] - x[0] ** 3) + u[0], -x[0]]) / 40,
    ],
    ids=["linear in u", "not linear in u", "stiff"],
)
def test_the_target_is_within_1e_3_of_scipys(f):
    s = 0.2 * np.random.default_rng(0).normal(size=(1500, 1)).cumsum(axis=0) / 5
    s[700:703] += 3  # a brief pulse
    expected = solved(f, [1, 0.5], s, dt=0.2)
    found = follow(f, np.array([1, 0.5]), s, 0.2, expected.std(axis=0)).at(np.arange(len(s)))
    assert nrmse(found, expected) < 1e-3


def test_a_design_rebuilt_in_plain_brian2_from_its_weights_obeys_dale_and_follows_f(brian):
    """Nothing of the package runs here. The weights and the model's keys are all that is used."""
    ms, mV = brian.ms, brian.mV
    model = eb.load_model(SAVED, {"stimulus": None})
    result = eb.simulate(model, duration="1 ms")
    fitted = model.design.fitted
    brian.defaultclock.dt = model.dt * ms
    known = {"tau": model.E.tau * ms, "rise": model.synapses.slow_EE.rise * ms, "drop": 20 * mV}
    spiking = {"threshold": "V > drop/2", "reset": "V -= drop", "refractory": 2 * ms}
    of_E = """
        dV/dt = -V/(200*ms) + bias + excitation + inhibition : volt
        dexcitation/dt = (arrived - excitation)/rise : volt/second
        darrived/dt = -arrived/tau : volt/second
        dinhibition/dt = -inhibition/tau : volt/second
        bias : volt/second"""
    of_I = "dV/dt = -V/(200*ms) + bias + fast : volt\ndfast/dt = -fast/(2*ms) : volt/second"
    E = brian.NeuronGroup(model.E.n, of_E, method="euler", namespace=known, **spiking)
    I = brian.NeuronGroup(
        model.I.n, f"{of_I}\nbias : volt/second", method="euler", namespace=known, **spiking
    )
    E.run_regularly("V = clip(V, -drop/2, inf*mV)", when="after_groups")
    E.bias = 20 * fitted.bias * mV / ms
    I.bias = 20 * fitted.bias_I * mV / ms
    I.V = np.linspace(-10, 10, model.I.n) * mV
    y0 = np.linalg.solve(model.design.basis, model.design.x0 - model.design.nonlinear.centre)
    E.arrived = E.excitation = 20 * y0 @ fitted.encoders * mV / ms
    network = brian.Network(E, I)
    pathways = {
        "slow_EE": (E, E, "arrived_post += w*mV/ms"),
        "slow_EI": (I, E, "inhibition_post += w*mV/ms"),
        "fast_IE": (E, I, "fast_post += w*mV/(2*ms)"),
        "fast_II": (I, I, "fast_post += w*mV/(2*ms)"),
    }
    assert set(result.connectivity().index) == set(pathways)
    for name, (pre, post, on_pre) in pathways.items():
        weights = result.weights(name)
        assert (weights >= 0).all() if pre is E else (weights <= 0).all()
        synapses = brian.Synapses(pre, post, "w : 1", on_pre=on_pre, delay=ms, namespace={})
        synapses.connect(namespace={})
        synapses.w = weights[synapses.j[:], synapses.i[:]]
        network.add(synapses)
    spikes = brian.SpikeMonitor(E)
    network.add(spikes)
    network.run(400 * ms, namespace={})

    times = np.arange(0, 400, 10.0)
    since = times[:, None] - spikes.t / ms
    left = np.where(since > 0, np.exp(-since.clip(0) / model.design.readout_tau), 0)
    centre = model.design.nonlinear.centre
    start = np.outer(np.exp(-times / model.design.readout_tau), model.design.x0 - centre)
    readout = centre + start + left @ result.decoders["E"][:, spikes.i[:]].T
    assert nrmse(readout, solved(pendulum, model.design.x0, np.zeros((40, 1)), dt=10)) < 0.08


def test_it_has_the_same_spikes_everywhere(brian):
    protocols = {"E.silence.neurons": "0:5", "I.inject": {"neurons": [1], "amplitude": 0.1}}
    model = eb.load_model(SAVED, protocols | {"duration": "40 ms"})
    result = eb.simulate(model, 4, record=["V", "currents"])
    assert len(result.spikes) > 100
    assert spikes_of(result) == dense_network.spikes_for(result._trial.network)
    circuit = eb.build(model, 4, record=["V", "currents"])
    circuit.network.run(40 * brian.ms)
    assert spikes_of(circuit.result()) == spikes_of(result)
    for name, table in circuit.result().recordings.items():
        np.testing.assert_allclose(result.recordings[name], table, atol=1e-8)
    assert circuit.result().summary().equals(result.summary())


def test_every_measure_applies_or_says_why_not():
    result = eb.simulate(SAVED, 1)
    summary = result.summary()
    assert set(summary.index[summary.isna()]) <= set(summary.attrs["reasons"])
    assert summary["nrmse_E"] < 0.1
    assert "no readout" in summary.attrs["reasons"]["nrmse_I"]
    assert list(result.information("100 ms").index) == ["E"]
    for plot in ("plot", "plot_readouts", "plot_connectivity", "plot_tuning", "plot_phase"):
        assert getattr(result, plot)().axes
    assert "V_floor" in eb.equations(SAVED, latex=False)
    assert "V_{" in eb.equations(SAVED, latex=True)
    window = result.window("200 ms", "300 ms").signals()
    np.testing.assert_allclose(window, result.signals().loc[window.index], atol=2e-3)


def test_a_loop_reads_the_readout_and_drives_the_input():
    loop = "seen = xhat_0 : 1\ns_0 = sin(xhat_0) - xhat_0 - xhat_1 : 1"
    result = eb.simulate(SAVED, stimulus={"kind": "none"}, loop=loop, record="loop.seen")
    readout = result.signals().xhat_E[0]
    np.testing.assert_allclose(result.recordings["loop.seen"][0], readout, atol=1e-9)
    assert abs(readout.iloc[-1]) < 0.15


def test_tuning_curves_by_hand():
    result = eb.simulate(SAVED, 2)
    x = result.signals().x[1]
    is_high = x >= (x.min() + x.max()) / 2
    neuron = result.spikes.query("population == 'E'").neuron.mode()[0]
    times = result.spikes.query("population == 'E' and neuron == @neuron").time_ms
    expected = 1000 * is_high[times].sum() / (is_high.sum() * result.model.dt)
    assert result.tuning(feature=1, bins=2)["E", neuron].iloc[1] == pytest.approx(expected)
    with pytest.raises(eb.InputError, match="from 0 to 1"):
        result.tuning(feature=2)


@pytest.mark.usefixtures("short_search")
def test_a_function_with_an_output_is_not_saved_but_its_results_keep_their_target():
    def tip(x):
        return [np.sin(x[0]), -np.cos(x[0]), 5.0]

    examples = [{"x0": [-2, 0]}, {"stimulus": NOISE | {"amplitude": 0.2}}]
    model = eb.design(pendulum, NOISE, x0=[2.5, 0], output=tip, examples=examples, **SMALL)
    model = model.replace({"design.x0": [-2, 0]})
    result = eb.simulate(model, 1)
    signals = result.signals()
    x = solved(pendulum, [-2, 0], signals.s.to_numpy()[:1000], model.dt)
    assert nrmse(signals.x[:1000].iloc[:1000], np.array([tip(state) for state in x])) < 1e-3
    assert nrmse(signals.xhat_E.to_numpy()[:, :2], signals.x.to_numpy()[:, :2]) < 0.2

    model.save("m.toml")
    assert eb.load_model("m.toml") == model
    again = eb.simulate("m.toml", 1)
    assert again.signals().xhat_E.equals(signals.xhat_E)
    assert again.signals().x.isna().all(axis=None)
    assert "Python function" in again.summary().attrs["reasons"]["nrmse_E"]
    part = result.window("100 ms")
    for name in ("first.h5", "second.h5"):
        part.save(name)
        part = eb.load_result(name)
    np.testing.assert_allclose(part.signals().x, signals.x.loc[100:], atol=2e-3)
    table = eb.sweep(model, {"E.sigma": [model.E.sigma]}, seeds=[1], jobs=2)
    assert table.nrmse_E[0] == pytest.approx(result.summary()["nrmse_E"])
    assert len(eb.trials(model, 2).summary()) == 2


def test_states_in_very_different_units_from_python_control_at_a_larger_size(short_search):
    import control

    short_search(most_fitted=100)
    units = np.array([1e-6, 1e4])

    def per_second(t, x, u, parameters):
        return 1000 * units * pendulum(x / units, u)

    system = control.nlsys(per_second, None, inputs=1, states=2)
    model = eb.design(system, NOISE, x0=units * [2.5, 0], **SMALL | {"n": 250})
    signals = eb.simulate(model, 1).signals()
    assert nrmse(signals.xhat_E / units, signals.x / units) < 0.1
    x = solved(pendulum, [2.5, 0], signals.s.to_numpy()[:500], model.dt)
    assert nrmse(signals.x.to_numpy()[:500] / units, x) < 1e-3


def test_the_scale_for_a_rate_is_found_where_the_response_is_steep():
    currents = np.linspace(0, 10, 1001)
    cubic = Response(currents, currents**3)
    assert cubic.scale_for(np.array([-1, 1, 2]), rate=24) == pytest.approx(2, rel=2e-3)


@pytest.mark.slow
def test_a_cortical_design_with_copies_fires_at_the_rate_that_was_asked_for(short_search):
    recipes = FittedNeurons.rough_recipes[1:2]
    short_search(most_fitted=100, rough_recipes=recipes, first_rounds=1, trained_further=1)
    options = SMALL | {"n": 600, "rate": 8, "biology": "cortical"}
    model = eb.design(pendulum, NOISE, x0=[1, 0], **options)
    summaries = [eb.simulate(model, seed).summary() for seed in range(8)]
    assert np.median([summary["rate_E"] for summary in summaries]) == pytest.approx(8, rel=0.1)
    assert np.median([summary["nrmse_E"] for summary in summaries]) < 0.3


@pytest.mark.usefixtures("short_search")
def test_equations_with_units_from_the_command_line(capsys):
    text = "# a comment\r\ndv/dt = (rest - v - v**3/volt**2)/(0.1*second) : volt\r\n"
    text += "rest = 800*mV : volt\r\ny_0 = v/mV : 1\r\n"
    Path("system.txt").write_bytes(text.encode("utf-8-sig"))
    words = "design --equations system.txt --n 60 --rate 60 --set duration=400ms --out m.toml"
    assert main(words.split()) == 0
    assert "Expect an NRMSE" in capsys.readouterr().out
    result = pickle.loads(pickle.dumps(eb.simulate("m.toml")))
    v = solved(lambda v, u: (0.8 - v - v**3) / 100, [0], np.zeros((40, 1)), dt=10)
    assert nrmse(result.signals("10 ms").x, 1000 * v) < 1e-3
    assert result.summary()["nrmse_E"] < 0.1


def raising(x, u):
    if x[0] > 1.5:
        raise KeyError("too far")
    return np.array([0.01])


@pytest.mark.parametrize(
    ("system", "options", "message"),
    [
        (raising, {"x0": [1]}, r"KeyError\('too far'\) at x = \[1\.5"),
        (lambda x, u: np.sqrt(x - 2) / 100, {"x0": [1]}, r"\[nan\] at x = \[1\]"),
        (lambda x, u: [1, 2], {"x0": [1]}, r"2 values at x = \[1\]"),
        (lambda x, u: "fast", {"x0": [1]}, "flat array of real numbers"),
        (lambda x, u: x**2 / 100, {"x0": [1]}, "blows up"),
        (lambda x, u: x / 40, {"x0": [1]}, "blows up"),
        (lambda x, u: 160 * van_der_pol(x, u), {"x0": [2, 0]}, "per second"),
        (lambda x, u: 1e3 * van_der_pol(x, u), {"x0": [2, 0]}, "per second"),
        (lambda x, u: -x / 100, {"x0": [0]}, "never moves"),
        (van_der_pol, {}, "needs x0"),
        (lambda t, x, u: x, {"x0": [1]}, "two arguments"),
        (van_der_pol, {"x0": [2, 0], "output": lambda x: x[5]}, "output raised IndexError"),
        (van_der_pol, {"x0": [2, 0], "examples": [{"x": 1}]}, r"examples\[0\].*x0"),
        (van_der_pol, {"x0": [2, 0], "lesion": 0.2}, "lesion is for a linear system"),
        (van_der_pol, {"x0": [2, 0], "output_matrix": [[1, 0]]}, "is for a linear system"),
        ([[-0.01]], {"output": np.sin}, "is for a nonlinear system"),
        ("dx/dt = -x : 1", {}, "needs a time"),
        ("dx/dt = -x/tau : 1", {}, "unknown name 'tau'"),
        ("dx/dt = sin(t/ms)/ms : 1", {}, "no clock"),
        ("dx/dt = a/ms : 1\na = b : 1\nb = a : 1", {}, "by itself"),
        ("dx/dt = -x/ms : 1\ny_1 = x : 1", {}, "lacks y_0"),
        ("dx/dt = -x/ms : 1", {"x0": [1, 2]}, "x0 has 2 values"),
    ],
)
def test_what_cannot_be_done_is_refused_with_the_cause(system, options, message):
    with pytest.raises(eb.InputError, match=message):
        eb.design(system, None, **options)


@pytest.mark.parametrize(
    "expression", ["open('made', 'w')", "x.__class__", "__import__('os').mkdir('made')", "[x][0]"]
)
def test_equations_are_never_run_even_from_a_file(expression):
    text = f"dx/dt = {expression}/ms : 1\ndy/dt = s_0/ms : 1"
    with pytest.raises(eb.InputError):
        eb.design(text, NOISE)
    saved = SAVED.read_text().splitlines()
    escaped = text.replace("\n", "\\n")
    lines = [f'equations = "{escaped}"' if line.startswith("equations") else line for line in saved]
    Path("m.toml").write_text("\n".join(lines))
    with pytest.raises(eb.InputError, match="the system"):
        eb.load_model("m.toml")
    assert not Path("made").exists()


def test_keys_that_the_fit_rests_on_are_refused_and_a_wild_input_is_told_of(caplog):
    with pytest.raises(eb.InputError, match="design again with that n"):
        eb.load_model(SAVED, {"E.n": 200})
    with pytest.raises(eb.InputError, match="no use for A"):
        eb.load_model(SAVED, {"A": np.eye(2)})
    try:
        eb.simulate(SAVED, stimulus={"kind": "constant", "amplitude": 3})
    except eb.RunawayError:
        return
    assert "left the states that it was designed for" in caplog.text
