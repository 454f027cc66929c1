"""The weight matrices, and their rank, density and signs."""

import numpy as np

from .. import limits
from ..derived.currents import pathways
from ..derived.weights import weight_rows
from ..errors import minding_memory, unknown
from ..run.trial import Trial


@minding_memory("the weight matrix")
def weight_matrix(trial: Trial, name: str) -> np.ndarray:
    known = pathways(trial.model)
    if name not in known:
        raise unknown("pathway", name, known)
    if name in trial._changes.weights:
        return trial._changes.weights[name].copy()
    post, pre = (trial.model.populations[y].n for y in (known[name].post, known[name].pre))
    limits.refuse_above(
        limits.SYNAPSES, post * pre, f"weights in {name}", "look at a smaller network"
    )
    return weight_rows(trial.model, trial.seed, trial.coded, known[name], np.arange(post))


@minding_memory("the connectivity")
def connectivity(trial: Trial) -> dict[str, dict[str, float]]:
    rows = {}
    for name, pathway in pathways(trial.model).items():
        if pathway.acts(trial.model) and pathway.pairs != "self":
            weights = weight_matrix(trial, name)
            unmasked = (
                trial.coded[pathway.post].T @ pathway.kernel(trial.model) @ trial.coded[pathway.pre]
            )
            kept, wrong = (
                np.count_nonzero(weights),
                (weights < 0) if pathway.pre == "E" else (weights > 0),
            )
            rows[name] = {
                "rank_before_mask": np.linalg.matrix_rank(unmasked),
                "rank": np.linalg.matrix_rank(weights),
                "density": kept / weights.size,
                "sign_violations": wrong.sum() / max(kept, 1),
            }
    return rows
