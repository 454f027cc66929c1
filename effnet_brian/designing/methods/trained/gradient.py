"""The rate model's loss on some trials, and its gradient, which descent.cpp works out.

    latent   tau dy/dt = -y + the mean over the kinds of decoder times rate
    rate     r = response(encoder . late + input . u + bias), where `late` lags behind y

Rates are over the design's rate. Each has the noise of its copies' spikes. The offset, which is the
mean of |decoder| times rate, reaches a kind by |encoder| as far as inhibition fails to cancel it.
"""

import ctypes
import functools
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ....compiling.libraries import loaded
from ...taught.lesson import Lesson, in_single_precision

SOURCE = Path(__file__).with_name("descent.cpp")
BLOCK = 16  # values
NORMALS = 2**14  # in the pool beside its longest stretch: few enough to stay in the cache


class Parameters(NamedTuple):
    """What is trained. The matrices have a column for each kind of neuron."""

    encoders: np.ndarray
    decoders: np.ndarray
    input: np.ndarray
    bias: np.ndarray
    start: np.ndarray  # of the latent variables


class Table(NamedTuple):
    """The response, at evenly spaced currents. Its value and its slope at 0 are 1."""

    currents: np.ndarray
    rates: np.ndarray

    def __call__(self, currents: np.ndarray) -> np.ndarray:
        return np.asarray(np.interp(currents, self.currents, self.rates))


@dataclass(frozen=True)
class Physics:
    """What the spiking network is like."""

    table: Table
    tau: float  # ms
    lag: float  # ms, from the latent variables to the rates
    spikes_per_ms: float  # of one kind's copies together, at the design's rate
    offset_noise: float  # as a share of the offset

    def lateness(self, step: float) -> float:
        """The decay of `late` per step. A rate that is held for a step lags by half of it."""
        return (self.lag - step / 2) / (self.lag + step / 2)


@dataclass(frozen=True)
class Costs:
    """The weights in the loss, beside that of the squared error."""

    mean_rate: float = 0.3  # on its distance from the design's
    squared_rate: float = 1e-3
    offset: float = 0.3  # on its changes: the I neurons are linear only near their usual rate


class Batch(NamedTuple):
    """Some trials, and all that is random in them."""

    trials: np.ndarray
    alive: np.ndarray  # trials by kinds: the share of the copies that can fire
    offset_errors: np.ndarray  # the share of the offset that lost I neurons leave uncancelled
    key: int


class Loss(NamedTuple):
    """Its parts are means over the trials."""

    error: float  # about the squared NRMSE
    costs: float
    gradient: Parameters
    rates: np.ndarray  # the mean of each kind


def _structure(**fields: Any) -> Any:
    return type("Structure", (ctypes.Structure,), {"_fields_": list(fields.items())})


_ARRAY, _WHOLE, _REAL = ctypes.c_void_p, ctypes.c_int64, ctypes.c_float
_Parameters = _structure(**dict.fromkeys(Parameters._fields, _ARRAY))
_Task = _structure(
    **dict.fromkeys(("kinds", "latents", "inputs", "goals", "recorded"), _WHOLE),
    **dict.fromkeys(("first_rows", "input_rows", "goal_rows", "rate_rows", "response"), _ARRAY),
    response_size=_WHOLE,
    lowest_current=_REAL,
    steps_per_current=_REAL,
    normals=_ARRAY,
    normals_size=_WHOLE,
)
_Settings = _structure(
    **dict.fromkeys(("decay", "lateness", "spike_noise", "offset_noise"), _REAL),
    **dict.fromkeys(("goal_weights", "leading"), _ARRAY),
    **dict.fromkeys(("recorded_weight", "mean_rate_cost", "squared_rate_cost"), _REAL),
    **dict.fromkeys(("offset_cost", "usual_offset"), _REAL),
)


@functools.cache
def compiled() -> ctypes.CDLL:
    library = loaded(SOURCE)
    library.effnet_room_for.argtypes = [_ARRAY, _WHOLE]
    library.effnet_room_for.restype = _WHOLE
    library.effnet_descend.argtypes = [*[_ARRAY] * 4, _WHOLE, *[_ARRAY] * 3, _WHOLE, *[_ARRAY] * 3]
    library.effnet_descend.restype = None
    return library


def _in_blocks(values: np.ndarray) -> np.ndarray:
    """As descent.cpp takes rows: filled up with zeros to whole blocks, each a cache line."""
    *rows, columns = values.shape
    shape = (*rows, BLOCK * math.ceil(columns / BLOCK))
    room = np.zeros(math.prod(shape) + BLOCK, np.float32)
    first = -room.ctypes.data // room.itemsize % BLOCK
    padded = room[first : first + math.prod(shape)].reshape(shape)
    padded[..., :columns] = values
    return padded


