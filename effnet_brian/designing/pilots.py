"""Short trials, by which designs are compared."""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..basics.errors import RunawayError
from ..basics.units import MS_PER_SECOND
from ..measures import sum_of_squares
from ..measures.fit import readout_error
from ..measures.traces import blocks
from ..measures.trial import Trial
from ..model.schema import Model
from ..model.stimulus import Stimulus
from ..network.noise import Stream, uniform
from ..running.simulation import request_for, run_request
from .typical import Typical

FAILED = 10.0  # the error of a pilot that ran away
LARGE = 10_000  # E neurons, from which trials are so costly that fewer must do
LONGEST_CHECK_MS = 10_000  # of a longer input, only the busiest part is run
# A network can follow one input and be far from linear, as a latch follows one pulse. So an input
# that is not random is also tried at these multiples. A random one passes through all sizes.
SIZES = (1, -0.5, 0.2)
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


@dataclass(frozen=True)
class Runner:
    """Runs trials side by side."""

    seed: int  # the user's
    target: str
    pool: Executor
    on_trial: Callable[[], Any]

    def map(self, function: Callable[[Item], Answer], items: Iterable[Item]) -> list[Answer]:
        return list(self.pool.map(function, items))

    def run(self, model: Model, seed: int, keeps_runaway: bool = False) -> Trial | None:
        """The trial. If it ran away, None; or on request, the part that ran."""
        try:
            request = request_for(model, seed)._replace(threads=1)
            return run_request(model, request, self.target)._trial
        except RunawayError as error:
            return error.result._trial if keeps_runaway and error.result else None
        finally:
            self.on_trial()


@dataclass(frozen=True)
class Pilots(Runner):
    """Those of a linear system."""

    typical: Typical
    lesion: float = 0

    @property
    def sizes(self) -> tuple[float, ...]:
        return SIZES[:1] if self.typical.is_random else SIZES

    def probes(self, model: Model, purpose: int, count: int, ms: float) -> list[Probe]:
        """New seeds with `count` inputs like the typical one, each at every size, for at most `ms`.

        A random input is drawn anew by each seed. Every second time, an array is played from
        another row and with the other sign, which keeps its spectrum and its sizes.
        """
        excerpt = self.typical.excerpt(model, ms)
        if model.stimulus.kind == "ou" and excerpt and not model.stimulus.start:
            excerpt = {key: excerpt[key] for key in ("duration", "design.x0")}
        probes = []
        for number in range(count):
            keys = excerpt
            if model.stimulus.kind == "array" and number % 2:
                stimulus = excerpt.get("stimulus", model.stimulus)
                shift = number * len(stimulus.values) // (count + 1)
                rolled = -np.roll(stimulus.values, shift, axis=0)
                rolled.flags.writeable = False
                keys = excerpt | {"stimulus": stimulus.model_copy(update={"values": rolled})}
            seed = pilot_seed(self.seed, purpose + number)
            probes += at_sizes(model, Probe(keys | self.dormant_silences, seed), self.sizes)
        return probes

    @property
    def dormant_silences(self) -> dict[str, Any]:
        """With these, the pilots with and without a lesion need only one compiled program."""
        never = {"neurons": [0], "start": LATER_THAN_ANY_PILOT}
        return {f"{y}.silence": never for y in "EI" if self.lesion}

    def with_lesions(self, model: Model, probes: list[Probe]) -> list[Probe]:
        """The probes, and if there may be a lesion, those of full size again with each kind."""
        lesioned = [
            self._lesioned(model, probe, y)
            for probe in probes
            for y in model.populations
            if self.lesion and probe.size == 1
        ]
        return probes + lesioned

    def _lesioned(self, model: Model, probe: Probe, y: str) -> Probe:
        n = model.populations[y].n
        order = uniform(probe.seed, Stream.design, np.arange(n), SEEDS_KEY + 1).argsort()
        silence = {f"{y}.silence": {"neurons": order[: max(round(self.lesion * n), 1)]}}
        return Probe(probe.keys | silence, probe.seed, LESIONED_WEIGHT, lost=y)

    def outcomes(self, model: Model, purpose: Purpose, count: int) -> list["Outcome"]:
        """How the model does on `count` new inputs, each at every size and with each lesion."""

        def outcome(probe: Probe) -> Outcome:
            trial = self.run(model.replace(probe.keys), probe.seed)
            return Outcome(error_of(trial, probe), *readout_products(trial), probe.lost)

        probes = self.probes(model, purpose, count, LONGEST_CHECK_MS)
        return self.map(outcome, self.with_lesions(model, probes))


class Outcome(NamedTuple):
    error: float
    # Summed over time and features, without a feedthrough:
    I_times_E: float  # the product of the two readouts,
    E_squared: float  # and the square of the E readout
    lost: str


def at_sizes(model: Model, probe: Probe, sizes: Iterable[float]) -> list[Probe]:
    """The probe with its input and its first state multiplied by each of `sizes`."""
    assert model.design
    stimulus = probe.keys.get("stimulus", model.stimulus)
    x0 = probe.keys.get("design.x0", model.design.x0)
    probes = []
    for size in sizes:
        keys = dict(probe.keys)
        if size != 1:
            keys["stimulus"] = scaled(stimulus, size)
            keys["design.x0"] = None if x0 is None else size * x0
        probes.append(Probe(keys, probe.seed, abs(size)))
    return probes


def scaled(stimulus: Stimulus, factor: float) -> Stimulus:
    if stimulus.values is not None:
        values = factor * stimulus.values
        values.flags.writeable = False
        return stimulus.model_copy(update={"values": values})
    if stimulus.amplitude is None:
        return stimulus
    return stimulus.model_copy(update={"amplitude": factor * stimulus.amplitude})


def readout_products(trial: Trial | None) -> tuple[float, float]:
    I_times_E = 0.0
    E_squared = 0.0
    for block in blocks(trial) if trial else ():
        I_times_E += float(np.vdot(block.filtered["I"], block.filtered["E"]))
        E_squared += sum_of_squares(block.filtered["E"])
    return I_times_E, E_squared


def error_of(trial: Trial | None, probe: Probe) -> float:
    """The error of the E readout over the size of the typical target, or FAILED."""
    return FAILED if trial is None else bounded(probe.size * readout_error(trial))


def bounded(error: float) -> float:
    """The error as a number whose logarithm is finite."""
    return float(np.nan_to_num(error, nan=FAILED).clip(1e-9, FAILED))


def mean_rate(trial: Trial, y: str) -> float:
    """In Hz."""
    network = trial.network
    return (
        MS_PER_SECOND * len(trial.trains[y].steps) / network.populations[y].size / network.duration
    )


def seconds_per_pilot(model: Model, ms: float) -> float:
    """A rough time on one core of a server, for telling seconds from minutes and hours."""
    assert model.design
    neurons = sum(cells.n for cells in model.populations.values())
    ms = min(ms, model.duration)
    updates = neurons * ms / model.dt * (1 + model.features / 20)
    spikes = neurons * model.design.rate * ms / MS_PER_SECOND
    is_rough = any(
        part.failure or part.jitter or part.probability < 1 for _, part in model.synapses
    )
    if model.factored and not is_rough:
        return 5e-9 * updates
    return 5e-9 * updates + 1e-9 * spikes * neurons * (1 + model.features / 4)
