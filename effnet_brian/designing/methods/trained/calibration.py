"""Measure in pilots how the spiking network differs from its rate model."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....compiling.arithmetic import fastest
from ....measures.resampling import on_step
from ....measures.trial import Trial
from ....network.filters import Leak
from .descent import usual_offset
from .gradient import Physics, Table, lengths_of
from .writer import Student, Writer

SETTLING_MS = 60  # at the start of a pilot, which say little
GAIN_BOUNDS = (0.7, 1.4)
LAG_BOUNDS = (1, 40)  # ms
MOST_ROWS = 3000  # that are fitted


class Reading(NamedTuple):
    """One pilot, at the start of each of the rate model's steps."""

    y: np.ndarray  # it has one more row, for the end
    u: np.ndarray
    offset: np.ndarray  # over its usual size
    cancelling: np.ndarray  # what the I neurons take away, likewise


def read(trial: Trial, student: Student, writer: Writer, step: float) -> Reading:
    assert trial.episode
    network = trial.network
    p = student.parameters
    tau = student.physics.tau
    every = round(step / network.dt)

    def filtered(y: str, per_spike: np.ndarray, start: np.ndarray) -> np.ndarray:
        steps, neurons = trial.trains[y]
        jumps = [np.bincount(steps, row[neurons], network.steps + 1) for row in per_spike]
        return Leak(1 - network.dt / tau, start, fastest())(np.column_stack(jumps))[::every]

    sending = network.values(network.projections["slow_EE"].weights.pre)
    usual = usual_offset(p, student.rates)
    of_E = filtered("E", sending, np.append(p.start, usual))
    n_I = network.populations["I"].size
    of_I = filtered("I", np.full((1, n_I), 1 / (n_I * writer.inhibition.rate * tau)), np.ones(1))
    u = writer.inputs.coded(on_step(trial.episode.inputs[""], trial.episode.row, step))
    rows = min(len(u), len(of_E) - 1)
    return Reading(of_E[: rows + 1, :-1], u[:rows], of_E[:rows, -1] / usual, of_I[:rows, 0])


def with_inhibition_matched(
    student: Student, readings: Sequence[Reading], writer: Writer
) -> Student:
    """The I neurons should cancel just the offset, whatever its size."""
    if not readings:
        return student
    offset = np.concatenate([reading.offset for reading in readings])
    cancelling = np.concatenate([reading.cancelling for reading in readings])
    # If the offset hardly varies, its slope is not known, and does not matter.
    doubt = 0.02**2
    slope = (np.cov(offset, cancelling)[0, 1] + doubt) / (offset.var() + doubt)
    missing = 1 - (cancelling.mean() + slope * (1 - offset.mean()))
    inhibition = writer.inhibition
    return replace(
        student,
        more_bias_I=student.more_bias_I + inhibition.stiffness * inhibition.rate * missing,
        more_gain_I=float(np.clip(student.more_gain_I / max(slope, 0.1), *GAIN_BOUNDS)),
    )


def measured_physics(student: Student, readings: Sequence[Reading], step: float) -> Physics:
    """The lag and the response with which the rate model best foretells each step of the pilots."""
    from scipy.optimize import least_squares

    p = student.parameters
    physics = student.physics
    if not readings:
        return physics
    decay = np.exp(-step / physics.tau)
    settled = round(SETTLING_MS / step)
    every = 1 + sum(len(reading.u) for reading in readings) // MOST_ROWS

    def rows(of: list[np.ndarray]) -> np.ndarray:
        return np.concatenate([values[min(settled, len(values) // 2) :] for values in of])[::every]

    drives = rows([(one.y[1:] - decay * one.y[:-1]) / (1 - decay) for one in readings])
    errors = rows([one.offset - one.cancelling for one in readings]) * usual_offset(
        p, student.rates
    )
    steady = (
        rows([one.u for one in readings]) @ p.input
        + p.bias
        + np.outer(errors, lengths_of(p.encoders))
    )
    sizes = np.linalg.norm(p.decoders, axis=1)

    def changed(values: np.ndarray) -> Physics:
        lag, shift, steepness, gain = values
        table = physics.table
        rates = gain * table(shift + steepness * table.currents)
        return replace(physics, lag=float(lag), table=Table(table.currents, rates))

    def misses(values: np.ndarray) -> np.ndarray:
        other = changed(values)
        lateness = other.lateness(step)
        late = [Leak(lateness, one.y[0])((1 - lateness) * one.y[1:]) for one in readings]
        foretold = other.table(steady + rows(late) @ p.encoders) @ p.decoders.T / len(p.bias)
        return np.asarray(((drives - foretold) / sizes).ravel())

    first = [np.clip(physics.lag, *LAG_BOUNDS), 0, 1, 1]
    bounds = np.transpose([LAG_BOUNDS, (-0.5, 0.5), GAIN_BOUNDS, GAIN_BOUNDS])
    found = least_squares(misses, first, bounds=bounds, x_scale=[10, 1, 1, 1], max_nfev=4)
    return changed(found.x)
