"""The solution of dx/dt = f(x, u), for an input that is held for each step.

SciPy's solvers must be restarted at each row of a noisy input, which takes a hundred times as long
as the trial. So this takes strides of Runge and Kutta's method over many rows, with a straight line
in place of the input. Each stride is then checked against all the rows that it spans, and is taken
again, shorter, if the line did not do. Times are in steps, unless their name says ms.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..basics.errors import InputError
from ..basics.units import Milliseconds

Slope = Callable[[np.ndarray, np.ndarray], np.ndarray]  # from x and u to dx/dt, per ms

# How far a stride may be from a parabola, as a share of each state's size. Its true error is of
# a higher order, and far smaller. The next three are multiples of this.
TOLERANCE = 3e-5
WITHIN_A_ROW = 30  # a jump of f, as in dry friction, would else cut every row into dozens
RIPPLE = 100  # of the input about its line: that is added to the path, but does not act back on f
BEND = 80  # of f in u, over BEND_MS. Unlike the other errors, it adds up with one sign
BEND_MS = 100
MOST_MOVE = 0.5  # of a state's size in one stride, so that no feature of f is leapt over

SHORTEST_STRIDE = 2**-6
MOST_GROWTH = 2  # of a stride over the one before
MARGIN = 0.8  # on the stride that would just pass, which saves most second tries
PATIENCE = 1.1  # the growth in each stride, while the input has held strides to one row
STRIDES_PER_MS = 40  # a system that needs more cannot be followed,
SPARE_STRIDES = 3000  # unless that is over soon
TOO_FAST = 0.3  # per ms: 50 Hz, or a change within 3 ms
DIVERGED = 1e100
TINY = np.finfo(float).tiny


class FlowError(InputError):
    """The system cannot be followed any further."""


class Path(NamedTuple):
    """A cubic for each stride, and what the input's ripple adds to those."""

    times: np.ndarray  # of the ends of the strides
    states: np.ndarray  # there
    tangents: np.ndarray  # by stride, at its start and its end: the slope times its length
    ripple: np.ndarray  # at each step

    def at(self, steps: np.ndarray) -> np.ndarray:
        stride = np.searchsorted(self.times, steps, "right").clip(max=len(self.times) - 1) - 1
        share = ((steps - self.times[stride]) / np.diff(self.times)[stride])[:, None]
        first = self.states[stride]
        rise = self.states[stride + 1] - first
        early = self.tangents[stride, 0] - rise
        late = rise - self.tangents[stride, 1]
        bulge = share * (1 - share) * ((1 - share) * early + share * late)
        return np.asarray(first + share * rise + bulge + self.ripple[steps])


class _Stride(NamedTuple):
    end: np.ndarray  # the state
    tangents: tuple[np.ndarray, np.ndarray]
    error: np.ndarray  # for each state
    middle: np.ndarray  # a state halfway,
    middle_slope: np.ndarray  # and f there


class _Line(NamedTuple):
    """The straight line that is nearest to some rows of the input."""

    mean: np.ndarray
    half_rise: np.ndarray  # from its middle to its end
    rows: np.ndarray
    leftover: np.ndarray  # the rows less the line

    @classmethod
    def through(cls, rows: np.ndarray) -> "_Line":
        count = len(rows)
        places = np.arange(1 - count, count, 2) / count  # of the rows' middles, from -1 to 1
        mean = rows.sum(axis=0) / count
        centred = rows - mean
        half_rise = 3 / count * (places @ centred)
        return cls(mean, half_rise, rows, centred - places[:, None] * half_rise)


def follow(
    f: Slope,
    start: np.ndarray,
    s: np.ndarray,
    dt: float,
    scale: np.ndarray,
    tolerance: float = TOLERANCE,
) -> Path:
    """`scale` is the usual size of each state's changes. A state that goes further counts that."""
    walk = _Walk(f, start, s, dt, scale, tolerance)
    with np.errstate(all="ignore"):
        while walk.times[-1] < len(s):
            walk.try_a_stride()
    return Path(np.array(walk.times), np.array(walk.states), np.array(walk.tangents), walk.ripple)


