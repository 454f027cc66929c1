"""The method for real synapses: slow inhibition cancels the offset of slow excitation.

Its weights are in model/wirings/slow_inhibition.py.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ....basics.errors import InputError
from ....basics.units import Milliseconds
from ....model.networks import SLOW_INHIBITION
from ....model.schema import Area
from ....model.wirings.slow_inhibition import wiring_of
from ....theory.building import synapses_of
from ...biology import is_ideal, lag_of
from ...brief import DROP, FREE_TAU_M, Brief, Outcome, noise_keys, significant, with_wiring
from ...linear.problem import LinearProblem, LinearSystem
from ...pilots import FAILED, Pilots, Probe, Purpose, seconds_per_pilot
from ...scale import LOST, RUNG
from ...search import Move, Search, Tried, best
from .calibration import (
    Answer,
    Reading,
    Trajectory,
    first_answer,
    matched,
    polished,
    read,
    trajectory_of,
)

# The key by which a user fixes each value that would else be searched.
SET_BY = {
    "tau": "E.tau",
    "noise_E": "E.sigma",
    "noise_I": "I.sigma",
    "rise": "synapses.slow_EE.rise",
    "offset": "design.calibration.offset",
}


@dataclass(frozen=True)
class Choice:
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


@dataclass(frozen=True)
class SlowInhibition:
    """Searches tau, the noise and the scale, and measures the neurons' gain for each."""

    longest_step: float = 0.1  # ms: filtered synapses need no finer one
    # A network that is over `much_larger` times these sizes is searched and calibrated at them.
    searched_neurons: int = 400
    neurons_per_state: int = 40
    calibrated_neurons: int = 3000
    much_larger: float = 2
    room_power: float = 1 / 8  # of the factor on the neurons, by which the range is widened
    affordable_seconds: float = 15  # of a pilot at the full size, on which the calibration ends
    pure_tau_m: float = 3000  # ms. Without a leak, neurons stay out of step,
    pure_noise: float = 0.04  # and so need no more noise than this
    # From this many E neurons on, a neuron's slow effect on itself goes through a synapse like the
    # others. It is then too small to matter, and keeping it apart would take a third of a trial.
    many_neurons: int = 2000

    pilot_ms: float = 2000
    most_pilots: int = 56  # after which no more values are moved
    rounds: int = 3  # of moving one value at a time
    worthwhile: float = 0.98
    moves: tuple[tuple[str, Move], ...] = (
        ("tau", Move(1.6, least=4, most=400)),
        ("noise_E", Move(1.7, least=0.015, most=1.5)),
        ("fill", Move(1.3, least=0.1, most=8)),
        ("rise", Move(1.7, least=0.5, most=12)),
        ("offset", Move(1.4, least=0.2, most=1)),
        ("noise_I", Move(2, least=0.015, most=1.5)),
        ("whitening", Move(1.7, least=0.1, most=1)),
    )
    # The search starts with a tau in which the fastest mode turns by each of these many radians,
    start_turns: tuple[float, ...] = (1.8, 4.5, 11)
    longest_start_tau: float = 250
    # and with each of these noises. Slow systems need little; fast ones and leaky membranes, much.
    start_noises: tuple[float, ...] = (0.06, 0.3)
    first_rungs: tuple[int, ...] = (-1, 0, 1, 2)  # of the ranges, which nearly every search needs

    tuning_probes: int = 4
    tuning_ms: float = 4000
    polishing_rounds: int = 3  # of as many new probes. The outcome is a mean over the rounds
    rough: float = 0.25  # an NRMSE. A larger one is no small change of the gain, so polishing harms

    def applies(self, brief: Brief[Any]) -> bool:
        if not isinstance(brief.wish, LinearSystem):
            return False
        as_asked = brief.draft(SLOW_INHIBITION, self.longest_step, {"design.calibration.gain": 1})
        return not is_ideal(as_asked)

    def draft(self, brief: Brief[LinearSystem]) -> Area:
        keys: dict[str, Any] = {"factored": True, "design.calibration.gain": 1}
        for y in "EI":
            keys[f"{y}.mu"] = DROP
            keys[f"{y}.V_start_uniform"] = True  # or the rate would ring at the neurons' own
            keys[f"{y}.tau_m"] = Milliseconds(FREE_TAU_M)
        return brief.draft(SLOW_INHIBITION, self.longest_step, keys)

    def cost(self, brief: Brief[LinearSystem]) -> float:
        searching = self.most_pilots * seconds_per_pilot(self.searched(brief), self.pilot_ms)
        return searching + self.tuning_probes * seconds_per_pilot(self.draft(brief), self.tuning_ms)

    def search(
        self, brief: Brief[LinearSystem], pilots: Pilots[LinearProblem], to_beat: float
    ) -> Outcome | None:
        try:
            return Outcome(_Run(self, brief, pilots).best_model())
        except InputError:  # it does not go with the user's overrides
            return None

    def searched(self, brief: Brief[LinearSystem]) -> Area:
        """The draft at the size at which values are moved."""
        n = max(self.searched_neurons, self.neurons_per_state * brief.wish.keys["features"])
        return self.draft(brief.shrunk(self, n, self.much_larger))

    def start(self, draft: Area, tau: float, noise: float) -> Choice:
        return Choice(tau=tau, noise_E=noise, noise_I=noise / 2)

    def first_answer(self, draft: Area) -> Answer:
        return first_answer(draft)

    def wired(
        self, brief: Brief[LinearSystem], model: Area, choice: Choice, keys: dict[str, Any]
    ) -> Area:
        model = model.replace(brief.unless_overridden(keys))
        autapses = model.E.n >= self.many_neurons
        if not choice.is_pure and not autapses:  # its formula has given that wiring already
            return model
        return with_wiring(model, wiring_of(model, is_untuned=choice.is_pure, autapses=autapses))


