"""Short trials, by which designs are compared."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from ..backends import targets
from ..basics.errors import RunawayError, progress_bar
from ..basics.machine import cores
from ..basics.units import MS_PER_SECOND
from ..compiling.process import thread_pool
from ..measures.episode import Episode
from ..measures.fit import readout_error
from ..measures.trial import Trial
from ..model.schema import Area
from ..model.stimulus import Stimulus
from ..network.noise import Stream, uniform
from ..network.target import Target
from ..running.simulation import request_for, run_request
from .biology import is_rough

FAILED = 10.0  # the error of a pilot that ran away
POOR = 0.2  # an NRMSE, above which the user is told what would help
LARGE = 10_000  # E neurons, from which trials are so costly that fewer must do
MOST_THREADS = 6  # no step of a search has more pilots than this to run side by side
MOST_LESIONED = 40  # probes that are run again with each lesion
LESIONED_WEIGHT = 0.4  # of the error after a lesion, beside that of the intact network
LATER_THAN_ANY_PILOT = "20 s"
SEEDS_KEY = 2**20  # keeps the seeds apart from the other random numbers of a design
SEED_RANGE = 2**40  # so large that a user's seeds are not among those a design was chosen on

Item = TypeVar("Item")
Answer = TypeVar("Answer")


class Purpose(IntEnum):
    """What trials are for. Each purpose has seeds of its own, from this number on."""

    SEARCH = 0
    TUNE = 100  # the scale and the calibration of a method's design
    COMPARE = 200  # the methods
    REPORT = 300  # the error to expect, on which nothing is chosen
    EXPLORE = 400  # the paths of a nonlinear system
    OUTPUT = 10_000  # the readout of an output function


def pilot_seed(seed: int, number: int) -> int:
    """The seed of a pilot, from the seed that the user gave."""
    return int(SEED_RANGE * uniform(seed, Stream.design, np.array([number]), SEEDS_KEY)[0])


@dataclass(frozen=True)
class Probe:
    """One input and one seed to try a design on."""

    keys: dict[str, Any]  # what it changes in the model
    seed: int
    size: float = 1  # of its target, beside the typical one, by which every error is divided
    lost: str = ""  # the population that has lost neurons
    episode: Episode | None = None  # if it is a trial of a task
    target: Target | None = None  # in place of the model's, where that is known already


class Pilot(NamedTuple):
    """A probe that has been run."""

    probe: Probe
    trial: Trial | None  # None, if it ran away

    @property
    def error(self) -> float:
        """That of the E readout, over the size of the typical target."""
        return bounded(self.probe.size * readout_error(self.trial)) if self.trial else FAILED


class Problem(Protocol):
    """How a network for some wish is judged."""

    def probes(self, model: Area, purpose: Purpose) -> list[Probe]:
        """Fresh trials, to compare methods on or for the report."""

    def error(self, pilots: Sequence[Pilot]) -> float:
        """The NRMSE that these show together."""

    def findings(self, model: Area, pilots: Sequence[Pilot]) -> dict[str, Any]:
        """The keys of the model that its last trials settle, beside the error."""

    def fault(self, model: Area) -> str:
        """What is wrong with a finished design, such as "has an NRMSE of 0.5"; or nothing."""

    def remedies(self, model: Area) -> list[str]:
        """What would help a poor design, beside a larger budget."""

    def remedy_for_lesions(self) -> str:
        """What is wrong, if the design does not make up for them."""


Posed = TypeVar("Posed", bound=Problem)


@dataclass(frozen=True)
class Pilots(Generic[Posed]):
    """Runs trials side by side."""

    problem: Posed
    seed: int  # the user's
    lesion: float
    target: str
    pool: Executor
    bar: Any

    def map(self, function: Callable[[Item], Answer], items: Iterable[Item]) -> list[Answer]:
        return list(self.pool.map(function, items))

    def run(self, model: Area, seed: int, keeps_runaway: bool = False) -> Trial | None:
        """The trial. If it ran away, None; or on request, the part that ran."""
        try:
            request = request_for(model, seed)._replace(threads=1)
            return run_request(model, request, self.target)._trial
        except RunawayError as error:
            return error.result._trial if keeps_runaway and error.result else None
        finally:
            self.bar.update()

    def tried(self, model: Area, probe: Probe) -> Pilot:
        trial = self.run(model.replace(self.dormant_silences | probe.keys), probe.seed)
        if trial:
            trial = replace(trial, target=probe.target or trial.target).of_episode(probe.episode)
        return Pilot(probe, trial)

    def fresh(self, model: Area, purpose: Purpose) -> list[Pilot]:
        """The problem's probes for that purpose, intact and with each lesion."""
        probes = self.with_lesions(model, self.problem.probes(model, purpose))
        return self.map(lambda probe: self.tried(model, probe), probes)

    @property
    def dormant_silences(self) -> dict[str, Any]:
        """With these, the pilots with and without a lesion need only one compiled program."""
        never = {"neurons": [0], "start": LATER_THAN_ANY_PILOT}
        return {f"{y}.silence": never for y in "EI" if self.lesion}

    def with_lesions(self, model: Area, probes: list[Probe]) -> list[Probe]:
        """The probes, and if there may be a lesion, those of full size again with each kind."""
        lesioned = [
            self._lesioned(model, probe, y)
            for probe in probes[:MOST_LESIONED]
            for y in model.populations
            if self.lesion and probe.size == 1
        ]
        return probes + lesioned

    def _lesioned(self, model: Area, probe: Probe, y: str) -> Probe:
        n = model.populations[y].n
        order = uniform(probe.seed, Stream.design, np.arange(n), SEEDS_KEY + 1).argsort()
        silence = {f"{y}.silence": {"neurons": order[: max(round(self.lesion * n), 1)]}}
        return replace(probe, keys=probe.keys | silence, size=LESIONED_WEIGHT, lost=y)


