"""The paper's weights, with a common feature so long that fast inhibition holds total activity."""

from typing import Any, NamedTuple

import numpy as np

from ..coordinates import coded_system
from ..keys import Keys
from .parts import activity_of, with_common

LEAST_COMMON = 1.05  # above 1, no two decoders have a negative product
COMMON_FEEDBACK = 0.6  # the share of its decay that slow excitation may make up; stable below 1
COMMON_GROWTH = 1.02  # the factor by which the common feature is lengthened until that holds
ROUNDING = 1e-12  # of 1/tau: what is left of A + I/tau where the two cancel


class Tracking(NamedTuple):
    """Neither is 1, because the metabolic cost makes a readout fall short of its goal."""

    I_over_E: float  # xhat_I over xhat_E
    gain: float  # x over xhat_E


def wiring_of(model: Keys) -> dict[str, Any]:
    M = model.features
    tau = model.E.tau
    target = coded_system(model)
    activity = activity_of(model, "E", model.designed.rate)

    tuned = _tracking(model, variance=1 / M)
    B = tuned.gain * (target.A + np.eye(M) / tau)
    offset = np.linalg.norm(B, 2)  # so that w_i' B w_j = u_i' B u_j + |B| is never negative
    common = LEAST_COMMON
    while offset / common**2 > COMMON_FEEDBACK * _tracking(model, common**2).gain / tau:
        common *= COMMON_GROWTH
    common_decay = _tracking(model, common**2).gain / tau - offset / common**2

    identity = np.eye(M + 1)
    readout = np.eye(M, M + 1) / activity
    mixing = with_common(B, offset / common**2)
    kernels = {
        "fast_EI": -identity,
        "fast_IE": identity,
        "fast_II": -identity,
        "slow_EE": np.where(np.abs(mixing) < ROUNDING / tau, 0, mixing),
        "slow_IE": (1 / model.populations["I"].tau - 1 / tau) * identity,
    }
    return {
        "common": common,
        "kernels": kernels,
        "drive": activity * with_common(tuned.gain * target.G, common_decay * common),
        "readouts": {"E": readout, "I": readout / tuned.I_over_E},
        "starts": {"E": activity * with_common(np.eye(M), common)},
    }


def _tracking(model: Keys, variance: float) -> Tracking:
    """In a feature that has this variance over the decoders."""
    shortfall = {}
    for y, cells in model.populations.items():
        total_variance = cells.n * cells.decoder_scale**2 * variance
        shortfall[y] = cells.mu / (total_variance * cells.tau * cells.lambda_r.mean())
    I_over_E = 1 / (1 + shortfall["I"])
    return Tracking(I_over_E, gain=I_over_E + shortfall["E"])