class LossFunction:
    """It keeps the arrays that the C++ side points into. One thread uses it at a time."""

    def __init__(
        self,
        lesson: Lesson,
        physics: Physics,
        costs: Costs,
        like: Parameters,
        random: np.random.Generator,
    ) -> None:
        latents, kinds = like.encoders.shape
        longest = int(np.diff(lesson.first_rows).max())
        self.lesson = lesson
        self.response = in_single_precision(physics.table.rates)
        self.normals = in_single_precision(
            random.normal(size=NORMALS + max(kinds + BLOCK, longest + 1))
        )
        self.normals -= self.normals.mean()  # or the pool's own mean would be learned as a signal
        self.task = _Task(
            kinds=kinds,
            latents=latents + 1,
            inputs=lesson.inputs.shape[1],
            goals=lesson.goals.shape[1],
            recorded=lesson.rates.shape[1],
            first_rows=lesson.first_rows.ctypes.data,
            input_rows=lesson.inputs.ctypes.data,
            goal_rows=lesson.goals.ctypes.data,
            rate_rows=lesson.rates.ctypes.data,
            response=self.response.ctypes.data,
            response_size=len(self.response),
            lowest_current=physics.table.currents[0],
            steps_per_current=1 / (physics.table.currents[1] - physics.table.currents[0]),
            normals=self.normals.ctypes.data,
            normals_size=len(self.normals),
        )
        self.room = _in_blocks(
            np.zeros(compiled().effnet_room_for(ctypes.byref(self.task), longest), bool)
        )
        self.goal_weights, recorded_weight = _weights_of_errors(lesson)
        self.leading = np.zeros(lesson.goals.shape[1], np.float32)
        self.settings = _Settings(
            decay=np.exp(-lesson.step / physics.tau),
            lateness=physics.lateness(lesson.step),
            spike_noise=(physics.spikes_per_ms * lesson.step) ** -0.5,
            offset_noise=physics.offset_noise,
            goal_weights=self.goal_weights.ctypes.data,
            leading=self.leading.ctypes.data,
            recorded_weight=recorded_weight,
            mean_rate_cost=costs.mean_rate,
            squared_rate_cost=costs.squared_rate,
            offset_cost=costs.offset,
        )

    def __call__(self, p: Parameters, batch: Batch, usual_offset: float, leading: Any = 0) -> Loss:
        """`leading` is the share of its error that each row takes off a latent with a goal."""
        kinds = len(p.bias)
        count = len(batch.trials)
        with_offset = Parameters(
            encoders=_in_blocks(np.vstack([p.encoders, lengths_of(p.encoders)])),
            decoders=_in_blocks(np.vstack([p.decoders, lengths_of(p.decoders)]) / kinds),
            input=_in_blocks(p.input),
            bias=_in_blocks(p.bias),
            start=in_single_precision(np.append(p.start, usual_offset)),
        )
        sums = Parameters(*(_in_blocks(np.zeros_like(array)) for array in with_offset))
        self.leading[:] = leading
        self.settings.usual_offset = usual_offset
        trials = np.ascontiguousarray(batch.trials, np.int64)
        alive = _in_blocks(batch.alive)
        offset_errors = in_single_precision(batch.offset_errors)
        losses = np.zeros(2)
        rates = _in_blocks(np.zeros(kinds))
        compiled().effnet_descend(
            ctypes.byref(self.task),
            ctypes.byref(self.settings),
            ctypes.byref(_Parameters(*(array.ctypes.data for array in with_offset))),
            ctypes.byref(_Parameters(*(array.ctypes.data for array in sums))),
            count,
            trials.ctypes.data,
            alive.ctypes.data,
            offset_errors.ctypes.data,
            batch.key,
            self.room.ctypes.data,
            losses.ctypes.data,
            rates.ctypes.data,
        )
        start = sums.start[: len(p.start)]
        sums = Parameters(*(array[..., :kinds] for array in sums))
        rates = rates[:kinds]
        gradient = Parameters(
            encoders=_through_lengths(sums.encoders, p.encoders) / count,
            decoders=_through_lengths(sums.decoders, p.decoders) / (kinds * count),
            input=sums.input / count,
            bias=sums.bias / count,
            start=start / count,
        )
        rows = np.diff(self.lesson.first_rows)[trials].sum()
        return Loss(losses[0] / count, losses[1] / count, gradient, rates / rows)


def lengths_of(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("lk,lk->k", vectors, vectors) + 1e-12)


def _through_lengths(gradient: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Its last row is that by the vectors' lengths."""
    return np.asarray(gradient[:-1] + gradient[-1] / lengths_of(vectors) * vectors)


def _weights_of_errors(lesson: Lesson) -> tuple[np.ndarray, float]:
    """Of each goal and of the recording, so that a constant would have an error of about 1."""
    weights = np.zeros(lesson.goals.shape[1], np.float32)
    outputs = lesson.goals[:, : lesson.outputs]
    if lesson.outputs:
        weights[: lesson.outputs] = lesson.trials / (
            np.nansum(outputs**2) or np.isfinite(outputs).sum()
        )
    deviations = np.ma.masked_invalid(lesson.rates).anom(axis=0)
    variance = float((deviations**2).sum()) if lesson.rates.size else 0
    return weights, lesson.trials / variance if variance else 0
