"""All that the tuned program is compiled from. Trials with one structure share a build."""

from dataclasses import dataclass

from ...network.activity import LOOP
from ..equations import Equations, equations
from ..loops.loop import LoopText
from ..request import Request


@dataclass(frozen=True)
class Structure:
    populations: dict[str, Equations]
    loop: LoopText | None = None
    loop_recorded: tuple[str, ...] = ()


def structure_of(request: Request) -> Structure:
    recorded = request.plan.variables
    populations = {
        y: equations(request.network, y, recorded[y], general=True)
        for y in request.network.populations
    }
    if request.loop is None:
        return Structure(populations)
    return Structure(populations, request.loop.text, tuple(recorded[LOOP]))
