"""The wiring of a design that stores none: one of formats 2 and 3, or one whose keys were changed.

This module is frozen. It holds the formulas and the constants of version 0.3.0, on which the spikes
of users' saved designs rest. Today's methods are under designing/, and are free to change.
"""

from typing import Any

import numpy as np

from ..basics.units import MS_PER_SECOND
from ..model.design import Wiring
from ..model.networks import FAST_INHIBITION
from ..model.schema import Model
from ..model.section import checked
from .system import system


def derived_wiring(model: Model) -> Wiring:
    derive = _with_fast_inhibition if model.network == FAST_INHIBITION else _with_slow_inhibition
    return checked(Wiring, {"made_for": model.wiring_keys, **derive(model)})


def _with_common(tuned: np.ndarray, common: float) -> np.ndarray:
    matrix = np.pad(tuned, (0, 1))
    matrix[-1, -1] = common
    return matrix


def _activity_of_E(model: Model) -> float:
    assert model.design
    return model.E.decoder_scale * model.E.n * model.design.rate / MS_PER_SECOND * model.E.tau


def _with_fast_inhibition(model: Model) -> dict[str, Any]:
    least_common = 1.05
    common_feedback = 0.6
    common_growth = 1.02

    def tracking(variance: float) -> tuple[float, float]:
        shortfall = {}
        for y, cells in model.populations.items():
            spread = cells.n * cells.decoder_scale**2 * variance
            shortfall[y] = cells.mu / (spread * cells.tau * cells.lambda_r.mean())
        I_over_E = 1 / (1 + shortfall["I"])
        return I_over_E, I_over_E + shortfall["E"]

    M = model.features
    tau = model.E.tau
    activity = _activity_of_E(model)
    I_over_E, gain = tracking(1 / M)
    B = gain * (system(model).A + np.eye(M) / tau)
    norm = np.linalg.norm(B, 2)
    common = least_common
    while norm / common**2 > common_feedback * tracking(common**2)[1] / tau:
        common *= common_growth
    common_mixing = norm / common**2
    common_level = common * activity
    tonic = (tracking(common**2)[1] / tau - common_mixing) * common_level
    mixing = _with_common(B, common_mixing)
    identity = np.eye(M + 1)
    return {
        "common": common,
        "kernels": {
            "fast_EI": -identity,
            "fast_IE": identity,
            "fast_II": -identity,
            "slow_EE": np.where(np.abs(mixing) < 1e-12 / tau, 0, mixing),
            "slow_IE": (1 / model.populations["I"].tau - 1 / tau) * identity,
        },
        "drive": _with_common(gain * activity * system(model).G, tonic),
        "readouts": {"E": identity[:M] / activity, "I": identity[:M] / activity / I_over_E},
        "starts": {"E": _with_common(activity * np.eye(M), common_level)},
    }


def _with_slow_inhibition(model: Model) -> dict[str, Any]:
    from scipy.linalg import expm

    E_onto_I = 1.4
    I_onto_I = 0.4
    I_onto_E = 0.5
    slow_surplus = 1.1
    I_rate_share = 0.8

    def in_mV(post: str, pre: str) -> float:
        onto = model.populations[post]
        source = model.populations[pre]
        drop = onto.mu + 2 * onto.decoder_scale**2 if post == "I" else onto.mu
        return drop / (source.n * onto.decoder_scale * source.decoder_scale)

    assert model.design
    assert model.design.calibration
    E = model.E
    I = model.populations["I"]
    M = model.features
    measured = model.design.calibration
    rate_E = model.design.rate / MS_PER_SECOND
    rate_I = I_rate_share * rate_E

    A = system(model).A
    K = A + np.eye(M) / E.tau
    response = measured.gain * np.eye(M) + measured.lead * A
    ahead = expm(A * measured.delay) @ (np.eye(M) + A * measured.rise)
    stand_in = np.eye(M) + K * (measured.delay + measured.rise)
    B = np.linalg.solve(response, K @ ahead)
    G = np.linalg.solve(response, stand_in @ system(model).G)

    slow_excitation = M * (measured.offset * np.linalg.norm(B, 2)) * E.tau
    slow_inhibition = slow_surplus * slow_excitation / I_rate_share
    fast_inhibition = I_onto_E / I_rate_share
    recurrent_input = slow_excitation * rate_E - (fast_inhibition + slow_inhibition) * rate_I
    excitation_of_I = ((1 + I_onto_I) * rate_I + measured.leak_I / MS_PER_SECOND) / rate_E
    tonic = rate_E + measured.leak_E / MS_PER_SECOND - recurrent_input

    identity = np.eye(M + 1)
    drop = E.mu / E.decoder_scale
    activity_E = _activity_of_E(model)
    activity_I = I.decoder_scale * I.n * rate_I * I.tau
    I_tuning = E_onto_I / (M + I_onto_I)
    return {
        "common": 1.0,
        "kernels": {
            "fast_IE": in_mV("I", "E") * excitation_of_I * identity,
            "fast_II": in_mV("I", "I") * -I_onto_I * identity,
            "fast_EI": in_mV("E", "I") * -fast_inhibition * identity,
            "slow_EE": in_mV("E", "E") * M * _with_common(B, slow_excitation / (M * E.tau)),
            "slow_EI": in_mV("E", "I") * _with_common(np.zeros((M, M)), -slow_inhibition / I.tau),
        },
        "drive": _with_common(drop * M * rate_E * E.tau * G, drop * tonic),
        "readouts": {"E": identity[:M] / activity_E, "I": identity[:M] / (activity_I * I_tuning)},
        "starts": {
            "E": activity_E * identity,
            "I": activity_I * _with_common(I_tuning * np.eye(M), 1),
        },
    }
