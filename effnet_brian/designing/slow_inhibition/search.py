"""The method for real synapses: slow inhibition cancels the offset of slow excitation."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ...basics.errors import InputError
from ...basics.units import Milliseconds
from ...model.networks import SLOW_INHIBITION
from ...model.schema import Model
from ...theory.building import synapses_of
from ..brief import DROP, FREE_TAU_M, Brief, Found, noise_keys, significant
from ..pilots import FAILED, Pilots, Probe, Purpose, seconds_per_pilot
from ..scale import LOST, RUNG, best_rung
from .calibration import Fit, Reading, Trajectory, first_fit, polished, read, refit, trajectory_of
from .wiring import wired

LONGEST_STEP = 0.1  # ms: filtered synapses need no finer one
SPEED_OF_AN_INTEGRATOR = 1e-9  # per ms: it is 0, but a tau is found by dividing by it

# A network that is more than MUCH_LARGER times these sizes is searched and calibrated at them.
SEARCHED_NEURONS = 400
NEURONS_PER_STATE = 40
CALIBRATED_NEURONS = 3000
MUCH_LARGER = 2
ROOM_POWER = 1 / 8  # of the factor on the neurons, by which the range is widened
AFFORDABLE_SECONDS = 15  # of a pilot at the full size, on which the calibration then ends
PURE_TAU_M = 3000  # ms. Without a leak, neurons stay out of step,
PURE_NOISE = 0.04  # and so need no more noise than this

PILOT_MS = 2000
MOST_PILOTS = 56  # after which no more values are moved
ROUNDS = 3  # of moving one value at a time
WORTHWHILE = 0.98  # a move must bring the error to this share, or it may be luck
TUNING_PROBES = 4
# Further rounds of as many new probes, by their first number, each with the share of its step that
# is taken. The shares make the outcome a mean over the rounds.
POLISHING = {10: 1, 20: 1 / 2, 30: 1 / 3}
ROUGH = 0.25  # an NRMSE. A larger error is no small change of the gain, and such a step would harm
TUNING_MS = 4000
FIRST_RUNGS = (-1, 0, 1, 2)  # of the ladder of ranges, which nearly every search needs


class Choice(NamedTuple):
    """The values that are searched."""

    tau: float  # ms, of the readout and of slow excitation
    noise_E: float
    noise_I: float
    rise: float = 3  # ms, of slow excitation, so that slow inhibition arrives with it
    fill: float = 1.5  # the typical input's peak change of a neuron's rate, over the mean rate
    whitening: float = 0.5
    offset: float = 1  # of slow excitation, over |B|; below 1, Dale's law may clip some weights
    # In a design that makes up for lost neurons, the speeds of its two loops, over the usual ones.
    loop_E: float = 1
    loop_I: float = 1
    # Membranes that do not leak, and untuned fast inhibition. Only large networks gain by it.
    is_pure: bool = False


class Move(NamedTuple):
    """The factor by which the search changes a value, and the value's bounds."""

    factor: float
    least: float
    most: float


# The values are moved in this order.
MOVES = {
    "tau": Move(factor=1.6, least=4, most=400),
    "noise_E": Move(factor=1.7, least=0.015, most=1.5),
    "fill": Move(factor=1.3, least=0.1, most=8),
    "rise": Move(factor=1.7, least=0.5, most=12),
    "offset": Move(factor=1.4, least=0.2, most=1),
    "noise_I": Move(factor=2, least=0.015, most=1.5),
    "whitening": Move(factor=1.7, least=0.1, most=1),
}
CHANGE_THE_GAIN = ("tau", "noise_E")  # so a move of these is scored only after a new calibration
# The search starts with a tau in which the fastest mode turns by each of these angles, in radians,
START_TURNS = (1.8, 4.5, 11)
LONGEST_START_TAU = 250
# and with each of these noises. Slow systems need little; fast ones and leaky membranes need much.
START_NOISES = (0.06, 0.3)


class Tried(NamedTuple):
    error: float
    choice: Choice
    fit: Fit  # with which it had that error


class KnownProbe(NamedTuple):
    """A probe with its target, which is the same for every choice."""

    probe: Probe
    trajectory: Trajectory


