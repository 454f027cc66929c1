"""Whether a stimulus is of the size that a network was designed for."""

import numpy as np

from ..derived.signals import Leak, Target, stimulus_blocks
from ..derived.system import system
from ..model.schema import Model
from ..run.trial import Trial
from .traces import blocks

SMOOTHING = 0.1  # of tau: the network rides out a peak that is shorter
LARGER, SMALLER, WORSE = (
    1.2,
    0.5,
    2,
)  # factors on the design's demand and error that are worth a word
NEGLIGIBLE, LOST = 0.03, 0.5  # values of nrmse


def demand(model: Model, seed: int, span: range | None = None) -> float:
    """The peak length of y + tau dy/dt, where y is the coded state.

    That is the mean direction which the firing neurons' decoders must have, so much above 1 they cannot follow.
    """
    problem, tau, peak = system(model), model.E.tau, 0.0
    decay = np.exp(-model.dt / (SMOOTHING * tau))
    target, smooth = Target(problem, model.dt), Leak(decay, problem.start)
    for _, s in stimulus_blocks(model, seed, span):
        y = target(s)
        needed = smooth((1 - decay) * (y + tau * (y @ problem.A.T + s @ problem.G.T)))
        peak = max(peak, np.einsum("tm,tm->t", needed, needed).max())
    return float(np.sqrt(peak))


def readout_error(trial: Trial) -> float:
    """nrmse_E, without the other measures."""
    error = size = 0.0
    for block in blocks(trial, "E"):
        miss = block.x - block.activity["E"].readout
        error, size = (
            error + np.einsum("tm,tm->", miss, miss),
            size + np.einsum("tm,tm->", block.x, block.x),
        )
    return float(np.sqrt(error / size)) if size else np.nan


def misfit(trial: Trial, nrmse: float | None = None) -> str:
    """Why a designed network's error is far above what was expected, or nothing.

    Without `nrmse`, this measures it, and passes over a stimulus that is merely small.
    """
    design = trial.model.design
    if not (design and design.demand and design.nrmse) or trial.model.growth:
        return ""
    error = readout_error(trial) if nrmse is None else nrmse
    if not error > max(WORSE * design.nrmse, NEGLIGIBLE):
        return ""
    size = demand(trial.model, trial.seed, trial.span) / design.demand
    found = f"nrmse_E is {error:.2g} where {design.nrmse:.2g} was expected"
    asks = f"it asks {size:.3g} times what the typical input did"
    if size > LARGER:
        return f"the stimulus is too large for this design: {asks}, and {found}; design again with this stimulus"
    if (
        size < SMALLER and error * size < WORSE**2 * design.nrmse
    ):  # the error is as ever, and x is smaller
        return "" if nrmse is None else f"the stimulus is small for this design: {asks}, so {found}"
    if error > LOST and size >= SMALLER and not trial._part:
        return f"xhat_E has lost x: {found}; design again with this stimulus and these keys"
    return ""