class _Known(NamedTuple):
    """A probe with its target, which is the same for every choice."""

    probe: Probe
    trajectory: Trajectory


class _Run:
    """One search. Its draft grows to the full size as it goes."""

    def __init__(
        self, method: SlowInhibition, brief: Brief[LinearSystem], pilots: Pilots[LinearProblem]
    ) -> None:
        self.method = method
        self.brief = brief
        self.pilots = pilots
        self.typical = pilots.problem.typical
        self.draft = method.searched(brief)
        self.is_shrunk = self.draft.E.n < brief.budget.n
        self.moves = self._free_moves()
        self.probes = self._known(Purpose.SEARCH, 1, method.pilot_ms, with_lesions=True)
        self.search = Search(pilots, self._attempt, method.most_pilots, method.worthwhile)

    def best_model(self) -> Area:
        start = best(self._started(noise) for noise in self.method.start_noises)
        leader = self.search.descended(start, self.moves, self.method.rounds)
        choice = self._scaled(leader)
        if self.is_shrunk:
            return self._applied(*self._enlarged(choice, leader.learned))
        return self._applied(choice, self._calibrated(choice, leader.learned))

    def _free_moves(self) -> dict[str, Move]:
        fixed = [name for name, key in SET_BY.items() if key in self.brief.overrides]
        if self.is_shrunk:
            fixed.append("offset")  # a smaller one clips weights, which then have no factors
        if self.draft.features == 1:
            fixed.append("whitening")
        return {name: move for name, move in self.method.moves if name not in fixed}

    def _started(self, noise: float) -> Tried[Choice]:
        """The best tau for this noise. Each is found apart, since noise lets tau be shorter."""
        method = self.method
        taus = np.array([self.draft.E.tau])
        if "tau" in self.moves:
            speed = max(self.brief.wish.speed, np.finfo(float).eps)  # an integrator has none
            taus = np.divide(method.start_turns, speed)
            taus = taus.clip(self.moves["tau"].least, method.longest_start_tau)
        starts = [method.start(self.draft, significant(tau, 3), noise) for tau in np.unique(taus)]
        moves: dict[str, Move] = {
            name: self.moves[name] for name in ("fill", "tau") if name in self.moves
        }
        return self.search.descended(best(self.search.tried(starts)), moves)

    def _attempt(self, choice: Choice, neighbour: Tried[Choice] | None) -> Tried[Choice]:
        """Tau and the noise change the neurons' gain, so with those it is measured anew."""
        if neighbour and (choice.tau, choice.noise_E) == (
            neighbour.choice.tau,
            neighbour.choice.noise_E,
        ):
            error = _error(self._readings(choice, neighbour.learned, self.probes))
            return Tried(error, choice, cost=1, learned=neighbour.learned)
        answer = neighbour.learned if neighbour else self.method.first_answer(self.draft)
        intact = [known for known in self.probes if not known.probe.lost]
        readings = self._readings(choice, answer, intact)
        if _error(readings) < LOST:  # a pilot that lost x says nothing about the gain
            answer = matched(readings)
            readings = self._readings(choice, answer, self.probes)
        return Tried(_error(readings), choice, cost=2, learned=answer)

    def _scaled(self, leader: Tried[Choice]) -> Choice:
        """The choice with room for inputs that are larger than the pilot's."""
        choice = leader.choice

        def at_rung(rung: float) -> Choice:
            return replace(choice, fill=choice.fill / RUNG**rung)

        rungs = self.method.first_rungs
        self.search.tried([at_rung(rung) for rung in rungs], leader)  # side by side
        sizes = self.typical.sizes(significant(choice.tau, 3), choice.whitening)
        return self.search.scaled(at_rung, rungs[-1], sizes, leader).choice

    def _enlarged(self, choice: Choice, answer: Answer) -> tuple[Choice, Answer]:
        """Go on at a middling size, and leave the draft at the full one.

        More neurons average their noise away. What is then left is that their answer depends on
        frequency, through tuned inhibition and through the leak. So one without both is tried.
        """
        method = self.method
        brief = self.brief
        # With less noise, it pays to keep further from the limit of the range.
        room = (brief.budget.n / self.draft.E.n) ** method.room_power
        choice = replace(choice, fill=choice.fill / room)
        self.draft = method.draft(
            brief.shrunk(method, method.calibrated_neurons, method.much_larger)
        )
        noise = choice.noise_E
        if "E.tau_m" not in brief.overrides:
            noise = min(noise, method.pure_noise)
        pure = replace(
            choice, is_pure=True, noise_E=max(noise, dict(method.moves)["noise_E"].least)
        )
        probes = self._known(Purpose.SEARCH + 1, method.tuning_probes, method.pilot_ms)
        tried = []
        of_pure = method.first_answer(self.draft)._replace(gain=1)
        for other, start in ((choice, answer), (pure, of_pure)):
            calibrated = self._calibrated(other, start)
            readings = self.pilots.map(partial(self._reading, other, calibrated), probes)
            error = _error([reading for reading in readings if reading] if all(readings) else [])
            tried.append(Tried(error, other, learned=calibrated))
        leader = best(tried)
        is_larger = self.draft.E.n < brief.budget.n
        self.draft = method.draft(brief)
        if is_larger and seconds_per_pilot(self.draft, method.pilot_ms) < method.affordable_seconds:
            probes = self._known(
                self._first_seed_of(method.polishing_rounds + 1), 2, method.pilot_ms
            )
            usable = self._usable_readings(leader.choice, leader.learned, probes)
            if _error(usable) <= method.rough:
                return leader.choice, polished(leader.learned, usable)
        return leader.choice, leader.learned

    def _calibrated(self, choice: Choice, answer: Answer) -> Answer:
        """The answer to several inputs together, since the neurons' gain varies with their size."""
        method = self.method

        def readings_of(round_: int) -> list[Reading]:
            probes = self._known(
                self._first_seed_of(round_), method.tuning_probes, method.tuning_ms
            )
            return self._usable_readings(choice, answer, probes)

        if usable := readings_of(0):
            answer = matched(usable)
        for round_ in range(1, method.polishing_rounds + 1):
            usable = readings_of(round_)
            if _error(usable) > method.rough:
                break
            answer = _between(answer, polished(answer, usable), share=1 / round_)
        return answer

    @staticmethod
    def _first_seed_of(round_: int) -> int:
        """No round of the calibration has as many as ten probes."""
        return Purpose.TUNE + 10 * round_

    def _known(
        self, purpose: int, count: int, ms: float, with_lesions: bool = False
    ) -> list[_Known]:
        def known(probe: Probe) -> _Known:
            return _Known(probe, trajectory_of(self.draft.replace(probe.keys), probe.seed))

        probes = self.pilots.problem.inputs_like_the_typical(self.draft, purpose, count, ms)
        if with_lesions:
            probes = self.pilots.with_lesions(self.draft, probes)
        return self.pilots.map(known, probes)

    def _usable_readings(
        self, choice: Choice, answer: Answer, probes: list[_Known]
    ) -> list[Reading]:
        readings = self.pilots.map(partial(self._reading, choice, answer), probes)
        return [reading for reading in readings if reading and reading.error < LOST]

    def _readings(self, choice: Choice, answer: Answer, probes: list[_Known]) -> list[Reading]:
        """There are none, if any of the probes fails."""
        readings = []
        for known in probes:
            reading = self._reading(choice, answer, known)
            if reading is None:
                return []
            readings.append(reading)
        return readings

    def _reading(self, choice: Choice, answer: Answer, known: _Known) -> Reading | None:
        """None, if the pilot ran away or the choice does not go with the user's overrides."""
        try:
            model = self._applied(choice, answer)
            model = model.replace(self.pilots.dormant_silences | known.probe.keys)
        except InputError:
            return None
        trial = self.pilots.run(model, known.probe.seed)
        return None if trial is None else read(model, trial, known.trajectory, known.probe.size)

    def _applied(self, choice: Choice, answer: Answer) -> Area:
        model = self.draft
        if choice.is_pure:
            no_leak = {f"{y}.tau_m": Milliseconds(self.method.pure_tau_m) for y in "EI"}
            model = model.replace(self.brief.unless_overridden(no_leak))
        excitation = model.synapses.slow_EE
        rise = significant(choice.rise, 3) if "rise" in self.moves else excitation.rise
        tau = significant(choice.tau, 3)
        delay = synapses_of(model, "slow_EE").delay or 0
        of_inhibition = lag_of(model, "fast_IE") + lag_of(model, "slow_EI")
        lag = of_inhibition - (delay + excitation.tau + rise)
        basis = model.features / choice.fill * self.typical.basis(tau, choice.whitening)
        keys = {
            "E.tau": Milliseconds(tau),
            # Inhibition that comes later must fade sooner, to keep the same mean time of arrival.
            "I.tau": Milliseconds(significant(max(tau - lag, tau / 4), 4)),
            "synapses.slow_EE.rise": Milliseconds(rise),
            "design.basis": significant(basis, 6),
            "design.calibration.gain": significant(answer.gain, 5),
            "design.calibration.lead": round(answer.lead, 2),
            "design.calibration.leak_E": round(answer.leak_E, 2),
            "design.calibration.leak_I": round(answer.leak_I, 2),
            "design.calibration.delay": Milliseconds(delay),
            "design.calibration.rise": Milliseconds(excitation.tau + rise),
            "design.calibration.offset": choice.offset,
        }
        keys |= noise_keys(model, {"E": choice.noise_E, "I": choice.noise_I})
        return self.method.wired(self.brief, model, choice, keys)


def _between(old: Answer, new: Answer, share: float) -> Answer:
    return Answer(*(a + share * (b - a) for a, b in zip(old, new, strict=True)))


def _error(readings: Sequence[Reading]) -> float:
    return float(np.mean([reading.error for reading in readings])) if readings else FAILED
