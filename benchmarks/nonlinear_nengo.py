"""Nengo on the nonlinear systems. It has no delay and does not obey Dale's law."""

import itertools
from typing import Any, NamedTuple

import numpy as np
from designs import nrmse
from nonlinear_systems import MAIN, Case
from scipy.integrate import solve_ivp
from timing import Rows

NEURONS = 500
DT = 1.0  # ms, Nengo's usual step
STEPS = 2000
SEEDS = range(10)
TUNING_SEEDS = (1000, 1001)
EQUAL_SPIKES = 29_400
SYNAPSES = (100, 400)  # ms
REGULARISATIONS = (0.003, 0.03)
NEURON_TYPES = ("LIF", "SpikingRectifiedLinear")
SYSTEMS = ("Van der Pol", "Lorenz", "Double well", "Ring", "Pendulum")
EVALUATION_POINTS = 3000
SPREAD = 0.1  # deviations by which those are moved off the typical paths


class Setting(NamedTuple):
    synapse: float
    regularisation: float
    neuron_type: str


def _path(case: Case, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """An Ornstein-Uhlenbeck input that is held for each step, and the solution."""
    u = np.zeros((STEPS, 1))
    if case.stimulus:
        decay = np.exp(-DT / float(case.stimulus["tau"].split()[0]))
        kicks = np.random.default_rng(seed).normal(size=STEPS) * np.sqrt(1 - decay**2)
        for step in range(1, STEPS):
            u[step] = decay * u[step - 1] + case.stimulus["amplitude"] * kicks[step]

    def slope(t: float, x: np.ndarray) -> Any:
        return case.f(x, u[min(int(t / DT), STEPS - 1)])

    times = DT * np.arange(1, STEPS + 1)
    return u, solve_ivp(slope, (0, times[-1]), case.x0, "RK23", times, max_step=DT, rtol=1e-5).y.T


class Problem:
    """It is given what a design has: whitened coordinates, and points near the typical paths."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.paths = {seed: _path(case, seed) for seed in (*SEEDS, *TUNING_SEEDS)}
        typical = [_path(case, seed) for seed in range(2000, 2004)]
        u, x = (np.vstack(parts) for parts in zip(*typical, strict=True))
        self.centre = x.mean(axis=0)
        variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(x.T)))
        self.basis = axes * np.sqrt(variances)
        self.u_size = u.std() or 1
        # An input that is only added needs no dimension of the ensemble.
        added = [case.f(state, [1]) - case.f(state, [0]) for state in x[::500]]
        self.codes_input = not np.allclose(added, added[0])
        self.input_matrix = np.linalg.solve(self.basis, added[0])[:, None]
        random = np.random.default_rng(0)
        points = np.linalg.solve(self.basis, (x - self.centre).T).T
        if self.codes_input:
            points = np.hstack([points, u / self.u_size])
        points = random.choice(points, EVALUATION_POINTS)
        self.points = points + SPREAD * random.normal(size=points.shape)

    def run(self, setting: Setting, rate_share: float, seed: int) -> tuple[float, int]:
        """The NRMSE of the internal state, which is smoother than the spikes; and their number."""
        import nengo

        u, x = self.paths[seed]
        states = len(self.centre)
        # Its synapse is discrete, and this takes the place of the time constant.
        tau = DT / (1 - np.exp(-DT / setting.synapse))

        def slope(point: np.ndarray) -> np.ndarray:
            given = point[states:] * self.u_size if self.codes_input else [0]
            return np.linalg.solve(
                self.basis, self.case.f(self.centre + self.basis @ point[:states], given)
            )

        def wanted(point: np.ndarray) -> np.ndarray:
            halfway = point.copy()
            halfway[:states] += DT / 2 * slope(point)
            return point[:states] + tau * slope(halfway)

        y0 = np.linalg.solve(self.basis, self.case.x0 - self.centre)
        synapse = setting.synapse / 1000
        with nengo.Network(seed=seed) as network:
            cells = nengo.Ensemble(
                NEURONS,
                self.points.shape[1],
                radius=np.linalg.norm(self.points, axis=1).max(),
                max_rates=nengo.dists.Uniform(200 * rate_share, 400 * rate_share),
                neuron_type=getattr(nengo, setting.neuron_type)(),
            )
            nengo.Connection(
                cells,
                cells[:states],
                function=wanted,
                synapse=synapse,
                eval_points=self.points,
                scale_eval_points=False,
                solver=nengo.solvers.LstsqL2(reg=setting.regularisation),
            )
            start = nengo.Node(lambda t: y0 * np.exp(-t / synapse))
            nengo.Connection(start, cells[:states], synapse=None)
            source = nengo.Node(nengo.processes.PresentInput(u, DT / 1000))
            if self.codes_input:
                nengo.Connection(source, cells[states], transform=1 / self.u_size, synapse=None)
            else:
                into = tau * self.input_matrix
                nengo.Connection(source, cells[:states], transform=into, synapse=synapse)
            probes = [nengo.Probe(cells, "input"), nengo.Probe(cells.neurons)]
        with nengo.Simulator(network, DT / 1000, progress_bar=False, optimize=False) as simulator:
            simulator.run_steps(STEPS)
        y, spikes = (simulator.data[probe] for probe in probes)
        return nrmse(self.centre + y[:, :states] @ self.basis.T, x), round(spikes.sum() * DT / 1000)


def nonlinear_nengo() -> Rows:
    """500 neurons with the best of eight settings on two other seeds: medians over ten trials."""
    settings = list(
        itertools.starmap(Setting, itertools.product(SYNAPSES, REGULARISATIONS, NEURON_TYPES))
    )
    for name in SYSTEMS:
        problem = Problem(MAIN[name])
        own_spikes = {
            kind: problem.run(Setting(400, 0.03, kind), 1, TUNING_SEEDS[0])[1]
            for kind in NEURON_TYPES
        }
        for rates in ("equal spikes", "its own"):
            shares = {
                kind: EQUAL_SPIKES / spikes if rates == "equal spikes" else 1
                for kind, spikes in own_spikes.items()
            }
            errors = {
                setting: sum(
                    problem.run(setting, shares[setting.neuron_type], k)[0] for k in TUNING_SEEDS
                )
                for setting in settings
            }
            best = min(errors, key=errors.get)
            runs = [problem.run(best, shares[best.neuron_type], seed) for seed in SEEDS]
            error, spikes = np.median(runs, axis=0)
            yield {
                "system": name,
                "rates": rates,
                "NRMSE": error,
                "spikes": spikes,
                **best._asdict(),
            }
