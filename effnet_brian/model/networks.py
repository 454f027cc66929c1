"""The variants of the network, as data: which currents each has, and what it asks of the model."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Variant:
    currents: tuple[str, ...]
    dale: bool = True  # E neurons only excite, and I neurons only inhibit
    masked: bool = True  # slow synapses join only neurons of similar tuning, w_i.w_j > 0
    B_sign: Literal[-1, 0, 1] = 0  # B is positive (1) or negative (-1) semi-definite, or free (0)
    tau_I_sign: Literal[-1, 0, 1] = 0  # the sign that tau_I - tau_E must have, if it is not 0


# The networks that eb.design makes. The first two are named by what holds their activity down.
FAST_INHIBITION = "designed"
SLOW_INHIBITION = "designed-slow-inhibition"
COMPENSATING = "designed-compensating"
NONLINEAR = "designed-nonlinear"
DESIGNED = (FAST_INHIBITION, SLOW_INHIBITION, COMPENSATING, NONLINEAR)

_E = ("input", "local_E")
_E_I = (*_E, "fast_EI", "fast_IE", "fast_II", "local_I")
_SLOW_EE = ("slow_EE", "rebound")

NETWORKS = {
    # The paper's main solution, and the three of its supplement.
    "main": Variant((*_E_I, *_SLOW_EE, "slow_IE"), B_sign=1, tau_I_sign=-1),
    "alternative1": Variant((*_E_I, *_SLOW_EE, "slow_II"), B_sign=1, tau_I_sign=1),
    "alternative2": Variant((*_E_I, "slow_EI", "slow_IE"), B_sign=-1, tau_I_sign=1),
    "alternative3": Variant((*_E_I, "slow_EI", "slow_II"), B_sign=-1, tau_I_sign=-1),
    # All four at once: each weight goes by the pathway that has its sign.
    "split": Variant((*_E_I, *_SLOW_EE, "fast_EE", "slow_EI", "slow_IE", "slow_II"), masked=False),
    FAST_INHIBITION: Variant((*_E_I, *_SLOW_EE, "slow_IE"), masked=False, tau_I_sign=-1),
    SLOW_INHIBITION: Variant((*_E_I, *_SLOW_EE, "slow_EI"), masked=False),
    COMPENSATING: Variant(
        (*_E_I, "slow_EE", "slow_EI", "slow_IE", "slow_II", "echo_EE", "echo_EI"), masked=False
    ),
    NONLINEAR: Variant((*_E, "slow_EE", "slow_EI", "fast_IE", "fast_II", "local_I"), masked=False),
    # What the loss functions give before Dale's law, with two populations and with one.
    "unconstrained": Variant(
        (*_E, *_SLOW_EE, "fast_EE", "fast_IE", "fast_II", "slow_IE", "local_I"),
        dale=False,
        masked=False,
    ),
    "one-population": Variant((*_E, *_SLOW_EE, "fast_EE"), dale=False, masked=False),
}
