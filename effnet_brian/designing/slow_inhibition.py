"""The method for real synapses: slow inhibition cancels the offset of slow excitation."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..derived.coordinates import E_ONTO_I, I_ONTO_E, I_ONTO_I, I_RATE_SHARE
from ..derived.currents import pathways
from ..errors import InputError
from ..model.networks import SLOW_INHIBITION
from ..model.schema import Model
from ..units import Milliseconds
from .brief import DROP_PER_DEVIATION, Brief, Found, significant
from .calibration import Course, Reading, course_of, read
from .pilots import FAILED, Pilots, Probe, Purpose, pilot_seed, seconds_per_pilot

LONGEST_STEP = 0.1
DROP = 20
FREE_TAU_M = 200
NOISE_MS = 55


class Choice(NamedTuple):
    tau: float = 200
    rise: float = 0
    whitening: float = 0.5
    fill: float = 1.5
    noise_E: float = 0.07
    noise_I: float = 0.07
    offset: float = 1


class Fit(NamedTuple):
    gain: float
    lead: float
    leak_E: float
    leak_I: float


class SlowInhibition:
    def __init__(self, brief: Brief) -> None:
        self.brief = brief
        keys: dict[str, Any] = {}
        for y in "EI":
            keys |= {f"{y}.mu": DROP, f"{y}.tau_m": Milliseconds(FREE_TAU_M)}
        self.draft = brief.draft(SLOW_INHIBITION, LONGEST_STEP).replace(brief.unless_overridden(keys))

    def first_fit(self) -> Fit:
        M = self.draft.features
        gain = 1 / (1 + I_ONTO_E * E_ONTO_I / (M * (M + I_ONTO_I)))
        leaks = []
        for cells, share in ((self.draft.E, 1), (self.draft.I, I_RATE_SHARE)):
            rate = share * self.brief.budget.rate
            leaks.append(0.5 * (500 / cells.tau_m / np.tanh(500 / rate / cells.tau_m) - rate))
        return Fit(gain, 0, *leaks)

    def applied(self, choice: Choice, fit: Fit) -> Model:
        model = self.draft
        overrides = self.brief.overrides
        tau = model.E.tau if "E.tau" in overrides else Milliseconds(significant(choice.tau, 3))
        rise = model.synapses.slow_EE.rise if "synapses.slow_EE.rise" in overrides else choice.rise
        paths = pathways(model)
        excitation = paths["slow_EE"]
        smoothing = model.synapses.slow_EE.tau + rise
        lag = 0.0
        for name in ("fast_IE", "slow_EI"):
            synapses = paths[name].transmission(model)
            lag += paths[name].delay(model) + synapses.tau + synapses.rise
        lag -= excitation.delay(model) + smoothing
        basis = model.features / choice.fill * self.pilots.typical.basis(tau, choice.whitening)
        keys = {
            "E.tau": tau,
            "I.tau": Milliseconds(significant(max(tau - lag, tau / 4), 4)),
            "synapses.slow_EE.rise": Milliseconds(rise),
            "design.basis": significant(basis, 6),
            "design.calibration.gain": significant(fit.gain, 4),
            "design.calibration.lead": round(fit.lead, 2),
            "design.calibration.leak_E": round(fit.leak_E, 2),
            "design.calibration.leak_I": round(fit.leak_I, 2),
            "design.calibration.delay": excitation.delay(model),
            "design.calibration.rise": Milliseconds(smoothing),
            "design.calibration.offset": choice.offset,
        }
        for y, noise in {"E": choice.noise_E, "I": choice.noise_I}.items():
            cells = model.populations[y]
            keys[f"{y}.sigma"] = significant(noise * cells.mu * np.sqrt(cells.tau_m / (2 * NOISE_MS)), 3)
            keys[f"{y}.V_start_sd"] = significant(cells.mu / DROP_PER_DEVIATION, 3)
        return model.replace(self.brief.unless_overridden(keys))

    def readings(self, choice, fit, probes):
        model = self.applied(choice, fit)
        def one(pair):
            probe, course = pair
            trial = self.pilots.run(model.replace(probe.keys), probe.seed)
            return None if trial is None else read(trial, course)
        return self.pilots.map(one, probes)

def refit(readings):
    commands = sum(r.commands for r in readings); readouts = sum(r.readouts for r in readings)
    gain, lead = np.linalg.solve(commands, readouts)
    return Fit(float(np.clip(gain,0.2,3)), float(np.clip(lead,-10,10)), np.mean([r.leak_E for r in readings]), np.mean([r.leak_I for r in readings]))
