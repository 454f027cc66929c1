"""Two slow loops of high gain. One holds the I rates to the E rates, and one those to the command.

With h a slow filter, c the command of the design with slow inhibition, and rho the decoded rates:

    E neuron i gains   L_E h[u_i . c - u_i . rho_I]
    I neuron k gains   L_I h[u_k . rho_E - u_k . rho_I]

A loss then acts 1 + L_E times less. The loops are stable in spite of delays, since h dominates
them. Weights are first found in drops of the reset, and rates are per ms.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ....basics.units import MS_PER_SECOND
from ....model.coordinates import coded_system
from ....model.schema import Area
from ....model.wirings.parts import activity_of, with_common
from ....model.wirings.slow_inhibition import calibration_of, compensated, in_mV
from ....theory.building import synapses_of


@dataclass(frozen=True)
class Loops:
    # How far a change in one population's mean rate moves the other's at once, or its own.
    E_onto_I: float = 2.5
    I_onto_I: float = 1.5
    I_onto_E: float = 0.2
    # How fast each loop corrects the total activity, per ms, at a delay of 1 ms. Half as fast
    # again, they oscillate.
    speed_E: float = 0.13
    speed_I: float = 0.5
    # In drops from rest. Without it, silent neurons sink, wake late, and set the loops swinging.
    floor: float = -1
    shortest_delay: float = 0.7  # ms: below it, the fast filters set the limit

    def wiring_of(self, model: Area, loop_E: float = 1, loop_I: float = 1) -> dict[str, Any]:
        """`loop_E` and `loop_I` are factors on the speeds."""
        E = model.E
        M = model.features
        tau = E.tau
        rate = model.designed.rate / MS_PER_SECOND
        B, G = compensated(coded_system(model), tau, calibration_of(model))
        delay = max(synapses_of(model, "slow_EI").delay or 0, self.shortest_delay)
        # Directions vary by 1/M in each feature, so the total activity has M times the tuned gain.
        L_E = loop_E * self.speed_E / delay * tau / M
        L_I = loop_I * self.speed_I / delay * tau / M

        identity = np.eye(M + 1)
        offset = M * np.linalg.norm(B, 2)
        command = with_common(M * B, offset)
        cancelling = with_common(np.zeros((M, M)), -offset)
        in_drops = {
            "fast_IE": self.E_onto_I * identity,
            "fast_II": -self.I_onto_I * identity,
            "fast_EI": -self.I_onto_E * identity,
            "slow_EE": command,
            "echo_EE": L_E * command,
            "slow_EI": cancelling - L_E * M / tau * identity,
            "echo_EI": L_E * cancelling,
            "slow_IE": L_I * M / tau * identity,
            "slow_II": -L_I * M / tau * identity,
        }
        # At these rates the two loops are at rest.
        tonic = rate * (1 + self.I_onto_E + L_E * M)
        drive = with_common(M * rate * tau * G, tonic)
        # The copy of the command starts where the decoded rates do. Its part through echo_EE
        # starts as if x had been standing still, and the input's part makes up the rest.
        echo_start = with_common(L_E * M * rate * (np.eye(M) - tau * B), 0)
        in_mV_per_ms = E.mu / E.decoder_scale
        activities = {y: activity_of(model, y, model.designed.rate) for y in model.populations}
        return {
            "is_fixed": True,
            "common": 1,
            "kernels": {name: in_mV(model, *name[-2:]) * in_drops[name] for name in in_drops},
            "drive": in_mV_per_ms * drive,
            "echo": {
                "drive": in_mV_per_ms * L_E * drive[:, :-1],
                "start": in_mV_per_ms * echo_start,
            },
            "readouts": {y: np.eye(M, M + 1) / activity for y, activity in activities.items()},
            "starts": {y: activity * identity for y, activity in activities.items()},
            "floor": self.floor * E.mu,
            "autapses": True,
        }
