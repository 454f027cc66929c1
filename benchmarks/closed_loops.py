"""Networks in a loop: their accuracy against SciPy, and what the loop costs."""

from collections.abc import Callable
from statistics import median
from typing import Any, NamedTuple

import numpy as np
from scipy import integrate, linalg, signal
from timing import ROUNDS, Rows, empty_the_cache, script

import effnet_brian as eb

SEEDS = range(5)
RATE_OF = {"ideal": 18, "delayed": 30}  # Hz, so that both spend about as many spikes
TIMES = np.arange(2000.0)  # ms


class Nonlinear(NamedTuple):
    """dx/dt = Ax + f(x), per ms. The network computes the first term, and the loop the second."""

    A: np.ndarray
    f: Callable[[np.ndarray], list[Any]]
    loop: str
    x0: list[float]


NONLINEAR = {
    "Van der Pol": Nonlinear(
        A=np.array([[0, 1], [-1, 0]]) / 160,
        f=lambda x: [0 * x[0], (1 - x[0] ** 2) * x[1] / 160],
        loop="s_1 = (1 - xhat_0**2)*xhat_1/160 : 1",
        x0=[2, 0],
    ),
    "Lorenz": Nonlinear(
        A=np.array([[-10, 10, 0], [0, -1, 0], [0, 0, -8 / 3]]) / 1000,
        f=lambda x: [0 * x[0], x[0] * (28 - x[2]) / 1000, x[0] * x[1] / 1000],
        loop="s_1 = xhat_0*(28 - xhat_2)/1000 : 1\ns_2 = xhat_0*xhat_1/1000 : 1",
        x0=[1, 1, 1],
    ),
}


def _nonlinear_errors(system: Nonlinear, biology: str) -> list[float]:
    def slope(t: float, x: np.ndarray) -> np.ndarray:
        return system.A @ x + system.f(x)

    tolerances = {"rtol": 1e-10, "atol": 1e-12}
    x = integrate.solve_ivp(slope, (0, TIMES[-1]), system.x0, t_eval=TIMES, **tolerances).y
    typical = np.transpose(system.f(x))
    options = {"biology": biology, "rate": RATE_OF[biology]}
    model = eb.design(system.A, typical, x0=system.x0, duration="2 s", **options)
    errors = []
    for seed in SEEDS:
        result = eb.simulate(model, seed, stimulus={"kind": "none"}, loop=system.loop)
        readout = result.signals("1 ms")["xhat_E"].to_numpy()
        errors.append(np.linalg.norm(readout - x.T) / np.linalg.norm(x))
    return errors


# A mass on a spring of 3.2 Hz, in ms. A white force pushes it, and its position is seen in noise.
SPRING = np.array([[0, 0.02], [-0.02, -0.001]])
PUSH = np.array([[0], [0.02]])
SEEN = np.array([[1, 0]])
PLANT = """
dp/dt = 0.02*v/ms : 1
dv/dt = (-0.02*p - 0.001*v + 0.02*(xhat_0 + force))/ms : 1
force = 5*xi_force*sqrt(ms) : 1
blur = xi_blur*sqrt(ms) : 1
s_0 = p + blur : 1
"""
FORCE_POWER = 25  # per ms, as in the lines above
EFFORT = 0.2  # the cost is the mean of p^2 + v^2 + EFFORT u^2


def _lqg_cost_ratios(biology: str) -> list[float]:
    K = PUSH.T @ linalg.solve_continuous_are(SPRING, PUSH, np.eye(2), EFFORT) / EFFORT
    L = linalg.solve_continuous_are(SPRING.T, SEEN.T, FORCE_POWER * PUSH @ PUSH.T, 1) @ SEEN.T
    controller = SPRING - PUSH @ K - L @ SEEN
    whole = np.block([[SPRING, -PUSH @ K], [L @ SEEN, controller]])
    exact = (whole, linalg.block_diag(PUSH, L), linalg.block_diag(np.eye(2), -K), np.zeros((3, 2)))

    noises = np.random.default_rng(1000).normal(size=(4000, 2)) * [FORCE_POWER**0.5, 1]
    _, outputs, _ = signal.lsim(exact, noises, np.arange(4000.0), interp=False)
    typical = outputs[:, 0] + noises[:, 1]
    options = {"biology": biology, "rate": RATE_OF[biology], "duration": "4 s"}
    model = eb.design(controller, typical, input_matrix=L, output_matrix=-K, **options)

    ratios = []
    names = [f"loop.{name}" for name in ("p", "v", "xhat_0", "force", "blur")]
    for seed in SEEDS:
        result = eb.simulate(model, seed, stimulus={"kind": "none"}, loop=PLANT, record=names)
        recorded = np.hstack([result.recordings[name] for name in names])
        times = result.recordings["loop.p"].index
        _, outputs, _ = signal.lsim(exact, recorded[:, 3:], times, interp=False)
        weights = [1, 1, EFFORT]
        ratios.append((recorded[:, :3] ** 2 @ weights).mean() / (outputs**2 @ weights).mean())
    return ratios


def loop_accuracy() -> Rows:
    """Over five seeds: the NRMSE against SciPy for 2 s, or the LQG cost over the exact one."""
    for biology in RATE_OF:
        found = {name: _nonlinear_errors(system, biology) for name, system in NONLINEAR.items()}
        found["LQG"] = _lqg_cost_ratios(biology)
        for name, values in found.items():
            yield {
                "system": name,
                "biology": biology,
                "mean": np.mean(values),
                "worst": max(values),
            }


def loop_cost() -> Rows:
    """Seconds on one core, with a small loop and without."""

    def first(name: str, how: str) -> float:
        empty_the_cache()
        return script("loop", name, how, 1).wall

    def warm(name: str, how: str) -> float:
        return script("loop", name, how, 10).loop

    cases = [("first result", first, "koren2025"), ("a trial", warm, "koren2025")]
    cases.append(("a trial", warm, "oscillator"))
    for case, run, name in cases:
        rounds = [(run(name, "without"), run(name, "with")) for _ in range(ROUNDS)]
        yield {
            "case": f"{case} of {name}",
            "without": median(without for without, _ in rounds),
            "with": median(with_loop for _, with_loop in rounds),
            "ratio": median(with_loop / without for without, with_loop in rounds),
        }
