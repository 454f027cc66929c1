"""How accurate eb.design is against SciPy's solution."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pandas as pd
from scipy import signal
from timing import Rows

import effnet_brian as eb
from effnet_brian.experiments.computation import (
    NOISE,
    PULSE,
    TEN_HZ,
    band_pass,
    delay_line,
    slow_noise,
)

SEEDS = range(5)
DT = 0.2  # ms between the samples that are compared
REAL_RATE = 30  # Hz. With real synapses, this spends about as many spikes as an ideal design does
SYSTEMS = {
    "integrator": np.zeros((2, 2)),
    "1 Hz": np.array([[-0.001, -0.00628], [0.00628, -0.001]]),
    "10 Hz": np.array(TEN_HZ),
    "32 Hz": np.array([[-0.1, -0.2], [0.2, -0.1]]),
}
RANDOM_SYSTEMS = 30
MOST_STATES = 6
CLOSE = 1.5  # the factor within which a measured error counts as the expected one


def solution(model: eb.Model, s: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The input's mean over each DT, and the output that SciPy finds at the start of each."""
    steps_per_sample = round(DT / model.dt)
    u = s.to_numpy().reshape(-1, steps_per_sample, s.shape[1]).mean(axis=1)
    design = model.design
    identity = np.eye(model.features)
    G = identity if design.input_matrix is None else design.input_matrix
    C = identity if design.output_matrix is None else design.output_matrix
    system = (model.A, G, C, np.zeros((len(C), G.shape[1])))
    _, output, _ = signal.lsim(system, u, DT * np.arange(len(u)), interp=False)
    output = output.reshape(len(u), -1)
    if design.feedthrough is not None:
        output += s.to_numpy()[::steps_per_sample] @ design.feedthrough.T
    return u, output


def nrmse(readout: np.ndarray, x: np.ndarray) -> float:
    return float(np.linalg.norm(readout - x) / np.linalg.norm(x))


def measured(model: eb.Model, seed: int) -> dict[str, float]:
    """One trial, with an input that the design did not see."""
    stimulus = slow_noise(seed) if model.stimulus.kind == "array" else None
    result = eb.simulate(model, seed, stimulus=stimulus)
    signals = result.signals()
    readout = signals.xhat_E.to_numpy()[:: round(DT / model.dt)]
    _, output = solution(model, signals.s)
    return {
        "NRMSE": nrmse(readout, output),
        "spikes": len(result.spikes),
        "against Dale": result.connectivity().sign_violations.sum(),
        "CV": result.summary()["cv_E"] if seed == SEEDS[0] else np.nan,
    }


def designed(
    A: Any, stimulus: Any = NOISE, duration: str = "2 s", **options: Any
) -> dict[str, Any]:
    model = eb.design(A, stimulus, duration=duration, **options)
    with ThreadPoolExecutor(2) as pool:
        trials = pd.DataFrame(pool.map(lambda seed: measured(model, seed), SEEDS))
    return {"expected": model.design.nrmse, **trials.mean(), "tau": float(model.E.tau)}


def _with_feedthrough() -> dict[str, Any]:
    notch = 2 * np.pi * 10
    first_order = np.diag([-20.0, -50.0])
    two_by_two = (first_order, [[20, 10], [-25, 50]], [[1, 0.5], [0, 1]], [[0.5, 0], [0.2, -0.3]])
    return {
        "high-pass": signal.lti([1, 0], [1, 30]),
        "notch": signal.lti([1, 0, notch**2], [1, notch / 2, notch**2]),
        "two by two": signal.lti(*two_by_two),
    }


def design() -> Rows:
    """Ideal designs of 400 E and 100 I neurons: means over five new seeds and inputs."""
    for name, A in SYSTEMS.items():
        yield {"system": name, **designed(A)}
    yield {"system": "pulse held 10 s", **designed([[0]], PULSE, "10 s")}
    A, G = delay_line()
    yield {"system": "delay line", **designed(A, slow_noise(1000), "4 s", input_matrix=G)}
    for name, system in {"band-pass": band_pass(), **_with_feedthrough()}.items():
        yield {"system": name, **designed(system)}


def real_synapses() -> Rows:
    """The same size at 30 Hz, with real synapses."""
    for biology in ("delayed", "cortical"):
        for name, A in SYSTEMS.items():
            row = designed(A, biology=biology, rate=REAL_RATE)
            yield {"system": f"{name}, {biology}", **row}


def random_problems() -> Iterator[tuple[np.ndarray, dict[str, Any]]]:
    """Time constants from 10 ms to 1 s, rotations up to 10 Hz, and skewed eigenvectors."""
    random = np.random.default_rng(2026)
    for states in np.arange(RANDOM_SYSTEMS) % MOST_STATES + 1:
        modes = np.diag(-(10 ** -random.uniform(1, 3, states)))
        for first in range(0, states - 1, 2):
            if random.random() < 0.5:
                decay = modes[first, first]
                turn = random.uniform(0, 0.063)
                modes[first : first + 2, first : first + 2] = [[decay, -turn], [turn, decay]]
        vectors = random.normal(size=(states, states))
        stimulus = NOISE | {"amplitude": 10 ** random.uniform(-4, 3)}
        yield vectors @ modes @ np.linalg.inv(vectors), stimulus


def _over_random_systems(**options: Any) -> Rows:
    table = pd.DataFrame(designed(A, stimulus, **options) for A, stimulus in random_problems())
    for name, quantile in {"median": 0.5, "ninth decile": 0.9, "worst": 1}.items():
        yield {"of 30": name, **table.quantile(quantile)}
    is_close = (table.NRMSE / table.expected).between(1 / CLOSE, CLOSE)
    yield {"of 30": f"within {CLOSE} of the expected", "NRMSE": is_close.sum()}
    is_unannounced = (table.NRMSE > 0.3) & (table.expected <= 0.2)  # a notice comes above 0.2
    yield {"of 30": "above 0.3 with no notice", "NRMSE": is_unannounced.sum()}


def random_systems() -> Rows:
    """30 systems of 1 to 6 states, with ideal synapses."""
    return _over_random_systems()


def random_systems_delayed() -> Rows:
    """The same 30 systems, with biology="delayed"."""
    return _over_random_systems(biology="delayed", rate=REAL_RATE)
