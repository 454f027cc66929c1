"""What a model says of each current: its gain and, for a pathway, how its synapses behave."""

from typing import Annotated

from pydantic import AfterValidator

from ..units import Milliseconds
from .section import Section
from .values import NotNegative, Number, Time

Gain = Annotated[Number, NotNegative]


class Gains(Section):
    """A factor on each current, named post-then-pre. 0 removes the current."""

    input: Gain = 1
    fast_EE: Gain = 1
    fast_EI: Gain = 1
    fast_IE: Gain = 1
    fast_II: Gain = 1
    slow_EE: Gain = 1
    slow_EI: Gain = 1
    slow_IE: Gain = 1
    slow_II: Gain = 1
    rebound: Gain = 1
    local_E: Gain = 1
    local_I: Gain = 1


def _probability(value: float) -> float:
    if not 0 <= value <= 1:
        raise ValueError("must be a probability, from 0 to 1")
    return value


class Transmission(Section):
    """One pathway's synapses. Left as they are, they are the paper's: instantaneous, reliable and exact."""

    tau: Time = Milliseconds(0)  # of an exponential filter that keeps the charge
    rise: Time = Milliseconds(0)  # of a second such filter, so that the current rises smoothly
    delay: Time | None = None  # in place of the model's
    failure: Annotated[Number, AfterValidator(_probability)] = 0  # for each spike at each synapse
    jitter: Annotated[Number, NotNegative] = (
        0  # each weight is multiplied by max(1 + jitter N(0, 1), 0)
    )


class Synapses(Section):
    fast_EE: Transmission = Transmission()
    fast_EI: Transmission = Transmission()
    fast_IE: Transmission = Transmission()
    fast_II: Transmission = Transmission()
    slow_EE: Transmission = Transmission()
    slow_EI: Transmission = Transmission()
    slow_IE: Transmission = Transmission()
    slow_II: Transmission = Transmission()
