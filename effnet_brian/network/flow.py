"""A nonlinear system dx/dt = f(x, u), and its solution for an input that is held for each step."""

import math
import weakref
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..basics.errors import InputError, advise
from ..basics.units import Milliseconds

Slope = Callable[[np.ndarray, np.ndarray], np.ndarray]  # from x and u to dx/dt, per ms
Output = Callable[[np.ndarray, np.ndarray], np.ndarray]  # from rows of x and of u to rows of g

# How far the path may bend away from a straight line within one stride, as a share of each state's
# size. That is the error of interpolating; the error of the strides themselves is far smaller.
TOLERANCE = 3e-4
# The parts of a stride whose mean inputs go into the four stages, in the ratio of their weights.
STAGE_EDGES = np.array([0, 1, 3, 5, 6]) / 6
SHORTEST_STRIDE = 2**-6  # in steps
MOST_GROWTH = 2  # of a stride over the one before
STRIDES_PER_MS = 40  # a system that needs more is too fast to follow,
SPARE_STRIDES = 3000  # unless that is over soon
INPUT_TRAVEL = 0.02  # of its range: how far an input may move in a stride, where f bends with it
BENDS_CHECKED = 24  # the states along a path at which f is tested for that
DIVERGED = 1e100
FEWEST_STEPS_KEPT = 1000
BYTES_KEPT = 2**25  # of solutions, for each system: repeated trials and plots ask for them again


class FlowError(InputError):
    """The system cannot be followed any further."""


@dataclass(frozen=True, eq=False)
class Flow:
    """As a target, its state is its output."""

    f: Slope
    start: np.ndarray
    scale: np.ndarray  # the usual size of each state's changes
    size: int  # of the output
    g: Output | None = None  # None gives the states
    tolerance: float = TOLERANCE

    def steps(self, dt: float, arithmetic: Any = None) -> "FlowSteps":
        return FlowSteps(self, dt)

    def steps_to_forget(self, dt: float, most: int) -> None:
        """It may never forget where it began."""


_solved: weakref.WeakKeyDictionary[Flow, dict[Any, Any]] = weakref.WeakKeyDictionary()


