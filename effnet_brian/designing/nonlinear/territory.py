"""Where the state goes in typical trials, and the coordinates in which the neurons code it."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...basics.errors import InputError
from ...model.coordinates import inverse_of
from ...model.equations import Equations
from ...model.functions import Functions
from ...model.schema import Area
from ...network.flow import Flow
from ...network.strides import TOO_FAST, FlowError, Path, blown_up, follow, mode_speeds, too_fast
from ..pilots import Purpose, pilot_seed
from .examples import Example, input_of

ROUGH = 5e-4  # the tolerance of the targets of pilots,
ROUGHER = 5e-3  # and of paths that only show where the state goes
POINTS_PER_PATH = 240
POINTS_PER_STRIDE = 3
DRAWS = 8  # of a random typical input
KEPT_SAMPLES = 48
KICKED_PATHS = 32
KICKS = 8  # in each of those,
KICK = 0.07  # of this many deviations
SHIFTED_START = 0.15  # deviations
MOST_REACH = 1.3  # a kicked path ends at this many times the reach of the typical ones
LATER_TRIALS = 25  # a system without an input is followed for this many times its trial,
LATER_REACH = 4  # unless it goes this many times as far
ROWS_OF_A_TRIAL = 1000
LONGEST_KICKED_MS = 4000
LEAST_VARIANCE = 0.03  # of a direction, in deviations squared: whitening must not blow up noise
STILL = 1e-6  # a state that varies by this share of its size counts as constant,
SIZE_OF_A_CONSTANT = 0.05  # and this share then stands for its deviation
FIRST_MOVE_MS = 10  # until a path is known, a state's size is how far it may move in this time
OVERRATED = 3  # a path is solved again if a state's size was taken to be this many times its range
SURGE = 30  # a path has surged if its last part reaches this many times as far as the rest


class Points(NamedTuple):
    """A row for each."""

    x: np.ndarray
    u: np.ndarray


def joined(parts: Sequence[Points]) -> Points:
    return Points(np.vstack([part.x for part in parts]), np.vstack([part.u for part in parts]))


def _few(rows: np.ndarray) -> np.ndarray:
    """Enough of them to see what is usual."""
    return rows[:: max(len(rows) // 16, 1)]


class Territory:
    """The coded state y has a mean of 0, and a variance of 1 in every direction."""

    def __init__(
        self, system: Equations | Functions, examples: list[Example], draft: Area, seed: int
    ) -> None:
        self.system = system
        self.examples = examples
        self.draft = draft
        self.seed = seed
        self.random = np.random.default_rng(pilot_seed(seed, Purpose.EXPLORE))
        self._check_the_start()
        self.typical = joined([self._typical(*pair) for pair in enumerate(examples)])
        system.check_along(*self.typical, max(example.duration for example in examples))
        self._fit_coordinates(self.typical)
        self.has_input = bool(self.typical.u.any())
        self._check_speed()
        self.known = joined([self.typical, *map(self._later, examples)])
        self.reach = MOST_REACH * np.linalg.norm(self.coded(self.known.x), axis=1).max()
        kicked = [self._kicked(number) for number in range(KICKED_PATHS)]
        self.nearby = joined([self.known, *kicked])
        self._fit_coordinates(self.nearby)
        slopes = self.slopes(self.coded(self.typical.x[::8]), self.typical.u[::8])
        self.speed = float(np.sqrt(np.nanmean(slopes**2)))  # per ms

    def coded(self, x: np.ndarray) -> np.ndarray:
        return np.asarray((x - self.centre) @ self.inverse.T)

    def decoded(self, y: np.ndarray) -> np.ndarray:
        return np.asarray(self.centre + y @ self.basis.T)

    def coded_input(self, u: np.ndarray) -> np.ndarray:
        return np.asarray((u - self.input_centre) * self.input_factor)

    def slopes(self, y: np.ndarray, u: np.ndarray) -> np.ndarray:
        """dy/dt for each row; NaN where f fails, as it may away from the typical paths."""
        slopes = np.full(y.shape, np.nan)
        with np.errstate(all="ignore"):
            for row, x in enumerate(self.decoded(y)):
                try:  # noqa: SIM105 (suppress would take as long as f)
                    slopes[row] = self.system.slope(x, u[row])
                except FlowError:
                    pass
        return np.asarray(slopes @ self.inverse.T)

    def flow_from(self, x0: np.ndarray, with_output: bool) -> Flow:
        with_output = with_output and self.system.has_output
        return Flow(self.system, x0, self.scale, len(x0), with_output, ROUGH)

    def outputs(self, y: np.ndarray, u: np.ndarray) -> np.ndarray:
        """g for each row; NaN where it fails."""
        x = self.decoded(y)
        with suppress(FlowError):
            return self.system.output(x, u)
        size = self.system.output(self.typical.x[:1], self.typical.u[:1]).shape[1]
        g = np.full((len(x), size), np.nan)
        for row in range(len(x)):
            with suppress(FlowError, ValueError):
                g[row] = self.system.output(x[row : row + 1], u[row : row + 1])
        return g

    def samples(self) -> np.ndarray | None:
        """Rows of x, u and what functions give there, in and around the typical paths."""
        if isinstance(self.system, Equations):
            return None
        rows = []
        for place in np.linspace(0, len(self.nearby.x) - 1, KEPT_SAMPLES).astype(int):
            x, u = (values[[place]] for values in self.nearby)
            with suppress(FlowError):
                rows.append(np.hstack([x, u, self.system.answers(x, u)]))
        return np.vstack(rows)

    def _input(self, example: Example, number: int) -> np.ndarray:
        seed = pilot_seed(self.seed, Purpose.EXPLORE + number)
        return input_of(self.draft, example.probe(self.draft.dt, seed))

    def _check_the_start(self) -> None:
        """A system that is noisy or timed would else be blamed for the path that it gives."""
        example = self.examples[0]
        u = _few(self._input(example, 0))
        self.system.check_along(np.tile(example.x0, (len(u), 1)), u, example.duration)

    def _typical(self, place: int, example: Example) -> Points:
        """Any failure on these paths is the user's to know."""
        draws = max(DRAWS // len(self.examples), 2) if example.stimulus.kind == "ou" else 1
        scale = None
        parts = []
        for number in range(draws):
            s = self._input(example, place * DRAWS + number)
            steps = np.linspace(0, len(s) - 1, POINTS_PER_PATH * DRAWS // draws).astype(int)
            x = self._path_from(example.x0, s, scale).at(steps)
            parts.append(Points(x, s[steps]))
            self._check_growth(x, s)
            scale = np.maximum(STILL * np.abs(example.x0), joined(parts).x.std(axis=0))
        return joined(parts)

    def _path_from(self, x0: np.ndarray, s: np.ndarray, scale: np.ndarray | None) -> Path:
        """Without a scale it guesses one, and checks that by the path."""
        f = self.system.slope
        if scale is None:
            least = STILL * np.abs(x0)
            with np.errstate(all="ignore"):
                moves = FIRST_MOVE_MS * np.abs([f(x0, u) for u in _few(s)]).max(axis=0)
            path = follow(f, x0, s, self.draft.dt, np.maximum(least, moves), ROUGHER)
            ranges = np.ptp(path.states, axis=0)
            if (moves <= OVERRATED * ranges).all():
                return path
            scale = np.maximum(least, np.minimum(moves, ranges))
        return follow(f, x0, s, self.draft.dt, scale, ROUGHER)

    def _later(self, example: Example) -> Points:
        """Where a system without an input goes after the trial, as over the rest of an attractor.

        A state that has come to rest has few points, since the solver takes few strides there.
        """
        states = [self.typical.x[:0]]
        no_input = np.zeros((1, self.draft.inputs))
        if example.stimulus.kind == "none":
            reach = LATER_REACH * np.linalg.norm(self.coded(self.typical.x), axis=1).max()
            x = example.x0
            with suppress(FlowError):
                for _ in range(LATER_TRIALS):
                    s = no_input.repeat(ROWS_OF_A_TRIAL, axis=0)
                    ms = example.duration / ROWS_OF_A_TRIAL
                    path = follow(self.system.slope, x, s, ms, self.scale, ROUGH)
                    if np.linalg.norm(self.coded(path.states), axis=1).max() > reach:
                        return Points(
                            states[0], no_input[:0]
                        )  # it drifts off, and has no attractor
                    between = np.linspace(path.times[:-1], path.times[1:], POINTS_PER_STRIDE + 1)
                    states.append(path.at(between[1:].ravel().astype(int)))
                    x = path.states[-1]
        later = np.vstack(states)
        later = self.random.permutation(later)[: len(self.typical.x) // len(self.examples)]
        return Points(later, no_input.repeat(len(later), axis=0))

    def _check_growth(self, x: np.ndarray, s: np.ndarray) -> None:
        """A path that surges at its end blows up, if it goes on doing so."""
        distances = np.abs(x - x[0])
        has_surged = distances[-1] > SURGE * distances[: 3 * len(x) // 4].max(axis=0)
        if not has_surged.any():
            return
        quiet = np.zeros((len(s) // 4 + 1, s.shape[1]))
        end = follow(self.system.slope, x[-1], quiet, self.draft.dt, distances[-1], ROUGHER).states[
            -1
        ]
        if (has_surged & (np.abs(end - x[0]) > SURGE / 2 * distances[-1])).any():
            raise blown_up(x[-1])

    def _fit_coordinates(self, points: Points) -> None:
        """Each state is scaled before the whitening, which would else lose those in small units."""
        x, u = points
        self.centre = x.mean(axis=0)
        deviations = x.std(axis=0)
        is_still = deviations <= STILL * np.abs(self.centre)
        if is_still.all():
            raise InputError(
                "x never moves from x0, so there is nothing to design for; give an input, or an x0 "
                "that is no fixed point"
            )
        of_constants = np.where(self.centre == 0, 1, SIZE_OF_A_CONSTANT * np.abs(self.centre))
        self.scale = np.where(is_still, of_constants, deviations)
        scaled = (x - self.centre) / self.scale
        variances, axes = np.linalg.eigh(scaled.T @ scaled / len(x))
        # The symmetric root keeps each coded feature as near as it can be to one of the states.
        self.basis = self.scale[:, None] * (axes * np.sqrt(variances.clip(LEAST_VARIANCE)) @ axes.T)
        self.inverse = inverse_of(self.basis)
        varies = np.ptp(u, axis=0) > 0
        self.input_centre = u.mean(axis=0)
        self.input_factor = varies / np.where(varies, u.std(axis=0), 1)

    def _check_speed(self) -> None:
        """A stiff system has fast modes too, so it is the mean of their logarithms that counts."""
        x, u = map(_few, self.typical)
        with np.errstate(all="ignore"):
            modes = [
                mode_speeds(self.system.slope, *at, self.basis) for at in zip(x, u, strict=True)
            ]
        usual = np.median(np.exp(np.log(np.add(modes, 1e-12)).mean(axis=1)))
        moves = np.abs(np.nan_to_num(self.slopes(self.coded(x), u))).max(axis=1)
        speed = max(usual, np.median(moves))
        if speed > TOO_FAST:
            raise too_fast(self.examples[0].x0, speed)

    def _kicked(self, number: int) -> Points:
        """A path like the typical ones, which is pushed aside now and then."""
        example = self.examples[number % len(self.examples)].varied(self.random)
        x = example.x0
        if number % 2 or example.duration > LONGEST_KICKED_MS:
            x = self.random.choice(self.known.x)
        x = x + self._push(SHIFTED_START - KICK)
        s = self._input(example, DRAWS * len(self.examples) + number)
        length = min(len(s), round(LONGEST_KICKED_MS / self.draft.dt))
        first = self.random.integers(len(s) - length + 1)
        parts = [Points(self.typical.x[:0], self.typical.u[:0])]
        with suppress(FlowError):
            for piece in filter(len, np.array_split(s[first : first + length], KICKS)):
                start = x + self._push(KICK)
                path = follow(self.system.slope, start, piece, self.draft.dt, self.scale, ROUGHER)
                if np.linalg.norm(self.coded(path.states), axis=1).max() > self.reach:
                    break
                steps = self.random.integers(len(piece), size=POINTS_PER_PATH // KICKS)
                parts.append(Points(path.at(steps), piece[steps]))
                x = path.states[-1]
        return joined(parts)

    def _push(self, deviations: float) -> np.ndarray:
        return np.asarray(self.basis @ self.random.normal(0, deviations, len(self.basis)))
