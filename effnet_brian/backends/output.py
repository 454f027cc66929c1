"""The folder in which every back end leaves a trial. tuned/templates/README.md lists its files."""

import math
from pathlib import Path

import numpy as np

from ..basics.errors import InputError
from ..basics.units import KILO
from ..network.activity import LOOP, Recording, Train
from ..network.description import Network
from .request import Output, Plan, Request


def read(folder: Path, request: Request) -> Output:
    try:
        return _read(folder, request)
    except (OSError, ValueError) as error:
        raise InputError(f"{folder} does not hold a finished run: {error}") from None


def _read(folder: Path, request: Request) -> Output:
    network = request.network
    plan = request.plan
    seed, steps_run, outcome, *counts = (folder / "status.txt").read_text().split()
    # The step in which a loop diverged may have numbers that no model can hold.
    steps = int(steps_run) - 1 if outcome == LOOP else int(steps_run)

    trains = {}
    for y, count in zip(network.populations, counts, strict=True):
        rows = np.fromfile(folder / f"spikes_{y}.bin", np.int32).reshape(-1, 2)
        if len(rows) != int(count):
            raise ValueError("spikes are missing")
        trains[y] = Train(steps=rows[:, 0].copy(), neurons=rows[:, 1].copy()).during(range(steps))
    samples: dict[str, Recording] = {}
    for group in plan.groups if steps else ():
        rows_recorded = math.ceil(steps / plan.interval)
        shape = (rows_recorded, len(plan.neurons[group]), len(plan.variables[group]))
        values = _doubles(folder / f"recorded_{group}.bin", shape)
        samples |= recordings(values, network, group, plan)
    whole_input = None
    if request.loop and steps:
        whole_input = _doubles(folder / "input.bin", (steps, network.inputs))
    loop_values = _loop_values(folder) if outcome == LOOP else {}
    return Output(int(seed), steps, outcome, trains, samples, whole_input, loop_values)


def _loop_values(folder: Path) -> dict[str, float]:
    lines = (folder / "loop.txt").read_text().splitlines()
    return {name: float(value) for name, value in map(str.split, lines)}


def _doubles(path: Path, shape: tuple[int, ...]) -> np.ndarray:
    values = np.empty(shape)
    with path.open("rb") as file:
        if file.readinto(values.data) != values.nbytes:
            raise ValueError(f"{path.name} is cut short")
    return values


def recordings(
    values: np.ndarray, network: Network, group: str, plan: Plan
) -> dict[str, Recording]:
    """From samples by neurons by variables in SI units, which this changes in place."""
    impulses = [name for name, part in network.projections.items() if not part.filters]
    neurons = np.array(plan.neurons[group])
    found = {}
    for place, name in enumerate(plan.variables[group]):
        column = values[..., place]
        if group != LOOP and name == "V":
            column *= KILO
        elif group != LOOP and name in impulses:
            # From the running integral to the mean current since the sample before.
            column[:] = np.diff(column, axis=0, prepend=0) * KILO / (plan.interval * network.dt)
        found[f"{group}.{name}"] = Recording(column, neurons, plan.interval)
    return found
