"""Whether a stimulus is of the size that a network was designed for."""

from dataclasses import replace

import numpy as np

from ..basics.machine import one_blas_thread
from ..basics.units import MS_PER_SECOND
from ..compiling.arithmetic import fastest
from ..network.course import course_blocks
from ..network.description import Network
from ..network.filters import Leak
from ..network.signals import Signal
from ..network.target import Expectation, Target
from . import sum_of_squares
from .traces import blocks
from .trial import Trial

SMOOTHING = 0.1  # of tau: the network rides out a peak that is shorter

# Factors on the expected share of the range and the expected error that are worth a word.
LARGER = 1.2
SMALLER = 0.5
WORSE = 2
MOSTLY = 0.7  # of the peak: a first state that takes this much alone is its cause
BUSIER = 2.5  # a factor on the expected rate, which shows that the state has left its range
# Values of nrmse.
NEGLIGIBLE = 0.03
LOST = 0.5


@one_blas_thread()
def peak_share_of_range(network: Network, target: Target, tau: float, steps: int) -> float:
    """The peak length of y + tau dy/dt in the first `steps`, where y is the target's state.

    That is the mean direction which the firing neurons' decoders must have, so much above 1 they
    cannot follow.
    """
    decay = np.exp(-network.dt / (SMOOTHING * tau))
    smooth = Leak(decay, target.linear.start, fastest())
    peak = 0.0
    for _, s, y in course_blocks(network, target, range(steps), {}, fastest()):
        slope = target.linear.slope(y, s)
        needed = smooth((1 - decay) * (y + tau * slope))
        peak = max(peak, np.einsum("tm,tm->t", needed, needed).max())
    return float(np.sqrt(peak))


@one_blas_thread()
def readout_error(trial: Trial) -> float:
    """The nrmse of the first readout, without the other measures."""
    y = next(iter(trial.network.readouts))
    squared_error = 0.0
    squared_target = 0.0
    for block in blocks(trial, [y]):
        squared_error += sum_of_squares(block.x - block.readouts[y])
        squared_target += sum_of_squares(block.x)
    return float(np.sqrt(squared_error / squared_target)) if squared_target else np.nan


def misfit(trial: Trial, nrmse: float | None = None) -> str:
    """Why the first readout's error is far above what was expected; or nothing.

    Without `nrmse`, this measures it, and passes over a stimulus that is merely small.
    """
    network = trial.network
    expected = trial.target.expectation
    if expected is None or (trial.target.why_absent and expected.peak_share_of_range):
        return ""
    if trial.changes.had_closed_loop:  # x is then no measure of the network
        return ""
    if expected.peak_share_of_range is None:
        return _misfit_of_any_system(trial, expected, nrmse)
    error = readout_error(trial) if nrmse is None else nrmse
    if not error > max(WORSE * expected.nrmse, NEGLIGIBLE):
        return ""
    share = peak_share_of_range(network, trial.target, expected.tau, trial.span.stop)
    size = share / expected.peak_share_of_range
    y = next(iter(network.readouts))
    found = _beside_the_expected(y, error, expected)
    asks = f"it asks {size:.3g} times what the typical input did"
    if size > LARGER and _share_of_the_start(trial, expected) > MOSTLY * share:
        return f"x0 is too large for this design: {asks}, and {found}; design again with this x0"
    if size > LARGER:
        return (
            f"the stimulus is too large for this design: {asks}, and {found}; design again with "
            "this stimulus"
        )
    absolute_error_is_usual = error * size < WORSE**2 * expected.nrmse
    if size < SMALLER and absolute_error_is_usual:
        return "" if nrmse is None else f"the stimulus is small for this design: {asks}, so {found}"
    has_protocols = any(
        cells.injections or cells.silences for cells in network.populations.values()
    )
    has_protocols |= any(part.silences is not None for part in network.projections.values())
    if error > LOST and size >= SMALLER and not trial.window and not has_protocols:
        return f"xhat_{y} has lost x: {found}; design again with this stimulus and these keys"
    return ""


def _beside_the_expected(y: str, error: float, expected: Expectation) -> str:
    text = f"nrmse_{y} is {error:.2g} where {expected.nrmse:.2g} was expected"
    changed = ", ".join(expected.outdated_by)
    return f"{text} before {changed} changed" if changed else text


def _share_of_the_start(trial: Trial, expected: Expectation) -> float:
    """What the first state would take of the range without any stimulus."""
    quiet = replace(trial.network, stimulus=(Signal(np.zeros(trial.network.inputs)),))
    return peak_share_of_range(quiet, trial.target, expected.tau, trial.span.stop)


def _misfit_of_any_system(trial: Trial, expected: Expectation, nrmse: float | None) -> str:
    """Its target is costly, so without `nrmse` only the rate is looked at."""
    network = trial.network
    y = next(iter(network.readouts))
    seconds = len(trial.span) * network.dt / MS_PER_SECOND
    rate = len(trial.trains[y].steps) / network.populations[y].size / seconds
    remedy = "design again with such a trial among the examples"
    if rate > BUSIER * expected.rate:
        return (
            f"the {y} neurons fire at {rate:.3g} Hz where {expected.rate:.3g} Hz was expected, so "
            f"the network has left the states that it was designed for; {remedy}"
        )
    if nrmse is not None and nrmse > max(WORSE**2 * expected.nrmse, NEGLIGIBLE):
        if expected.outdated_by:
            return _beside_the_expected(y, nrmse, expected)
        return (
            f"{_beside_the_expected(y, nrmse, expected)}. In chaos, on a "
            "cycle or near a separatrix, small errors add up or grow; if x went where the typical "
            f"trials did not, {remedy}"
        )
    return ""
