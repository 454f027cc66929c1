"""How well, and at what cost, each population encodes its goal."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from . import Undefined, ratio, sum_of_squares
from .traces import Block
from .trial import Trial

ERROR_SHARE = 0.7  # of the "average loss" of Koren et al. (2025); the rest is the cost's


class CostWeights(NamedTuple):
    mu: float
    nu: float


def cost_weights(trial: Trial, y: str) -> CostWeights:
    """In the units of the squared error."""
    cost = trial.network.readouts[y].cost
    scale = 1
    if cost.decoder_length:
        scale = (trial.decoders[y] ** 2).sum(axis=0).mean() / cost.decoder_length**2
    return CostWeights(mu=scale * cost.mu, nu=scale * cost.nu)


def error_in(block: Block, y: str) -> np.ndarray:
    """Steps by features. The loss L_y is its squared length, plus the cost."""
    return block.goals[y] - block.readouts[y]


def cost_in(block: Block, y: str, weights: CostWeights) -> np.ndarray:
    return weights.mu * block.costs[y].r_squared + weights.nu * block.costs[y].r


def _loss_changes(trial: Trial, block: Block, y: str, weights: CostWeights) -> np.ndarray:
    """What each spike, taken alone, does to its loss: from after integration to after its jump."""
    network = trial.network
    readout = network.readouts[y]
    rows, w, r = block.spikes[y]

    def after_integration(population: str) -> np.ndarray:
        """Without the feedthrough, which the goal has too."""
        part = network.readouts[population]
        filtered = block.filtered[population][rows] * (1 - network.dt / part.tau)
        return filtered if part.offset is None else filtered + part.offset

    if readout.follows:
        goal = after_integration(readout.follows)
    else:
        goal = trial.target.one_step_on(block.state[rows], block.s[rows], network.dt)
        goal = goal[:, readout.columns]
    error = goal - after_integration(y)
    error_change = np.einsum("sm,sm->s", w, w - 2 * error)
    return error_change + weights.mu * (2 * r + 1) + weights.nu


@dataclass
class _Sums:
    """Over the steps of a window."""

    squared_error: float = 0
    cost: float = 0
    r_squared: float = 0
    goal: Any = 0  # for each feature
    unasked: Any = 0  # likewise, the steps in which a task wants nothing of it
    squared_goal: float = 0
    useful_spikes: int = 0


def coding(trial: Trial, blocks: Iterable[Block]) -> dict[str, dict[str, float]]:
    """By population with a readout. The blocks must have their costs."""
    weights = {y: cost_weights(trial, y) for y in trial.network.readouts}
    totals = {y: _Sums() for y in trial.network.readouts}
    for block in blocks:
        for y, sums in totals.items():
            goal = block.goals[y]
            error = error_in(block, y)
            if trial.target.is_taught:  # only the values that are asked for count
                sums.unasked += np.isnan(goal).sum(axis=0)
                goal = np.nan_to_num(goal)
                error = np.nan_to_num(error)
            sums.squared_error += sum_of_squares(error)
            sums.cost += cost_in(block, y, weights[y]).sum()
            sums.r_squared += block.costs[y].r_squared.sum()
            sums.goal += goal.sum(axis=0)
            sums.squared_goal += sum_of_squares(goal)
            lowers_loss = _loss_changes(trial, block, y, weights[y]) < 0
            sums.useful_spikes += int(lowers_loss.sum())
    return {y: _measures(trial, y, sums) for y, sums in totals.items()}


def _measures(trial: Trial, y: str, sums: _Sums) -> dict[str, float]:
    steps = len(trial.span)
    cost = np.sqrt(sums.r_squared / steps)
    asked = np.broadcast_to(steps - sums.unasked, len(sums.goal))
    rmse = np.sqrt(sums.squared_error / max(asked.sum(), 1))
    spread = sums.squared_goal - (sums.goal**2 / asked.clip(1)).sum()
    spikes = len(trial.trains[y].steps)
    measures = {
        "rmse": rmse,
        "nrmse": ratio(sums.squared_error**0.5, sums.squared_goal**0.5, f"what {y} encodes is 0"),
        "r2": ratio(spread - sums.squared_error, spread, f"what {y} encodes never varies"),
        "loss": (sums.squared_error + sums.cost) / steps,
        "weighted_loss": ERROR_SHARE * rmse + (1 - ERROR_SHARE) * cost,
        "useful_spikes": ratio(sums.useful_spikes, spikes, f"no {y} neuron fired"),
    }
    if trial.target.why_absent and not trial.network.readouts[y].follows:
        measures = dict.fromkeys(measures, Undefined(f"not applicable: {trial.target.why_absent}"))
    elif not asked.any():
        measures = dict.fromkeys(measures, Undefined("not applicable: nothing is asked for here"))
    elif np.any(sums.unasked):
        measures["useful_spikes"] = Undefined("not applicable: x is not known in every step")
    elif np.isnan(sums.squared_goal):
        why = "not applicable: x is unknown, since its system blows up, fails or has changed"
        measures = dict.fromkeys(measures, Undefined(why))
    return measures | {"cost": cost}
