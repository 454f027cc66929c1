"""Untuned I neurons that cancel the offset of slow excitation, where each neuron is given."""

from typing import Any

import numpy as np

from ..basics.units import Milliseconds
from ..model.schema import Area
from ..theory.building import synapses_of
from .biology import lag_of
from .brief import significant
from .response import Response

# Inhibition among the I neurons makes them follow sooner. Its gain is this share of the one at
# which that loop would oscillate, and within these bounds.
SHARE_OF_UNSTABLE = 0.5
I_ONTO_I = (0.5, 2)


class Inhibition:
    """The I neurons together fire in proportion to the E spikes, each weighed by its length."""

    def __init__(self, draft: Area, response: Response, rate: float) -> None:
        self.rate = rate  # per ms, at the usual activity
        self.slope = response.slope_at(rate)
        self.bias = response.current_for(rate) - rate / self.slope
        within = synapses_of(draft, "fast_II")
        delay = (within.delay or 0) + within.rise + draft.dt
        unstable = 1 + np.pi / 2 * within.tau / delay  # for a delay with one filter, roughly
        self.gain = float(np.clip(SHARE_OF_UNSTABLE * unstable, *I_ONTO_I)) / self.slope
        self.loop = self.gain * self.slope
        # The mean time from an E spike to the I spikes that answer it.
        self.lag = lag_of(draft, "fast_IE") - self.loop / (1 + self.loop) * lag_of(draft, "fast_II")

    @property
    def stiffness(self) -> float:
        """The current that it takes to raise the I rate by 1."""
        return 1 / self.slope + self.gain

    def waiting_keys(self, draft: Area, more_lag: float = 0) -> dict[str, Any]:
        """Slow excitation rises so slowly that it arrives with the inhibition that cancels it."""
        rise = self.lag + more_lag + lag_of(draft, "slow_EI") - lag_of(draft, "slow_EE")
        return (
            {"synapses.slow_EE.rise": Milliseconds(significant(rise, 3))} if rise > draft.dt else {}
        )

    def fitted_keys(
        self, n: int, length_per_ms: float, tau: float, more_bias: float
    ) -> dict[str, float]:
        """Those of `design.fitted`, for n I neurons and the usual sum of E rate times length."""
        rate_per_length = self.rate / length_per_ms
        return {
            "onto_I": self.stiffness * rate_per_length,
            "within_I": self.gain,
            "bias_I": self.bias + more_bias,
            "I_length": 1 / (rate_per_length * n),
            "mean_length": length_per_ms * tau,
        }
