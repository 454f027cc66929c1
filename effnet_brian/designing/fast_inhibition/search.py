"""The method for ideal synapses: fast inhibition holds total activity, and places each spike."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...basics.errors import InputError
from ...basics.units import MS_PER_SECOND, Milliseconds
from ...model.networks import FAST_INHIBITION
from ...model.schema import Model
from ..biology import is_ideal
from ..brief import DROP_PER_DEVIATION, Brief, Found, significant
from ..pilots import (
    FAILED,
    Pilots,
    Probe,
    Purpose,
    at_sizes,
    error_of,
    mean_rate,
    pilot_seed,
    seconds_per_pilot,
)
from ..scale import RUNG, best_rung
from .wiring import wired

LONGEST_STEP = 0.02  # ms, as in the paper
LONG_DELAY = 0.5  # ms. With it the order of spikes within a step no longer matters,
LONGEST_STEP_WITH_DELAY = 0.1  # so the step may be this long
PILOT_NEURONS = 400  # an ideal network is tried at this size,
PILOT_NEURONS_PER_STATE = 40  # or at this, if it is larger
SPARSE_SPIKES = 0.15  # per step: below this, pilots rank choices the same at twice the step
USUAL_PILOTS = 30
STEP_BUDGET = 2_400_000  # over all pilots, after which no more values are refined
NOISY_STEP_COST = 2  # a step with noise takes twice as long
MOST_RATES = {"E": 1.08, "I": 6}  # times the rate that was asked for
RATE_PENALTY = 4  # the power of a rate's excess by which a pilot's error is multiplied
# A design whose error is this many times another method's will not catch up, and is dropped:
HOPELESS_AT_START = 3
HOPELESS_WHEN_SCALED = 1.4

# The time constant, in ms. A long one makes each spike count for less, but then a fast system that
# is overloaded does not recover.
LONGEST_TAU = 200
LONGEST_IDEAL_TAU = 100  # for an ideal network, unless it has a long memory
LONG_MEMORY = 3000
SHORTER_TAUS = (100, 50, 25, 12, 6)
SHORTEST_TAU = 3
MOST_TURN_PER_TAU = 2.5  # radians of the fastest mode, at the start of the search
WORTHWHILE = 0.95  # another tau must bring the error to this share, or it may be luck


class Choice(NamedTuple):
    """The values that are searched."""

    tau: float = 100
    mu_E: float = 0.3
    mu_I: float = 0.1
    length_I: float = 1  # of the I decoders
    sigma_E: float = 0
    sigma_I: float = 0
    whitening: float = 0.5
    rung: float = 2  # x can be RUNG to this power times what the typical input demands


# The factor by which each value is moved, in this order, if synapses are not ideal.
FACTORS = {"mu_E": 2, "mu_I": 2.5, "sigma_E": 1.4, "sigma_I": 1.4, "length_I": 1.4}
WHITENING_FACTOR = 1.8
# With shorter I decoders, inhibition would no longer balance excitation.
BOUNDS = {"whitening": (0.1, 1), "length_I": (0.4, 3)}

# Where to start when neurons of like tuning could fire together. A high cost staggers them, given
# several spikes within tau. For a fast system, which needs a short tau, noise does.
STAGGERED = (
    Choice(tau=200, mu_E=3, mu_I=1),
    Choice(tau=200, mu_E=40, mu_I=6, length_I=0.8),
    Choice(tau=200, mu_E=300, mu_I=200, length_I=0.6),
)
NOISY = (
    Choice(tau=18, mu_E=3, mu_I=3, length_I=1.1, sigma_E=7, sigma_I=11, rung=0),
    Choice(tau=18, mu_E=60, mu_I=500, length_I=1.7, sigma_E=12, sigma_I=110, rung=-1),
)
STAGGERED_BELOW = 0.05  # the speeds of a system, per ms, at which those starts are worth a try
NOISY_ABOVE = 0.01
NEURONS_PER_STATE = 200  # for which their costs were found; a cost grows in proportion


class FastInhibition:
    """Searches the scale and tau; if synapses are not ideal, also the costs and the noise."""

    def __init__(self, brief: Brief) -> None:
        self.brief = brief
        self.draft = brief.draft(FAST_INHIBITION, LONGEST_STEP)
        if self.draft.delay >= LONG_DELAY:
            self.draft = brief.draft(FAST_INHIBITION, LONGEST_STEP_WITH_DELAY)
        self.is_ideal = is_ideal(self.draft)
        self.small = self._smaller() if self.is_ideal else self.draft
        self.scores: dict[Choice, float] = {}

    def _smaller(self) -> Model:
        brief = self.brief
        fewer = max(PILOT_NEURONS, PILOT_NEURONS_PER_STATE * self.draft.features)
        if self.draft.E.n > fewer:
            free = {"E.n", "I.n", "dt"}
            overrides = {key: value for key, value in brief.overrides.items() if key not in free}
            smaller = replace(brief, budget=replace(brief.budget, n=fewer), overrides=overrides)
            with suppress(InputError):  # as when overrides name single neurons
                return smaller.draft(FAST_INHIBITION, LONGEST_STEP)
        return self.draft

    def _coarser(self) -> Model:
        small = self.small
        spikes_per_step = small.E.n * self.brief.budget.rate * small.dt / MS_PER_SECOND
        if self.is_ideal and spikes_per_step < SPARSE_SPIKES:
            with suppress(InputError):
                return small.replace({"dt": Milliseconds(2 * small.dt)})
        return small

    def cost(self) -> float:
        return USUAL_PILOTS * seconds_per_pilot(self._coarser(), self.brief.pilot_ms)

    def search(self, pilots: Pilots, to_beat: float) -> Found | None:
        self.pilots = pilots
        coarse = self._coarser()
        self.pilot = coarse.replace(pilots.typical.excerpt(coarse, self.brief.pilot_ms))
        has_long_memory = min(self.brief.memory, self.draft.duration) > LONG_MEMORY
        longest = LONGEST_TAU if has_long_memory or not self.is_ideal else LONGEST_IDEAL_TAU

        choice = self._start(longest)
        if self._tried([choice])[0] > HOPELESS_AT_START * to_beat:
            return None
        choice, expected = self._scaled(choice)
        if expected > HOPELESS_WHEN_SCALED * to_beat:
            return None
        needs_longest = has_long_memory and choice.tau == longest
        if "E.tau" not in self.brief.overrides and not needs_longest:
            choice, expected = self._with_best_tau(choice, expected, longest)
        refined, expected_of_refined = self._scaled(self._refined(choice))
        if expected_of_refined < expected:
            choice = refined
        model = self._applied(self.draft, choice)
        return Found(model=model, stand_in=self._applied(self.small, choice))

    def _start(self, longest: float) -> Choice:
        speed = self.brief.speed
        fitting = [tau for tau in (longest, *SHORTER_TAUS) if tau * speed <= MOST_TURN_PER_TAU]
        tau = fitting[0] if fitting else SHORTER_TAUS[-1]
        if self.is_ideal:
            return Choice(tau=tau)
        starts: list[Choice] = []
        if speed < STAGGERED_BELOW:
            starts += STAGGERED
        if speed > NOISY_ABOVE:
            starts += [start._replace(tau=min(start.tau, tau)) for start in NOISY]
        size = self.pilot.E.n / self.pilot.features / NEURONS_PER_STATE
        sized = [start._replace(mu_E=size * start.mu_E, mu_I=size * start.mu_I) for start in starts]
        return self._least(sized)

    def _with_best_tau(
        self, choice: Choice, expected: float, longest: float
    ) -> tuple[Choice, float]:
        """Double tau while that helps; if it does not, halve it."""
        first = choice
        for factor in (2, 0.5):
            while SHORTEST_TAU <= choice.tau * factor <= longest and self._can_afford():
                other, expected_of_other = self._scaled(choice._replace(tau=choice.tau * factor))
                if expected_of_other > WORTHWHILE * expected:
                    break
                choice = other
                expected = expected_of_other
            if choice != first:
                break
        return choice, expected

    def _refined(self, choice: Choice) -> Choice:
        """One value at a time, a rung lower, where the network has to work."""
        moves = [] if self.is_ideal else list(FACTORS.items())
        if self.pilot.features > 1:
            moves.append(("whitening", WHITENING_FACTOR))
        rounds = 1 if self.is_ideal else 2
        best = choice._replace(rung=round(choice.rung) - 1)
        for key, factor in moves * rounds:
            if not self._can_afford():
                break
            least, most = BOUNDS.get(key, (0, np.inf))
            values = [getattr(best, key) * change for change in (1, factor, 1 / factor)]
            allowed = [value for value in values if least <= value <= most]
            best = self._least(best._replace(**{key: value}) for value in allowed)
        return best._replace(rung=choice.rung)

    def _can_afford(self) -> bool:
        always_noisy = any(np.any(cells.sigma) for cells in self.pilot.populations.values())
        costs = [NOISY_STEP_COST if always_noisy or tried.sigma_E else 1 for tried in self.scores]
        return self.pilot.steps * sum(costs) < STEP_BUDGET

    def _scaled(self, choice: Choice) -> tuple[Choice, float]:
        """The rung with the least error to expect of inputs whose size varies, and that error."""

        def measure(rungs: Sequence[int]) -> list[float]:
            return self._tried(choice._replace(rung=rung) for rung in rungs)

        tau = self._applied(self.pilot, choice).E.tau
        sizes, chances = self.pilots.typical.sizes(tau, choice.whitening)
        rung, expected = best_rung(measure, round(choice.rung), sizes, chances)
        return choice._replace(rung=rung), expected

    def _least(self, choices: Iterable[Choice]) -> Choice:
        listed = list(choices)
        return listed[int(np.argmin(self._tried(listed)))]

    def _tried(self, choices: Iterable[Choice]) -> list[float]:
        listed = list(choices)
        new = [choice for choice in listed if choice not in self.scores]
        self.scores |= zip(new, self.pilots.map(self._score, new), strict=True)
        return [self.scores[choice] for choice in listed]

    def _score(self, choice: Choice) -> float:
        """The pilot's error, made worse by rates that are too high."""
        try:
            model = self._applied(self.pilot, choice)
        except InputError:  # it does not go with the user's overrides
            return 2 * FAILED
        typical = Probe(self.pilots.dormant_silences, pilot_seed(self.pilots.seed, Purpose.SEARCH))
        sizes = (1,) if self.is_ideal else self.pilots.sizes  # an ideal network is linear
        rate = self.brief.budget.rate
        scores = []
        for probe in self.pilots.with_lesions(model, at_sizes(model, typical, sizes)):
            trial = self.pilots.run(model.replace(probe.keys), probe.seed)
            if trial is None:
                return FAILED
            excesses = [mean_rate(trial, y) / (most * rate) for y, most in MOST_RATES.items()]
            scores.append(error_of(trial, probe) * max(1, *excesses) ** RATE_PENALTY)
        return min(float(np.mean(scores)), FAILED)

    def _applied(self, model: Model, choice: Choice) -> Model:
        overrides = self.brief.overrides
        tau = model.E.tau if "E.tau" in overrides else Milliseconds(significant(choice.tau, 3))
        basis = RUNG**choice.rung * self.pilots.typical.basis(tau, choice.whitening)
        keys = {
            "E.tau": tau,
            "I.tau": tau,
            "I.decoder_scale": round(choice.length_I, 2),
            "E.sigma": round(choice.sigma_E, 1),
            "I.sigma": round(choice.sigma_I, 1),
            "design.basis": significant(basis, 6),
        }
        for y, searched_mu in {"E": choice.mu_E, "I": choice.mu_I}.items():
            mu = model.populations[y].mu if f"{y}.mu" in overrides else searched_mu
            keys[f"{y}.mu"] = significant(mu, 3)
            keys[f"{y}.V_start_sd"] = significant(mu / DROP_PER_DEVIATION, 3)
        return wired(model.replace(self.brief.unless_overridden(keys)))
