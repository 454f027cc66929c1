"""The accuracy and the cost of areas that are joined by spikes."""

import itertools
import time
from statistics import median
from typing import Any

import numpy as np
from designs import DT, REAL_RATE, nrmse
from scipy import linalg, signal
from timing import Rows, empty_the_cache, script

import effnet_brian as eb
from effnet_brian.experiments.computation import NOISE

SEEDS = range(5)
DELAY = 5  # ms
TURN = 2 * np.pi * 3 / 1000
# An oscillator of 3 Hz, a leak of 250 ms and a leak of 50 ms. The last two have a gain of 1.
CHAIN = {
    "first": (np.array([[-0.004, -TURN], [TURN, -0.004]]), np.eye(2)),
    "second": (-np.eye(2) / 250, np.eye(2) / 250),
    "third": (-np.eye(2) / 50, np.eye(2) / 50),
}


def _chain(biology: str) -> dict[str, eb.Model]:
    """Each area is designed for what the one before it should give in one typical trial."""
    options: dict[str, Any] = {"duration": "2 s", "biology": biology}
    options["rate"] = None if biology == "ideal" else REAL_RATE
    models = {}
    typical = NOISE
    for name, (A, G) in CHAIN.items():
        models[name] = eb.design(A, typical, input_matrix=G, **options)
        typical = 1.5 * eb.simulate(models[name], 1000).signals("1 ms").x.to_numpy()
    return models


def _joined(models: dict[str, eb.Model]) -> eb.Model:
    pairs = itertools.pairwise(models)
    return eb.connect(models, [{"from": a, "to": b, "delay": f"{DELAY} ms"} for a, b in pairs])


def _late(values: np.ndarray, rows: int) -> np.ndarray:
    return np.vstack([np.zeros((rows, values.shape[1])), values[: len(values) - rows]])


def _exact(s: np.ndarray, dt: float) -> dict[str, np.ndarray]:
    """SciPy's solution of the chain without delays, in which each area is then shifted."""
    A = linalg.block_diag(*(A for A, _ in CHAIN.values()))
    A[2:4, 0:2] = CHAIN["second"][1]
    A[4:6, 2:4] = CHAIN["third"][1]
    u = s.reshape(-1, round(DT / dt), 2).mean(axis=1)
    system = (A, np.eye(6, 2), np.eye(6), np.zeros((6, 2)))
    _, x, _ = signal.lsim(system, u, DT * np.arange(len(u)), interp=False)
    lag = round(DELAY / DT)
    return {name: _late(x[:, 2 * k : 2 * k + 2], k * lag) for k, name in enumerate(CHAIN)}


def _compared(models: dict[str, eb.Model], seed: int) -> dict[str, list[float]]:
    whole = eb.simulate(_joined(models), seed)
    exact = _exact(whole.area("first").signals().s.to_numpy(), whole.model.dt)
    rows = {}
    passed = None
    for name, model in models.items():
        alone = eb.simulate(model, seed, stimulus=passed)
        readout = alone.signals().xhat_E.to_numpy()
        passed = _late(readout, round(DELAY / model.dt))
        results = (whole.area(name), alone)
        readouts = [result.signals(f"{DT} ms").xhat_E.to_numpy() for result in results]
        rate = results[0].summary()["rate_E"]
        rows[name] = [*(nrmse(found, exact[name]) for found in readouts), rate / model.design.rate]
    return rows


def _seconds(models: list[eb.Model], loop: str | None = None) -> float:
    started = time.perf_counter()
    for model in models:
        eb.simulate(model, loop=loop)
    return time.perf_counter() - started


def areas() -> Rows:
    """A chain of three designs: mean NRMSEs of five seeds, and its cost over three trials'."""
    for biology in ("ideal", "delayed"):
        models = _chain(biology)
        trials = [_compared(models, seed) for seed in SEEDS]
        joined = _joined(models)
        cost = median(_seconds([joined]) / _seconds(list(models.values())) for _ in range(7))
        for name in CHAIN:
            linked, passed, rate = np.mean([trial[name] for trial in trials], axis=0)
            row = {"biology": biology, "area": name, "by spikes": linked, "decoded signal": passed}
            yield row | {"rate over its design's": rate, "cost": cost}


def areas_in_a_loop() -> Rows:
    """The time of the delayed chain with a loop from its end to its start, over that without."""
    joined = _joined(_chain("delayed"))
    loop = "dp/dt = (third_xhat_0 - p)/(50*ms) : 1\nfirst_s_0 = -p/1000 : 1"
    _seconds([joined])
    _seconds([joined], loop)
    yield {"cost": median(_seconds([joined], loop) / _seconds([joined]) for _ in range(15))}


def many_areas() -> Rows:
    """Seconds of a script that joins delayed oscillators and runs 100 ms, from an empty cache."""
    for count, links in ((2, 1), (17, 256)):
        empty_the_cache()
        yield {
            "areas": count,
            "links": links,
            "seconds": script("join", count, links, cores=2).wall,
        }
