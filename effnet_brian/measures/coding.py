"""How well, and at what cost, each population encodes its goal."""

from collections import defaultdict
from typing import Any

import numpy as np

from ..model.schema import Model
from ..run.trial import Trial
from . import Undefined
from .traces import Block, blocks


def loss_terms(model: Model, block: Block, y: str) -> tuple[np.ndarray, np.ndarray]:
    """At each step the squared error, and the weighted cost. Their sum is the loss L_y."""
    cells, activity = model.populations[y], block.activity[y]
    error = block.goal(y) - activity.readout
    return np.einsum("tm,tm->t", error, error), cells.mu * activity.r_squared_sum + cells.nu * activity.r_sum


def _loss_changes(model: Model, block: Block, y: str) -> np.ndarray:
    """What each spike, taken alone, does to its loss: from after the step's integration to after its jump."""
    cells, (_, _, _, rows, w, r) = model.populations[y], block.activity[y]
    decayed = {
        name: block.activity[name].readout[rows] * (1 - model.dt / population.tau)
        for name, population in model.populations.items()
    }
    x = block.x[rows]
    goal = x + model.dt * (x @ model.A_matrix.T + block.s[rows]) if y == "E" else decayed["E"]
    return (w * (w - 2 * (goal - decayed[y]))).sum(axis=1) + cells.mu * (2 * r + 1) + cells.nu


def coding(trial: Trial) -> dict[str, dict[str, float]]:
    model = trial.model
    sums: dict[str, dict[str, Any]] = {y: defaultdict(float) for y in trial.trains}
    for block in blocks(trial):
        for y, total in sums.items():
            goal, (error, cost) = block.goal(y), loss_terms(model, block, y)
            total["error"] += error.sum()
            total["cost"] += cost.sum()
            total["r2"] += block.activity[y].r_squared_sum.sum()
            total["goal"] += np.einsum("tm->m", goal)
            total["goal2"] += np.einsum("tm,tm->", goal, goal)
            total["useful"] += (_loss_changes(model, block, y) < 0).sum()
    return {y: _averages(trial, y, total) for y, total in sums.items()}


def _averages(trial: Trial, y: str, total: dict[str, Any]) -> dict[str, float]:
    model, spikes = trial.model, len(trial.trains[y].steps)
    rmse, cost = np.sqrt(total["error"] / (model.steps * model.features)), np.sqrt(total["r2"] / model.steps)
    spread = total["goal2"] - (total["goal"] ** 2).sum() / model.steps
    measures = {
        "rmse": rmse,
        "r2": 1 - total["error"] / spread if spread > 0 else Undefined(f"what {y} encodes never varies"),
        "loss": (total["error"] + total["cost"]) / model.steps,
        "weighted_loss": 0.7 * rmse + 0.3 * cost,  # the "average loss" of Koren et al. (2025)
        "useful_spikes": total["useful"] / spikes if spikes else Undefined(f"no {y} neuron fired"),
    }
    if y == "E" and model.growth:
        reason = f"not applicable: the target x diverges (A has an eigenvalue of +{model.growth:.3g}/ms)"
        measures = dict.fromkeys(measures, Undefined(reason))
    return measures | {"cost": cost}
