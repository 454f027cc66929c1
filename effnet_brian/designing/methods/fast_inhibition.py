"""The method for ideal synapses: fast inhibition holds total activity, and places each spike.

Its weights are in model/wirings/fast_inhibition.py.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...basics.errors import InputError
from ...basics.units import MS_PER_SECOND, Milliseconds
from ...model.networks import FAST_INHIBITION
from ...model.schema import Area
from ..biology import is_ideal
from ..brief import DROP_PER_DEVIATION, Brief, Outcome, significant
from ..linear.problem import LinearProblem, LinearSystem, at_sizes
from ..pilots import FAILED, Pilots, Probe, Purpose, mean_rate, pilot_seed, seconds_per_pilot
from ..scale import RUNG
from ..search import Move, Search, Tried, best


@dataclass(frozen=True)
class Choice:
    """The values that are searched."""

    tau: float = 100
    mu_E: float = 0.3
    mu_I: float = 0.1
    length_I: float = 1  # of the I decoders
    sigma_E: float = 0
    sigma_I: float = 0
    whitening: float = 0.5
    rung: float = 2  # x can be RUNG to this power times what the typical input demands


@dataclass(frozen=True)
class FastInhibition:
    """Searches the scale and tau; if synapses are not ideal, also the costs and the noise."""

    longest_step: float = 0.02  # ms, as in the paper
    long_delay: float = 0.5  # ms. With it the order of spikes within a step no longer matters,
    longest_step_with_delay: float = 0.1  # so the step may be this long
    # With real synapses it can be tried only at the full size, and it gains no more from that than
    # slow inhibition does. So it is left out above this many E neurons.
    most_real_neurons: int = 800
    pilot_neurons: int = 400  # an ideal network is tried at this size,
    pilot_neurons_per_state: int = 40  # or at this, if it is larger
    sparse_spikes: float = 0.15  # per step: below it, pilots rank choices alike at twice the step
    memories_per_pilot: float = 20  # a pilot lasts this many of the longest time constant,
    pilot_ms: tuple[float, float] = (800, 2000)  # within these bounds
    usual_pilots: int = 30
    step_budget: int = 2_400_000  # over all pilots, after which no more values are refined
    noisy_step_cost: float = 2  # a step with noise takes twice as long
    most_rates: tuple[float, float] = (1.08, 6)  # of E and I, over the rate that was asked for
    rate_penalty: float = 4  # the power of a rate's excess by which an error is multiplied
    # A design whose error is this many times another method's will not catch up, and is dropped:
    hopeless_at_start: float = 3
    hopeless_when_scaled: float = 1.4

    # The time constant, in ms. A long one makes each spike count for less, but then a fast system
    # that is overloaded does not recover.
    longest_tau: float = 200
    longest_ideal_tau: float = 100  # for an ideal network,
    long_memory: float = 3000  # unless its memory is longer than this
    shorter_taus: tuple[float, ...] = (100, 50, 25, 12, 6)
    shortest_tau: float = 3
    most_turn_per_tau: float = 2.5  # radians of the fastest mode, at the start of the search
    worthwhile_tau: float = 0.95  # another must bring the error to this share, or it may be luck

    # The values are moved in this order. An ideal network has only the last.
    moves: tuple[tuple[str, Move], ...] = (
        ("mu_E", Move(2)),
        ("mu_I", Move(2.5)),
        ("sigma_E", Move(1.4)),
        ("sigma_I", Move(1.4)),
        ("length_I", Move(1.4, least=0.4, most=3)),  # shorter ones would not balance excitation
        ("whitening", Move(1.8, least=0.1, most=1)),
    )
    # Where to start when neurons of like tuning could fire together. A high cost staggers them,
    # given several spikes within tau. For a fast system, which needs a short tau, noise does.
    staggered: tuple[Choice, ...] = (
        Choice(tau=200, mu_E=3, mu_I=1),
        Choice(tau=200, mu_E=40, mu_I=6, length_I=0.8),
        Choice(tau=200, mu_E=300, mu_I=200, length_I=0.6),
    )
    noisy: tuple[Choice, ...] = (
        Choice(tau=18, mu_E=3, mu_I=3, length_I=1.1, sigma_E=7, sigma_I=11, rung=0),
        Choice(tau=18, mu_E=60, mu_I=500, length_I=1.7, sigma_E=12, sigma_I=110, rung=-1),
    )
    staggered_below: float = 0.05  # the speeds, per ms, at which those starts are worth a try
    noisy_above: float = 0.01
    neurons_per_state: int = 200  # for which their costs were found; a cost grows in proportion

    def applies(self, brief: Brief[Any]) -> bool:
        if not isinstance(brief.wish, LinearSystem):
            return False
        return brief.budget.n <= self.most_real_neurons or is_ideal(self.draft(brief))

    def draft(self, brief: Brief[LinearSystem]) -> Area:
        draft = brief.draft(FAST_INHIBITION, self.longest_step)
        if draft.delay >= self.long_delay:
            return brief.draft(FAST_INHIBITION, self.longest_step_with_delay)
        return draft

    def cost(self, brief: Brief[LinearSystem]) -> float:
        coarse = self.coarser(self.smaller(brief))
        return self.usual_pilots * seconds_per_pilot(coarse, self.pilot_length(brief))

    def search(
        self, brief: Brief[LinearSystem], pilots: Pilots[LinearProblem], to_beat: float
    ) -> Outcome | None:
        run = _Run(self, brief, pilots)
        choice = run.best_choice(to_beat)
        if choice is None:
            return None
        model = run.applied(run.draft, choice)
        # Only with I neurons in the usual proportion is the error known to fall as 1/n.
        is_scalable = run.small.E.n < model.E.n and "I.n" not in brief.overrides
        return Outcome(model, run.applied(run.small, choice) if is_scalable else None)

    def pilot_length(self, brief: Brief[LinearSystem]) -> float:
        return float(np.clip(self.memories_per_pilot * brief.wish.memory, *self.pilot_ms))

    def smaller(self, brief: Brief[LinearSystem]) -> Area:
        draft = self.draft(brief)
        if not is_ideal(draft):
            return draft
        fewer = max(self.pilot_neurons, self.pilot_neurons_per_state * draft.features)
        return self.draft(brief.shrunk(self, fewer))

    def coarser(self, draft: Area) -> Area:
        spikes_per_step = draft.E.n * draft.designed.rate * draft.dt / MS_PER_SECOND
        if is_ideal(draft) and spikes_per_step < self.sparse_spikes:
            with suppress(InputError):
                return draft.replace({"dt": Milliseconds(2 * draft.dt)})
        return draft


class _Run:
    """One search."""

    def __init__(
        self, method: FastInhibition, brief: Brief[LinearSystem], pilots: Pilots[LinearProblem]
    ) -> None:
        self.method = method
        self.brief = brief
        self.pilots = pilots
        self.typical = pilots.problem.typical
        self.draft = method.draft(brief)
        self.is_ideal = is_ideal(self.draft)
        self.small = method.smaller(brief)
        coarse = method.coarser(self.small)
        self.pilot = coarse.replace(self.typical.excerpt(coarse, method.pilot_length(brief)))
        self.search = Search(pilots, self._attempt, method.step_budget, worthwhile=1)

    def best_choice(self, to_beat: float) -> Choice | None:
        method = self.method
        has_long_memory = min(self.brief.wish.memory, self.draft.duration) > method.long_memory
        longest = method.longest_tau
        if self.is_ideal and not has_long_memory:
            longest = method.longest_ideal_tau

        start = best(self.search.tried(self._starts(longest)))
        if start.error > method.hopeless_at_start * to_beat:
            return None
        leader = self._scaled(start.choice)
        if leader.error > method.hopeless_when_scaled * to_beat:
            return None
        needs_longest = has_long_memory and leader.choice.tau == longest
        if "E.tau" not in self.brief.overrides and not needs_longest:
            leader = self._with_best_tau(leader, longest)
        return best([leader, self._scaled(self._refined(leader.choice))]).choice

    def _starts(self, longest: float) -> list[Choice]:
        method = self.method
        speed = self.brief.wish.speed
        taus = (longest, *method.shorter_taus)
        tau = next((tau for tau in taus if tau * speed <= method.most_turn_per_tau), taus[-1])
        if self.is_ideal:
            return [Choice(tau=tau)]
        starts: list[Choice] = []
        if speed < method.staggered_below:
            starts += method.staggered
        if speed > method.noisy_above:
            starts += [replace(start, tau=min(start.tau, tau)) for start in method.noisy]
        size = self.pilot.E.n / self.pilot.features / method.neurons_per_state
        return [replace(start, mu_E=size * start.mu_E, mu_I=size * start.mu_I) for start in starts]

    def _with_best_tau(self, first: Tried[Choice], longest: float) -> Tried[Choice]:
        """Double tau while that helps; if it does not, halve it. Each tau needs its own range."""
        leader = first
        for factor in (2, 0.5):
            while self.method.shortest_tau <= (tau := leader.choice.tau * factor) <= longest:
                if self.search.is_spent:
                    break
                other = self._scaled(replace(leader.choice, tau=tau))
                if other.error > self.method.worthwhile_tau * leader.error:
                    break
                leader = other
            if leader is not first:
                break
        return leader

    def _refined(self, choice: Choice) -> Choice:
        """A rung lower, where the network has to work."""
        moves = dict(self.method.moves[-1:] if self.is_ideal else self.method.moves)
        if self.pilot.features == 1:
            del moves["whitening"]
        if not moves or self.search.is_spent:
            return choice
        (start,) = self.search.tried([replace(choice, rung=round(choice.rung) - 1)])
        refined = self.search.descended(start, moves, rounds=1 if self.is_ideal else 2)
        return replace(refined.choice, rung=choice.rung)

    def _scaled(self, choice: Choice) -> Tried[Choice]:
        sizes = self.typical.sizes(self._tau_of(choice), choice.whitening)
        return self.search.scaled(
            lambda rung: replace(choice, rung=rung), round(choice.rung), sizes
        )

    def _attempt(self, choice: Choice, neighbour: Tried[Choice] | None) -> Tried[Choice]:
        is_noisy = choice.sigma_E or any(
            np.any(cells.sigma) for cells in self.pilot.populations.values()
        )
        cost = self.pilot.steps * (self.method.noisy_step_cost if is_noisy else 1)
        return Tried(self._score(choice), choice, cost)

    def _score(self, choice: Choice) -> float:
        """The pilot's error, made worse by rates that are too high."""
        try:
            model = self.applied(self.pilot, choice)
        except InputError:  # it does not go with the user's overrides
            return 2 * FAILED
        typical = Probe({}, pilot_seed(self.pilots.seed, Purpose.SEARCH))
        sizes = (1,) if self.is_ideal else self.pilots.problem.sizes  # an ideal network is linear
        most_rates = self.brief.budget.rate * np.array(self.method.most_rates)
        scores = []
        for probe in self.pilots.with_lesions(model, at_sizes(model, typical, sizes)):
            pilot = self.pilots.tried(model, probe)
            if pilot.trial is None:
                return FAILED
            excesses = [mean_rate(pilot.trial, y) for y in "EI"] / most_rates
            scores.append(pilot.error * max(1, *excesses) ** self.method.rate_penalty)
        return min(float(np.mean(scores)), FAILED)

    def _tau_of(self, choice: Choice) -> float:
        is_given = "E.tau" in self.brief.overrides
        return self.draft.E.tau if is_given else Milliseconds(significant(choice.tau, 3))

    def applied(self, model: Area, choice: Choice) -> Area:
        """The wiring follows from these keys."""
        tau = self._tau_of(choice)
        basis = RUNG**choice.rung * self.typical.basis(tau, choice.whitening)
        keys = {
            "E.tau": tau,
            "I.tau": tau,
            "I.decoder_scale": round(choice.length_I, 2),
            "E.sigma": round(choice.sigma_E, 1),
            "I.sigma": round(choice.sigma_I, 1),
            "design.basis": significant(basis, 6),
        }
        for y, searched_mu in {"E": choice.mu_E, "I": choice.mu_I}.items():
            mu = model.populations[y].mu if f"{y}.mu" in self.brief.overrides else searched_mu
            keys[f"{y}.mu"] = significant(mu, 3)
            keys[f"{y}.V_start_sd"] = significant(mu / DROP_PER_DEVIATION, 3)
        return model.replace(self.brief.unless_overridden(keys))