class SlowInhibition:
    """Searches tau, the noise and the scale, and measures the neurons' gain for each."""

    moves: ClassVar[dict[str, Move]] = MOVES

    def __init__(self, brief: Brief) -> None:
        self.brief = brief
        self.full_size = self._draft(brief)
        self.draft = self._with_fewer(
            max(SEARCHED_NEURONS, NEURONS_PER_STATE * len(brief.system["A"]))
        )
        self.is_leak_free = "E.tau_m" not in brief.overrides
        self.tried: dict[Choice, Tried] = {}
        self.pilots_spent = 0

    def _draft(self, brief: Brief) -> Model:
        keys: dict[str, Any] = {"factored": True}
        for y in "EI":
            keys[f"{y}.mu"] = DROP
            keys[f"{y}.V_start_uniform"] = True  # or the rate would ring at the neurons' own
            keys[f"{y}.tau_m"] = Milliseconds(FREE_TAU_M)
        draft = brief.draft(SLOW_INHIBITION, LONGEST_STEP, {"design.calibration.gain": 1})
        return draft.replace(brief.unless_overridden(keys))

    def _with_fewer(self, n: int) -> Model:
        """A draft of that size, if the real one is much larger."""
        if self.full_size.E.n > MUCH_LARGER * n:
            with suppress(InputError):  # as when overrides have a value for each neuron
                return self._draft(self.brief.resized(n))
        return self.full_size

    def cost(self) -> float:
        searching = MOST_PILOTS * seconds_per_pilot(self.draft, PILOT_MS)
        return searching + TUNING_PROBES * seconds_per_pilot(self.full_size, TUNING_MS)

    def search(self, pilots: Pilots, to_beat: float) -> Found | None:
        self.pilots = pilots
        self.probes = self._known_probes(Purpose.SEARCH, 1, PILOT_MS, with_lesions=True)
        best = min(self._started(noise) for noise in START_NOISES)
        for _ in range(ROUNDS):
            before = best
            for key in self._free_values():
                best = self._moved(best, key)
            if best == before:
                break
        choice = self._scaled(best)
        fit = best.fit
        if self.draft is not self.full_size:
            choice, fit = self._enlarged(choice, fit)
        else:
            fit = self._calibrated(choice, fit)
        try:
            model = self._applied(choice, fit)
        except InputError:  # it does not go with the user's overrides
            return None
        return Found(model=model, stand_in=model)

    def _enlarged(self, choice: Choice, fit: Fit) -> tuple[Choice, Fit]:
        """Go on at a middling size, and leave the draft at the full one.

        More neurons average their noise away. What is then left is that their answer depends on
        frequency, through tuned inhibition and through the leak. So one without both is tried.
        """
        # With less noise, it pays to keep further from the limit of the range.
        room = (self.full_size.E.n / self.draft.E.n) ** ROOM_POWER
        choice = choice._replace(fill=choice.fill / room)
        self.draft = self._with_fewer(CALIBRATED_NEURONS)
        noise = min(choice.noise_E, PURE_NOISE) if self.is_leak_free else choice.noise_E
        pure = choice._replace(is_pure=True, noise_E=max(noise, self.moves["noise_E"].least))
        probes = self._known_probes(Purpose.SEARCH + 1, TUNING_PROBES, PILOT_MS)
        tried = []
        for other, start in ((choice, fit), (pure, self._first_fit()._replace(gain=1))):
            calibrated = self._calibrated(other, start)
            readings = self.pilots.map(partial(self._reading, other, calibrated), probes)
            error = _error([reading for reading in readings if reading] if all(readings) else [])
            tried.append(Tried(error, other, calibrated))
        _, choice, fit = min(tried)
        is_larger = self.draft is not self.full_size
        self.draft = self.full_size
        if is_larger and seconds_per_pilot(self.draft, PILOT_MS) < AFFORDABLE_SECONDS:
            probes = self._known_probes(Purpose.TUNE + max(POLISHING) + TUNING_PROBES, 2, PILOT_MS)
            usable = self._usable_readings(choice, fit, probes)
            if _error(usable) <= ROUGH:
                fit = polished(fit, usable)
        return choice, fit

    def _known_probes(
        self, purpose: int, count: int, ms: float, with_lesions: bool = False
    ) -> list[KnownProbe]:
        def known(probe: Probe) -> KnownProbe:
            return KnownProbe(probe, trajectory_of(self.draft.replace(probe.keys), probe.seed))

        probes = self.pilots.probes(self.draft, purpose, count, ms)
        if with_lesions:
            probes = self.pilots.with_lesions(self.draft, probes)
        return self.pilots.map(known, probes)

    def _started(self, noise: float) -> Tried:
        """The best tau for this noise. Each is found apart, since noise lets tau be shorter."""
        shortest = MOVES["tau"].least
        speed = self.brief.speed or SPEED_OF_AN_INTEGRATOR
        taus = np.divide(START_TURNS, speed).clip(shortest, LONGEST_START_TAU)
        if "E.tau" in self.brief.overrides:
            taus = np.array([self.draft.E.tau])
        starts = [self._start(significant(tau, 3), noise) for tau in np.unique(taus)]
        best = self._best_of(starts, self._first_fit(), recalibrate=True)
        for key in ("fill", "tau"):
            if key in self._free_values():
                best = self._moved(best, key)
        return best

    def _start(self, tau: float, noise: float) -> Choice:
        return Choice(tau=tau, noise_E=noise, noise_I=noise / 2)

    def _first_fit(self) -> Fit:
        return first_fit(self.draft)

    def _free_values(self) -> list[str]:
        set_by = {
            "tau": "E.tau",
            "noise_E": "E.sigma",
            "noise_I": "I.sigma",
            "rise": "synapses.slow_EE.rise",
            "offset": "design.calibration.offset",
        }
        free = [key for key in self.moves if set_by.get(key) not in self.brief.overrides]
        if self.draft is not self.full_size and "offset" in free:
            free.remove("offset")  # a smaller one clips weights, which then have no factors
        if self.draft.features == 1:
            free.remove("whitening")
        return free

    def _moved(self, best: Tried, key: str) -> Tried:
        """Try one value higher and lower, and keep it if that helps."""
        if self.pilots_spent >= MOST_PILOTS:
            return best
        factor, least, most = self.moves[key]
        value = getattr(best.choice, key)
        values = {significant(np.clip(value * by, least, most), 3) for by in (factor, 1 / factor)}
        choices = [best.choice._replace(**{key: other}) for other in sorted(values)]
        other = self._best_of(choices, best.fit, recalibrate=key in CHANGE_THE_GAIN)
        return other if other.error < WORTHWHILE * best.error else best

    def _best_of(self, choices: Sequence[Choice], fit: Fit, recalibrate: bool) -> Tried:
        def outcome(choice: Choice) -> Tried:
            own_fit = fit
            if recalibrate:
                intact = [known for known in self.probes if not known.probe.lost]
                readings = self._readings(choice, fit, intact)
                # A pilot that lost x says nothing about the neurons' gain.
                if _error(readings) >= LOST:
                    return Tried(error=_error(readings), choice=choice, fit=fit)
                own_fit = refit(readings)
            error = _error(self._readings(choice, own_fit, self.probes))
            return Tried(error=error, choice=choice, fit=own_fit)

        new = [choice for choice in choices if choice not in self.tried]
        self.tried |= zip(new, self.pilots.map(outcome, new), strict=True)
        self.pilots_spent += 2 * len(new) if recalibrate else len(new)
        return min(self.tried[choice] for choice in choices)

    def _scaled(self, best: Tried) -> Choice:
        """The choice with room for inputs that are larger than the pilot's."""
        choice = best.choice
        errors = {0: best.error}

        def error_at(rung: int) -> float:
            other = choice._replace(fill=choice.fill / RUNG**rung)
            return _error(self._readings(other, best.fit, self.probes))

        def measure(rungs: Sequence[int]) -> list[float]:
            new = [rung for rung in rungs if rung not in errors]
            errors.update(zip(new, self.pilots.map(error_at, new), strict=True))
            return [errors[rung] for rung in rungs]

        measure(FIRST_RUNGS)
        sizes, chances = self.pilots.typical.sizes(significant(choice.tau, 3), choice.whitening)
        rung, _ = best_rung(measure, FIRST_RUNGS[-1], sizes, chances)
        return choice._replace(fill=choice.fill / RUNG**rung)

    def _calibrated(self, choice: Choice, fit: Fit) -> Fit:
        """The fit for several inputs together, since the neurons' gain varies with their size."""
        probes = self._known_probes(Purpose.TUNE, TUNING_PROBES, TUNING_MS)
        if usable := self._usable_readings(choice, fit, probes):
            fit = refit(usable)
        for first in POLISHING:
            probes = self._known_probes(Purpose.TUNE + first, TUNING_PROBES, TUNING_MS)
            usable = self._usable_readings(choice, fit, probes)
            if _error(usable) > ROUGH:
                break
            fit = _between(fit, polished(fit, usable), POLISHING[first])
        return fit

    def _usable_readings(self, choice: Choice, fit: Fit, probes: list[KnownProbe]) -> list[Reading]:
        readings = self.pilots.map(lambda probe: self._reading(choice, fit, probe), probes)
        return [reading for reading in readings if reading and reading.error < LOST]

    def _readings(self, choice: Choice, fit: Fit, probes: list[KnownProbe]) -> list[Reading]:
        """There are none, if any of the probes fails."""
        readings = []
        for known in probes:
            reading = self._reading(choice, fit, known)
            if reading is None:
                return []
            readings.append(reading)
        return readings

    def _reading(self, choice: Choice, fit: Fit, known: KnownProbe) -> Reading | None:
        """None, if the pilot ran away or the choice does not go with the user's overrides."""
        try:
            model = self._applied(choice, fit).replace(known.probe.keys)
        except InputError:
            return None
        trial = self.pilots.run(model, known.probe.seed)
        return None if trial is None else read(model, trial, known.trajectory, known.probe.size)

    def _applied(self, choice: Choice, fit: Fit) -> Model:
        model = self.draft
        if choice.is_pure:
            no_leak = {f"{y}.tau_m": Milliseconds(PURE_TAU_M) for y in model.populations}
            model = model.replace(self.brief.unless_overridden(no_leak))
        excitation = model.synapses.slow_EE
        rise = significant(choice.rise, 3)
        if "synapses.slow_EE.rise" in self.brief.overrides:
            rise = excitation.rise
        tau = significant(choice.tau, 3)
        delay = synapses_of(model, "slow_EE").delay or 0
        lag = _inhibition_lag(model) - (delay + excitation.tau + rise)
        basis = model.features / choice.fill * self.pilots.typical.basis(tau, choice.whitening)
        keys = {
            "E.tau": Milliseconds(tau),
            # Inhibition that comes later must fade sooner, to keep the same mean time of arrival.
            "I.tau": Milliseconds(significant(max(tau - lag, tau / 4), 4)),
            "synapses.slow_EE.rise": Milliseconds(rise),
            "design.basis": significant(basis, 6),
            "design.calibration.gain": significant(fit.gain, 5),
            "design.calibration.lead": round(fit.lead, 2),
            "design.calibration.leak_E": round(fit.leak_E, 2),
            "design.calibration.leak_I": round(fit.leak_I, 2),
            "design.calibration.delay": Milliseconds(delay),
            "design.calibration.rise": Milliseconds(excitation.tau + rise),
            "design.calibration.offset": choice.offset,
        }
        keys |= noise_keys(model, {"E": choice.noise_E, "I": choice.noise_I})
        return self._wired(model, choice, keys)

    def _wired(self, model: Model, choice: Choice, keys: dict[str, Any]) -> Model:
        return wired(model.replace(self.brief.unless_overridden(keys)), is_tuned=not choice.is_pure)


def _inhibition_lag(model: Model) -> float:
    """The mean time, in ms, from an E spike to the slow inhibition that it causes."""
    lag = 0.0
    for name in ("fast_IE", "slow_EI"):
        synapses = synapses_of(model, name)
        lag += (synapses.delay or 0) + synapses.tau + synapses.rise
    return lag


def _between(old: Fit, new: Fit, share: float) -> Fit:
    return Fit(*(a + share * (b - a) for a, b in zip(old, new, strict=True)))


def _error(readings: Sequence[Reading]) -> float:
    return float(np.mean([reading.error for reading in readings])) if readings else FAILED
