"""Make several designs, correct each on pilots, and let further pilots choose."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ....basics.units import MS_PER_SECOND, Milliseconds
from ....measures.trial import Trial
from ....model.networks import NONLINEAR
from ....model.schema import Area
from ....model.stimulus import Stimulus
from ...biology import is_rough
from ...brief import DROP, FREE_TAU_M, Brief, Outcome, noise_keys, significant, with_wiring
from ...nonlinear.examples import Example, input_of
from ...nonlinear.problem import (
    LONGEST_REPORT_MS,
    PROBES_IF_LARGE,
    NonlinearProblem,
    NonlinearSystem,
)
from ...nonlinear.territory import Points, joined
from ...pilots import (
    SEED_RANGE,
    Pilot,
    Pilots,
    Probe,
    Purpose,
    mean_rate,
    pilot_seed,
    seconds_per_pilot,
)
from ...response import Ladder, Response, responses
from .correction import Corrector, Reading, read, response_in, with_I_calibrated
from .outputs import fitted_output
from .tuning import (
    Recipe,
    Samples,
    first_tuning,
    samples_from,
    solve_positive,
    trained,
    typical_features,
)
from .writer import Fit, Writer

# Its currents lie close together where a neuron begins to fire.
LADDER = Ladder(
    np.append(np.linspace(-0.03, 0.06, 46), np.geomspace(0.07, 1, 18)), copies=8, ms=4000
)


@dataclass(frozen=True)
class FittedNeurons:
    longest_step: float = 0.1  # ms
    most_fitted: int = 400  # neurons. A larger network has copies of these, as training costs n^2
    # Unreliable synapses act otherwise in a larger network, so theirs is piloted with its copies.
    most_piloted_if_rough: int = 1600
    # Of E and I, as `noise_keys` takes them. Noise keeps the neurons out of step, and leaky
    # membranes need more of it to answer smoothly.
    noises: tuple[float, float] = (0.008, 0.02)
    noises_if_leaky: tuple[float, float] = (0.25, 0.25)
    leaky_tau_m: float = 60
    start_spread: float = 0.03  # in drops, of the first V of the E neurons: more is an error in x0
    runaway_factor: float = 12  # on the design's rate
    reachable: float = 0.8  # of the rate that the refractory period allows

    # Here tau is a share of the time in which the state moves by `turn_per_tau` deviations.
    recipes: tuple[Recipe, ...] = (
        Recipe(tau=1),
        Recipe(tau=0.6, slow_first=0.3, spread=0.05),
        Recipe(tau=0.4, slow_first=0.6, spread=0.03, ridge=1e-3),
        Recipe(tau=0.6, slow_first=0.3, spread=0.12, ridge=1e-2),
    )
    turn_per_tau: float = 2.5
    tau_bounds: tuple[float, float] = (40, 400)
    # The noise of unreliable synapses adds up over tau, and grows with the decoders.
    rough_recipes: tuple[Recipe, ...] = tuple(
        Recipe(tau, ridge=3e-2, spread=0.2, offset_error=0.1) for tau in (25, 50, 100, 200)
    )

    first_steps: int = 60  # of training,
    further_steps: int = 50  # and again with samples from where the pilots went
    first_rounds: int = 3  # of pilots and corrections, after each of those
    further_rounds: int = 5
    further_rounds_if_rough: int = 3  # for each of two responses. More only follow the noise
    trained_further: int = 2  # of the recipes
    # A round has typical pilots, which also give its error, and pilots from other starts.
    typical_pilots: int = 6
    other_pilots: int = 4
    calibrating_pilots: int = 3
    output_pilots: int = 32
    pilot_ms: float = 2000
    longest_search_ms: float = 4000  # of a trial whose error counts in the search
    rate_tolerance: float = (
        1.02  # beyond this factor on the spikes, the excess multiplies the error,
    )
    rate_penalty: float = 15  # to this power
    finalists: int = 4  # the best of many is partly lucky, so these are compared on fresh trials
    comparing_probes: int = 10

    def applies(self, brief: Brief[Any]) -> bool:
        return isinstance(brief.wish, NonlinearSystem)

    def draft(self, brief: Brief[NonlinearSystem]) -> Area:
        """It has zeros for all that is to be fitted."""
        states = brief.wish.keys["features"]
        n = brief.budget.n
        keys = {
            "one_spike_per_step": False,  # its neurons fire in bouts, which could not keep to that
            "factored": True,
            "decoder_draw": "fixed-length",
            "design.readout_tau": Milliseconds(max(self.tau_bounds)),
            "design.fitted": {
                **dict.fromkeys(("encoders", "decoders"), np.zeros((states, n))),
                **dict.fromkeys(("onto_I", "within_I", "bias_I", "I_length", "mean_length"), 0),
                "input": np.zeros((brief.wish.inputs, n)),
                "bias": np.zeros(n),
            },
        }
        for y in "EI":
            keys[f"{y}.mu"] = DROP
            keys[f"{y}.tau_m"] = Milliseconds(FREE_TAU_M)
        draft = brief.draft(NONLINEAR, self.longest_step, keys)
        noises = self.noises_if_leaky if draft.E.membrane_tau < self.leaky_tau_m else self.noises
        keys = noise_keys(draft, dict(zip("EI", noises, strict=True)))
        if n <= self.most_fitted:  # copies of one neuron must start out of step
            keys["E.V_start_sd"] = self.start_spread * draft.E.mu
        highest = self.reachable * MS_PER_SECOND / max(draft.E.refractory, 1)
        keys["max_rate"] = min(self.runaway_factor * brief.budget.rate, highest)
        return draft.replace(brief.unless_overridden(keys))

    def cost(self, brief: Brief[NonlinearSystem]) -> float:
        """That of the last trials, at the full size. The search is at a bounded size."""
        return PROBES_IF_LARGE * seconds_per_pilot(self.draft(brief), LONGEST_REPORT_MS)

    def search(
        self, brief: Brief[NonlinearSystem], pilots: Pilots[NonlinearProblem], to_beat: float
    ) -> Outcome:
        territory = pilots.problem.territory
        coordinates = {"design.basis": territory.basis, "design.nonlinear.centre": territory.centre}
        full_size = with_wiring(self.draft(brief), None, coordinates)
        most = self.most_piloted_if_rough if is_rough(full_size) else self.most_fitted
        small = brief.shrunk(self, most)
        run = _Run(self, small, with_wiring(self.draft(small), None, coordinates), pilots)
        return Outcome(run.finished(run.best(), full_size))


class Candidate(NamedTuple):
    error: float
    fit: Fit
    visited: list[Points]  # by its pilots


class _Run:
    """One search."""

    def __init__(
        self,
        method: FittedNeurons,
        brief: Brief[NonlinearSystem],
        draft: Area,
        pilots: Pilots[NonlinearProblem],
    ) -> None:
        self.method = method
        self.brief = brief
        self.pilots = pilots
        self.territory = pilots.problem.territory
        self.rate = draft.designed.rate / MS_PER_SECOND
        measured = responses(draft, LADDER, self._seed(Purpose.TUNE), pilots.target)
        self.response = measured["E"]
        self.writer = Writer(brief, draft, self.territory, measured["I"])
        self.probes = self._solved(Purpose.SEARCH, method.typical_pilots)

    def best(self) -> Fit:
        method = self.method
        begun = self.pilots.map(lambda pair: self._begun(*pair), enumerate(self._recipes()))
        leaders = _best([_best(rounds, 1)[0] for rounds in begun], method.trained_further)
        refined = self.pilots.map(lambda pair: self._refined(*pair), enumerate(leaders))
        finalists = _best(
            [one for rounds in (*begun, *refined) for one in rounds], method.finalists
        )
        fresh = self._solved(Purpose.COMPARE, method.comparing_probes)

        def score(candidate: Candidate) -> float:
            model = self.writer.model(candidate.fit)
            return self._score([self.pilots.tried(model, probe) for probe in fresh])

        scores = self.pilots.map(score, finalists)
        return finalists[int(np.argmin(scores))].fit

    def _solved(self, purpose: Purpose, count: int) -> list[Probe]:
        return self.pilots.problem.solved_probes(purpose, count, self.method.longest_search_ms)

    def _recipes(self) -> list[Recipe]:
        method = self.method
        draft = self.writer.draft
        recipes = method.rough_recipes if is_rough(draft) else method.recipes
        if "E.tau" in self.brief.overrides:
            return [recipe._replace(tau=draft.E.tau) for recipe in recipes]
        if is_rough(draft):
            return list(recipes)
        tau = significant(
            np.clip(method.turn_per_tau / self.territory.speed, *method.tau_bounds), 2
        )
        return [recipe._replace(tau=significant(recipe.tau * tau, 2)) for recipe in recipes]

    def _begun(self, place: int, recipe: Recipe) -> list[Candidate]:
        random = np.random.default_rng(self._seed(Purpose.TUNE + place))
        samples = samples_from(
            self.territory, self.territory.nearby, recipe, self.writer.lag, random
        )
        fitted = min(self.writer.draft.E.n, self.method.most_fitted)
        tuning = first_tuning(samples, fitted, random)
        tuning = trained(tuning, samples, recipe.ridge, self.method.first_steps)
        fit, corrector = self._decoded(tuning, samples, recipe, self.response)
        return self._corrected(fit, corrector, self.method.first_rounds, random)

    def _refined(self, place: int, candidate: Candidate) -> list[Candidate]:
        """Train on, with samples from where its pilots went too."""
        random = np.random.default_rng(self._seed(Purpose.COMPARE - 1 - place))
        recipe = candidate.fit.recipe
        points = joined([self.territory.nearby, *candidate.visited])
        samples = samples_from(self.territory, points, recipe, self.writer.lag, random)
        tuning = candidate.fit.tuning
        tuning = tuning / np.linalg.norm(tuning, axis=1, keepdims=True)
        tuning = trained(tuning, samples, recipe.ridge, self.method.further_steps)
        fit, corrector = self._decoded(tuning, samples, recipe, self.response)
        if not is_rough(self.writer.draft):
            return self._corrected(fit, corrector, self.method.further_rounds, random)

        # Unreliable synapses change the response. Pilots show how while the state lingers, but
        # blur it while the state moves. So the fits on both responses compete.
        rounds = self.method.further_rounds_if_rough
        candidates = self._corrected(fit, corrector, rounds, random)
        fit, corrector = self._decoded_on_pilots(fit, tuning, samples, random)
        return candidates + self._corrected(fit, corrector, rounds, random)

    def _corrected(
        self, fit: Fit, corrector: Corrector, rounds: int, random: np.random.Generator
    ) -> list[Candidate]:
        """The fit of each round. A correction may also harm, as it does on some stiff flows."""
        readings = self._readings(fit, self.method.calibrating_pilots, random)
        fit = with_I_calibrated(fit, readings, self.writer)
        fit = corrector.corrected(fit, readings)
        candidates = []
        for _ in range(rounds):
            model = self.writer.model(fit)
            ran = []
            readings = self._readings(fit, self.method.other_pilots, random, typical_share=0)
            for probe in self.probes:
                trial, reading = self._pilot(model, fit, probe)
                judged = replace(trial, target=probe.target or trial.target)
                ran.append(Pilot(probe, judged if _is_whole(trial, probe) else None))
                readings.append(reading)
            candidates.append(Candidate(self._score(ran), fit, corrector.visited(readings)))
            fit = corrector.corrected(fit, readings)
            excess_E, excess_I, excess = self._excesses(ran)
            if excess > self.method.rate_tolerance:
                length = excess_I * fit.length_per_ms
                fit = replace(corrector.slowed(fit, excess_E), length_per_ms=length)
        return candidates

    def _decoded_on_pilots(
        self, fit: Fit, tuning: np.ndarray, samples: Samples, random: np.random.Generator
    ) -> tuple[Fit, Corrector]:
        """The same tuning, decoded on the response that pilots of this fit show."""
        count = self.method.calibrating_pilots
        # Inhibition is put right first, or its error would pass for a shift of the response.
        fit = with_I_calibrated(fit, self._readings(fit, count, random), self.writer)
        response = response_in(self._readings(fit, count, random), fit, self.writer, self.response)
        refitted, corrector = self._decoded(tuning, samples, fit.recipe, response)
        return replace(refitted, more_bias_I=fit.more_bias_I), corrector

    def _decoded(
        self, tuning: np.ndarray, samples: Samples, recipe: Recipe, response: Response
    ) -> tuple[Fit, Corrector]:
        """Scale the tuning to the design's rate, and fit decoders on the measured response."""
        territory = self.territory
        typical = typical_features(territory) @ tuning.T
        scale = response.scale_for(typical, self.rate)
        tuning = scale * tuning

        lengths = np.linalg.norm(tuning[:, : samples.states], axis=1)
        currents = samples.features @ tuning.T + np.outer(samples.offsets, lengths)
        rates = samples.weights[:, None] * response(currents)
        products = rates.T @ rates / len(rates)
        wanted = (
            rates.T @ (samples.weights[:, None] * samples.wanted[:, : samples.states]) / len(rates)
        )
        decoders = solve_positive(products + recipe.ridge * scale**2 * np.eye(len(tuning)), wanted)
        length = response(scale * typical).mean(axis=0) @ np.linalg.norm(decoders, axis=1)
        reach = np.linalg.norm(territory.coded(territory.nearby.x), axis=1).max()
        corrector = Corrector(territory, response, self.writer.lag, products, reach)
        return Fit(recipe, tuning, decoders, float(length)), corrector

    def _readings(
        self, fit: Fit, count: int, random: np.random.Generator, typical_share: float = 0.5
    ) -> list[Reading]:
        """Of new pilots. Those that are not typical have other inputs, and start elsewhere."""
        model = self.writer.model(fit)
        examples = self.territory.examples
        readings = []
        for number in range(count):
            example = examples[random.integers(len(examples))]
            if number >= typical_share * count:
                example = example.varied(random)._replace(x0=random.choice(self.territory.nearby.x))
            probe = example.probe(model.dt, int(random.integers(SEED_RANGE)))
            if example.duration > self.method.pilot_ms:
                probe = self._excerpt(example, probe, random)
            readings.append(self._pilot(model, fit, probe)[1])
        return readings

    def _pilot(self, model: Area, fit: Fit, probe: Probe) -> tuple[Trial, Reading]:
        """One that runs away is read as far as it ran."""
        trial = self.pilots.run(model.replace(probe.keys), probe.seed, keeps_runaway=True)
        assert trial
        return trial, read(trial, fit, self.writer, self.territory.coded(probe.keys["design.x0"]))

    def _excerpt(self, example: Example, probe: Probe, random: np.random.Generator) -> Probe:
        """A piece of a long trial, from a typical state."""
        draft = self.writer.draft
        short = example._replace(
            duration=self.method.pilot_ms, x0=random.choice(self.territory.typical.x)
        )
        keys = short.probe(draft.dt, probe.seed).keys
        if example.stimulus.kind != "none":
            s = input_of(draft, probe)
            steps = round(keys["duration"] / draft.dt)
            first = random.integers(len(s) - steps + 1)
            keys["stimulus"] = Stimulus(kind="array", values=s[first : first + steps], dt=draft.dt)
        return Probe(keys, probe.seed)

    def finished(self, fit: Fit, full_size: Area) -> Area:
        """The fit at the size that was asked for, with the readout of any output function."""
        model = self.writer.model(fit, like=full_size)
        system_keys = self.pilots.problem.system_keys
        if not self.territory.system.has_output:
            return with_wiring(model, None, system_keys)
        seeds = [self._seed(Purpose.OUTPUT + half) for half in range(2)]
        halves = self.pilots.map(
            lambda seed: self._readings(
                fit, self.method.output_pilots // 2, np.random.default_rng(seed)
            ),
            seeds,
        )
        output = fitted_output(self.territory, fit, [*halves[0], *halves[1]])
        originals = self.writer.originals(fit, model)
        keys: dict[str, Any] = {
            "design.readout_tau": Milliseconds(output.tau),
            "design.fitted.output": self.writer.shared_out(output.decoders, originals),
            "design.fitted.output_offset": output.offset,
            "design.fitted.output_start": self.writer.shared_out(output.start, originals),
        }
        return with_wiring(model, None, system_keys | keys)

    def _excesses(self, ran: list[Pilot]) -> tuple[float, float, float]:
        """The usual spikes of E, of I and of both, over those that were asked for."""
        rates = [[mean_rate(trial, "E"), mean_rate(trial, "I")] for _, trial in ran if trial]
        if not rates:
            return 1, 1, 1
        sizes = np.array([cells.n for cells in self.writer.draft.populations.values()])
        wanted = MS_PER_SECOND * sizes * [self.rate, self.writer.inhibition.rate]
        spikes = sizes * np.median(rates, axis=0)
        return spikes[0] / wanted[0], spikes[1] / wanted[1], spikes.sum() / wanted.sum()

    def _score(self, ran: list[Pilot]) -> float:
        """The geometric mean of the errors, which one wrong turn at a separatrix does not decide.

        A runaway does, and more spikes than were asked for count against it too.
        """
        errors = [pilot.error for pilot in ran]
        runaways = sum(pilot.trial is None for pilot in ran)
        excess = self._excesses(ran)[-1] / self.method.rate_tolerance
        usual = np.exp(np.log(errors).mean())
        return float(usual * max(excess, 1) ** self.method.rate_penalty + runaways)

    def _seed(self, number: int) -> int:
        return pilot_seed(self.pilots.seed, int(number))


def _best(candidates: list[Candidate], count: int) -> list[Candidate]:
    return sorted(candidates, key=lambda candidate: candidate.error)[:count]


def _is_whole(trial: Trial, probe: Probe) -> bool:
    return bool(trial.network.steps == round(probe.keys["duration"] / trial.network.dt))
