"""A task's trials as the rate model takes them: on its own step, and in units of their own size."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...measures.episode import Episode
from ...measures.resampling import on_step

PEAK_PER_SCALE = 2  # an output that is mostly at rest is measured by its peak
STILL = 1e-9  # a column that varies by this share of its size is constant


class Units(NamedTuple):
    """A value of the user's is centre + scale times the rate model's."""

    centre: np.ndarray
    scale: np.ndarray

    def coded(self, values: np.ndarray) -> np.ndarray:
        return np.asarray((values - self.centre) / self.scale)


def units_of_inputs(u: np.ndarray) -> Units:
    """An input counts from its resting value, and by its size while it is away from that."""
    centre = np.median(u, axis=0)
    away = np.abs(u - centre)
    # Weighted by the squares, the long stretches at rest do not count.
    squares = (away**2).sum(axis=0)
    is_constant = away.max(axis=0) <= STILL * np.abs(centre)
    sizes = np.sqrt((away**4).sum(axis=0) / np.where(is_constant, 1, squares))
    return Units(centre, np.where(is_constant, np.inf, sizes))


def units_of_outputs(y: np.ndarray) -> Units:
    """One that is never asked for, or never varies, gets the size of its value or else 1."""
    known = np.ma.masked_invalid(y)
    centre = known.mean(axis=0).filled(0)
    peaks = np.abs(known - centre).max(axis=0).filled(0)
    scale = np.maximum(known.std(axis=0).filled(0), peaks / PEAK_PER_SCALE)
    fallback = np.where(centre == 0, 1, np.abs(centre))
    return Units(centre, np.where(scale > STILL * np.abs(centre), scale, fallback))


class Rows(NamedTuple):
    """One trial on the rate model's step, in the user's units."""

    inputs: np.ndarray
    outputs: np.ndarray  # either of these two may have no columns
    rates: np.ndarray

    @classmethod
    def of(cls, episode: Episode, step: float, outputs: int, neurons: int) -> "Rows":
        inputs = on_step(episode.inputs[""], episode.row, step)

        def resampled(values: np.ndarray | None, columns: int) -> np.ndarray:
            if values is None:
                return np.full((len(inputs), columns), np.nan)
            return on_step(values, episode.row, step)

        return cls(
            inputs, resampled(episode.outputs.get(""), outputs), resampled(episode.rates, neurons)
        )


@dataclass(frozen=True, eq=False)
class Lesson:
    """All trials, one after another. Arrays are time by column, in single precision."""

    step: float  # ms
    first_rows: np.ndarray  # of each trial, and then the end
    inputs: np.ndarray
    goals: np.ndarray  # of the first latent variables: the outputs, then a recording's components
    outputs: int
    rates: np.ndarray  # over the design's rate

    @property
    def trials(self) -> int:
        return len(self.first_rows) - 1


def lesson_from(
    trials: Sequence[Rows],
    step: float,
    inputs: Units,
    outputs: Units,
    components: np.ndarray | None,
    rate: float,
) -> Lesson:
    """`components` has a row for each row of all the trials."""
    goals = outputs.coded(np.vstack([trial.outputs for trial in trials]))
    return Lesson(
        step=step,
        first_rows=np.cumsum([0, *(len(trial.inputs) for trial in trials)]),
        inputs=in_single_precision(inputs.coded(np.vstack([trial.inputs for trial in trials]))),
        goals=in_single_precision(goals if components is None else np.hstack([goals, components])),
        outputs=goals.shape[1],
        rates=in_single_precision(np.vstack([trial.rates for trial in trials]) / rate),
    )


def in_single_precision(values: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(values, np.float32)