@contextmanager
def piloting(problem: Posed, seed: int, lesion: float, progress: bool) -> Iterator[Pilots[Posed]]:
    bar = progress_bar(desc="Designing", unit=" pilots", miniters=0, leave=False, show=progress)
    with bar, thread_pool(min(cores(), MOST_THREADS)) as pool:
        yield Pilots(problem, seed, lesion, targets.choose(None), pool, bar)


def high_error(model: Area) -> str:
    """The usual fault of a design."""
    error = model.designed.nrmse or 0
    return f"has an NRMSE of about {error:g}" if error > POOR else ""


def scaled(stimulus: Stimulus, factor: float) -> Stimulus:
    if stimulus.values is not None:
        values = factor * stimulus.values
        values.flags.writeable = False
        return stimulus.model_copy(update={"values": values})
    if stimulus.amplitude is None:
        return stimulus
    return stimulus.model_copy(update={"amplitude": factor * stimulus.amplitude})


def bounded(error: float) -> float:
    """The error as a number whose logarithm is finite."""
    return float(np.nan_to_num(error, nan=FAILED).clip(1e-9, FAILED))


def mean_rate(trial: Trial, y: str) -> float:
    """In Hz."""
    network = trial.network
    return (
        MS_PER_SECOND * len(trial.trains[y].steps) / network.populations[y].size / network.duration
    )


def seconds_per_pilot(model: Area, ms: float) -> float:
    """A rough time on one core of a server, for telling seconds from minutes and hours."""
    neurons = sum(cells.n for cells in model.populations.values())
    ms = min(ms, model.duration)
    updates = neurons * ms / model.dt * (1 + model.features / 20)
    spikes = neurons * model.designed.rate * ms / MS_PER_SECOND
    is_sparse = any(synapses.probability < 1 for _, synapses in model.synapses)
    if model.factored and not is_rough(model) and not is_sparse:
        return 5e-9 * updates
    return 5e-9 * updates + 1e-9 * spikes * neurons * (1 + model.features / 4)
