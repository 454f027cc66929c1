"""Nonlinear systems for the benchmarks. Each f gives dx/dt per ms.

The textbook ones are in their usual forms. Each is slowed so that 2 s hold a few of its cycles or
transients.
"""

from typing import Any, NamedTuple

import numpy as np


class Case(NamedTuple):
    f: Any
    x0: list[float]
    stimulus: dict[str, Any] | None = None
    output: Any = None


def noise(amplitude: Any, ms: float) -> dict[str, Any]:
    return {"kind": "ou", "amplitude": amplitude, "tau": f"{ms} ms"}


def slowed(slopes: Any, ms: float) -> Any:
    """One unit of the system's own time lasts `ms`."""
    return lambda x, u: np.array(slopes(*x, u[0])) / ms


def sigmoid(x: float) -> float:
    return 1 / (1 + np.exp(-x))


PENDULUM = Case(slowed(lambda a, w, u: (w, -np.sin(a) - w / 2 + u), 100), [2.5, 0], noise(0.5, 30))


def ring(x: float, y: float, u: float) -> tuple[float, float]:
    pull = 1 - x**2 - y**2
    return x * pull - u * y / 10, y * pull + u * x / 10


def lorenz(x: float, y: float, z: float, u: float) -> tuple[float, ...]:
    return 10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z


# The method was tuned on these.
MAIN = {
    "Van der Pol": Case(slowed(lambda x, y, u: (y, (1 - x**2) * y - x), 160), [2, 0]),
    "Lorenz": Case(slowed(lorenz, 1000), [1, 1, 1]),
    "Double well": Case(slowed(lambda x, u: (x - x**3 + u,), 100), [0], noise(0.7, 50)),
    "Ring": Case(slowed(ring, 100), [1, 0], noise(5, 100)),
    "Pendulum": PENDULUM,
    "The pendulum's tip": PENDULUM._replace(output=lambda x: [np.sin(x[0]), -np.cos(x[0])]),
    "FitzHugh-Nagumo": Case(
        slowed(lambda v, w, u: (v - v**3 / 3 - w + 0.5, 0.08 * (v + 0.7 - 0.8 * w)), 25), [-1, 1]
    ),
}


def morris_lecar(V: float, w: float, u: float) -> tuple[float, float]:
    calcium = 4.4 * (1 + np.tanh((V + 1.2) / 18)) / 2 * (V - 120)
    slope = (100 + u - 2 * (V + 60) - calcium - 8 * w * (V + 84)) / 20
    return slope, 0.04 * ((1 + np.tanh((V - 2) / 30)) / 2 - w) * np.cosh((V - 2) / 60)


def wilson_cowan(e: float, i: float, u: float) -> tuple[float, float]:
    return -e + sigmoid(12 * e - 10 * i - 2 + u), -i + sigmoid(10 * e - 2 * i - 5)


def repressilator(*state: float) -> list[float]:
    messengers = np.array(state[:3])
    proteins = np.array(state[3:6])
    made = 20 / (1 + np.roll(proteins, 1) ** 2)
    return [*(made - messengers), *(messengers - proteins)]


def euler_top(a: float, b: float, c: float, u: float) -> tuple[float, ...]:
    return b * c - 0.1 * a + u, -a * c - 0.1 * b, 0.5 * a * b - 0.1 * (c - 1)


# These were written down before any tuning, and are only reported on.
TEXTBOOK = {
    "Lengyel-Epstein": Case(
        slowed(
            lambda x, y, u: (10 - x - 4 * x * y / (1 + x**2), 2 * x * (1 - y / (1 + x**2))), 250
        ),
        [1, 3],
    ),
    "Lotka-Volterra": Case(slowed(lambda x, y, u: (x * (1 - y), y * (x - 1)), 150), [2, 1]),
    "Brusselator": Case(
        slowed(lambda x, y, u: (1 - 4 * x + x**2 * y, 3 * x - x**2 * y), 130), [1, 1]
    ),
    "Sel'kov": Case(
        slowed(lambda x, y, u: (-x + 0.08 * y + x**2 * y, 0.6 - 0.08 * y - x**2 * y), 100), [1, 1]
    ),
    "Duffing, driven": Case(
        slowed(lambda x, v, u: (v, -0.3 * v - x - x**3 + u), 120), [1, 0], noise(1, 50)
    ),
    "Rössler": Case(
        slowed(lambda x, y, z, u: (-y - z, x + 0.2 * y, 0.2 + z * (x - 5.7)), 120), [5, 0, 0]
    ),
    "Hopf normal form": Case(
        slowed(lambda x, y, u: (x * (1 - x**2 - y**2) - y, y * (1 - x**2 - y**2) + x), 100),
        [0.3, 0],
    ),
    "Logistic, harvested": Case(
        slowed(lambda x, u: (x * (1 - x / 1e4) - u * x,), 200), [500], noise(0.3, 100)
    ),
    "SIR": Case(slowed(lambda s, i, u: (-3e-6 * s * i, 3e-6 * s * i - i), 200), [990_000, 10_000]),
    "Wilson-Cowan": Case(slowed(wilson_cowan, 80), [0.2, 0.1], noise(0.3, 50)),
    "Morris-Lecar": Case(slowed(morris_lecar, 10), [-30, 0.1]),
    "Toggle switch": Case(
        slowed(lambda a, b, u: (3 / (1 + b**2) - a + u, 3 / (1 + a**2) - b), 120),
        [2, 0.5],
        noise(1, 100),
    ),
    "Repressilator": Case(slowed(repressilator, 90), [4, 1, 2, 3, 1, 5]),
    "Rayleigh": Case(slowed(lambda x, v, u: (v, v - v**3 / 3 - x), 140), [1, 0]),
    "Competition": Case(
        slowed(lambda x, y, u: (x * (3 - x - 2 * y), y * (2 - x - y)), 400), [0.5, 0.2]
    ),
    "Michaelis-Menten": Case(
        slowed(
            lambda s, c, u: (-s * (1 - 1e3 * c) + 500 * c, (s * (1 - 1e3 * c) - 1e3 * c) / 250), 300
        ),
        [2, 0],
    ),
    "Goodwin": Case(
        slowed(lambda x, y, z, u: (1 / (1 + z**10) - 0.4 * x, x - 0.4 * y, y - 0.4 * z), 100),
        [0.3, 0.5, 1],
    ),
    "Rigid body": Case(slowed(euler_top, 150), [0.5, 0.5, 1], noise(0.4, 50)),
    "Spruce budworm": Case(
        slowed(lambda x, u: ((0.55 + u) * x * (1 - x / 10) - x**2 / (1 + x**2),), 50),
        [4],
        noise(0.15, 100),
    ),
    "Rosenzweig-MacArthur": Case(
        slowed(lambda x, y, u: (x * (1 - x / 3) - x * y / (1 + x), y * (x / (1 + x) - 0.4)), 50),
        [1, 1],
    ),
}
