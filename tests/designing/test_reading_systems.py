"""A system is read once: what has one meaning is converted, and the rest is refused."""

import functools
import os
import signal
import threading

import brian2 as b2
import control
import numpy as np
import pytest
import sympy
from scipy import signal as scipy_signal
from sympy.physics import control as sympy_control

import effnet_brian as eb
from effnet_brian.designing.linear.libraries import state_space
from effnet_brian.designing.nonlinear.reading import stated

NOISE = {"kind": "ou", "amplitude": 0.6, "tau": "100 ms"}
STEP = {"kind": "step", "amplitude": 0.5, "start": "0 ms"}
SMALL = {"n": 16, "rate": 60, "duration": "100 ms", "x0": [0]}
ONE = np.ones(1)
GAIN = 1.0


def slope_of(system):
    return stated(system, [1], None).system.slope(ONE, 3 * ONE)


@pytest.mark.parametrize(
    "system",
    [
        lambda x, u: (u - x) / (5 * b2.second),
        lambda x, u: [(u[0] - x[0]) * 0.2 * b2.Hz],
        b2.Equations("dx/dt = (s_0 - x)/(5*second) : 1"),
        b2.Equations("dv/dt = (s_0*volt - v)/tau : volt", tau=5 * b2.second),
        "dx/dt = (s_0 - clip(x, 0, inf))/(5*second) : 1",
        "dv/dt = (s_0*volt - clip(v, -inf, 2*volt)*int(v > 0))/(5*second) : volt",
        "dv/dt = (s_0*volt - sqrt(v**k))/(5*second) : volt\nk = 2 : 1",
        control.nlsys(lambda t, x, u, p: (u[0] - x) / 5, states=1),
    ],
)
def test_each_form_of_one_system_has_the_same_slope_per_ms(system):
    assert slope_of(system) == pytest.approx([2 / 5000])


def timed(update, output=None):
    return control.nlsys(update, output, states=1, inputs=1, outputs=1)


@pytest.mark.parametrize(
    ("system", "message"),
    [
        (lambda x, u: (u - x) * b2.mV / b2.ms, "1/second"),
        (lambda t, y: -y / 100, r"solve_ivp.*f\(x, u\)"),
        (lambda _, state: -state / 100, "solve_ivp"),
        (lambda x, u: (np.random.normal() - x) / 100, "other answers"),
        (timed(lambda t, x, u, p: 10 * (u - x * (1 + t))), "depends on t"),
        (timed(lambda t, x, u, p: 10 * (u - x * (1 + (0.05 < t < 0.052)))), "depends on t"),
        (timed(lambda t, x, u, p: 10 * (u * (t < 30) - x)), "depends on t"),
        (timed(lambda t, x, u, p: 10 * (u - x), lambda t, x, u, p: x * (1 + t)), "depends on t"),
        ("dx/dt = x*(1 - x) - s_0/(100*ms) : 1", "units.*clash"),
        ("dx/dt = (s_0 - x + 0*mV)/(100*ms) : 1", "units.*clash"),
        ("dx/dt = (s_0 - x + k)/(100*ms) : 1\nk = 0 : volt", "units.*clash"),
        ("dv/dt = (s_0*mV - v*exp(v - v))/(100*ms) : volt", "units.*clash"),
        ("dx/dt = 1 - x : 1", "needs a time"),
        ("dx/dt = (s_0*weight - x)/ms : 1", "weight = 0.5"),
        (sympy.Eq(sympy.Function("x")(sympy.Symbol("t")).diff(), 1), "."),
        (control.frd([1, 2], [1, 2]), "no linear system"),
        (scipy_signal.lti, "."),
    ],
)
def test_the_rest_is_refused_in_a_few_lines(system, message):
    with pytest.raises(eb.InputError, match=message) as refusal:
        eb.design(system, NOISE, **SMALL)
    assert len(str(refusal.value)) < 500


@pytest.mark.skipif(sympy.__version__.startswith("1.13"), reason="it cannot join these")
@pytest.mark.parametrize(
    ("join", "gain"),
    [
        (sympy_control.Series, lambda a, b: a * b),
        (sympy_control.Parallel, lambda a, b: a + b),
        (sympy_control.Feedback, lambda a, b: a / (1 + a * b)),
    ],
)
def test_sympys_joined_state_spaces(join, gain):
    parts = [sympy_control.StateSpace(*map(sympy.Matrix, ([-k], [1], [k], [0]))) for k in (10, 20)]
    found = state_space(join(*parts)).response(3j)
    assert found.item() == pytest.approx(gain(10 / (3j + 10), 20 / (3j + 20)))


@pytest.mark.usefixtures("short_search")
def test_what_may_not_be_meant_is_told(caplog):
    eb.design(lambda x, t: np.array([(1 - x[0]) / (500 * b2.second)]), None, **SMALL)
    assert "gets no time" in caplog.text
    assert "drops units" in caplog.text


@pytest.mark.usefixtures("short_search")
def test_friction_is_designed():
    model = eb.design(lambda x, u: (u - 0.3 * np.sign(x)) / 50, NOISE, **SMALL | {"n": 40})
    assert model.design.nrmse < 1


def leak(x, u):
    return (GAIN * u - x) / 50


def last_x(model):
    return eb.simulate(model, stimulus=STEP, duration="50 ms").signals().x.iloc[-1].item()


AFTER_ONE_TAU = pytest.approx(0.5 * (1 - np.exp(-1)), rel=5e-3)


@pytest.mark.usefixtures("short_search")
def test_the_target_stays_the_designed_one_and_can_be_given_back(monkeypatch):
    model = eb.design(leak, NOISE, **SMALL)
    model.save("m.toml")
    assert last_x(eb.load_model("m.toml", {"design.nonlinear.functions": leak})) == AFTER_ONE_TAU
    monkeypatch.setitem(globals(), "GAIN", 3.0)
    assert last_x(model) == AFTER_ONE_TAU
    with pytest.raises(eb.InputError, match="not the functions that the design was made for"):
        eb.load_model("m.toml", {"design.nonlinear.functions": leak})


@pytest.mark.usefixtures("short_search")
def test_a_function_that_cannot_be_copied_is_seen_to_change_and_its_solving_is_interrupted(caplog):
    held = {"lock": threading.Lock(), "gain": 1, "calls": -np.inf}

    def f(x, u, held):
        held["calls"] += 1
        if held["calls"] == 200:
            os.kill(os.getpid(), signal.SIGINT)
        return (held["gain"] * u - x) / 50

    model = eb.design(functools.partial(f, held=held), NOISE, **SMALL)
    long = eb.simulate(model, duration="5 s")
    held["calls"] = 0
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job has none
    with pytest.raises(KeyboardInterrupt):
        long.save("run.h5")
    signal.signal(signal.SIGINT, before)
    assert held["calls"] < 220
    held["gain"] = 2
    assert np.isnan(last_x(model))
    assert "has changed since the design" in caplog.text
