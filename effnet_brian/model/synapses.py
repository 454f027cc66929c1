"""What a model says of each current: its gain and, for a pathway, how its synapses behave."""

from typing import Annotated

from pydantic import AfterValidator

from ..basics.units import Milliseconds
from .section import Section
from .values import NotNegative, Number, Positive, Time


def _probability(value: float) -> float:
    if not 0 <= value <= 1:
        raise ValueError("must be a probability, from 0 to 1")
    return value


Gain = Annotated[Number, NotNegative]
Probability = Annotated[Number, AfterValidator(_probability)]


class Gains(Section):
    """A factor on each current. 0 removes it. Pathways are named post-then-pre."""

    input: Gain = 1
    """On the feedforward input to the E neurons."""
    fast_EE: Gain = 1
    """On the fast pathway from E onto E."""
    fast_EI: Gain = 1
    """On the fast pathway from I onto E."""
    fast_IE: Gain = 1
    """On the fast pathway from E onto I."""
    fast_II: Gain = 1
    """On the fast pathway from I onto I."""
    slow_EE: Gain = 1
    """On the slow pathway from E onto E."""
    slow_EI: Gain = 1
    """On the slow pathway from I onto E."""
    slow_IE: Gain = 1
    """On the slow pathway from E onto I."""
    slow_II: Gain = 1
    """On the slow pathway from I onto I."""
    echo_EE: Gain = 1
    """On the slower copy of slow_EE, in a design that makes up for lost neurons."""
    echo_EI: Gain = 1
    """On the slower copy of slow_EI there."""
    rebound: Gain = 1
    """On an E neuron's slow effect on itself."""
    local_E: Gain = 1
    """On the adaptation or facilitation of the E neurons."""
    local_I: Gain = 1
    """On the adaptation or facilitation of the I neurons."""


class Transmission(Section):
    """One pathway's synapses. By default they are the paper's: instant, reliable and exact."""

    tau: Time = Milliseconds(0)
    """The time constant of an exponential filter, which keeps the charge."""
    rise: Time = Milliseconds(0)
    """The time constant of a second such filter, so that the current rises smoothly."""
    delay: Time | None = None
    """The delay of this pathway, in place of the model's."""
    failure: Probability = 0
    """The chance that a spike is not passed on, drawn anew for each spike at each synapse."""
    jitter: Annotated[Number, NotNegative] = 0
    """Each weight is multiplied by max(1 + jitter N(0, 1), 0), fixed by the seed."""
    probability: Annotated[Probability, Positive] = 1
    """The chance that a synapse exists, fixed by the seed. Weights are divided by it."""


class Synapses(Section):
    """The synapses of each pathway."""

    fast_EE: Transmission = Transmission()
    """Those of the fast pathway from E onto E."""
    fast_EI: Transmission = Transmission()
    """Those of the fast pathway from I onto E."""
    fast_IE: Transmission = Transmission()
    """Those of the fast pathway from E onto I."""
    fast_II: Transmission = Transmission()
    """Those of the fast pathway from I onto I."""
    slow_EE: Transmission = Transmission()
    """Those of the slow pathway from E onto E."""
    slow_EI: Transmission = Transmission()
    """Those of the slow pathway from I onto E."""
    slow_IE: Transmission = Transmission()
    """Those of the slow pathway from E onto I."""
    slow_II: Transmission = Transmission()
    """Those of the slow pathway from I onto I."""
    echo_EE: Transmission = Transmission()
    """Those of the slower copy of slow_EE. Its `tau` is also that of the input's copy."""
    echo_EI: Transmission = Transmission()
    """Those of the slower copy of slow_EI."""
