"""Measure in pilots how real neurons answer their input, so that weights can make up for it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....basics.units import MS_PER_SECOND
from ....compiling.arithmetic import fastest
from ....measures.trial import Trial
from ....model.coordinates import coded_system
from ....model.schema import Area
from ....model.wirings.parts import activity_of
from ....model.wirings.slow_inhibition import (
    E_ONTO_I,
    I_ONTO_E,
    I_ONTO_I,
    I_RATE_SHARE,
    balance_of,
    calibration_of,
    compensated,
)
from ....network.drives import whole_stimulus
from ....network.filters import Leak, System, SystemSteps
from ....theory.building import network_of
from ...pilots import bounded, mean_rate

# A fit beyond these bounds comes from a pilot that oscillated, and not from the neurons.
GAIN_BOUNDS = (0.2, 3)
LEAD_BOUNDS = (-10, 10)  # ms
RESTRAINT = 0.02
LEAD_PER_GAIN = 200  # ms: a change of the lead by this is as unlikely as one of the gain by 1


class Answer(NamedTuple):
    """How the neurons answer their input: the measured keys of `design.calibration`."""

    gain: float
    lead: float
    leak_E: float
    leak_I: float


@dataclass(frozen=True)
class Trajectory:
    """An input and the state that it causes, in the user's units and a row per step."""

    s: np.ndarray
    x: np.ndarray


@dataclass(frozen=True)
class Reading:
    """What one pilot shows."""

    error: float  # the NRMSE
    rate_E: float  # Hz
    rate_I: float
    leak_E: float  # the rate that the input would give a neuron with no leak, less the true one
    leak_I: float
    # The readout is gain f + lead df/dt, where f is the filtered command. These are the two sides
    # of that equation, each multiplied with the target and its slope, and summed over time.
    commands: np.ndarray
    readouts: np.ndarray
    # How the output would miss its target if the gain were higher by 1 than the weights assume, or
    # the lead by 1 ms: the products of these two courses with each other, and with the true miss.
    effects: np.ndarray
    misses: np.ndarray


def first_answer(model: Area) -> Answer:
    """What theory expects of neurons without noise, before any pilot."""
    M = model.features
    tuned_inhibition = I_ONTO_E * E_ONTO_I / (M * (M + I_ONTO_I))
    leaks = {}
    for y, share in {"E": 1, "I": I_RATE_SHARE}.items():
        rate = share * model.designed.rate
        tau_m = model.populations[y].membrane_tau / MS_PER_SECOND
        # The input, in drops per second, at which a leaky neuron fires at this rate.
        needed = 1 / (2 * tau_m * np.tanh(1 / (2 * rate * tau_m)))
        leaks[y] = (needed - rate) / 2  # noise makes up for about half of the difference
    return Answer(gain=1 / (1 + tuned_inhibition), lead=0, leak_E=leaks["E"], leak_I=leaks["I"])


def matched(readings: Sequence[Reading]) -> Answer:
    """The answer that explains these pilots together."""
    commands = np.sum([reading.commands for reading in readings], axis=0)
    readouts = np.sum([reading.readouts for reading in readings], axis=0)
    # With a constant target there is no slope, and least squares then leaves the lead at 0.
    gain, lead = np.linalg.lstsq(commands, readouts, rcond=None)[0]
    return Answer(
        gain=float(np.clip(gain, *GAIN_BOUNDS)),
        lead=float(np.clip(lead, *LEAD_BOUNDS)),
        leak_E=float(np.mean([reading.leak_E for reading in readings])),
        leak_I=float(np.mean([reading.leak_I for reading in readings])),
    )


def polished(answer: Answer, readings: Sequence[Reading]) -> Answer:
    """One step of Gauss and Newton towards the least error of the output.

    `matched` matches the neurons over all frequencies. But a system with a long memory adds up a
    mismatch at its own frequency, so that is where the match must be best.
    """
    effects = np.sum([reading.effects for reading in readings], axis=0)
    misses = np.sum([reading.misses for reading in readings], axis=0)
    # Each is held where it is with this weight, since the two effects may be nearly alike.
    restraint = RESTRAINT * effects[0, 0] * np.diag([1, 1 / LEAD_PER_GAIN**2])
    more_gain, more_lead = np.linalg.lstsq(effects + restraint, misses, rcond=None)[0]
    return answer._replace(
        gain=float(np.clip(answer.gain + more_gain, *GAIN_BOUNDS)),
        lead=float(np.clip(answer.lead + more_lead, *LEAD_BOUNDS)),
    )


