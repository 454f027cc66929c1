"""Whether a circuit in the user's script ran as its model, and which measures are void if not.

No list could hold all the ways in which a script can change a circuit. But a model and a seed give
the same spikes on every target, so the model is run again, and the two outcomes are compared.
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from ..backends import targets
from ..basics.errors import without_advice
from ..basics.units import Milliseconds
from ..model.record import Record
from ..model.schema import Model
from ..network.activity import Train
from .outcome import lasting
from .simulation import request_for

# The measures that are rebuilt from the model's weights and currents, and from its cost.
OF_THE_INPUT = ("balance", "excitation", "inhibition", "net_input")
OF_THE_COST = ("cost", "loss", "weighted_loss", "useful_spikes")
ANY_CAUSE = "the script changed it or gave it input of your own, if only for a while"


@dataclass(frozen=True, eq=False)
class Replay:
    """What a circuit did. A call runs its model again, and says why each void measure is so."""

    model: Model  # of the time that the circuit ran
    seed: int
    trial: int
    trains: dict[str, Train]
    last_voltages: dict[str, np.ndarray]  # in mV, and in the circuit's precision
    causes: list[str]  # the differences that could be seen at the end
    changed_costs: dict[str, str]  # by population, a parameter of its cost that was changed

    def __call__(self) -> dict[str, str]:
        reasons: dict[str, str] = {}
        if not self._is_the_same():
            why = "it is rebuilt from the model, and the circuit did not run as that does"
            for y in self.trains:
                reasons |= _void(OF_THE_INPUT, y, f"{why}: {'; '.join(self.causes or [ANY_CAUSE])}")
        for y, parameter in self.changed_costs.items():
            why = f"the model's cost is not that of {y}, in which {parameter} was changed"
            reasons |= _void(OF_THE_COST, y, why)
        return reasons

    @without_advice()
    def _is_the_same(self) -> bool:
        steps = self.model.steps
        # The last voltages are the sample at the start of one more step.
        record = Record(variables=("V",), interval=Milliseconds(self.model.duration))
        request = request_for(lasting(self.model, steps + 1), self.seed, self.trial, record)
        request = request._replace(network=request.network.without_limits())  # as a circuit has
        again = targets.run(request, targets.choose(None))
        for y, train in self.trains.items():
            if not all(map(np.array_equal, train, again.trains[y].during(range(steps)))):
                return False
            if not _are_close(self.last_voltages[y], again.samples[f"{y}.V"].values[-1]):
                return False
        return True


def _are_close(found: np.ndarray, expected: np.ndarray) -> bool:
    """To half of the digits, since rounding adds up over the steps."""
    tolerance = np.sqrt(np.finfo(found.dtype).eps) * max(np.abs(expected).max(), 1)
    return bool(np.all(np.abs(found - expected) <= tolerance))


def _void(measures: Collection[str], y: str, why: str) -> dict[str, str]:
    return {f"{measure}_{y}": f"not applicable: {why}" for measure in measures}
