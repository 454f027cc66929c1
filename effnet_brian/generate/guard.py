"""What stops a circuit, in the user's script, from running as something other than its model."""

from typing import Any

import brian2 as b2

from ..errors import InputError, notice
from ..model.schema import Model
from .equations import IN_STEPS


class Guard(b2.BrianObject):
    """It lives inside a NeuronGroup, so Brian2 calls it before every run of that group, in whichever network."""

    def __init__(self, group: b2.NeuronGroup, model: Model, network: b2.Network) -> None:
        super().__init__(clock=group.clock, name=f"{group.name}_guard")
        self.network, self.dt = network, float(group.clock.dt_)
        self.is_tied_to_dt = model.noise == "white-threshold" or any(
            name in group.equations for name in IN_STEPS
        )
        self.dts: set[float] = set()  # of the runs so far
        self.left_out: set[str] = set()  # the names of the circuit's objects that missed a run
        self.parts = list(network.objects)

    def before_run(self, run_namespace: Any) -> None:
        dt = float(self.clock.dt_)
        absent = sorted(
            part.name for part in self.network.objects if part._network != self._network
        )
        if absent and self._network == b2.magic_network.id:
            self._refuse(
                f"a bare run() found this group, but not the rest of its circuit ({absent[0]} and others); keep what "
                "eb.build returned in a variable there, or call circuit.network.run()"
            )
        if dt > 1.000001 * min(self.dts, default=self.dt) or (
            self.is_tied_to_dt and abs(dt / self.dt - 1) > 1e-6
        ):
            self._refuse(
                f"the circuit was built for dt = {1e3 * self.dt:g} ms, and counts its noise, injections, silencing and "
                f"refractory period in steps; to run it at {1e3 * dt:g} ms, build a model with that dt"
            )
        if lacking := [
            name for name in absent if name in {part.name for part in self.parts if _acts(part)}
        ]:
            notice(
                f"This run leaves out {', '.join(lacking)}; circuit.network.objects has the whole circuit."
            )
        self.dts.add(dt)
        self.left_out |= {
            part.name for part in self.parts if part._network != self._network or not part.active
        }

    def _refuse(self, reason: str) -> None:
        if (
            not self.dts
        ):  # Brian2 has claimed the objects for this network; the user's next try may be in another
            for part in b2.core.network._get_all_objects(self.network.objects):
                part._network = None
        raise InputError(reason)


def _acts(part: Any) -> bool:
    return isinstance(part, b2.NeuronGroup | b2.Synapses)
