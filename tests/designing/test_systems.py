"""Systems as other libraries give them, against those libraries' own solutions."""

import numpy as np
import pytest
from helpers import nrmse
from scipy import signal

import effnet_brian as eb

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
