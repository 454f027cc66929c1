"""Systems as other libraries give them, against those libraries' own solutions."""

import numpy as np
import pytest
from helpers import nrmse
from scipy import signal

import effnet_brian as eb
from effnet_brian.designing.linear.reading import system_keys

NOISE = {"kind": "ou", "amplitude": 1, "tau": "10 ms"}
HIGH_PASS = ([1, 0], [1, 30])
NOTCH = ([1, 0, 60**2], [1, 40, 60**2])
TWO_OUTPUTS = ([[0, 20], [1, 0]], [1, 20])


def signals_of(system):
    return eb.simulate(eb.design(system, NOISE, duration="500 ms"), 7).signals("0.1 ms")


def response(numerator, denominator, u):
    _, y, _ = signal.lsim((numerator, denominator), u.to_numpy(), u.index.to_numpy() / 1000)
    return y.reshape(len(u), -1)


@pytest.mark.parametrize("fraction", [HIGH_PASS, NOTCH, TWO_OUTPUTS])
@pytest.mark.filterwarnings("ignore::scipy.signal.BadCoefficients")
def test_transfer_functions_with_feedthrough(fraction):
    signals = signals_of(signal.lti(*fraction))
    assert nrmse(signals["xhat_E"], response(*fraction, signals["s", 0])) < 0.05


def test_a_two_by_two_transfer_matrix():
    import control

    numerators = [[[20], [1, 0]], [[-10], [40]]]
    denominators = [[[1, 20], [1, 30]], [[1, 10], [1, 40]]]
    signals = signals_of(control.tf(numerators, denominators))
    outputs = [
        sum(response(numerators[i][j], denominators[i][j], signals["s", j]) for j in range(2))
        for i in range(2)
    ]
    assert nrmse(signals["xhat_E"], np.hstack(outputs)) < 0.05


def test_a_sympy_system_with_a_tiny_gain():
    import sympy
    from sympy.physics.control import TransferFunction

    s = sympy.Symbol("s")
    signals = signals_of(TransferFunction(1e-15 * (s + 5), s**2 + 30 * s + 900, s))
    assert nrmse(1e15 * signals["xhat_E"], response([1, 5], [1, 30, 900], signals["s", 0])) < 0.05


@pytest.mark.parametrize(
    ("system", "message"),
    [
        ([[-30, -60], [60, -30]], "per second"),
        (signal.butter(1, 30, analog=True), "lti"),
    ],
)
def test_a_slip_gets_a_message_before_the_search(system, message):
    with pytest.raises(eb.InputError, match=message):
        eb.design(system, NOISE)


def response_of(system, s):
    """That of the matrices which a design would be made from. `s` is per second."""
    keys = system_keys(system)
    A = 1000 * keys["A"]
    through = np.linalg.solve(s * np.eye(len(A)) - A, 1000 * keys["design.input_matrix"])
    D = keys["design.feedthrough"]
    return keys["design.output_matrix"] @ through + (0 if D is None else D)


def random_transfer_matrix(random):
    """Its pairs share some poles, and its inputs and outputs are in very different units."""
    import control

    outputs, inputs = random.integers(1, 4, 2)
    factors = [[1, speed] for speed in 10 ** random.uniform(0, 2.5, 3)] + [[1, 8, 900]]
    units = np.outer(10 ** random.uniform(-6, 6, outputs), 10 ** random.uniform(-6, 6, inputs))
    numerators = np.empty((outputs, inputs), object)
    denominators = np.empty((outputs, inputs), object)
    for pair in np.ndindex(outputs, inputs):
        first, second = random.choice(len(factors), 2, replace=False)
        denominators[pair] = np.polymul(
            factors[first], factors[second] if random.random() < 0.5 else 1
        )
        size = units[pair] * 10 ** random.uniform(-2, 2)
        numerators[pair] = size * random.normal(size=random.integers(1, 3))
    return control.tf(numerators.tolist(), denominators.tolist())


def test_each_pair_of_a_transfer_matrix_keeps_its_frequency_response():
    random = np.random.default_rng(0)
    for _ in range(150):
        system = random_transfer_matrix(random)
        for s in 1j * 10 ** random.uniform(-1, 3, 3):
            np.testing.assert_allclose(response_of(system, s), system(s, squeeze=False), rtol=1e-3)


def test_shared_poles_take_one_state_whatever_the_units():
    import control

    system = control.tf([[[1e10], [1]], [[2e4], [2e-6]]], [[[1, 50]] * 2] * 2)
    assert system_keys(system)["features"] == 1


def test_a_sampled_system_is_the_continuous_one_that_it_came_from(caplog):
    import control

    random = np.random.default_rng(1)
    for _ in range(20):
        analog = random_transfer_matrix(random)[0, 0]
        sampled = control.sample_system(control.ss(analog), 0.002)
        in_scipy = signal.dlti(sampled.A, sampled.B, sampled.C, sampled.D, dt=0.002)
        for system in (sampled, in_scipy):
            np.testing.assert_allclose(response_of(system, 20j), [[analog(20j)]], rtol=1e-5)
    accumulator = signal.dlti([0.01], [1, -1], dt=0.01)
    np.testing.assert_allclose(response_of(accumulator, 5j), [[1 / 5j]])
    assert "zero-order hold" in caplog.text
    for denominator in ([1, 0], [1, 0.5], [1, 1, 0.25]):
        with pytest.raises(eb.InputError, match="has a pole at"):
            system_keys(signal.dlti([1], denominator, dt=0.01))


def test_rounding_and_cancelled_poles_are_no_fault_but_a_lone_complex_pole_is():
    import sympy
    from sympy.physics.control import Feedback, TransferFunction

    poles = 50 * np.exp(1j * np.pi * np.array([3, 5]) / 4)
    expected = signal.freqs(*signal.butter(2, 50, analog=True), [30])[1]
    np.testing.assert_allclose(response_of(signal.lti([], poles, 2500), 30j)[0], expected)
    with pytest.raises(eb.InputError, match="conjugate"):
        system_keys(signal.lti([], poles[:1], 50))
    s = sympy.Symbol("s")
    closed = Feedback(TransferFunction(100.5, s - 10.1, s), TransferFunction(1, 1, s))
    np.testing.assert_allclose(response_of(closed, 30j), [[100.5 / (30j + 90.4)]])
