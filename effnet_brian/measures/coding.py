"""How well, and at what cost, each population encodes its goal."""

from collections import defaultdict
from typing import Any

import numpy as np

from ..derived.system import System, system
from ..run.trial import Trial
from . import Undefined
from .traces import Block, blocks


def cost_weights(trial: Trial, y: str) -> tuple[float, float]:
    """mu and nu, in the units of the squared error. For a designed network those are the user's."""
    cells, w = trial.model.populations[y], trial.decoders[y]
    scale = (w**2).sum(axis=0).mean() / cells.decoder_scale**2 if trial.model.design else 1
    return scale * cells.mu, scale * cells.nu


def loss_terms(block: Block, y: str, mu: float, nu: float) -> tuple[np.ndarray, np.ndarray]:
    """At each step the squared error, and the weighted cost. Their sum is the loss L_y."""
    activity = block.activity[y]
    error = block.goal(y) - activity.readout
    return np.einsum("tm,tm->t", error, error), mu * activity.r_squared_sum + nu * activity.r_sum


def _loss_changes(
    trial: Trial, target: System, block: Block, y: str, mu: float, nu: float
) -> np.ndarray:
    """What each spike, taken alone, does to its loss: from after the step's integration to after its jump."""
    dt, (_, _, _, rows, w, r) = trial.model.dt, block.activity[y]
    direct = 0 if block.direct is None else block.direct[rows]  # no spike changes it
    decayed = {
        name: (block.activity[name].readout[rows] - direct) * (1 - dt / population.tau)
        for name, population in trial.model.populations.items()
    }
    state = block.state[rows]
    goal = (
        (state + dt * (state @ target.A.T + block.s[rows] @ target.G.T)) @ target.C.T
        if y == "E"
        else decayed["E"]
    )
    return (w * (w - 2 * (goal - decayed[y]))).sum(axis=1) + mu * (2 * r + 1) + nu


def coding(trial: Trial) -> dict[str, dict[str, float]]:
    target, costs = system(trial.model), {y: cost_weights(trial, y) for y in trial.trains}
    sums: dict[str, dict[str, Any]] = {y: defaultdict(float) for y in trial.trains}
    for block in blocks(trial):
        for y, total in sums.items():
            goal, (error, cost) = block.goal(y), loss_terms(block, y, *costs[y])
            total["error"] += error.sum()
            total["cost"] += cost.sum()
            total["r2"] += block.activity[y].r_squared_sum.sum()
            total["goal"] += np.einsum("tm->m", goal)
            total["goal2"] += np.einsum("tm,tm->", goal, goal)
            total["useful"] += (_loss_changes(trial, target, block, y, *costs[y]) < 0).sum()
    return {y: _averages(trial, y, total) for y, total in sums.items()}


def _averages(trial: Trial, y: str, total: dict[str, Any]) -> dict[str, float]:
    model, steps, spikes = trial.model, len(trial.span), len(trial.trains[y].steps)
    rmse, cost = (
        np.sqrt(total["error"] / (steps * len(total["goal"]))),
        np.sqrt(total["r2"] / steps),
    )
    spread = total["goal2"] - (total["goal"] ** 2).sum() / steps
    measures = {
        "rmse": rmse,
        "nrmse": np.sqrt(total["error"] / total["goal2"])
        if total["goal2"]
        else Undefined(f"what {y} encodes is 0"),
        "r2": 1 - total["error"] / spread
        if spread > 0
        else Undefined(f"what {y} encodes never varies"),
        "loss": (total["error"] + total["cost"]) / steps,
        "weighted_loss": 0.7 * rmse + 0.3 * cost,  # the "average loss" of Koren et al. (2025)
        "useful_spikes": total["useful"] / spikes if spikes else Undefined(f"no {y} neuron fired"),
    }
    if y == "E" and model.growth:
        reason = (
            f"not applicable: the target x diverges (A has an eigenvalue of +{model.growth:.3g}/ms)"
        )
        measures = dict.fromkeys(measures, Undefined(reason))
    return measures | {"cost": cost}
