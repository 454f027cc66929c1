"""A nonlinear system as a wish, and the trials by which a network for it is judged."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...basics.errors import InputError, counted, notice
from ...model.callables import doubts_about
from ...model.equations import Equations
from ...model.schema import Area
from ...network.target import Recorded, Target
from ..biology import is_rough
from ..budget import Budget
from ..pilots import LARGE, Pilot, Probe, Purpose, high_error, pilot_seed
from .examples import Example, input_of, read_examples
from .reading import Stated, inputs_of
from .territory import Territory

FEWEST_PER_STATE = 8  # neurons
PROBES = 12  # for the error to expect,
PROBES_IF_LARGE = 3
LONGEST_REPORT_MS = 10_000  # each at most this long


@dataclass(frozen=True)
class NonlinearSystem:
    stated: Stated
    examples: list[Example]
    inputs: int

    @property
    def keys(self) -> dict[str, Any]:
        """With the states as its outputs, and without the system, which no pilot needs."""
        states = len(self.stated.x0)
        return {
            "description": f"Designed for a nonlinear system of {counted(states, 'state')}",
            "features": states,
            "design.x0": self.stated.x0,
            "design.nonlinear": {
                "inputs": self.inputs,
                "outputs": states,
                "centre": np.zeros(states),
            },
        }

    def explored(self, draft: Area, seed: int) -> "NonlinearProblem":
        system, x0, stated_inputs, given = self.stated
        territory = Territory(system, self.examples, draft, seed)
        for doubt in doubts_about(given, x0, territory.typical.u[0]):
            notice(doubt)
        unused = [f"s_{k}" for k, values in enumerate(territory.typical.u.T) if not values.any()]
        if unused and (stated_inputs or territory.has_input):
            notice(f"The typical {' and '.join(unused)} is 0 throughout, so no neuron will get it.")
        outputs = len(x0)
        if system.has_output:
            g = system.output(*territory.typical)
            if not g.any():
                raise InputError("the output stays 0, so there is nothing to design for")
            outputs = g.shape[1]
        return NonlinearProblem(territory, outputs)


def nonlinear_system(stated: Stated, budget: Budget, examples: Any) -> NonlinearSystem:
    trials = read_examples(budget, stated.x0, examples)
    states = len(stated.x0)
    if budget.n < FEWEST_PER_STATE * states:
        raise InputError(
            f"n = {budget.n} is too few for {counted(states, 'state')}; it takes "
            f"{FEWEST_PER_STATE * states}, and 400 is usual"
        )
    return NonlinearSystem(stated, trials, inputs_of(stated, [trial.stimulus for trial in trials]))


@dataclass(frozen=True)
class NonlinearProblem:
    territory: Territory
    outputs: int

    @property
    def system_keys(self) -> dict[str, Any]:
        """Those by which a finished model knows its system."""
        territory = self.territory
        system = territory.system
        keys: dict[str, Any] = {"functions": system, "samples": territory.samples()}
        if isinstance(system, Equations):
            keys = {"equations": system.text}
        keys["outputs"] = self.outputs
        keys["input_peaks"] = np.abs(territory.typical.u).max(axis=0)
        keys["has_input"] = territory.has_input
        return {f"design.nonlinear.{key}": value for key, value in keys.items()}

    def probes(self, model: Area, purpose: Purpose) -> list[Probe]:
        count = PROBES if model.E.n < LARGE else PROBES_IF_LARGE
        return self.solved_probes(purpose, count, LONGEST_REPORT_MS, with_output=True)

    def solved_probes(
        self, purpose: int, count: int, ms: float, with_output: bool = False
    ) -> list[Probe]:
        """New seeds for the examples in turn, each with its target, which is computed once."""
        territory = self.territory
        dt = territory.draft.dt
        probes = []
        solved: dict[int, Target] = {}
        for number in range(count):
            place = number % len(territory.examples)
            example = territory.examples[place]
            example = example._replace(duration=min(example.duration, ms))
            probe = example.probe(dt, pilot_seed(territory.seed, purpose + number))
            if place not in solved or example.stimulus.kind == "ou":
                flow = territory.flow_from(example.x0, with_output)
                solved[place] = Target(Recorded(flow.steps(dt)(input_of(territory.draft, probe))))
            probes.append(replace(probe, target=solved[place]))
        return probes

    def error(self, pilots: Sequence[Pilot]) -> float:
        """The median, which one wrong turn at a separatrix does not decide."""
        return float(np.median([pilot.error for pilot in pilots]))

    def findings(self, model: Area, pilots: Sequence[Pilot]) -> dict[str, Any]:
        return {}

    def fault(self, model: Area) -> str:
        return high_error(model)

    def remedies(self, model: Area) -> list[str]:
        helps = ["slower dynamics", "fewer states", "a shorter duration, as chaos and cycles drift"]
        if is_rough(model):
            helps.insert(0, 'biology="delayed", since the offsets suffer from unreliable synapses')
        return helps

    def remedy_for_lesions(self) -> str:
        return "nothing in a nonlinear design makes up for lost neurons"
