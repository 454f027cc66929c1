"""Spikes for other tools: CSV, Neo and NWB."""

import uuid
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np

from ..errors import import_extra
from ..formats.result_file import creating
from ..formats.writing import Location, write_csv
from ..measures import tables
from ..measures.traces import by_neuron
from ..model.schema import model_to_json
from ..run.trial import Trial
from ..units import MS_PER_SECOND

SPIKES_AT_A_TIME = 2**18  # in a table on its way to CSV


def save_csv(trials: Sequence[Trial], path: Location, *, as_many: bool) -> None:
    def pieces() -> Iterator[Any]:
        for trial in trials:
            spikes = sum(len(train.steps) for train in trial.trains.values())
            steps = max(len(trial.span) * SPIKES_AT_A_TIME // max(spikes, SPIKES_AT_A_TIME), 1)
            for first in range(0, len(trial.span), steps):
                piece = trial._during(trial.span[first : first + steps])
                yield tables.spikes(piece, numbered=as_many)

    later_pieces = pieces()
    first_piece = next(later_pieces)
    write_csv(first_piece, path, more=later_pieces)


def to_neo(trials: Sequence[Trial]) -> Any:
    """A Segment for each trial, with a SpikeTrain for each neuron, silent ones too."""
    neo = import_extra("neo", "neo")
    first = trials[0]
    model = first.model
    start, stop = map(float, first.bounds)
    block = neo.Block(description=model.description, seed=first.seed, model=model_to_json(model))
    for trial in trials:
        trains = []
        for y in trial.trains:
            for neuron, times in enumerate(_times_by_neuron(trial, y)):
                labels = {"name": f"{y}{neuron}", "population": y, "neuron": neuron}
                train = neo.SpikeTrain(times, t_start=start, t_stop=stop, units="ms", **labels)
                trains.append(train)
        segment = neo.Segment(index=trial.trial, trial=trial.trial)
        segment.spiketrains = trains
        block.segments.append(segment)
    return block


def _times_by_neuron(trial: Trial, y: str) -> list[np.ndarray]:
    train = trial.trains[y]
    n = trial.model.populations[y].n
    ends = np.cumsum(np.bincount(train.neurons, minlength=n))
    return np.split(trial.times(train.steps)[by_neuron(train, n)], ends[:-1])


def save_nwb(trials: Sequence[Trial], path: Location, *, as_many: bool) -> None:
    """NWB has one clock, so trials follow each other on it, each taking the model's duration."""
    pynwb = import_extra("pynwb", "nwb")
    first = trials[0]
    model = first.model
    file = pynwb.NWBFile(
        session_description=model.description.replace("\0", " ") or "An effnet-brian simulation",
        identifier=str(uuid.uuid4()),
        session_start_time=datetime.now(UTC),
        notes=model_to_json(model),
        data_collection=f"Simulated with seed {first.seed} by {first.versions}",
    )
    offsets = np.arange(len(trials)) * float(model.duration)
    observed = (offsets[:, None] + first.bounds) / MS_PER_SECOND
    if as_many or first.trial:
        file.add_trial_column("trial", "the number that, with the seed, fixes this trial's noise")
        for trial, (start, stop) in zip(trials, observed, strict=True):
            file.add_trial(start_time=start, stop_time=stop, trial=trial.trial)
    file.units = _units(pynwb, trials, offsets, observed)
    with creating(path) as disk, pynwb.NWBHDF5IO(file=disk, mode="w") as writer:
        writer.write(file)


def _units(pynwb: Any, trials: Sequence[Trial], offsets: np.ndarray, observed: np.ndarray) -> Any:
    """Made from whole columns, since add_unit would hold each spike time as a Python float."""
    first = trials[0]
    sizes = {y: cells.n for y, cells in first.model.populations.items()}
    total = sum(sizes.values())
    seconds = []
    counts = []
    for y, n in sizes.items():
        neurons = np.concatenate([trial.trains[y].neurons for trial in trials])
        pairs = zip(offsets, trials, strict=True)
        by_trial = [offset + trial.times(trial.trains[y].steps) for offset, trial in pairs]
        times = np.concatenate(by_trial)
        seconds.append(times[np.argsort(neurons, kind="stable")] / MS_PER_SECOND)
        counts.append(np.bincount(neurons, minlength=n))

    def column(name: str, description: str, data: Any) -> Any:
        return pynwb.core.VectorData(name=name, description=description, data=data)

    def index(target: Any, ends: np.ndarray) -> Any:
        name = f"{target.name}_index"
        return pynwb.core.VectorIndex(name=name, data=ends.astype(np.uint64), target=target)

    indices = np.concatenate([np.arange(n) for n in sizes.values()])
    decoders = np.hstack(list(first.decoders.values())).T
    spike_times = column("spike_times", "in seconds", np.concatenate(seconds))
    when_simulated = np.tile(observed, (total, 1))
    intervals = column("obs_intervals", "when the neuron was simulated, in seconds", when_simulated)
    columns = [
        column("population", "E or I", [y for y, n in sizes.items() for _ in range(n)]),
        column("neuron", "index within the population, from 0", indices),
        column("decoder", "decoding weight for each feature", decoders),
        spike_times,
        intervals,
        index(spike_times, np.cumsum(np.concatenate(counts))),
        index(intervals, len(trials) * np.arange(1, total + 1)),
    ]
    resolution = float(first.model.dt) / MS_PER_SECOND
    return pynwb.misc.Units(
        name="units", id=np.arange(total), columns=columns, resolution=resolution
    )
