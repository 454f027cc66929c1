"""From the arguments of `design` to a finished nonlinear model."""

from typing import Any

import numpy as np

from ...basics.errors import InputError, counted, notice
from ...basics.units import MS_PER_SECOND, Milliseconds
from ...model.networks import NONLINEAR
from ...model.schema import Model
from ...model.systems import Equations
from ..brief import DROP, FREE_TAU_M, Brief, noise_keys, significant
from ..budget import Budget
from ..pilots import FAILED, LARGE, Purpose, Runner, seconds_per_pilot
from .examples import read_examples
from .search import LONGEST_REPORT_MS, LONGEST_TAU, REPORTING_PROBES, Search, error_of
from .stating import Stated, inputs_of
from .territory import Territory

LONGEST_STEP = 0.1  # ms
MOST_FITTED = 400  # neurons. A larger network has copies of these, since training costs n^2
FEWEST_PER_STATE = 8
# In drops, as `noise_keys` takes them. Noise keeps the neurons out of step, and leaky membranes
# need more of it to answer smoothly.
NOISE = {"E": 0.008, "I": 0.02}
NOISE_OF_LEAKY = {"E": 0.25, "I": 0.25}
LEAKY_TAU_M = 60
START_SPREAD = 0.03  # in drops, of the first V of the E neurons: more is an error in x0
RUNAWAY_FACTOR = 12  # on the design's rate
REACHABLE = 0.8  # of the rate that the refractory period allows
FEW_PROBES = 3  # for the error of a large network
POOR = 0.2  # an NRMSE


class NonlinearRequest:
    """Making it checks the system on the typical trials, so that a mistake is found at once."""

    def __init__(
        self, stated: Stated, budget: Budget, overrides: dict[str, Any], examples: Any, seed: int
    ) -> None:
        self.stated = stated
        self.examples = read_examples(budget, stated.x0, examples)
        states = len(stated.x0)
        if budget.n < FEWEST_PER_STATE * states:
            raise InputError(
                f"n = {budget.n} is too few for {counted(states, 'state')}; it takes "
                f"{FEWEST_PER_STATE * states}, and 400 is usual"
            )
        self.inputs = inputs_of(stated, [example.stimulus for example in self.examples])
        self.brief = Brief({"features": states}, budget, overrides)
        self.draft = self._draft(self.brief)
        self.territory = Territory(stated.system, self.examples, self.draft, seed)
        unused = [
            f"s_{k}" for k, values in enumerate(self.territory.typical.u.T) if not values.any()
        ]
        if unused and (stated.inputs or self.territory.has_input):
            notice(f"The typical {' and '.join(unused)} is 0 throughout, so no neuron will get it.")
        self.outputs = states
        if stated.system.has_output:
            g = stated.system.output(*self.territory.typical)
            if not g.any():
                raise InputError("the output stays 0, so there is nothing to design for")
            self.outputs = g.shape[1]

    def _draft(self, brief: Brief) -> Model:
        """It has the states as its outputs, and zeros for all that is to be fitted."""
        states = len(self.stated.x0)
        n = brief.budget.n
        fitted = {
            **dict.fromkeys(("encoders", "decoders"), np.zeros((states, n))),
            **dict.fromkeys(("onto_I", "within_I", "bias_I", "I_length", "mean_length"), 0),
            "input": np.zeros((self.inputs, n)),
            "bias": np.zeros(n),
        }
        system = {
            "inputs": self.inputs,
            "outputs": states,
            "centre": np.zeros(states),
        }
        keys = {
            "description": f"Designed for a nonlinear system of {counted(states, 'state')}",
            "one_spike_per_step": False,  # its neurons fire in bouts, which could not keep to that
            "factored": True,
            "decoder_draw": "fixed-length",
            "design.x0": self.stated.x0,
            "design.nonlinear": system,
            "design.fitted": fitted,
            "design.readout_tau": Milliseconds(LONGEST_TAU),
        }
        for y in "EI":
            keys[f"{y}.mu"] = DROP
            keys[f"{y}.tau_m"] = Milliseconds(FREE_TAU_M)
        draft = brief.draft(NONLINEAR, LONGEST_STEP, keys)
        is_leaky = draft.E.membrane_tau < LEAKY_TAU_M
        keys = noise_keys(draft, NOISE_OF_LEAKY if is_leaky else NOISE)
        if brief.budget.n <= MOST_FITTED:  # copies of one neuron must start out of step
            keys["E.V_start_sd"] = START_SPREAD * draft.E.mu
        highest = REACHABLE * MS_PER_SECOND / max(draft.E.refractory, 1)
        keys["max_rate"] = min(RUNAWAY_FACTOR * brief.budget.rate, highest)
        return draft.replace(brief.unless_overridden(keys))

    @property
    def reporting_probes(self) -> int:
        return REPORTING_PROBES if self.draft.E.n < LARGE else FEW_PROBES

    def cost(self) -> float:
        """Seconds of one core, for the trials at the full size. The search is always small."""
        return self.reporting_probes * seconds_per_pilot(self.draft, LONGEST_REPORT_MS)

    def designed(self, runner: Runner) -> Model:
        territory = self.territory
        coordinates = {"design.basis": territory.basis, "design.nonlinear.centre": territory.centre}
        small = self.brief.resized(min(self.brief.budget.n, MOST_FITTED))
        search = Search(small, self._draft(small).replace(coordinates), territory, runner)
        fit = search.best()
        model = search.finished(fit, self.draft.replace(coordinates), self._system_keys())
        probes = search.known_probes(Purpose.REPORT, self.reporting_probes, LONGEST_REPORT_MS)
        errors = runner.map(lambda known: error_of(search.trial(model, known)), probes)
        nrmse = significant(np.median(errors), 2)
        _tell_of_faults(errors, nrmse, self.brief)
        return model.replace({"design.nrmse": nrmse})

    def _system_keys(self) -> dict[str, Any]:
        system = self.stated.system
        is_text = isinstance(system, Equations)
        return {
            "design.nonlinear.equations": system.text if isinstance(system, Equations) else None,
            "design.nonlinear.functions": None if is_text else system,
            "design.nonlinear.outputs": self.outputs,
            "design.nonlinear.input_peaks": np.abs(self.territory.typical.u).max(axis=0),
            "design.nonlinear.has_input": self.territory.has_input,
        }


def _tell_of_faults(errors: list[float], nrmse: float, brief: Brief) -> None:
    helps = "more neurons (n) or a higher rate; slower dynamics; fewer states; a shorter duration"
    if any(key.endswith(("failure", "jitter", "tau_m")) for key in brief.overrides):
        helps = (
            f'biology="delayed", since the large offsets suffer from unreliable synapses; {helps}'
        )
    if runaways := errors.count(FAILED):
        notice(
            f"The best design that was found ran away in {runaways} of {len(errors)} fresh trials. "
            f"What would help: {helps}."
        )
    elif nrmse > POOR:
        notice(
            f"The best design that was found has an NRMSE of about {nrmse:g}. In chaos or on a "
            f"long cycle that may be drift alone. What would help: {helps}."
        )
