"""Weak fast weights, and slow inhibition that cancels the offset of slow excitation.

A neuron's rate is its input over the drop of its reset, less what its leak takes. So the weights
are first found in drops, and rates are per ms.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...basics.units import MS_PER_SECOND
from ...network.filters import System
from ..coordinates import coded_system
from ..design import Calibration
from ..keys import Keys
from .parts import activity_of, with_common

# How far a change in one population's mean rate moves the other's, or its own.
# Much stronger fast loops oscillate with a delay of 1 ms.
E_ONTO_I = 1.4
I_ONTO_I = 0.4
I_ONTO_E = 0.5
SLOW_SURPLUS = 1.1  # slow inhibition over the slow excitation that it cancels; 1 is on the edge
I_RATE_SHARE = 0.8  # the I rate over the E rate: only E spikes carry x, so they get more


def wiring_of(model: Keys, is_untuned: bool = False, autapses: bool = False) -> dict[str, Any]:
    """Tuned fast inhibition takes away some noise, but makes the gain depend on frequency."""
    E = model.E
    I = model.populations["I"]
    M = model.features
    B, G = compensated(coded_system(model), E.tau, calibration_of(model))
    balance = balance_of(model)

    identity = np.eye(M + 1)
    tuning_of_inhibition = np.zeros((M, M)) if is_untuned else np.eye(M)
    in_drops = {
        "fast_IE": balance.E_onto_I * identity,
        "fast_II": -I_ONTO_I * identity,
        "fast_EI": -balance.fast_I_onto_E * with_common(tuning_of_inhibition, 1),
        # Directions vary by 1/M in each feature, so a state of 1 takes M times the tonic rate.
        "slow_EE": with_common(M * B, balance.slow_E_onto_E / E.tau),
        "slow_EI": with_common(np.zeros((M, M)), -balance.slow_I_onto_E / I.tau),
    }
    rate_per_state = M * model.designed.rate / MS_PER_SECOND * E.tau
    activity_E = activity_of(model, "E", model.designed.rate)
    activity_I = activity_of(model, "I", I_RATE_SHARE * model.designed.rate)
    I_tuning = E_ONTO_I / (M + I_ONTO_I)  # how deeply I rates are tuned, over how deeply E's are
    tuned = np.eye(M, M + 1)
    return {
        "common": 1,
        "kernels": {name: in_mV(model, *name[-2:]) * in_drops[name] for name in in_drops},
        "drive": E.mu / E.decoder_scale * with_common(rate_per_state * G, balance.tonic),
        "readouts": {"E": tuned / activity_E, "I": tuned / (activity_I * I_tuning)},
        "starts": {
            "E": activity_E * identity,
            "I": activity_I * with_common(I_tuning * np.eye(M), 1),
        },
        "is_untuned": is_untuned,
        "autapses": autapses,
    }


def calibration_of(model: Keys) -> Calibration:
    return model.designed.calibration or Calibration()


@dataclass(frozen=True)
class Balance:
    """The untuned part of each pathway: the rate that it gives, over the presynaptic rate."""

    E_onto_I: float
    fast_I_onto_E: float
    slow_E_onto_E: float
    slow_I_onto_E: float
    tonic: float  # the rate, per ms, that the constant input gives

    @property
    def I_onto_E(self) -> float:
        return self.fast_I_onto_E + self.slow_I_onto_E


def balance_of(model: Keys) -> Balance:
    """The strengths at which both populations settle at the design's rates."""
    calibration = calibration_of(model)
    rate_E = model.designed.rate / MS_PER_SECOND
    rate_I = I_RATE_SHARE * rate_E
    B, _ = compensated(coded_system(model), model.E.tau, calibration)
    offset = calibration.offset * np.linalg.norm(B, 2)
    slow_E_onto_E = model.features * offset * model.E.tau
    slow_I_onto_E = SLOW_SURPLUS * slow_E_onto_E / I_RATE_SHARE
    fast_I_onto_E = I_ONTO_E / I_RATE_SHARE
    recurrent_input = slow_E_onto_E * rate_E - (fast_I_onto_E + slow_I_onto_E) * rate_I
    return Balance(
        E_onto_I=((1 + I_ONTO_I) * rate_I + calibration.leak_I / MS_PER_SECOND) / rate_E,
        fast_I_onto_E=fast_I_onto_E,
        slow_E_onto_E=slow_E_onto_E,
        slow_I_onto_E=slow_I_onto_E,
        tonic=rate_E + calibration.leak_E / MS_PER_SECOND - recurrent_input,
    )


def in_mV(model: Keys, post: str, pre: str) -> float:
    """The factor on a kernel that makes one spike of every `pre` neuron worth one drop."""
    onto = model.populations[post]
    source = model.populations[pre]
    squared_length = 2 * onto.decoder_scale**2  # half of it is the common feature's
    drop = onto.mu + squared_length if post == "I" else onto.mu
    return drop / (source.n * onto.decoder_scale * source.decoder_scale)


def compensated(
    target: System, tau: float, calibration: Calibration
) -> tuple[np.ndarray, np.ndarray]:
    """The mixing and input matrices with which late, imperfect neurons follow the target.

    With K = A + I/tau, ideal neurons would mix with K. Real ones hear of the state after a delay
    and a rise, so they mix with what it will have become. They also answer a command with
    (gain + lead d/dt) times that command, so both matrices are divided by gain + lead A.
    """
    from scipy.linalg import expm

    A = target.A
    identity = np.eye(len(A))
    K = A + identity / tau
    response = calibration.gain * identity + calibration.lead * A
    ahead = expm(A * calibration.delay) @ (identity + A * calibration.rise)
    # While the recurrent input is on its way, the feedforward input stands in for it.
    stand_in = identity + K * (calibration.delay + calibration.rise)
    return np.linalg.solve(response, K @ ahead), np.linalg.solve(response, stand_in @ target.G)
