"""Train several rate models, correct the best on pilots, and let further pilots choose."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ....basics import limits
from ....basics.units import MS_PER_SECOND, Milliseconds
from ....model.networks import NONLINEAR
from ....model.schema import Area
from ....model.values import to_count
from ...biology import lag_of
from ...brief import DROP, Brief, Outcome
from ...inhibition import Inhibition
from ...pilots import POOR, Pilot, Pilots, Purpose, pilot_seed, seconds_per_pilot
from ...response import Ladder, Response, responses
from ...taught.lesson import Lesson
from ...taught.problem import Teaching
from .calibration import measured_physics, read, with_inhibition_matched
from .descent import Descent, Lesions, Start, usual_offset
from .gradient import Costs, LossFunction, Parameters, Physics, compiled
from .writer import Student, Writer, blank_wiring


class Recipe(NamedTuple):
    """What differs between the candidates. Each alone fails on some task."""

    tau: float  # ms
    hidden: int  # latent variables, beside those that have a goal
    step_size: float
    leading: float  # of the outputs, at first. It harms where the answer could come from it alone


class Candidate(NamedTuple):
    loss: float  # in spikes
    student: Student
    recipe: Recipe


@dataclass(frozen=True)
class Trained:
    longest_step: float = 0.1  # ms
    tau_m: float = 20  # ms
    # The free deviation of V in E and in I, in drops. It makes firing irregular and the response
    # smooth, and failures then matter little.
    noises: tuple[float, float] = (0.5, 0.35)
    floor: float = -2  # drops from rest: a silent neuron that sank further would wake late
    rate_I: float = 20  # Hz
    max_rate: float = 150  # Hz, or
    runaway_factor: float = 8  # this many times the design's rate
    neuron_lag: float = 3  # ms that a neuron takes to follow its current, until pilots tell

    kinds: int = 200  # of E neuron that are trained. The others are copies
    free_share: float = 0.25  # kinds beside the recorded ones, which keep the total activity even,
    most_kinds: int = 1600  # up to this many in all
    piloted_neurons: int = 1600  # a network that is half as large again is trained at this size

    recipes: tuple[Recipe, ...] = (
        Recipe(tau=100, hidden=6, step_size=0.04, leading=0.1),
        Recipe(tau=200, hidden=6, step_size=0.03, leading=0),
        Recipe(tau=200, hidden=8, step_size=0.04, leading=0.1),
        Recipe(tau=100, hidden=8, step_size=0.03, leading=0),
    )
    # These are tried if the best of those is poor, or its spikes part from its rate model.
    further_recipes: tuple[Recipe, ...] = (
        Recipe(tau=50, hidden=8, step_size=0.03, leading=0.2),
        Recipe(tau=300, hidden=8, step_size=0.05, leading=0),
    )
    twin_recipes: tuple[Recipe, ...] = (
        Recipe(tau=200, hidden=2, step_size=0.04, leading=0.1),
        Recipe(tau=100, hidden=2, step_size=0.04, leading=0.1),
        Recipe(tau=300, hidden=2, step_size=0.04, leading=0.1),
        Recipe(tau=50, hidden=2, step_size=0.03, leading=0.1),
    )
    leading_of_components: float = 0.15
    parting: float = 1.5  # the error of the spikes over that of the rate model
    start: Start = field(default_factory=Start)
    costs: Costs = field(default_factory=Costs)
    twin_costs: Costs = field(default_factory=lambda: Costs(offset=1))
    offset_noise: float = 0.01  # the share of the offset by which the I neurons miss it
    twin_offset_noise: float = 0.005  # its activity is held more even, so they miss it by less
    lesion_margin: float = 1.2  # training has lesions of up to this many times the one asked for
    lesion_chances: tuple[float, float] = (0.75, 0.1)  # that a trial loses E, and I neurons
    lesion_steps: float = 2.5  # times as many further steps, since that is harder to learn

    first_steps: int = 800
    further_steps: int = 1600  # for the leaders, with what their pilots showed,
    further_size: float = 0.6  # and with this share of the step size
    leaders: int = 2
    batch: int = 16  # trials,
    batch_work: int = 16 * 250 * 200  # or fewer, so that their rows times kinds are about this many
    fewest_in_a_batch: int = 2
    calibrating_pilots: int = 6

    def applies(self, brief: Brief[Any]) -> bool:
        return isinstance(brief.wish, Teaching)

    def draft(self, brief: Brief[Teaching]) -> Area:
        n = brief.budget.n
        n_I = brief.overrides.get("I.n", max(n // 4, 2 * brief.wish.keys["features"]))
        keys = {
            "one_spike_per_step": False,
            "factored": True,
            "decoder_draw": "fixed-length",
            "max_rate": max(self.max_rate, self.runaway_factor * brief.budget.rate),
            "design.readout_tau": Milliseconds(self.recipes[0].tau),
            "design.wiring": blank_wiring(
                brief.wish.keys["features"], n, to_count(n_I, "I.n", limits.NEURONS)
            ),
        }
        for y in "EI":
            keys[f"{y}.mu"] = DROP
            keys[f"{y}.tau_m"] = Milliseconds(self.tau_m)
            keys[f"{y}.V_start_uniform"] = True  # a normal tail would fire all at once
        draft = brief.draft(NONLINEAR, self.longest_step, keys)
        keys = {}
        for (y, cells), noise in zip(draft.populations.items(), self.noises, strict=True):
            keys[f"{y}.sigma"] = noise * cells.mu
            keys[f"{y}.V_start"] = -0.1 * cells.mu  # about the mean of V at the usual rates
            keys[f"{y}.V_start_sd"] = 0.3 * cells.mu
        return draft.replace(brief.unless_overridden(keys))

    def kinds_for(self, recorded: int) -> int:
        with_free = min(math.ceil((1 + self.free_share) * recorded), self.most_kinds)
        return max(self.kinds, recorded, with_free)

    def cost(self, brief: Brief[Teaching]) -> float:
        wish = brief.wish
        kinds = self.kinds_for(wish.recorded)
        rows = max(episode.duration for episode in wish.drawn.training) / wish.step
        remedy = "give it shorter trials"
        limits.refuse_above(
            limits.TRAINING_VALUES, kinds * rows, "rates in one trial of the training", remedy
        )
        steps = len(self.recipes) * self.first_steps + self.leaders * self.further_steps
        work = max(self.batch_work, self.fewest_in_a_batch * kinds * rows)
        draft = self.draft(brief)
        trials = len(wish.probes(draft, Purpose.REPORT))
        return 2e-10 * steps * work * (wish.goals + 8) + trials * seconds_per_pilot(draft, math.inf)

    def search(self, brief: Brief[Teaching], pilots: Pilots[Teaching], to_beat: float) -> Outcome:
        fewest = max(self.piloted_neurons, self.kinds_for(brief.wish.recorded))
        run = _Run(self, brief.shrunk(self, fewest, slack=1.5), pilots)
        student, foretelling = run.best()
        full_size = self.draft(brief).replace(run.waiting)
        return Outcome(run.writer.model(student, full_size).replace(foretelling))


class _Run:
    """One training. Its work is cut into the same pieces, however many cores there are."""

    def __init__(self, method: Trained, brief: Brief[Teaching], pilots: Pilots[Teaching]) -> None:
        self.method = method
        self.brief = brief
        self.pilots = pilots
        self.wish = brief.wish
        draft = method.draft(brief)
        self.kinds = min(method.kinds_for(self.wish.recorded), draft.E.n)
        building = pilots.pool.submit(compiled)
        of_E, of_I = self._responses(draft)
        building.result()
        inhibition = Inhibition(draft, of_I, method.rate_I / MS_PER_SECOND)
        more_lag = method.neuron_lag / (1 + inhibition.loop)
        self.waiting = brief.unless_overridden(inhibition.waiting_keys(draft, more_lag))
        self.draft = draft.replace(self.waiting)
        self.writer = Writer(
            brief, of_E, inhibition, self.wish.inputs, self.wish.outputs, method.floor
        )
        self.lesson = self.wish.lesson(self.wish.drawn.training, brief.budget.rate)
        self.lesions = Lesions(
            most=min(method.lesion_margin * brief.lesion, 0.9),
            copies=draft.E.n // self.kinds,
            loop=inhibition.loop,
            chances=method.lesion_chances,
        )

    def _responses(self, draft: Area) -> tuple[Response, Response]:
        """The currents bring V from the floor to far above the threshold."""
        levels = np.append(np.linspace(self.method.floor, 1.5, 29), np.geomspace(1.8, 14, 11))
        ladder = Ladder(
            levels / min(draft.E.membrane_tau, 2 * self.method.tau_m), copies=64, ms=3000
        )
        measured = responses(draft, ladder, self._seed(Purpose.TUNE), self.pilots.target)
        return measured["E"].smoothed(), measured["I"].smoothed()

    def best(self) -> tuple[Student, dict[str, Any]]:
        """With the keys that say what a twin foretold."""
        method = self.method
        if self.wish.recorded:
            return self._completed(self._best_of(method.twin_recipes, first_seed=1000))
        best = self._best_of(method.recipes, first_seed=1000)
        if best.loss > POOR or best.loss > method.parting * best.student.error:
            other = self._best_of(method.further_recipes, first_seed=2000, rival=best)
            best = min(best, other, key=lambda candidate: candidate.loss)
        return best.student, {}

    def _best_of(
        self, recipes: tuple[Recipe, ...], first_seed: int, rival: Candidate | None = None
    ) -> Candidate:
        """A rival is trained on beside the best of these recipes."""
        seeds = [first_seed + 100 * place for place in range(len(recipes) + 1)]
        students = self.pilots.map(
            lambda pair: self._begun(*pair), zip(recipes, seeds, strict=False)
        )
        begun = sorted(zip(students, recipes, strict=True), key=lambda pair: pair[0].error)
        if rival:
            begun.insert(0, (rival.student, rival.recipe))

        def refined(place: int) -> Candidate:
            student, recipe = begun[place]
            student = self._refined(student, recipe, self.lesson, seeds[place] + 1)
            ran = self._ran(student, Purpose.COMPARE)
            return Candidate(self.wish.loss(ran), student, recipe)

        finalists = self.pilots.map(refined, range(min(self.method.leaders, len(begun))))
        return min(finalists, key=lambda candidate: candidate.loss)

    def _completed(self, best: Candidate) -> tuple[Student, dict[str, Any]]:
        """See what a twin foretells of the part that was left out. Then train on that too."""
        wish = self.wish
        drawn = wish.drawn
        if not drawn.new_conditions and not any(episode.parts for episode in drawn.pilots):
            return best.student, {}
        model = self.writer.model(best.student, self.draft)

        def ran(episodes: list[Any], first_seed: int) -> list[Pilot]:
            probes = wish.probes_of(episodes, model, first_seed, count=40) if episodes else []
            return self.pilots.map(lambda probe: self.pilots.tried(model, probe), probes)

        foretelling = wish.foretelling(ran(drawn.pilots, 3000), ran(drawn.new_conditions, 3100))
        everything = wish.lesson(drawn.everything, self.brief.budget.rate)
        student = self.pilots.pool.submit(
            self._refined, best.student, best.recipe, everything, 3200
        )
        return student.result(), foretelling

    def _begun(self, recipe: Recipe, seed: int) -> Student:
        method = self.method
        random = np.random.default_rng(self._seed(seed))
        physics = Physics(
            table=self.writer.table,
            tau=self.draft.E.tau if "E.tau" in self.brief.overrides else recipe.tau,
            lag=lag_of(self.draft, "slow_EE") + method.neuron_lag,
            spikes_per_ms=self.writer.rate * self.draft.E.n / self.kinds,
            offset_noise=method.twin_offset_noise if self.wish.recorded else method.offset_noise,
        )
        latents = self.wish.goals + recipe.hidden
        start = method.start.drawn(self.lesson, physics.table, latents, self.kinds, random)
        descent = Descent(method.first_steps, recipe.step_size, self._batch())
        return self._descended(self.lesson, physics, start, descent, recipe.leading, random)

    def _refined(self, student: Student, recipe: Recipe, lesson: Lesson, seed: int) -> Student:
        """Measure how its spikes differ from it, and train on with that."""
        method = self.method
        student = with_inhibition_matched(student, self._readings(student, seed), self.writer)
        physics = measured_physics(student, self._readings(student, seed + 20), lesson.step)
        steps = round(method.further_steps * (method.lesion_steps if self.brief.lesion else 1))
        descent = Descent(steps, method.further_size * recipe.step_size, self._batch())
        random = np.random.default_rng(self._seed(seed))
        better = self._descended(lesson, physics, student.parameters, descent, None, random)
        better = replace(better, more_bias_I=student.more_bias_I, more_gain_I=student.more_gain_I)
        return with_inhibition_matched(better, self._readings(better, seed + 40), self.writer)

    def _batch(self) -> int:
        method = self.method
        rows = len(self.lesson.inputs) / self.lesson.trials
        return int(
            np.clip(
                method.batch_work // (rows * self.kinds), method.fewest_in_a_batch, method.batch
            )
        )

    def _descended(
        self,
        lesson: Lesson,
        physics: Physics,
        start: Parameters,
        descent: Descent,
        leading: float | None,
        random: np.random.Generator,
    ) -> Student:
        """With None, no latent variable is led."""
        method = self.method
        costs = method.twin_costs if self.wish.recorded else method.costs
        loss_of = LossFunction(lesson, physics, costs, start, random)

        def leading_at(done: float) -> np.ndarray:
            shares = np.zeros(lesson.goals.shape[1])
            if leading is not None:
                shares[: lesson.outputs] = leading * (1 - done) ** 3
                shares[lesson.outputs :] = method.leading_of_components * (1 - done) ** 2
            return shares

        def show(error: float) -> None:
            self.pilots.bar.set_postfix_str(f"loss {error:.3g}", refresh=False)
            self.pilots.bar.update(0)

        p = descent.run(loss_of, start, leading_at, self.lesions, random, show)
        batch = self.lesions.batch(
            random.integers(lesson.trials, size=8 * descent.batch), self.kinds, random
        )
        loss = loss_of(p, batch, usual_offset(p, np.ones(self.kinds)))
        error = math.sqrt(loss.error) if math.isfinite(loss.error) else math.inf
        return Student(p, physics, loss.rates.astype(float), error)

    def _ran(self, student: Student, purpose: Purpose) -> list[Pilot]:
        """One after another, since the candidates are side by side already."""
        model = self.writer.model(student, self.draft)
        probes = self.wish.probes(model, purpose)
        if self.brief.lesion:
            probes = self.pilots.with_lesions(model, probes[: len(probes) // 4 * 2])
        return [self.pilots.tried(model, probe) for probe in probes]

    def _readings(self, student: Student, seed: int) -> list[Any]:
        """A pilot that runs away is read as far as it ran."""
        model = self.writer.model(student, self.draft)
        episodes = self.wish.drawn.pilots
        order = np.random.default_rng(self._seed(seed)).permutation(len(episodes))
        chosen = [episodes[place] for place in order]
        readings = []
        for probe in self.wish.probes_of(chosen, model, seed, self.method.calibrating_pilots):
            keys = self.pilots.dormant_silences | probe.keys
            trial = self.pilots.run(model.replace(keys), probe.seed, keeps_runaway=True)
            if trial and trial.network.duration > 2 * self.lesson.step:
                readings.append(
                    read(trial.of_episode(probe.episode), student, self.writer, self.lesson.step)
                )
        return readings

    def _seed(self, number: int) -> int:
        return pilot_seed(self.pilots.seed, int(number))