class _Walk:
    """The path so far, and the length of the next stride."""

    def __init__(
        self,
        f: Slope,
        start: np.ndarray,
        s: np.ndarray,
        dt: float,
        scale: np.ndarray,
        tolerance: float,
    ) -> None:
        self.f = f
        self.s = s
        self.dt = dt
        self.tolerance = tolerance
        self.sizes = np.maximum(scale, TINY)
        self.changes = np.append(np.flatnonzero(np.diff(s, axis=0).any(axis=1)) + 1, len(s))
        self.times: list[float] = [0]
        self.states = [start]
        self.tangents: list[tuple[np.ndarray, np.ndarray]] = []
        self.ripple = np.zeros((len(s) + 1, len(start)))
        self.length = 1.0  # as the state allows,
        self.rows = 1.0  # and as a varying input does
        self.tries = 0

    def try_a_stride(self) -> None:
        time = self.times[-1]
        self.tries += 1
        if self.tries > SPARE_STRIDES + time * max(STRIDES_PER_MS * self.dt, 2):
            raise self._why_it_is_stuck()
        end, line = self._next_piece(time)
        length = end - time
        is_shortest = length <= SHORTEST_STRIDE
        try:
            stride = self._stride(time, length, line)
            sizes = np.maximum(self.sizes, np.abs(stride.end - self.states[0]))
            if not sizes.max() < DIVERGED:
                raise blown_up(self.states[-1])
            if not self._state_allows(stride, length, sizes) and not is_shortest:
                return
            if line and not self._input_allows(stride, line, int(time), sizes):
                return
        except FlowError:  # the stride may have overshot into states that the path never reaches
            if is_shortest:
                raise
            self.length = max(length / 4, SHORTEST_STRIDE)
            return
        self.times.append(end)
        self.states.append(stride.end)
        self.tangents.append(stride.tangents)
        self.sizes = sizes

    def _next_piece(self, time: float) -> tuple[float, _Line | None]:
        """Where the stride ends, and its line if the input changes before that."""
        row = int(time)
        end = min(time + self.length, len(self.s))
        next_change = int(self.changes[self.changes.searchsorted(row, "right")])
        last = int(min(end, row + self.rows))
        if time == row and last > next_change:
            return last, _Line.through(self.s[row:last])
        if end >= next_change:
            self.rows = min(PATIENCE * self.rows, len(self.s))
            return next_change, None
        return (int(end) if end >= row + 1 else end), None

    def _stride(self, time: float, length: float, line: _Line | None) -> _Stride:
        f = self.f
        x = self.states[-1]
        ms = length * self.dt
        u = line.mean if line else self.s[int(time)]
        first = f(x, u - line.half_rise if line else u)
        middle = x + ms / 2 * first
        second = f(middle, u)
        third = f(x + ms / 2 * second, u)
        last = f(x + ms * third, u + line.half_rise if line else u)
        ends = first + last
        middles = second + third
        unevenness = np.maximum(np.abs(ends - middles), np.abs(second - third))
        end = x + ms / 6 * (ends + 2 * middles)
        return _Stride(end, (ms * first, ms * last), ms / 8 * unevenness, middle, second)

    def _state_allows(self, stride: _Stride, length: float, sizes: np.ndarray) -> bool:
        """It also sets the length of the next try."""
        excess = (stride.error / sizes).max() / self.tolerance
        move = (np.abs(stride.end - self.states[-1]) / sizes).max() / MOST_MOVE
        growth = MARGIN / max(excess ** (1 / 3), move, TINY)
        longest = max(MOST_GROWTH * length, self.length)
        self.length = min(growth * length, longest)
        if self.length < 1:
            looser = MARGIN * length / max(excess / WITHIN_A_ROW, TINY) ** (1 / 3)
            is_a_row_enough = length >= 1 and (length > 1 or excess <= WITHIN_A_ROW)
            self.length = 1 if is_a_row_enough else max(min(looser, longest, 1), SHORTEST_STRIDE)
        return bool(excess <= WITHIN_A_ROW if length <= 1 else max(excess, move) <= 1)

    def _input_allows(self, stride: _Stride, line: _Line, row: int, sizes: np.ndarray) -> bool:
        """It also sets how many rows the next try may span, and keeps the ripple."""
        count = len(line.rows)
        gains, bend = _answer_to_the_input(self.f, stride, line)
        ripple = self.dt * line.leftover[:-1].cumsum(axis=0) @ gains
        of_ripple = np.abs(ripple).max(axis=0) / RIPPLE
        of_bend = bend * max(count * self.dt, BEND_MS) / BEND
        excess = (np.maximum(of_ripple, of_bend) / sizes).max() / self.tolerance
        growth = min(MARGIN / math.sqrt(excess + TINY), MOST_GROWTH)
        self.rows = max(growth * count, 1 if excess > 1 else count + 1)
        if excess <= 1:
            self.ripple[row + 1 : row + count] = ripple
        return bool(excess <= 1)

    def _why_it_is_stuck(self) -> FlowError:
        x = self.states[-1]
        u = self.s[int(self.times[-1])]
        recent = np.array(self.states[-SPARE_STRIDES // 2 :])
        ms = (self.times[-1] - self.times[-len(recent)]) * self.dt
        travel = (np.abs(np.diff(recent, axis=0)).sum(axis=0) / self.sizes).max() / (ms + TINY)
        speed = max(travel, mode_speeds(self.f, x, u, np.diag(self.sizes)).max())
        if speed > TOO_FAST:
            return too_fast(x, speed)
        return FlowError(
            f"at x = {shown(x)} the slope jumps back and forth too strongly to be followed; smooth "
            "the jump, as tanh(x/0.05) does for sign(x)"
        )


def _answer_to_the_input(f: Slope, stride: _Stride, line: _Line) -> tuple[np.ndarray, np.ndarray]:
    """The slope of f in each input, and how far f is from that plane at the outermost rows."""
    rows = line.rows
    gains = np.zeros((rows.shape[1], len(stride.middle)))
    for place, highest in enumerate(rows.max(axis=0).tolist()):
        if highest > line.mean[place]:
            u = line.mean.copy()
            u[place] = highest
            gains[place] = (f(stride.middle, u) - stride.middle_slope) / (
                highest - line.mean[place]
            )
    # A function that is odd about the mean would seem straight without a row in between.
    tried = {len(rows) // 3, *rows.argmin(axis=0).tolist()}
    if rows.shape[1] > 1:
        tried.update(rows.argmax(axis=0).tolist())
    found = np.array([f(stride.middle, rows[place]) for place in tried])
    on_the_plane = stride.middle_slope + (rows[list(tried)] - line.mean) @ gains
    return gains, np.abs(found - on_the_plane).max(axis=0)


def mode_speeds(f: Slope, x: np.ndarray, u: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """The sizes of f's eigenvalues per ms, over a whole column of `basis` in each direction.

    Over a short distance, a kink or a jump would seem infinitely fast.
    """
    columns = []
    for way in basis.T:
        try:
            columns.append(f(x + way / 2, u) - f(x - way / 2, u))
        except FlowError:
            columns.append(0 * way)
    sizes = np.abs(basis).max(axis=1, keepdims=True)
    return np.abs(np.linalg.eigvals(np.linalg.solve(basis / sizes, np.transpose(columns) / sizes)))


def shown(values: np.ndarray) -> str:
    return f"[{', '.join(f'{value:.4g}' for value in values)}]"


def blown_up(x: np.ndarray) -> FlowError:
    return FlowError(f"the system blows up: x reached {shown(x)}, and would outgrow any network")


def too_fast(x: np.ndarray, speed: float) -> FlowError:
    return FlowError(
        f"at x = {shown(x)} the system changes within {Milliseconds(f'{1 / speed:.2g}')}, which is "
        "too fast for any network; it blows up, or it is per second. A function gives dx/dt per "
        "ms: if yours is per second, divide it by 1000"
    )
