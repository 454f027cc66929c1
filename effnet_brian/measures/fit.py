"""Whether a stimulus is of the size that a network was designed for."""

import numpy as np

from ..derived.course import course_blocks
from ..derived.filters import Leak
from ..derived.system import system
from ..machine import one_blas_thread
from ..model.schema import Model
from ..run.compiled_arithmetic import fastest
from ..run.trial import Trial
from . import sum_of_squares
from .traces import blocks

SMOOTHING = 0.1  # of tau: the network rides out a peak that is shorter

# Factors on a design's demand and error that are worth a word.
LARGER = 1.2
SMALLER = 0.5
WORSE = 2
# Values of nrmse.
NEGLIGIBLE = 0.03
LOST = 0.5


@one_blas_thread()
def demand(model: Model, seed: int, steps: int | None = None) -> float:
    """The peak length of y + tau dy/dt in the first `steps`, where y is the coded state.

    That is the mean direction which the firing neurons' decoders must have, so much above 1 they
    cannot follow.
    """
    target = system(model)
    tau = model.E.tau
    decay = np.exp(-model.dt / (SMOOTHING * tau))
    smooth = Leak(decay, target.start, fastest())
    peak = 0.0
    span = range(steps or model.steps)
    for _, s, y in course_blocks(model, seed, span, checkpoints={}, arithmetic=fastest()):
        slope = y @ target.A.T + s @ target.G.T
        needed = smooth((1 - decay) * (y + tau * slope))
        peak = max(peak, np.einsum("tm,tm->t", needed, needed).max())
    return float(np.sqrt(peak))


@one_blas_thread()
def readout_error(trial: Trial) -> float:
    """nrmse_E, without the other measures."""
    squared_error = 0.0
    squared_target = 0.0
    for block in blocks(trial, "E"):
        squared_error += sum_of_squares(block.x - block.readouts["E"])
        squared_target += sum_of_squares(block.x)
    return float(np.sqrt(squared_error / squared_target)) if squared_target else np.nan


def misfit(trial: Trial, nrmse: float | None = None) -> str:
    """Why a designed network's error is far above what was expected; or nothing.

    Without `nrmse`, this measures it, and passes over a stimulus that is merely small.
    """
    design = trial.model.design
    if not (design and design.demand and design.nrmse) or trial.model.growth:
        return ""
    if trial._changes.had_closed_loop:  # x is then no measure of the network
        return ""
    error = readout_error(trial) if nrmse is None else nrmse
    if not error > max(WORSE * design.nrmse, NEGLIGIBLE):
        return ""
    size = demand(trial.model, trial.seed, trial.span.stop) / design.demand
    found = f"nrmse_E is {error:.2g} where {design.nrmse:.2g} was expected"
    asks = f"it asks {size:.3g} times what the typical input did"
    if size > LARGER:
        return (
            f"the stimulus is too large for this design: {asks}, and {found}; design again with "
            "this stimulus"
        )
    absolute_error_is_usual = error * size < WORSE**2 * design.nrmse
    if size < SMALLER and absolute_error_is_usual:
        return "" if nrmse is None else f"the stimulus is small for this design: {asks}, so {found}"
    has_protocols = any(cells.inject or cells.silence for cells in trial.model.populations.values())
    if error > LOST and size >= SMALLER and not trial._window and not has_protocols:
        return f"xhat_E has lost x: {found}; design again with this stimulus and these keys"
    return ""
