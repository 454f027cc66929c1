"""The weight matrices, and their rank, density and signs."""

import numpy as np

from .. import limits
from ..derived.currents import Pathway, pathways
from ..derived.weights import weight_rows
from ..errors import counted, minding_memory, notice, unknown
from ..run.trial import Trial

COLUMNS = ("rank_before_mask", "rank", "density", "sign_violations")


def wired_pathways(trial: Trial) -> list[Pathway]:
    """Those between neurons that have weights, by the model or by learning."""
    return [
        pathway
        for name, pathway in pathways(trial.model).items()
        if pathway.pairs != "self" and (pathway.acts(trial.model) or name in trial._changes.weights)
    ]


@minding_memory("the weight matrix")
def weight_matrix(trial: Trial, name: str) -> np.ndarray:
    known = pathways(trial.model)
    if name not in known:
        raise unknown("pathway", name, known)
    if name in trial._changes.weights:
        return trial._changes.weights[name].copy()
    posts = trial.model.populations[known[name].post].n
    pres = trial.model.populations[known[name].pre].n
    limits.refuse_above(
        limits.SYNAPSES, posts * pres, f"weights in {name}", "look at a smaller network"
    )
    return weight_rows(trial.model, trial.seed, trial.coded, known[name], np.arange(posts))


@minding_memory("the connectivity")
def connectivity(trial: Trial) -> dict[str, dict[str, float]]:
    rows = {}
    for pathway in wired_pathways(trial):
        weights = weight_matrix(trial, pathway.name)
        kernel = pathway.kernel(trial.model)
        unmasked = trial.coded[pathway.post].T @ kernel @ trial.coded[pathway.pre]
        if lost := int((~np.isfinite(weights)).sum()):
            notice(f"{counted(lost, 'weight')} of {pathway.name} ended as NaN or infinite.")
            rows[pathway.name] = dict.fromkeys(COLUMNS, np.nan)
            continue
        synapses = np.count_nonzero(weights)
        is_against_dale = weights < 0 if pathway.pre == "E" else weights > 0
        rows[pathway.name] = {
            "rank_before_mask": np.linalg.matrix_rank(unmasked),
            "rank": np.linalg.matrix_rank(weights),
            "density": synapses / weights.size,
            "sign_violations": is_against_dale.sum() / max(synapses, 1),
        }
    return rows
