"""Make several designs, correct each on pilots, and let further pilots choose."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...basics.units import MS_PER_SECOND, Milliseconds
from ...measures.fit import readout_error
from ...measures.trial import Trial
from ...model.schema import Model
from ...model.stimulus import Stimulus
from ...network.target import Recorded, Target
from ..brief import Brief, significant
from ..pilots import FAILED, SEED_RANGE, Probe, Purpose, Runner, bounded, mean_rate, pilot_seed
from .correction import Corrector, Reading, read, with_I_calibrated
from .examples import Example, input_of
from .outputs import fitted_output
from .response import responses
from .territory import Points, Territory, joined
from .training import (
    Recipe,
    Samples,
    features_of,
    first_tuning,
    samples_from,
    solve_positive,
    trained,
)
from .wiring import Fit, Wirer

FIRST_STEPS = 60  # of training,
FURTHER_STEPS = 50  # and again with samples from where the pilots went
FIRST_ROUNDS = 3  # of pilots and corrections, after each of those
FURTHER_ROUNDS = 5
TRAINED_FURTHER = 2  # of the recipes
# A round has typical pilots, which also give its error, and pilots from other starts.
TYPICAL_PILOTS = 6
OTHER_PILOTS = 4
CALIBRATING_PILOTS = 3
PILOT_MS = 2000
RATE_TOLERANCE = 1.02  # beyond this factor on the spikes, the excess multiplies the error,
RATE_PENALTY = 15  # to this power
OUTPUT_PILOTS = 32
FINALISTS = 4  # the best of many is partly lucky, so these are compared on fresh trials
COMPARING_PROBES = 10
REPORTING_PROBES = 12
LONGEST_SEARCH_MS = 4000  # of a trial whose error counts in the search,
LONGEST_REPORT_MS = 10_000  # and in the error to expect
# tau is the time in which the state moves by this many deviations, within the bounds below.
TURN_PER_TAU = 2.5
LEAST_TAU = 40
LONGEST_TAU = 400

Known = tuple[Probe, Target]


class Candidate(NamedTuple):
    error: float
    fit: Fit
    visited: list[Points]  # by its pilots


class Search:
    def __init__(self, brief: Brief, draft: Model, territory: Territory, runner: Runner) -> None:
        assert draft.design
        self.brief = brief
        self.territory = territory
        self.runner = runner
        self.rate = draft.design.rate / MS_PER_SECOND
        measured = responses(draft, self._seed(Purpose.TUNE), runner.target)
        self.response = measured["E"]
        self.wirer = Wirer(brief, draft, territory, measured["I"])

    def best(self) -> Fit:
        self.probes = self.known_probes(Purpose.SEARCH, TYPICAL_PILOTS, LONGEST_SEARCH_MS)
        begun = self.runner.map(lambda pair: self._begun(*pair), enumerate(self._recipes()))
        leaders = _best([_best(rounds, 1)[0] for rounds in begun], TRAINED_FURTHER)
        refined = self.runner.map(lambda pair: self._refined(*pair), enumerate(leaders))
        finalists = _best([one for rounds in (*begun, *refined) for one in rounds], FINALISTS)

        fresh = self.known_probes(Purpose.COMPARE, COMPARING_PROBES, LONGEST_SEARCH_MS)

        def score(candidate: Candidate) -> float:
            model = self.wirer.model(candidate.fit)
            return self._score([self.trial(model, known) for known in fresh])

        scores = self.runner.map(score, finalists)
        return finalists[int(np.argmin(scores))].fit

    def _recipes(self) -> list[Recipe]:
        draft = self.wirer.draft
        tau = significant(np.clip(TURN_PER_TAU / self.territory.speed, LEAST_TAU, LONGEST_TAU), 2)
        plain = Recipe(tau)
        recipes = [
            plain,
            plain._replace(slow_first=0.3, spread=0.05, tau=significant(0.6 * tau, 2)),
            plain._replace(slow_first=0.6, spread=0.03, tau=significant(0.4 * tau, 2), ridge=1e-3),
            plain._replace(slow_first=0.3, spread=0.12, tau=significant(0.6 * tau, 2), ridge=1e-2),
        ]
        if any(synapses.failure or synapses.jitter for _, synapses in draft.synapses):
            # The noise of unreliable synapses adds up over tau, and grows with the decoders.
            rough = Recipe(tau, ridge=3e-2, spread=0.2, offset_error=0.1)
            recipes = [rough._replace(tau=time) for time in (25, 50, 100, 200)]
        if "E.tau" in self.brief.overrides:
            recipes = [recipe._replace(tau=draft.E.tau) for recipe in recipes]
        return recipes

    def _begun(self, place: int, recipe: Recipe) -> list[Candidate]:
        random = np.random.default_rng(self._seed(Purpose.TUNE + place))
        samples = samples_from(
            self.territory, self.territory.nearby, recipe, self.wirer.lag, random
        )
        draft = self.wirer.draft
        tuning = first_tuning(samples, draft.E.n, random)
        tuning = trained(tuning, samples, recipe.ridge, FIRST_STEPS)
        return self._corrected(*self._decoded(tuning, samples, recipe), FIRST_ROUNDS, random)

    def _refined(self, place: int, candidate: Candidate) -> list[Candidate]:
        """Train on, with samples from where its pilots went too."""
        random = np.random.default_rng(self._seed(Purpose.COMPARE - 1 - place))
        recipe = candidate.fit.recipe
        points = joined([self.territory.nearby, *candidate.visited])
        samples = samples_from(self.territory, points, recipe, self.wirer.lag, random)
        tuning = candidate.fit.tuning
        tuning = tuning / np.linalg.norm(tuning, axis=1, keepdims=True)
        tuning = trained(tuning, samples, recipe.ridge, FURTHER_STEPS)
        return self._corrected(*self._decoded(tuning, samples, recipe), FURTHER_ROUNDS, random)

    def _corrected(
        self, fit: Fit, corrector: Corrector, rounds: int, random: np.random.Generator
    ) -> list[Candidate]:
        """The fit of each round. A correction may also harm, as it does on some stiff flows."""
        readings = self._readings(fit, CALIBRATING_PILOTS, random)
        fit = with_I_calibrated(fit, readings, self.wirer)
        fit = corrector.corrected(fit, readings)
        candidates = []
        for _ in range(rounds):
            model = self.wirer.model(fit)
            trials = []
            readings = self._readings(fit, OTHER_PILOTS, random, typical_share=0)
            for probe, target in self.probes:
                trial, reading = self._pilot(model, fit, probe)
                trials.append(replace(trial, target=target) if _is_whole(trial, probe) else None)
                readings.append(reading)
            candidates.append(Candidate(self._score(trials), fit, corrector.visited(readings)))
            fit = corrector.corrected(fit, readings)
            excess_E, excess_I, excess = self._excesses(trials)
            if excess > RATE_TOLERANCE:
                length = excess_I * fit.length_per_ms
                fit = replace(corrector.slowed(fit, excess_E), length_per_ms=length)
        return candidates

    def _decoded(
        self, tuning: np.ndarray, samples: Samples, recipe: Recipe
    ) -> tuple[Fit, Corrector]:
        """Scale the tuning to the design's rate, and fit decoders on the measured response."""
        territory = self.territory
        x, u = (values[::4] for values in territory.typical)
        typical = features_of(territory, territory.coded(x), u) @ tuning.T
        scale = self.rate / np.maximum(typical, 0).mean()
        for _ in range(3):
            scale *= self.rate / max(self.response(scale * typical).mean(), self.rate / 2)
        tuning = scale * tuning

        lengths = np.linalg.norm(tuning[:, : samples.states], axis=1)
        currents = samples.features @ tuning.T + np.outer(samples.offsets, lengths)
        rates = samples.weights[:, None] * self.response(currents)
        products = rates.T @ rates / len(rates)
        wanted = (
            rates.T @ (samples.weights[:, None] * samples.wanted[:, : samples.states]) / len(rates)
        )
        decoders = solve_positive(products + recipe.ridge * scale**2 * np.eye(len(tuning)), wanted)
        length = self.response(scale * typical).mean(axis=0) @ np.linalg.norm(decoders, axis=1)
        reach = np.linalg.norm(territory.coded(territory.nearby.x), axis=1).max()
        corrector = Corrector(territory, self.response, self.wirer.lag, products, reach)
        return Fit(recipe, tuning, decoders, float(length)), corrector

    def _readings(
        self, fit: Fit, count: int, random: np.random.Generator, typical_share: float = 0.5
    ) -> list[Reading]:
        """Of new pilots. Those that are not typical have other inputs, and start elsewhere."""
        model = self.wirer.model(fit)
        examples = self.territory.examples
        readings = []
        for number in range(count):
            example = examples[random.integers(len(examples))]
            if number >= typical_share * count:
                example = example.varied(random)._replace(x0=random.choice(self.territory.nearby.x))
            probe = example.probe(model.dt, int(random.integers(SEED_RANGE)))
            if example.duration > PILOT_MS:
                probe = self._excerpt(example, probe, random)
            readings.append(self._pilot(model, fit, probe)[1])
        return readings

    def _pilot(self, model: Model, fit: Fit, probe: Probe) -> tuple[Trial, Reading]:
        """One that runs away is read as far as it ran."""
        trial = self.runner.run(model.replace(probe.keys), probe.seed, keeps_runaway=True)
        assert trial
        return trial, read(trial, fit, self.wirer, self.territory.coded(probe.keys["design.x0"]))

    def _excerpt(self, example: Example, probe: Probe, random: np.random.Generator) -> Probe:
        """A piece of a long trial, from a typical state."""
        draft = self.wirer.draft
        short = example._replace(duration=PILOT_MS, x0=random.choice(self.territory.typical.x))
        keys = short.probe(draft.dt, probe.seed).keys
        if example.stimulus.kind != "none":
            s = input_of(draft, probe)
            steps = round(keys["duration"] / draft.dt)
            first = random.integers(len(s) - steps + 1)
            keys["stimulus"] = Stimulus(kind="array", values=s[first : first + steps], dt=draft.dt)
        return Probe(keys, probe.seed)

    def finished(self, fit: Fit, full_size: Model, system_keys: dict[str, Any]) -> Model:
        """The fit at the size that was asked for, with the readout of any output function."""
        model = self.wirer.model(fit, like=full_size)
        if not self.territory.system.has_output:
            return model.replace(system_keys)
        seeds = [self._seed(Purpose.OUTPUT + half) for half in range(2)]
        halves = self.runner.map(
            lambda seed: self._readings(fit, OUTPUT_PILOTS // 2, np.random.default_rng(seed)), seeds
        )
        output = fitted_output(self.territory, fit, [*halves[0], *halves[1]])
        originals = self.wirer.originals(fit, model)
        keys: dict[str, Any] = {
            "design.readout_tau": Milliseconds(output.tau),
            "design.fitted.output": self.wirer.shared_out(output.decoders, originals),
            "design.fitted.output_offset": output.offset,
            "design.fitted.output_start": self.wirer.shared_out(output.start, originals),
        }
        return model.replace(system_keys | keys)

    def known_probes(self, purpose: Purpose, count: int, ms: float) -> list[Known]:
        """New seeds for the examples in turn, each with its target, which is computed once.

        The search compares states, and only the report has any output function.
        """
        draft = self.wirer.draft
        examples = self.territory.examples
        known = []
        solved: dict[int, Target] = {}
        for number in range(count):
            place = number % len(examples)
            example = examples[place]
            example = example._replace(duration=min(example.duration, ms))
            probe = example.probe(draft.dt, self._seed(purpose + number))
            if place not in solved or example.stimulus.kind == "ou":
                flow = self.territory.flow_from(example.x0, with_output=purpose is Purpose.REPORT)
                solved[place] = Target(Recorded(flow.steps(draft.dt)(input_of(draft, probe))))
            known.append((probe, solved[place]))
        return known

    def trial(self, model: Model, known: Known) -> Trial | None:
        """None, if it ran away."""
        probe, target = known
        trial = self.runner.run(model.replace(probe.keys), probe.seed)
        return trial and replace(trial, target=target)

    def _excesses(self, trials: list[Trial | None]) -> tuple[float, float, float]:
        """The usual spikes of E, of I and of both, over those that were asked for."""
        rates = [[mean_rate(trial, "E"), mean_rate(trial, "I")] for trial in trials if trial]
        if not rates:
            return 1, 1, 1
        sizes = np.array([cells.n for cells in self.wirer.draft.populations.values()])
        wanted = MS_PER_SECOND * sizes * [self.rate, self.wirer.inhibition.rate]
        spikes = sizes * np.median(rates, axis=0)
        return spikes[0] / wanted[0], spikes[1] / wanted[1], spikes.sum() / wanted.sum()

    def _score(self, trials: list[Trial | None]) -> float:
        """The geometric mean of the errors, which one wrong turn at a separatrix does not decide.

        A runaway does, and more spikes than were asked for count against it too.
        """
        errors = list(map(error_of, trials))
        excess = self._excesses(trials)[-1] / RATE_TOLERANCE
        usual = np.exp(np.log(errors).mean())
        return float(usual * max(excess, 1) ** RATE_PENALTY + errors.count(FAILED))

    def _seed(self, number: int) -> int:
        return pilot_seed(self.runner.seed, int(number))


def _best(candidates: list[Candidate], count: int) -> list[Candidate]:
    return sorted(candidates, key=lambda candidate: candidate.error)[:count]


def _is_whole(trial: Trial, probe: Probe) -> bool:
    return bool(trial.network.steps == round(probe.keys["duration"] / trial.network.dt))


def error_of(trial: Trial | None) -> float:
    return bounded(readout_error(trial)) if trial else FAILED
