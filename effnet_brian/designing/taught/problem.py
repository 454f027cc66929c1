"""A task as a wish, and the trials by which a network for it is judged."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...basics.errors import InputError, counted
from ...basics.units import Milliseconds, first_step_from
from ...measures.episode import Episode
from ...measures.resampling import on_step
from ...measures.scoring import found_and_wanted, score_of
from ...model.inputs import array_stimulus
from ...model.schema import Area
from ...tasks.recordings import check_rates
from ..brief import significant
from ..pilots import FAILED, POOR, Pilot, Probe, Purpose, pilot_seed
from .components import Components, components_of
from .drawing import REPORT_TRIALS, Drawn
from .explained import Comparison
from .lesson import Lesson, Rows, Units, lesson_from, units_of_inputs, units_of_outputs

# The rate model's step in ms, by the longest mean duration of a trial that it is for.
STEPS = {700: 5, 4000: 10, math.inf: 20}
USUAL_NEURONS = 1600
# Trials for a network of that size. A larger one costs more and varies less, so it gets fewer.
PILOTS = {Purpose.COMPARE: 20, Purpose.REPORT: REPORT_TRIALS}
FEWEST_PILOTS = 6
PILOT_MS = 2200  # longer trials are fewer too
NOT_LEARNED = 0.6  # of the outputs' own deviation, which is the error of a constant
LITTLE_EXPLAINED = 0.6


@dataclass(frozen=True)
class Teaching:
    """It is both the wish and the problem, since all trials are drawn as the task is read."""

    drawn: Drawn
    step: float
    inputs: Units
    wanted: Units  # of the task's outputs, of which there may be none
    components: Components | None  # of a recording
    seed: int

    @property
    def recorded(self) -> int:
        return len(self.components.means) if self.components else 0

    @property
    def goals(self) -> int:
        """The latent variables that are outputs or components."""
        return len(self.wanted.scale) + (self.components.weights.shape[1] if self.components else 0)

    @property
    def outputs(self) -> Units:
        """Those of the network. A twin without wanted outputs has its components."""
        return (
            self.wanted
            if len(self.wanted.scale)
            else Units(np.zeros(self.goals), np.ones(self.goals))
        )

    @property
    def keys(self) -> dict[str, Any]:
        outputs = len(self.outputs.scale)
        every_input = np.vstack([episode.inputs[""] for episode in self.drawn.pilots])
        system = {
            "inputs": every_input.shape[1],
            "outputs": outputs,
            "centre": np.zeros(outputs),
            "input_peaks": np.abs(every_input).max(axis=0),
        }
        description = f"Trained on a task with {counted(outputs, 'output')}"
        if self.recorded:
            description = f"A twin of {counted(self.recorded, 'recorded neuron')}"
        return {"description": description, "features": outputs, "design.nonlinear": system}

    def explored(self, draft: Area, seed: int) -> "Teaching":
        return self

    def lesson(self, episodes: Sequence[Episode], rate: float) -> Lesson:
        trials = [
            Rows.of(one, self.step, len(self.wanted.scale), self.recorded) for one in episodes
        ]
        led = self.components and self.components.of(np.vstack([trial.rates for trial in trials]))
        return lesson_from(trials, self.step, self.inputs, self.wanted, led, rate)

    def probes(self, model: Area, purpose: Purpose) -> list[Probe]:
        episodes = self.drawn.report if purpose is Purpose.REPORT else self.drawn.pilots
        return self.probes_of(episodes, model, purpose, PILOTS[purpose])

    def probes_of(
        self, episodes: list[Episode], model: Area, first_seed: int, count: int
    ) -> list[Probe]:
        """`count` is for the usual size. A recorded condition is run an even number of times."""
        times_the_synapses = (model.E.n / USUAL_NEURONS) ** 2
        costliness = max(times_the_synapses, 1) * max(episodes[0].duration / PILOT_MS, 1)
        count = max(round(count / costliness), min(count, FEWEST_PILOTS))
        runs = 2 if self.recorded else 1
        probes = []
        for number in range(runs * math.ceil(count / runs)):
            episode = episodes[number // runs % len(episodes)]
            keys = {
                "stimulus": array_stimulus(episode.inputs[""], episode.row),
                "duration": Milliseconds(first_step_from(episode.duration, model.dt) * model.dt),
            }
            probes.append(Probe(keys, pilot_seed(self.seed, first_seed + number), episode=episode))
        return probes

    def error(self, pilots: Sequence[Pilot]) -> float:
        """Over all trials together. For a twin without outputs, it is that of the rates."""
        error = self._unexplained(pilots)
        if len(self.wanted.scale):
            error = self._of_outputs(
                pilots, Units(0 * self.wanted.centre, 1 + 0 * self.wanted.scale)
            )
        return error * np.mean([pilot.probe.size for pilot in pilots])

    def loss(self, pilots: Sequence[Pilot]) -> float:
        """The error as the training measures it, for which a constant has 1."""
        of_outputs = self._of_outputs(pilots, self.wanted) if len(self.wanted.scale) else 0
        return math.hypot(of_outputs, self._unexplained(pilots))

    def _of_outputs(self, pilots: Sequence[Pilot], units: Units) -> float:
        """A trial that ran away counts as wholly wrong."""
        misses = 0.0
        sizes = 0.0
        for probe, trial in pilots:
            assert probe.episode
            size = sum(np.nansum(units.coded(y) ** 2) for y in probe.episode.outputs.values())
            sizes += size
            if trial:
                found, wanted = found_and_wanted(trial)
                steps_per_row = probe.episode.row / trial.network.dt
                misses += np.nansum(((found - wanted) / units.scale) ** 2) / steps_per_row
            else:
                misses += size
        if not sizes:  # it is to stay where it is, so only its own unit is left to judge by
            sizes = sum(pilot.probe.episode.rows for pilot in pilots if pilot.probe.episode)
        return min(math.sqrt(misses / sizes), FAILED)

    def _unexplained(self, pilots: Sequence[Pilot]) -> float:
        if not self.recorded:
            return 0
        return math.sqrt(np.nan_to_num(1 - Comparison(pilots).explained.overall, nan=1).clip(1e-6))

    def findings(self, model: Area, pilots: Sequence[Pilot]) -> dict[str, Any]:
        found = {}
        if len(self.wanted.scale):
            are_right = [
                score_of(trial).cells["correct"] if trial else False for _, trial in pilots
            ]
            found["accuracy"] = np.ma.masked_invalid(np.array(are_right, float)).mean()
        if self.recorded:
            shares = Comparison(pilots).explained
            found["explained"] = shares.overall
            found["explained_median"] = np.ma.median(shares.of_neurons)
        return _as_keys(found)

    def foretelling(self, kept: Sequence[Pilot], new: Sequence[Pilot]) -> dict[str, Any]:
        """What a twin explains of the trials and the conditions that it was not trained on."""
        found = {}
        if any(episode.parts for episode in self.drawn.pilots):
            found["explained_new_trials"], found["reliability"] = Comparison(kept).of_the_last_part
        if new:
            found["explained_new_conditions"] = Comparison(new).explained.overall
        return _as_keys(found)

    def fault(self, model: Area) -> str:
        design = model.designed
        if self.recorded and (design.explained or 0) < LITTLE_EXPLAINED:
            return f"explains only {max(design.explained or 0, 0):.0%} of the recording's variance"
        if not len(self.wanted.scale):
            return ""
        error = design.nrmse or 0
        figures = f"an NRMSE of about {error:g}, and {design.accuracy or 0:.0%} right choices"
        wanted = np.ma.masked_invalid(
            np.vstack([one.outputs[""] for one in self.drawn.report if one.outputs])
        )
        of_a_constant = np.sqrt((wanted.anom(axis=0) ** 2).sum() / ((wanted**2).sum() or 1))
        if error > NOT_LEARNED * of_a_constant > 0:
            return f"has not learned the task: {figures}; a constant has {of_a_constant:.2g}"
        return f"has {figures}" if error > POOR else ""

    def remedies(self, model: Area) -> list[str]:
        if self.recorded:
            return [
                "inputs= that tell the conditions and their events apart",
                "smoother rates, or more trials",
            ]
        return [
            "outputs that follow from the inputs so far, with NaN for 100 ms before each jump",
            "shorter delays and slower rhythms",
            "another seed",
        ]

    def remedy_for_lesions(self) -> str:
        return "more neurons or a smaller lesion would help, and lost I neurons do the most harm"


def _as_keys(figures: dict[str, Any]) -> dict[str, Any]:
    known = {
        name: value for name, value in figures.items() if np.ma.count(value) and np.isfinite(value)
    }
    return {f"design.{name}": significant(float(value), 3) for name, value in known.items()}


def teaching_of(drawn: Drawn, seed: int) -> Teaching:
    episodes = drawn.everything
    duration = np.mean([episode.duration for episode in episodes])
    step = next(step for longest, step in STEPS.items() if duration <= longest)
    outputs = [
        values for one in episodes for values in one.outputs.values() if np.isfinite(values).any()
    ]
    wanted = units_of_outputs(np.vstack(outputs)) if outputs else Units(np.zeros(0), np.zeros(0))
    u = np.vstack([on_step(episode.inputs[""], episode.row, step) for episode in episodes])
    components = None
    if episodes[0].rates is not None:
        rates = np.vstack(
            [episode.rates for episode in drawn.training if episode.rates is not None]
        )
        check_rates(rates, episodes[0].row, is_stated=True)
        if not np.ma.masked_invalid(rates).var(axis=0).any():
            raise InputError(
                "no recorded neuron's rate ever varies, so there is nothing to explain"
            )
        components = components_of(rates)
    return Teaching(drawn, step, units_of_inputs(u), wanted, components, seed)
