"""Spikes for other tools: CSV, Neo and NWB."""

import uuid
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np

from ..errors import import_extra
from ..measures import tables
from ..model.loading import model_to_json
from ..run.trial import Trial
from ..formats.writing import Location, write_csv
from ..formats.result_file import PIECE, creating


def save_csv(trials: Sequence[Trial], path: Location, *, as_many: bool) -> None:
    def parts() -> Iterator[Any]:
        for trial in trials:
            span, spikes = trial.span, sum(len(train.steps) for train in trial.trains.values())
            steps = max(len(span) * PIECE // max(spikes, PIECE), 1)
            for first in range(0, len(span), steps):
                yield tables.spikes(trial._during(span[first : first + steps]), numbered=as_many)

    rest = parts()
    write_csv(next(rest), path, rest)


def to_neo(trials: Sequence[Trial]) -> Any:
    """A Segment for each trial, with a SpikeTrain for each neuron, silent ones too."""
    neo, first = import_extra("neo", "neo"), trials[0]
    block = neo.Block(
        description=first.model.description, seed=first.seed, model=model_to_json(first.model)
    )
    start, stop = map(float, first.bounds)
    for trial in trials:
        trains = []
        for y, (steps, neurons) in trial.trains.items():
            ends = np.cumsum(np.bincount(neurons, minlength=first.model.populations[y].n))
            for i, times in enumerate(
                np.split(trial.times(steps)[np.argsort(neurons, kind="stable")], ends[:-1])
            ):
                trains.append(
                    neo.SpikeTrain(
                        times, stop, "ms", t_start=start, name=f"{y}{i}", population=y, neuron=i
                    )
                )
        segment = neo.Segment(index=trial.trial, trial=trial.trial)
        segment.spiketrains = trains
        block.segments.append(segment)
    return block


def save_nwb(trials: Sequence[Trial], path: Location, *, as_many: bool) -> None:
    """NWB has one clock, so trials follow each other on it, each taking the model's duration."""
    pynwb, first, model = import_extra("pynwb", "nwb"), trials[0], trials[0].model
    file = pynwb.NWBFile(
        session_description=model.description.replace("\0", " ") or "An effnet-brian simulation",
        identifier=str(uuid.uuid4()),
        session_start_time=datetime.now(UTC),
        notes=model_to_json(model),
        data_collection=f"Simulated with seed {first.seed} by {first.versions}",
    )
    offsets = np.arange(len(trials)) * float(model.duration)
    observed = (offsets[:, None] + first.bounds) / 1000
    if as_many or first.trial:
        file.add_trial_column("trial", "the number that, with the seed, fixes this trial's noise")
        for trial, (start, stop) in zip(trials, observed, strict=True):
            file.add_trial(start_time=start, stop_time=stop, trial=trial.trial)
    file.units = _units(pynwb, trials, offsets, observed)
    with creating(path) as disk, pynwb.NWBHDF5IO(file=disk, mode="w") as writer:
        writer.write(file)


def _units(pynwb: Any, trials: Sequence[Trial], offsets: np.ndarray, observed: np.ndarray) -> Any:
    """Made from whole columns: add_unit would hold each spike time as a Python float."""
    first, sizes = trials[0], {y: cells.n for y, cells in trials[0].model.populations.items()}
    times, counts = [], []
    for y, n in sizes.items():
        neurons = np.concatenate([each.trains[y].neurons for each in trials])
        moments = [
            (offset + each.times(each.trains[y].steps)) / 1000
            for offset, each in zip(offsets, trials, strict=True)
        ]
        times.append(np.concatenate(moments)[np.argsort(neurons, kind="stable")])
        counts.append(np.bincount(neurons, minlength=n))
    total = sum(sizes.values())
    described = {
        "population": ("E or I", [y for y, n in sizes.items() for _ in range(n)]),
        "neuron": (
            "index within the population, from 0",
            np.concatenate([np.arange(n) for n in sizes.values()]),
        ),
        "decoder": ("decoding weight for each feature", np.hstack(list(first.decoders.values())).T),
        "spike_times": ("in seconds", np.concatenate(times)),
        "obs_intervals": (
            "when the neuron was simulated, in seconds",
            np.tile(observed, (total, 1)),
        ),
    }
    columns = {
        name: pynwb.core.VectorData(name=name, description=text, data=data)
        for name, (text, data) in described.items()
    }
    ends = {
        "spike_times": np.cumsum(np.concatenate(counts)),
        "obs_intervals": len(trials) * np.arange(1, total + 1),
    }
    indices = [
        pynwb.core.VectorIndex(
            name=f"{name}_index", data=data.astype(np.uint64), target=columns[name]
        )
        for name, data in ends.items()
    ]
    resolution = float(first.model.dt) / 1000
    return pynwb.misc.Units(
        name="units",
        id=np.arange(total),
        columns=[*columns.values(), *indices],
        resolution=resolution,
    )
