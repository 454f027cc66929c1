"""The folder in which every target leaves a trial. generate/templates/README.md lists its files."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..derived.currents import pathways
from ..derived.decoders import as_read_out, draw_decoders
from ..derived.signals import stimulus_blocks
from ..errors import InputError
from ..generate.loop import LOOP, Loop
from ..generate.parameters import states_of
from ..generate.record import Plan
from ..model.protocols import by_key
from ..model.schema import Model
from ..model.stimulus import Stimulus
from ..units import KILO, Milliseconds
from . import runaway
from .trial import Changes, Recording, Request, Train, Trial

DONE = "done"


class Status(NamedTuple):
    seed: int
    steps: int  # that were run
    outcome: str  # DONE; or what ran away, which is LOOP or a population
    counts: dict[str, int]  # of spikes


def read(folder: Path, request: Request, target: str, versions: dict[str, str]) -> Trial:
    """The trial in an output folder, which also gives the seed.

    A runaway raises, with the part that ran attached.
    """
    try:
        status = _status(folder)
        # The step in which a loop diverged may have numbers that no model can hold.
        steps = status.steps - 1 if status.outcome == LOOP else status.steps
        trial = _trial(folder, request, status, steps, target, versions) if steps else None
    except (OSError, ValueError) as error:
        raise InputError(f"{folder} does not hold a finished run: {error}") from None
    if status.outcome == DONE and trial:
        return trial
    if status.outcome == LOOP and request.loop:
        when = Milliseconds(status.steps * request.model.dt)
        raise runaway.of_loop(request.loop, _loop_values(folder), when, trial)
    assert trial
    raise runaway.of_population(trial, status.outcome, has_loop=request.loop is not None)


def _status(folder: Path) -> Status:
    seed, steps, outcome, *counts = (folder / "status.txt").read_text().split()
    counts_by_population = dict(zip("EI", map(int, counts), strict=False))
    return Status(int(seed), int(steps), outcome, counts_by_population)


def _loop_values(folder: Path) -> dict[str, float]:
    lines = (folder / "loop.txt").read_text().splitlines()
    return {name: float(value) for name, value in map(str.split, lines)}


def _trial(
    folder: Path,
    request: Request,
    status: Status,
    steps: int,
    target: str,
    versions: dict[str, str],
) -> Trial:
    model = request.model
    plan = request.plan
    trains = {}
    for y, count in status.counts.items():
        rows = np.fromfile(folder / f"spikes_{y}.bin", np.int32).reshape(-1, 2)
        if len(rows) != count:
            raise ValueError("spikes are missing")
        trains[y] = Train(steps=rows[:, 0].copy(), neurons=rows[:, 1].copy())
        if steps < status.steps:
            trains[y] = trains[y].during(range(steps))
    samples: dict[str, Recording] = {}
    for group in plan.groups:
        shape = (
            math.ceil(steps / plan.interval),
            len(plan.neurons[group]),
            len(plan.variables[group]),
        )
        samples |= recordings(_doubles(folder / f"recorded_{group}.bin", shape), model, group, plan)

    decoders = as_read_out(model, draw_decoders(model, status.seed))
    model = lasting(model, steps)
    if request.loop:
        model = with_whole_input(model, _doubles(folder / "input.bin", (steps, model.inputs)))
    return Trial(
        model=model,
        seed=status.seed,
        target=target,
        versions=dict(versions),
        decoders=decoders,
        trains=trains,
        samples=samples,
        trial=request.trial,
        _changes=Changes(had_closed_loop=bool(request.loop and request.loop.text.is_closed)),
    )


def _doubles(path: Path, shape: tuple[int, ...]) -> np.ndarray:
    values = np.empty(shape)
    with path.open("rb") as file:
        if file.readinto(values.data) != values.nbytes:
            raise ValueError(f"{path.name} is cut short")
    return values


def recordings(values: np.ndarray, model: Model, group: str, plan: Plan) -> dict[str, Recording]:
    """From samples by neurons by variables in SI units, which this changes in place."""
    impulses = [name for name, pathway in pathways(model).items() if not states_of(model, pathway)]
    neurons = np.array(plan.neurons[group])
    found = {}
    for place, name in enumerate(plan.variables[group]):
        column = values[..., place]
        if group != LOOP and name == "V":
            column *= KILO
        elif group != LOOP and name in impulses:
            # From the running integral to the mean current since the sample before.
            column[:] = np.diff(column, axis=0, prepend=0) * KILO / (plan.interval * model.dt)
        found[f"{group}.{name}"] = Recording(column, neurons, plan.interval)
    return found


def lasting(model: Model, steps: int) -> Model:
    """The model of a run that took `steps`. Its signals end at the duration that was planned."""
    if steps == model.steps:
        return model

    def for_that_run(signal: Stimulus) -> Stimulus:
        if signal.values is not None:  # it may have had a row per step, without saying so
            signal = signal.model_copy(update={"dt": model.row_time_of(signal)})
        return signal.ended_at(Milliseconds(model.duration)) if steps > model.steps else signal

    changes: dict[str, Any] = {
        "duration": Milliseconds(steps * model.dt),
        "stimulus": for_that_run(model.stimulus),
    }
    for y, cells in model.populations.items():
        for key, injection in by_key(cells.inject, f"{y}.inject").items():
            if injection.waveform:
                changes[f"{key}.waveform"] = for_that_run(injection.waveform)
    return model.replace(changes)


def with_whole_input(model: Model, values: np.ndarray) -> Model:
    """The model that gives the spikes of a run with a loop, without the loop."""
    values.flags.writeable = False
    return model.replace({"stimulus": Stimulus(kind="array", values=values, dt=model.dt)})


def whole_input(model: Model, seed: int, loop: Loop, from_loop: np.ndarray) -> np.ndarray:
    """The stimulus plus a plain circuit's loop, of which `from_loop` has steps by its s_k."""
    values = np.empty((model.steps, model.inputs))
    for steps, s in stimulus_blocks(model, seed):
        values[steps.start : steps.stop] = s
    values[:, list(loop.text.inputs)] += from_loop[: model.steps]
    return values
