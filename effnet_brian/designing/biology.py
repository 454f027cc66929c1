"""Named sets of overrides, and what makes a network ideal."""

from typing import Any

import numpy as np

from ..basics.errors import unknown
from ..model.schema import Area
from ..theory.building import synapses_of

_FAST = ("fast_EI", "fast_IE", "fast_II")
_SLOW = ("slow_EE", "slow_EI", "slow_IE", "slow_II", "echo_EE", "echo_EI")  # no design has them all

_DELAYED = {
    "one_spike_per_step": False,
    "delay": "1 ms",
    "E.refractory": "2 ms",
    "I.refractory": "2 ms",
    **{f"synapses.{name}.tau": "2 ms" for name in _FAST},
}
_CORTICAL = {
    **_DELAYED,
    "E.tau_m": "20 ms",
    "I.tau_m": "20 ms",
    **{f"synapses.{name}.failure": 0.3 for name in (*_FAST, *_SLOW)},
    **{f"synapses.{name}.jitter": 0.3 for name in (*_FAST, *_SLOW)},
}
BIOLOGY: dict[str, dict[str, Any]] = {"ideal": {}, "delayed": _DELAYED, "cortical": _CORTICAL}


def overrides_of(biology: str) -> dict[str, Any]:
    if not isinstance(biology, str) or biology not in BIOLOGY:
        raise unknown("biology", biology, BIOLOGY)
    return BIOLOGY[biology]


def lag_of(model: Area, pathway: str) -> float:
    """The mean time, in ms, that a pathway's delay and filters add."""
    synapses = synapses_of(model, pathway)
    return (synapses.delay or 0) + synapses.tau + synapses.rise


def is_rough(model: Area) -> bool:
    """Whether its synapses fail or are jittered."""
    return any(synapses.failure or synapses.jitter for _, synapses in model.synapses)


def is_ideal(model: Area) -> bool:
    """Whether each spike is known to all neurons, exactly, before the next."""
    for name in model.variant.currents:
        synapses = synapses_of(model, name)
        is_late = synapses.delay or synapses.tau or synapses.rise
        if is_late or synapses.failure or synapses.jitter or synapses.probability < 1:
            return False
    for cells in model.populations.values():
        if np.any(cells.sigma) or cells.tau_m:
            return False
    return model.one_spike_per_step
