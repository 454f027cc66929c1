"""The nonlinear target against a plain fixed step, over random systems and inputs."""

import numpy as np
import pytest
from helpers import nrmse
from scipy.signal import lfilter

from effnet_brian.network.strides import FlowError, follow

DT = 0.1
STEPS = 5000
TIMES = DT * np.arange(STEPS)


def fixed_step(f, x0, s, dt=DT):
    """Heun's method, in every step."""
    x = [np.array(x0, float)]
    for u in s[:-1]:
        first = f(x[-1], u)
        x.append(x[-1] + dt / 2 * (first + f(x[-1] + dt * first, u)))
    return np.array(x)


def piece(random):
    """A burst, a biphasic pulse, a step, smooth noise, white noise or bits; quiet elsewhere."""
    start = random.uniform(0, 400)
    since = TIMES - start
    period = 2 * DT * random.integers(2, 200)
    decay = np.exp(-DT / random.uniform(3, 50))
    white = random.normal(size=STEPS)
    shapes = [
        np.sin(2 * np.pi * since / period) * (since < period * random.integers(1, 9)),
        np.sign(period / 2 - since) * (since < period),
        np.ones(STEPS),
        lfilter([np.sqrt(1 - decay**2)], [1, -decay], white) * (since < 200),
        white * (since < 60),
        np.repeat(random.integers(0, 2, STEPS // 10), 10) * (since < 100),
    ]
    return random.uniform(0.3, 1.5) * shapes[random.integers(len(shapes))] * (since >= 0)


def problem(seed):
    random = np.random.default_rng(seed)
    states, inputs = random.integers(1, 4, 2)
    W = random.normal(size=(states, states))
    G = random.normal(size=(states, inputs))
    ways = [
        lambda x, u: G @ u,
        lambda x, u: (G @ u) * (1 + x[::-1]),
        lambda x, u: (G @ u) ** 2,
        lambda x, u: np.tanh(3 * G @ u),
        lambda x, u: np.maximum(G @ u - 0.5, 0) + G @ u / 5,
        lambda x, u: G @ u + G[:, 0] * u[0] * u[-1] / 20,
    ]
    drive = ways[seed % len(ways)]
    taus = random.uniform(15, 150, states)

    def f(x, u):
        return (W @ np.tanh(x) - x - x**3 + drive(x, u)) / taus

    s = np.column_stack([piece(random) + piece(random) for _ in range(inputs)])
    return f, random.integers(2) * random.normal(0, 0.5, states), s


@pytest.mark.parametrize("seed", range(36))
def test_the_target_is_within_1e_3_of_a_fixed_step(seed):
    f, x0, s = problem(seed)
    expected = fixed_step(f, x0, s)
    found = follow(f, x0, s, DT, expected.std(axis=0)).at(np.arange(STEPS))
    assert nrmse(found, expected) < 1e-3
    assert np.abs(found - expected).max() < 1e-3 * np.abs(expected).max()


@pytest.mark.parametrize(
    "f",
    [
        lambda x, u: (0.5 + u - np.sqrt(np.abs(x))) / 50,
        lambda x, u: (u - 0.3 * np.sign(x)) / 50,
        lambda x, u: (u - x) / 0.3,
    ],
    ids=["a square root", "dry friction", "stiff"],
)
def test_kinks_and_fast_modes_are_followed(f):
    s = np.sin(TIMES / 70)[:, None] ** 3
    expected = fixed_step(f, [0], s.repeat(8, axis=0), DT / 8)[::8]
    found = follow(f, np.zeros(1), s, DT, expected.std(axis=0)).at(np.arange(STEPS))
    assert nrmse(found, expected) < 1e-3


def test_a_jump_that_cannot_be_followed_is_not_called_per_second():
    with pytest.raises(FlowError, match="smooth the jump"):
        follow(
            lambda x, u: (u - np.sign(x)) / 8, np.ones(1), np.full((STEPS, 1), 0.3), DT, [1], 1e-6
        )
