"""The error of designs that have lost neurons."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pandas as pd
from designs import REAL_RATE, SYSTEMS, nrmse, random_problems
from timing import Rows

import effnet_brian as eb
from effnet_brian.experiments.computation import NOISE

LOSSES = {
    "intact": ("E", 0),
    "10% of E": ("E", 0.1),
    "25% of E": ("E", 0.25),
    "25% of I": ("I", 0.25),
}
LESION = 0.25
RUNAWAY = 10  # the error that one counts as


def _error(model: eb.Model, seed: int, y: str, share: float) -> float:
    n = model.populations[y].n
    lost = np.random.default_rng(seed).permutation(n)[: round(share * n)]
    try:
        result = eb.simulate(model.replace({f"{y}.silence.neurons": lost} if share else {}), seed)
    except eb.RunawayError:
        return RUNAWAY
    signals = result.signals("1 ms")
    return nrmse(signals.xhat_E.to_numpy(), signals.x.to_numpy())


def _errors(model: eb.Model, seeds: int, losses: Any = LOSSES) -> dict[str, float]:
    with ThreadPoolExecutor(2) as pool:
        return {
            name: np.mean(
                list(pool.map(lambda k, n=name: _error(model, k, *LOSSES[n]), range(seeds)))
            )
            for name in losses
        }


def _design(A: Any, stimulus: Any, biology: str, lesion: float | None) -> eb.Model:
    rate = None if biology == "ideal" else REAL_RATE
    return eb.design(A, stimulus, duration="2 s", biology=biology, rate=rate, lesion=lesion)


def lesions() -> Rows:
    """Means over ten new seeds, each of which loses other neurons from the start."""
    kinds = [("delayed", LESION), ("delayed", None), ("ideal", LESION), ("cortical", LESION)]
    for biology, lesion in kinds:
        for name in ("integrator", "1 Hz", "10 Hz"):
            model = _design(SYSTEMS[name], NOISE, biology, lesion)
            row = {"system": name, "biology": biology, "lesion": lesion, "network": model.network}
            row |= {"expected": model.design.nrmse, "lesioned": model.design.nrmse_lesioned}
            yield row | _errors(model, seeds=10) | {"spikes": len(eb.simulate(model).spikes)}


def lesions_of_random_systems() -> Rows:
    """The 30 random systems with delayed synapses: medians of the means over ten seeds."""
    for lesion in (None, LESION):
        models = (_design(A, stimulus, "delayed", lesion) for A, stimulus in random_problems())
        table = pd.DataFrame(_errors(model, 10, ["intact", "25% of E"]) for model in models)
        yield {"lesion": lesion, **table.median()}