class FlowSteps:
    """It takes one block of inputs after another. Where f fails, all that follows is NaN."""

    def __init__(self, flow: Flow, dt: float) -> None:
        self.flow = flow
        self.dt = dt
        self.state = flow.start
        self.leaks = [self]  # what carries a state from block to block

    def __call__(self, s: np.ndarray) -> np.ndarray:
        known = _solved.setdefault(self.flow, {}) if len(s) >= FEWEST_STEPS_KEPT else {}
        key = (self.dt, self.state.tobytes(), len(s), zlib.crc32(s.tobytes()))
        found = known.get(key) or self._solve(s)
        if sum(outputs.nbytes for outputs, _ in list(known.values())) > BYTES_KEPT:
            known.clear()
        known[key] = found
        outputs, self.state = found
        return np.array(outputs, order="F")

    def _solve(self, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        flow = self.flow
        if np.isfinite(self.state).all():
            try:
                path = follow(flow.f, self.state, s, self.dt, flow.scale, flow.tolerance)
                x = path.at(np.arange(len(s) + 1))
                return (x[:-1] if flow.g is None else flow.g(x[:-1], s)), x[-1]
            except FlowError as error:
                advise(f"Part of the target is NaN, because {error}.")
        return np.full((len(s), flow.size), np.nan), np.full(len(self.state), np.nan)


class Path(NamedTuple):
    """The states at some times, which are in steps, and between which the path is straight."""

    times: np.ndarray
    states: np.ndarray

    def at(self, times: np.ndarray) -> np.ndarray:
        return np.column_stack([np.interp(times, self.times, state) for state in self.states.T])


def follow(
    f: Slope,
    start: np.ndarray,
    s: np.ndarray,
    dt: float,
    scale: np.ndarray,
    tolerance: float = TOLERANCE,
) -> Path:
    """By strides of Runge and Kutta's method, which span as many steps as the path allows.

    SciPy's solvers would stop at each row of a noisy input. A stride takes the input's mean, which
    is right where f is linear in u. Elsewhere it must end before the input has moved far.
    """
    with np.errstate(all="ignore"):
        path = _strides(f, start, _HeldInput(s, may_travel=math.inf), dt, scale, tolerance)
        if _bends_with_the_input(f, path, s):
            held = _HeldInput(s, may_travel=INPUT_TRAVEL * tolerance / TOLERANCE)
            path = _strides(f, start, held, dt, scale, tolerance)
    return path


class _HeldInput:
    """Rows that last a step each. Times are in steps."""

    def __init__(self, s: np.ndarray, may_travel: float) -> None:
        self.steps = len(s)
        self.rows = np.vstack([s, s[-1]])
        self.totals = np.vstack([0 * s[0], np.cumsum(s, axis=0)])
        ranges = np.ptp(s, axis=0)
        moves = np.abs(np.diff(s, axis=0)) / np.where(ranges > 0, ranges, 1)
        self.travel = np.append(0, np.cumsum(moves.max(axis=1, initial=0)))
        self.may_travel = may_travel

    def latest_end(self, time: float) -> int:
        if self.may_travel == math.inf:
            return self.steps
        return int(self.travel.searchsorted(self.travel[int(time)] + self.may_travel, "right"))

    def for_the_stages(self, time: float, end: float) -> np.ndarray:
        first = int(time)
        if self.travel[first] == self.travel[math.ceil(end) - 1]:
            return self.rows[[first] * 4]
        edges = time + (end - time) * STAGE_EDGES
        rows = edges.astype(int)
        totals = self.totals[rows] + (edges - rows)[:, None] * self.rows[rows]
        return np.asarray((totals[1:] - totals[:-1]) / (edges[1:] - edges[:-1])[:, None])


def _strides(
    f: Slope, start: np.ndarray, held: _HeldInput, dt: float, scale: np.ndarray, tolerance: float
) -> Path:
    times = [0.0]
    states = [start]
    stride = 1.0
    tries = 0
    sizes = np.maximum(scale, np.finfo(float).tiny)
    while times[-1] < held.steps:
        time = times[-1]
        end = min(time + stride, held.latest_end(time))
        tries += 1
        if tries > SPARE_STRIDES + time * max(STRIDES_PER_MS * dt, 2):
            raise too_fast(states[-1], Milliseconds(f"{stride * dt:.2g}"))
        is_shortest = stride <= SHORTEST_STRIDE
        try:
            x, bend = _stride(f, states[-1], held.for_the_stages(time, end), (end - time) * dt)
        except FlowError:  # the stride may have overshot into states that the path never reaches
            if is_shortest:
                raise
            stride = max((end - time) / 4, SHORTEST_STRIDE)
            continue
        distances = np.abs(x - start)
        if not distances.max() < DIVERGED:
            raise blown_up(states[-1])
        excess = (bend / np.maximum(sizes, distances)).max() / tolerance
        if excess <= 1 or is_shortest:
            times.append(end)
            states.append(x)
            sizes = np.maximum(sizes, distances)
        # The bend grows with the square of the stride. The margin saves most second tries.
        growth = min(0.85 / math.sqrt(excess + 1e-12), MOST_GROWTH)
        stride = max((end - time) * growth, SHORTEST_STRIDE)
    return Path(np.array(times), np.array(states))


def _stride(f: Slope, x: np.ndarray, u: np.ndarray, ms: float) -> tuple[np.ndarray, np.ndarray]:
    """The next state, and how far the path may have left the straight line to it."""
    first = f(x, u[0])
    second = f(x + ms / 2 * first, u[1])
    third = f(x + ms / 2 * second, u[2])
    last = f(x + ms * third, u[3])
    middle = second + third
    bend = np.maximum(np.abs(last - first), np.abs(first + last - middle))
    return x + ms / 6 * (first + 2 * middle + last), ms / 8 * bend


def _bends_with_the_input(f: Slope, path: Path, s: np.ndarray) -> bool:
    low = s.min(axis=0)
    high = s.max(axis=0)
    if np.array_equal(low, high):
        return False
    for x in path.states[:: max(len(path.states) // BENDS_CHECKED, 1)]:
        try:
            at_low = f(x, low.copy())
            at_high = f(x, high.copy())
            between = f(x, (2 * low + high) / 3)  # halfway, an odd function would seem straight
        except FlowError:
            return True
        rounding = 1e-9 * (np.abs(at_low) + np.abs(at_high))
        if (np.abs(between - (2 * at_low + at_high) / 3) > rounding).any():
            return True
    return False


def shown(values: np.ndarray) -> str:
    return f"[{', '.join(f'{value:.4g}' for value in values)}]"


def blown_up(x: np.ndarray) -> FlowError:
    return FlowError(f"the system blows up: x reached {shown(x)}, and would outgrow any network")


def too_fast(x: np.ndarray, time_scale: float) -> FlowError:
    return FlowError(
        f"at x = {shown(x)} the system changes within {time_scale}, which is too fast for any "
        "network; it blows up, or it is per second. A function gives dx/dt per ms: if yours is per "
        "second, divide it by 1000"
    )
