"""The data of one trial, and the folder in which every target leaves it."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from ..derived.currents import pathways
from ..derived.weights import Decoders, draw_decoders
from ..errors import InputError, RunawayError
from ..generate.record import Plan
from ..model import limits
from ..model.schema import Model
from ..model.values import Milliseconds

WINDOW_MS = 10  # over which a population's mean rate is held against max_rate


class Train(NamedTuple):
    """A population's spikes, in order of step and then of neuron."""

    steps: np.ndarray
    neurons: np.ndarray


class Recording(NamedTuple):
    values: np.ndarray  # samples by neurons, in mV, mV/ms or no unit
    neurons: np.ndarray
    interval: int  # steps


@dataclass(frozen=True, eq=False, repr=False)
class Trial:
    model: Model
    seed: int
    target: str
    versions: dict[str, str]
    decoders: Decoders
    trains: dict[str, Train]
    samples: dict[str, Recording]  # by names such as "E.V"

    def times(self, steps: np.ndarray) -> np.ndarray:
        """In ms, rounded so that step 3 of 0.1 ms is 0.3."""
        return np.round(steps * float(self.model.dt), 9)

    @classmethod
    def read(cls, folder: Path, model: Model, plan: Plan, target: str, versions: dict[str, str]) -> Self:
        """The trial in a target's output folder. A runaway raises, with the part that ran attached."""
        try:
            seed, steps, counts, outcome = _status(folder)
            spikes = {y: np.fromfile(folder / f"spikes_{y}.bin", np.int32).reshape(-1, 2) for y in counts}
            if {y: len(rows) for y, rows in spikes.items()} != counts:
                raise ValueError("spikes are missing")
            samples: dict[str, Recording] = {}
            for y in model.populations:
                samples |= _samples(folder / f"recorded_{y}.bin", model, y, plan, steps)
        except (OSError, ValueError) as error:
            raise InputError(f"{folder} does not hold a finished run: {error}") from None
        if outcome != "done":
            held = {} if model.stimulus.values is None else {"stimulus.dt": model.stimulus.dt or model.dt}
            model = model.replace({"duration": Milliseconds(steps * model.dt), **held})
        trains = {y: Train(*rows.T) for y, rows in spikes.items()}
        trial = cls(model, seed, target, dict(versions), draw_decoders(model, seed), trains, samples)
        if outcome == "done":
            return trial
        runaway = RunawayError(
            f"more than {limits.SPIKES:,} {outcome} spikes by {model.duration}; shorten the run"
            if counts[outcome] > limits.SPIKES
            else f"the network ran away at {model.duration} (seed {seed}): its {outcome} neurons fired above "
            f"max_rate = {model.max_rate:g} Hz. Weaken the excitation (a, B or the stimulus) or raise mu; "
            "if such rates are meant, raise max_rate"
        )
        runaway.result = trial
        raise runaway


def runaway_rule(model: Model) -> tuple[int, float]:
    """The steps in a window, and the spikes per neuron that a window may hold."""
    window = max(round(WINDOW_MS / model.dt), 1)
    return window, model.max_rate * window * model.dt / 1000


def _status(folder: Path) -> tuple[int, int, dict[str, int], str]:
    seed, steps, outcome, *counts = (folder / "status.txt").read_text().split()
    return int(seed), int(steps), dict(zip("EI", map(int, counts), strict=False)), outcome


def _samples(path: Path, model: Model, y: str, plan: Plan, steps: int) -> dict[str, Recording]:
    names, neurons = plan.variables[y], np.array(plan.neurons[y])
    if not names:
        return {}
    values = np.fromfile(path).reshape(-(-steps // plan.interval), len(neurons), len(names))
    fast = [name for name, pathway in pathways(model).items() if pathway.speed == "fast"]
    for name, column in zip(names, np.moveaxis(values, 2, 0), strict=True):
        if name in fast:  # from the running integral to the mean current since the sample before
            column[:] = np.diff(column, axis=0, prepend=0) * 1e3 / (plan.interval * model.dt)
        elif name == "V":
            column *= 1e3
    return {f"{y}.{name}": Recording(values[..., k], neurons, plan.interval) for k, name in enumerate(names)}


def unit_of(recorded: str) -> str:
    return {"V": "mV", "r": "1", "z": "1"}.get(recorded.partition(".")[2], "mV/ms")
