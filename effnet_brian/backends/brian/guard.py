"""What stops a circuit in the user's script from running without its parts, or at a wrong dt."""

from typing import Any

import brian2 as b2

from ...basics.errors import InputError, notice
from ...basics.units import KILO
from ...network.description import Population
from ..parameters import IN_STEPS, SCHEDULED
from .sharing import share_modules

FIRST = -1000  # an order below that of any of Brian2's own objects
SAME_DT = 1e-6  # steps that differ by less than this share are the same


class Guard(b2.BrianObject):
    """It lives inside a NeuronGroup, so Brian2 calls it before each run of that group."""

    def __init__(
        self, group: b2.NeuronGroup, cells: Population, network: b2.Network, has_loop: bool
    ) -> None:
        # It comes first of all objects, so that it acts before any of them is compiled.
        super().__init__(
            clock=group.clock, when="before_start", order=FIRST, name=f"{group.name}_guard"
        )
        self.network = network
        self.parts = list(network.objects)
        self.dt = float(group.clock.dt_)
        counts_steps = any(name in group.equations for name in (*IN_STEPS, *SCHEDULED))
        self.is_tied_to_dt = counts_steps or has_loop or cells.noise.is_for_one_dt
        self.has_run = False

    def before_run(self, run_namespace: Any) -> None:
        absent = sorted(part.name for part in self.network.objects if self._is_absent(part))
        if absent and self._network == b2.magic_network.id:
            self._refuse(
                f"a bare run() found this group, but not the rest of its circuit ({absent[0]} and "
                "others); keep what eb.build returned in a variable there, or call "
                "circuit.network.run()"
            )
        self._check_dt()
        acting = [part for part in self.parts if isinstance(part, b2.NeuronGroup | b2.Synapses)]
        if lacking := sorted(part.name for part in acting if part.name in absent):
            notice(
                f"This run leaves out {', '.join(lacking)}; circuit.network.objects has the whole "
                "circuit."
            )
        self.has_run = True
        share_modules(self.parts)

    def _is_absent(self, part: b2.BrianObject) -> bool:
        return bool(part._network != self._network)

    def _check_dt(self) -> None:
        dt = float(self.clock.dt_)
        is_longer = dt > (1 + SAME_DT) * self.dt
        is_other = abs(dt / self.dt - 1) > SAME_DT
        if is_longer or (is_other and self.is_tied_to_dt):
            self._refuse(
                f"the circuit was built for dt = {KILO * self.dt:g} ms, and counts its noise, "
                "injections, silencing and refractory period in steps; to run it at "
                f"{KILO * dt:g} ms, build a model with that dt"
            )

    def _refuse(self, reason: str) -> None:
        if not self.has_run:
            # Brian2 has claimed the objects for this network, and the next try may be in another.
            for part in b2.core.network._get_all_objects(self.network.objects):
                part._network = None
        raise InputError(reason)
