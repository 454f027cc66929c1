"""How wide a range of x to code. A wide one costs accuracy; a narrow one is overloaded."""

from collections.abc import Callable, Sequence

import numpy as np

# Ranges are tried on a ladder, whose rung k is RUNG to the power k times a method's first guess.
RUNG = 1.35
LOWEST_RUNG = -4
HIGHEST_RUNG = 8
OVERLOADED = 1.2  # a rung whose error is this many times the least is too low
STILL_FALLING = 0.9  # and one whose error is this share of all those below may be too
LOST = 0.8  # an NRMSE: x is not followed at all
OVERLOAD_GROWTH = 3  # below the lowest rung that was tried, error is taken to triple with each
RUNGS_BELOW = 4  # how far the errors are extended beyond the rungs that were tried
RUNGS_ABOVE = 9
RUNGS_OF_HEADROOM = 4  # how far above those a design may be set

Measure = Callable[[Sequence[int]], list[float]]  # from rungs to the typical input's errors


def best_rung(
    measure: Measure, first: int, sizes: np.ndarray, chances: np.ndarray
) -> tuple[float, float]:
    """The rung with the least error to expect of inputs whose size varies, and that error.

    An input of twice the size has the error that the typical one has in half the range. So one
    ladder gives the errors of inputs of all `sizes`, which occur with these `chances`.
    """
    rungs, errors = _climb(measure, first)
    known_rungs = [rungs[0] - RUNGS_BELOW, *rungs, rungs[-1] + RUNGS_ABOVE]
    overloaded = errors[0] * OVERLOAD_GROWTH**RUNGS_BELOW
    too_wide = errors[-1] * RUNG**RUNGS_ABOVE  # error grows in proportion to the range
    log_errors = np.log([overloaded, *errors, too_wide])

    rungs_used_up = np.log(sizes) / np.log(RUNG)
    expected = {}
    for rung in np.arange(rungs[0] - 1, rungs[-1] + RUNGS_OF_HEADROOM, 0.25).tolist():
        error_by_size = np.exp(np.interp(rung - rungs_used_up, known_rungs, log_errors))
        expected[rung] = float(chances @ error_by_size.clip(max=max(1, *errors)))
    best = min(expected, key=expected.__getitem__)
    return best, expected[best]


def _climb(measure: Measure, first: int) -> tuple[list[int], list[float]]:
    """Rungs from where the network is overloaded to where it is not, and their errors."""
    rungs = [first - 1, first]
    errors = measure(rungs)
    while errors[0] < OVERLOADED * min(errors) and rungs[0] > LOWEST_RUNG:
        rungs.insert(0, rungs[0] - 1)
        errors = measure(rungs)
    while rungs[-1] < HIGHEST_RUNG:
        if errors[-1] >= STILL_FALLING * min(errors[:-1]) and min(errors) <= LOST:
            break
        rungs.append(rungs[-1] + 1)
        errors = measure(rungs)
    return rungs, errors