def trajectory_of(model: Area, seed: int) -> Trajectory:
    """It is the same for every design of one system, so it is computed once for many pilots."""
    s = whole_stimulus(network_of(model, seed), model.steps)
    return Trajectory(s=s, x=SystemSteps(coded_system(model), model.dt)(s) @ model.designed.basis.T)


def read(model: Area, trial: Trial, trajectory: Trajectory, size: float) -> Reading:
    """`size` is that of the target, beside the typical one."""
    target = coded_system(model)
    x = trajectory.x @ np.linalg.inv(model.designed.basis).T
    slope = target.slope(x, trajectory.s)
    readout = _coded_readout(model, trial)

    B, G = compensated(target, model.E.tau, calibration_of(model))
    command = _as_heard(model, readout) @ B.T + trajectory.s @ G.T
    start = target.start / calibration_of(model).gain
    filtered = _leak(1 - model.dt / model.E.tau, start)(model.dt * command)
    filtered_slope = command - filtered / model.E.tau
    # The readout's noise comes back in the command, and would bias a plain regression. The target
    # is free of that noise, so it serves as the instrument.
    instruments = (x, slope)
    commands = [[_dot(a, filtered), _dot(a, filtered_slope)] for a in instruments]
    readouts = [_dot(a, readout) for a in instruments]

    C = trial.target.C
    assert C is not None
    output = x @ C.T
    miss = readout @ C.T - output
    if trial.target.D is not None:
        output = output + trajectory.s @ trial.target.D.T
    to_command = System(target.A, np.eye(len(target.A)), 0 * target.start)
    of_gain = SystemSteps(to_command, model.dt, fastest())(x / model.E.tau + slope)
    of_gain /= calibration_of(model).gain
    effects = (of_gain @ C.T, of_gain @ (C @ target.A).T)
    rate_E = mean_rate(trial, "E")
    rate_I = mean_rate(trial, "I")
    balance = balance_of(model)
    tonic = MS_PER_SECOND * balance.tonic
    input_E = tonic + balance.slow_E_onto_E * rate_E - balance.I_onto_E * rate_I
    input_I = balance.E_onto_I * rate_E - I_ONTO_I * rate_I
    nrmse = np.sqrt(_dot(miss, miss) / max(_dot(output, output), np.finfo(float).tiny))
    return Reading(
        error=bounded(size * nrmse),
        rate_E=rate_E,
        rate_I=rate_I,
        leak_E=input_E - rate_E,
        leak_I=input_I - rate_I,
        commands=np.array(commands),
        readouts=np.array(readouts),
        effects=np.array([[_dot(a, b) for b in effects] for a in effects]),
        misses=np.array([_dot(a, miss) for a in effects]),
    )


def _coded_readout(model: Area, trial: Trial) -> np.ndarray:
    """The E readout of the state, in the basis that the network codes."""
    steps, neurons = trial.trains["E"]
    tuned = trial.tuning("E") / activity_of(model, "E", model.designed.rate)
    jumps = np.column_stack([np.bincount(steps, row[neurons], model.steps) for row in tuned])
    return _leak(1 - model.dt / model.E.tau, coded_system(model).start)(jumps)


def _as_heard(model: Area, readout: np.ndarray) -> np.ndarray:
    """The readout after the delay and the filters of slow excitation."""
    synapses = model.synapses.slow_EE
    start = readout[0]
    delay = min(network_of(model).projections["slow_EE"].delay_steps, len(readout))
    heard = np.vstack([np.tile(start, (delay, 1)), readout[: len(readout) - delay]])
    for time in filter(None, (synapses.tau, synapses.rise)):
        heard = _leak(1 - model.dt / time, start)(model.dt / time * heard)
    return heard


def _leak(decay: float, start: np.ndarray) -> Leak:
    return Leak(decay, start, fastest())


def _dot(a: np.ndarray, b: np.ndarray) -> float:
    return float(np.einsum("tm,tm->", a, b))
