"""The fixed points of a flow that lie near a path."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

STARTS = 120
REACH = 1.5  # times the path's range, from its middle: a point further out is of no interest
SAME = 0.02  # of that range
STILL = 1e-7  # of that range, per ms
NUDGE = 1e-3


class FixedPoint(NamedTuple):
    state: np.ndarray
    is_stable: bool


def fixed_points(slope: Callable[[np.ndarray], np.ndarray], path: np.ndarray) -> list[FixedPoint]:
    """By Powell's method, from states on and around the path. It may miss some."""
    from scipy.optimize import root

    middle = path.mean(axis=0)
    ranges = np.ptp(path, axis=0) + np.finfo(float).eps

    def scaled_slope(place: np.ndarray) -> np.ndarray:
        return np.asarray(slope(middle + ranges * place) / ranges)

    random = np.random.default_rng(0)
    on_the_path = (random.choice(path, STARTS) - middle) / ranges
    starts = on_the_path + random.normal(size=on_the_path.shape) * random.random((STARTS, 1)) / 2
    found: list[np.ndarray] = []
    for start in starts:
        place = root(scaled_slope, start).x
        is_one = np.abs(scaled_slope(place)).max() < STILL and np.abs(place).max() < REACH
        if is_one and all(np.abs(place - other).max() > SAME for other in found):
            found.append(place)
    points = []
    for place in found:
        ways = NUDGE * np.eye(len(place))
        changes = [scaled_slope(place + way) - scaled_slope(place - way) for way in ways]
        is_stable = bool(np.linalg.eigvals(np.array(changes)).real.max() < 0)
        points.append(FixedPoint(middle + ranges * place, is_stable))
    return points
