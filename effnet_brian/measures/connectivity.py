"""The weight matrices, and their rank, density and signs."""

import numpy as np

from ..basics import limits
from ..basics.errors import counted, notice, out_of_memory_as_error, unknown
from ..network.description import Projection
from ..network.weights import weight_rows
from .trial import Trial

COLUMNS = ("rank_before_mask", "rank", "density", "sign_violations")


def wired_projections(trial: Trial) -> list[Projection]:
    """Those between neurons that have weights, from the start or by learning."""
    return [
        projection
        for name, projection in trial.network.projections.items()
        if projection.weights.pairs != "self" and (projection.acts or name in trial.changes.weights)
    ]


@out_of_memory_as_error("the weight matrix")
def weight_matrix(trial: Trial, name: str) -> np.ndarray:
    known = trial.network.projections
    if name not in known:
        raise unknown("pathway", name, known)
    if name in trial.changes.weights:
        return trial.changes.weights[name].copy()
    rule = known[name].weights
    size = rule.post.neurons * rule.pre.neurons
    limits.refuse_above(limits.SYNAPSES, size, f"weights in {name}", "look at a smaller network")
    return weight_rows(trial.network, known[name], np.arange(rule.post.neurons))


@out_of_memory_as_error("the connectivity")
def connectivity(trial: Trial) -> dict[str, dict[str, float]]:
    network = trial.network
    rows = {}
    for projection in wired_projections(trial):
        weights = weight_matrix(trial, projection.name)
        if lost := int((~np.isfinite(weights)).sum()):
            notice(f"{counted(lost, 'weight')} of {projection.name} ended as NaN or infinite.")
            rows[projection.name] = dict.fromkeys(COLUMNS, np.nan)
            continue
        rule = projection.weights
        unmasked = network.values(rule.post).T @ rule.kernel @ network.values(rule.pre)
        synapses = np.count_nonzero(weights)
        is_against_dale = network.sender(projection).sign * weights < 0
        rows[projection.name] = {
            "rank_before_mask": np.linalg.matrix_rank(unmasked),
            "rank": np.linalg.matrix_rank(weights),
            "density": synapses / weights.size,
            "sign_violations": is_against_dale.sum() / max(synapses, 1),
        }
    return rows
