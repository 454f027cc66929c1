"""The accuracy of eb.design against SciPy's solution, the time that it takes, and Nengo on the same problems."""

import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pandas as pd
from scipy import signal

import effnet_brian as eb
from effnet_brian.experiments.computation import (
    NOISE,
    PULSE,
    TEN_HZ,
    band_pass,
    delay_line,
    slow_noise,
)

Rows = Iterator[dict[str, Any]]
SEEDS, DT = range(5), 0.2  # ms between the samples that are compared
SYSTEMS = {
    "integrator": np.zeros((2, 2)),
    "1 Hz": np.array([[-0.001, -0.00628], [0.00628, -0.001]]),
    "10 Hz": np.array(TEN_HZ),
    "32 Hz": np.array([[-0.1, -0.2], [0.2, -0.1]]),
}
BIOLOGY = {"simultaneous spikes": {"one_spike_per_step": False}}
BIOLOGY["and a delay of 0.5 ms"] = {"one_spike_per_step": False, "delay": "0.5 ms"}


def solution(model: eb.Model, s: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The input's mean over each DT, and the output that SciPy finds for it."""
    u, M = s.to_numpy().reshape(-1, round(DT / model.dt), s.shape[1]).mean(axis=1), model.features
    G, C = (
        np.eye(M) if each is None else each
        for each in (model.design.input_matrix, model.design.output_matrix)
    )
    system = (model.A, G, C, np.zeros((len(C), G.shape[1])))
    return u, signal.lsim(system, u, DT * np.arange(len(u)), interp=False)[1].reshape(len(u), -1)


def nrmse(readout: np.ndarray, x: np.ndarray) -> float:
    return float(np.linalg.norm(readout - x) / np.linalg.norm(x))


def designed(
    A: Any, stimulus: Any = NOISE, duration: str = "2 s", **options: Any
) -> dict[str, Any]:
    started = time.perf_counter()
    model = eb.design(A, stimulus, duration=duration, **options)
    seconds = time.perf_counter() - started

    def trial(seed: int) -> list[float]:
        result = eb.simulate(
            model, seed, stimulus=slow_noise(seed) if model.stimulus.kind == "array" else None
        )
        signals, rates = result.signals(), result.rates(duration).iloc[0]
        readout = signals.xhat_E.to_numpy()[:: round(DT / model.dt)]
        return [nrmse(readout, solution(model, signals.s)[1]), rates.E, rates.I]

    with ThreadPoolExecutor(2) as pool:
        found = dict(
            zip(
                ("NRMSE", "rate_E", "rate_I"),
                np.mean(list(pool.map(trial, SEEDS)), axis=0),
                strict=True,
            )
        )
    return {"expected": model.design.nrmse, **found, "tau": model.E.tau, "design (s)": seconds}


def design() -> Rows:
    """Designs of 400 E and 100 I neurons: means over five seeds and inputs that the design did not see."""
    eb.simulate("integrator", duration="1 ms")
    for name, A in SYSTEMS.items():
        yield {"system": name, **designed(A)}
    yield {"system": "pulse held 10 s", **designed([[0]], PULSE, "10 s")}
    yield {
        "system": "delay line",
        **designed(delay_line()[0], slow_noise(1000), "4 s", input_matrix=delay_line()[1]),
    }
    yield {"system": "band-pass", **designed(band_pass())}
    for condition, overrides in BIOLOGY.items():
        for name in list(SYSTEMS)[:3]:
            yield {"system": f"{name}, {condition}", **designed(SYSTEMS[name], overrides=overrides)}


def random_systems() -> Rows:
    """30 systems of 1 to 6 states: time constants from 10 ms to 1 s, rotations up to 10 Hz, skewed eigenvectors."""
    random, rows = np.random.default_rng(2026), []
    for M in np.arange(30) % 6 + 1:
        modes = np.diag(-(10 ** -random.uniform(1, 3, M)))
        for k in (k for k in range(0, M - 1, 2) if random.random() < 0.5):
            turn = random.uniform(0, 0.063)
            modes[k : k + 2, k : k + 2] = [[modes[k, k], -turn], [turn, modes[k, k]]]
        vectors = random.normal(size=(M, M))
        rows.append(
            designed(
                vectors @ modes @ np.linalg.inv(vectors),
                NOISE | {"amplitude": 10 ** random.uniform(-4, 3)},
            )
        )
    for name in ("median", "max"):
        yield {"of 30": name, **pd.DataFrame(rows).astype(float).agg(name)}


def _in_nengo(
    A: np.ndarray,
    u: np.ndarray,
    x: np.ndarray,
    seed: int,
    rates: float,
    synapse: float,
    room: float,
) -> dict[str, Any]:
    """500 LIF neurons, with the connections that make the synapse's discrete steps those of the system.

    Its radius is `room` times this very trial's peak, which a design is not told.
    """
    import nengo

    step, into, *_ = signal.cont2discrete((A, np.eye(2), np.eye(2), np.zeros((2, 2))), DT)
    decay, started = np.exp(-DT / synapse), time.perf_counter()
    with nengo.Network(seed=seed) as network:
        cells = nengo.Ensemble(
            500,
            2,
            radius=room * np.linalg.norm(x, axis=1).max(),
            max_rates=nengo.dists.Uniform(200 * rates, 400 * rates),
        )
        source = nengo.Node(nengo.processes.PresentInput(u, DT / 1000))
        nengo.Connection(source, cells, transform=into / (1 - decay), synapse=synapse / 1000)
        nengo.Connection(
            cells, cells, transform=(step - decay * np.eye(2)) / (1 - decay), synapse=synapse / 1000
        )
        probes = [nengo.Probe(cells), nengo.Probe(cells, "input"), nengo.Probe(cells.neurons)]
    with nengo.Simulator(network, DT / 1000, progress_bar=False) as simulator:
        simulator.run_steps(len(u))
    decoded, state, spikes = (simulator.data[probe] for probe in probes)
    filters = {
        tau: nengo.Lowpass(tau / 1000).filt(decoded, dt=DT / 1000)
        for tau in (0.5, 1, 2, 3, 5, 8, 12, 20, 30)
    }
    return {
        "readouts": filters,
        "state": state,
        "spikes": np.count_nonzero(spikes),
        "s": time.perf_counter() - started,
    }


def nengo() -> Rows:
    """The same systems, inputs and number of neurons. Nengo's synapse, radius and filter are the best on seed 1000."""
    for name, A in SYSTEMS.items():
        model, problems, ours = eb.design(A, NOISE, duration="2 s"), {}, []
        for seed in (1000, *SEEDS):
            started = time.perf_counter()
            result = eb.simulate(model, seed)
            seconds, signals = time.perf_counter() - started, result.signals()
            problems[seed] = solution(model, signals.s)
            error = nrmse(signals.xhat_E.to_numpy()[:: round(DT / model.dt)], problems[seed][1])
            ours.append({"NRMSE": error, "spikes": len(result.spikes), "s": seconds})
        yield {"system": name, "code": "package", **pd.DataFrame(ours[1:]).mean()}
        u, x = problems.pop(1000)
        for code, rates in (("Nengo", 1), ("Nengo, our rates", 0.33)):
            tried = {}
            for choice in (
                (synapse, room) for synapse in (10, 30, 100, 300) for room in (0.8, 1.15)
            ):
                readouts = _in_nengo(A, u, x, 1000, rates, *choice)["readouts"]
                tried |= {(*choice, tau): nrmse(readout, x) for tau, readout in readouts.items()}
            *choice, tau = min(tried, key=tried.get)
            runs = {
                seed: _in_nengo(A, *problem, seed, rates, *choice)
                for seed, problem in problems.items()
            }
            for seed, run in runs.items():
                readouts, state, target = run.pop("readouts"), run.pop("state"), problems[seed][1]
                run |= {
                    "NRMSE": nrmse(readouts[tau], target),
                    "of its internal state": nrmse(state, target),
                }
            yield {
                "system": name,
                "code": code,
                **pd.DataFrame(runs.values()).mean(),
                "synapse": choice[0],
                "filter": tau,
            }
