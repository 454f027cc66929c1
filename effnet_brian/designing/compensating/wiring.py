"""Two slow loops of high gain. One holds the I rates to the E rates, and one those to the command.

With h a slow filter, c the command of the design with slow inhibition, and rho the decoded rates:

    E neuron i gains   L_E h[u_i . c - u_i . rho_I]
    I neuron k gains   L_I h[u_k . rho_E - u_k . rho_I]

A loss then acts 1 + L_E times less. The loops are stable in spite of delays, since h dominates
them. Weights are first found in drops of the reset, and rates are per ms.
"""

from typing import Any

import numpy as np

from ...basics.units import MS_PER_SECOND
from ...model.networks import COMPENSATING
from ...model.schema import Model
from ...theory.building import synapses_of
from ...theory.system import system
from ..slow_inhibition.wiring import compensated, in_mV
from ..wiring import activity_of, with_common

# How far a change in one population's mean rate moves the other's at once, or its own.
E_ONTO_I = 2.5
I_ONTO_I = 1.5
I_ONTO_E = 0.2
# How fast each loop corrects the total activity, per ms, at a delay of 1 ms. Half as fast again,
# they oscillate.
SPEED_E = 0.13
SPEED_I = 0.5
# In drops from rest. Without it, silent neurons sink, wake late, and set the loops swinging.
FLOOR = -1
SHORTEST_DELAY = 0.7  # ms: below it, the fast filters set the limit


def wired(model: Model, further_keys: dict[str, Any], loop_E: float, loop_I: float) -> Model:
    """From a model with slow inhibition. `loop_E` and `loop_I` are factors on the speeds."""
    assert model.design
    calibration = model.design.calibration
    assert calibration
    E = model.E
    M = model.features
    tau = E.tau
    rate = model.design.rate / MS_PER_SECOND
    B, G = compensated(system(model), tau, calibration)
    delay = max(synapses_of(model, "slow_EI").delay or 0, SHORTEST_DELAY)
    # Directions vary by 1/M in each feature, so the total activity has M times the tuned gain.
    L_E = loop_E * SPEED_E / delay * tau / M
    L_I = loop_I * SPEED_I / delay * tau / M

    identity = np.eye(M + 1)
    offset = M * np.linalg.norm(B, 2)
    command = with_common(M * B, offset)
    cancelling = with_common(np.zeros((M, M)), -offset)
    in_drops = {
        "fast_IE": E_ONTO_I * identity,
        "fast_II": -I_ONTO_I * identity,
        "fast_EI": -I_ONTO_E * identity,
        "slow_EE": command,
        "echo_EE": L_E * command,
        "slow_EI": cancelling - L_E * M / tau * identity,
        "echo_EI": L_E * cancelling,
        "slow_IE": L_I * M / tau * identity,
        "slow_II": -L_I * M / tau * identity,
    }
    # At these rates the two loops are at rest.
    tonic = rate * (1 + I_ONTO_E + L_E * M)
    drive = with_common(M * rate * tau * G, tonic)
    # The copy of the command starts where the decoded rates do. The part of it that comes through
    # echo_EE starts as if x had been standing still, and the input's part makes up the rest.
    echo_start = with_common(L_E * M * rate * (np.eye(M) - tau * B), 0)
    in_mV_per_ms = E.mu / E.decoder_scale
    activities = {y: activity_of(model, y, model.design.rate) for y in model.populations}
    wiring = {
        "made_for": model.model_copy(update={"network": COMPENSATING}).wiring_keys,
        "is_fixed": True,
        "common": 1,
        "kernels": {name: in_mV(model, *name[-2:]) * in_drops[name] for name in in_drops},
        "drive": in_mV_per_ms * drive,
        "echo": {"drive": in_mV_per_ms * L_E * drive[:, :-1], "start": in_mV_per_ms * echo_start},
        "readouts": {y: np.eye(M, M + 1) / activity for y, activity in activities.items()},
        "starts": {y: activity * identity for y, activity in activities.items()},
        "floor": FLOOR * E.mu,
        "autapses": True,
    }
    return model.replace({"network": COMPENSATING, "design.wiring": wiring} | further_keys)
