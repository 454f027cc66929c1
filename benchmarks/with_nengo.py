"""Nengo on the problems of designs.py."""

import itertools
import time
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from designs import DT, SEEDS, SYSTEMS, nrmse, solution
from scipy import signal
from timing import Rows

import effnet_brian as eb
from effnet_brian.experiments.computation import NOISE

NEURONS = 500
TUNING_SEED = 1000
SYNAPSES = (10, 30, 100, 300)  # ms
ROOMS = (0.8, 1.15)  # the radius, over the trial's peak
FILTERS = (0.5, 1, 2, 3, 5, 8, 12, 20, 30)  # of the readout, in ms
RATE_SHARES = {"Nengo": 1, "Nengo, our rates": 0.33}  # of its default, 200 to 400 Hz at most


class Problem(NamedTuple):
    A: np.ndarray
    u: np.ndarray
    x: np.ndarray
    seed: int


class Run(NamedTuple):
    errors: dict[float, float]  # by the readout's filter
    state_error: float
    spikes: int
    seconds: float


def _in_nengo(problem: Problem, rate_share: float, synapse: float, room: float) -> Run:
    """LIF neurons, with the connections that make the synapse's discrete steps the system's.

    Its radius is `room` times this very trial's peak, which a design is not told.
    """
    import nengo

    identity = np.eye(2)
    step, into, *_ = signal.cont2discrete((problem.A, identity, identity, 0 * identity), DT)
    decay = np.exp(-DT / synapse)
    started = time.perf_counter()
    with nengo.Network(seed=problem.seed) as network:
        cells = nengo.Ensemble(
            NEURONS,
            dimensions=2,
            radius=room * np.linalg.norm(problem.x, axis=1).max(),
            max_rates=nengo.dists.Uniform(200 * rate_share, 400 * rate_share),
        )
        source = nengo.Node(nengo.processes.PresentInput(problem.u, DT / 1000))
        recurrent = (step - decay * identity) / (1 - decay)
        nengo.Connection(source, cells, transform=into / (1 - decay), synapse=synapse / 1000)
        nengo.Connection(cells, cells, transform=recurrent, synapse=synapse / 1000)
        probes = [nengo.Probe(cells), nengo.Probe(cells, "input"), nengo.Probe(cells.neurons)]
    with nengo.Simulator(network, DT / 1000, progress_bar=False) as simulator:
        simulator.run_steps(len(problem.u))
    decoded, state, spikes = (simulator.data[probe] for probe in probes)
    readouts = {tau: nengo.Lowpass(tau / 1000).filt(decoded, dt=DT / 1000) for tau in FILTERS}
    seconds = time.perf_counter() - started
    return Run(
        errors={tau: nrmse(readout, problem.x) for tau, readout in readouts.items()},
        state_error=nrmse(state, problem.x),
        spikes=np.count_nonzero(spikes),
        seconds=seconds,
    )


def _best_settings(problem: Problem, rate_share: float) -> tuple[float, float, float]:
    """The synapse, the room and the readout's filter."""
    errors = {}
    for synapse, room in itertools.product(SYNAPSES, ROOMS):
        run = _in_nengo(problem, rate_share, synapse, room)
        errors |= {(synapse, room, tau): error for tau, error in run.errors.items()}
    return min(errors, key=errors.get)


def _ours(model: eb.Model, seed: int) -> tuple[Problem, dict[str, Any]]:
    started = time.perf_counter()
    result = eb.simulate(model, seed)
    seconds = time.perf_counter() - started
    signals = result.signals()
    u, x = solution(model, signals.s)
    error = nrmse(signals.xhat_E.to_numpy()[:: round(DT / model.dt)], x)
    row = {"NRMSE": error, "spikes": len(result.spikes), "s": seconds}
    return Problem(A=model.A, u=u, x=x, seed=seed), row


def nengo() -> Rows:
    """The same systems, inputs and size. Nengo's settings are its best on another seed."""
    for name, A in SYSTEMS.items():
        model = eb.design(A, NOISE, duration="2 s")
        tuning, _ = _ours(model, TUNING_SEED)
        problems, ours = zip(*(_ours(model, seed) for seed in SEEDS), strict=True)
        yield {"system": name, "code": "package", **pd.DataFrame(ours).mean()}
        for code, rate_share in RATE_SHARES.items():
            synapse, room, tau = _best_settings(tuning, rate_share)
            runs = [_in_nengo(problem, rate_share, synapse, room) for problem in problems]
            yield {
                "system": name,
                "code": code,
                "NRMSE": np.mean([run.errors[tau] for run in runs]),
                "spikes": np.mean([run.spikes for run in runs]),
                "s": np.mean([run.seconds for run in runs]),
                "of its internal state": np.mean([run.state_error for run in runs]),
                "synapse": synapse,
                "filter": tau,
            }
