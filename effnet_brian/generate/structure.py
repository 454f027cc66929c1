"""All that the tuned program is compiled from. Trials with one structure share a build."""

from dataclasses import dataclass

from ..model.schema import Model
from .equations import Equations, equations
from .loop import LOOP, Loop, LoopText
from .record import Plan


@dataclass(frozen=True)
class Structure:
    populations: dict[str, Equations]
    loop: LoopText | None = None
    loop_recorded: tuple[str, ...] = ()


def structure_of(model: Model, plan: Plan, loop: Loop | None = None) -> Structure:
    populations = {
        y: equations(model, y, plan.variables[y], general=True) for y in model.populations
    }
    if loop is None:
        return Structure(populations)
    return Structure(populations, loop.text, tuple(plan.variables[LOOP]))
