"""Spikes for other tools: CSV, Neo and NWB."""

import uuid
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np

from ..basics.errors import import_extra
from ..basics.units import MS_PER_SECOND
from ..formats.result_file import creating
from ..formats.writing import Location, write_csv
from ..measures import tables
from ..measures.traces import by_neuron
from ..measures.trial import Trial
from ..model.loading import model_to_json
from .origin import Origin

SPIKES_AT_A_TIME = 2**18  # in a table on its way to CSV


def save_csv(trials: Sequence[Trial], path: Location, *, as_many: bool) -> None:
    def pieces() -> Iterator[Any]:
        for trial in trials:
            spikes = sum(len(train.steps) for train in trial.trains.values())
            steps = max(len(trial.span) * SPIKES_AT_A_TIME // max(spikes, SPIKES_AT_A_TIME), 1)
            for first in range(0, len(trial.span), steps):
                piece = trial.during(trial.span[first : first + steps])
                yield tables.spikes(piece, numbered=as_many)

    later_pieces = pieces()
    first_piece = next(later_pieces)
    write_csv(first_piece, path, more=later_pieces)


def to_neo(trials: Sequence[Trial], origin: Origin) -> Any:
    """A Segment for each trial, with a SpikeTrain for each neuron, silent ones too."""
    neo = import_extra("neo", "neo")
    first = trials[0]
    description, keys = _about(origin)
    start, stop = map(float, first.bounds)
    block = neo.Block(description=description, seed=first.network.seed, model=keys)
    for trial in trials:
        trains = []
        for y in trial.trains:
            for neuron, times in enumerate(_times_by_neuron(trial, y)):
                labels = {"name": f"{y}{neuron}", "population": y, "neuron": neuron}
                train = neo.SpikeTrain(times, t_start=start, t_stop=stop, units="ms", **labels)
                trains.append(train)
        segment = neo.Segment(index=trial.number, trial=trial.number)
        segment.spiketrains = trains
        block.segments.append(segment)
    return block


def _about(origin: Origin) -> tuple[str, str]:
    """The model's description, and all its keys as JSON."""
    return (origin.model.description, model_to_json(origin.model)) if origin.model else ("", "")


def _padded_decoders(trial: Trial) -> np.ndarray:
    """Neurons by features. It is NaN where a population's readout lacks a feature."""
    features = max(map(len, trial.decoders.values()))
    parts = []
    for y, cells in trial.network.populations.items():
        part = np.full((cells.size, features), np.nan)
        if y in trial.decoders:
            part[:, : len(trial.decoders[y])] = trial.decoders[y].T
        parts.append(part)
    return np.vstack(parts)


def _times_by_neuron(trial: Trial, y: str) -> list[np.ndarray]:
    train = trial.trains[y]
    n = trial.network.populations[y].size
    ends = np.cumsum(np.bincount(train.neurons, minlength=n))
    return np.split(trial.times(train.steps)[by_neuron(train, n)], ends[:-1])


def save_nwb(trials: Sequence[Trial], origin: Origin, path: Location, *, as_many: bool) -> None:
    """NWB has one clock, so trials follow each other on it, each taking the model's duration."""
    pynwb = import_extra("pynwb", "nwb")
    first = trials[0]
    description, keys = _about(origin)
    file = pynwb.NWBFile(
        session_description=description.replace("\0", " ") or "An effnet-brian simulation",
        identifier=str(uuid.uuid4()),
        session_start_time=datetime.now(UTC),
        notes=keys,
        data_collection=f"Simulated with seed {first.network.seed} by {origin.versions}",
    )
    offsets = np.arange(len(trials)) * float(first.network.duration)
    observed = (offsets[:, None] + first.bounds) / MS_PER_SECOND
    if as_many or first.number:
        file.add_trial_column("trial", "the number that, with the seed, fixes this trial's noise")
        for trial, (start, stop) in zip(trials, observed, strict=True):
            file.add_trial(start_time=start, stop_time=stop, trial=trial.number)
    file.units = _units(pynwb, trials, offsets, observed)
    with creating(path) as disk, pynwb.NWBHDF5IO(file=disk, mode="w") as writer:
        writer.write(file)


def _units(pynwb: Any, trials: Sequence[Trial], offsets: np.ndarray, observed: np.ndarray) -> Any:
    """Made from whole columns, since add_unit would hold each spike time as a Python float."""
    first = trials[0]
    sizes = {y: cells.size for y, cells in first.network.populations.items()}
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
    decoders = _padded_decoders(first)
    spike_times = column("spike_times", "in seconds", np.concatenate(seconds))
    when_simulated = np.tile(observed, (total, 1))
    intervals = column("obs_intervals", "when the neuron was simulated, in seconds", when_simulated)
    columns = [
        column("population", " or ".join(sizes), [y for y, n in sizes.items() for _ in range(n)]),
        column("neuron", "index within the population, from 0", indices),
        column("decoder", "decoding weight for each feature", decoders),
        spike_times,
        intervals,
        index(spike_times, np.cumsum(np.concatenate(counts))),
        index(intervals, len(trials) * np.arange(1, total + 1)),
    ]
    resolution = float(first.network.dt) / MS_PER_SECOND
    return pynwb.misc.Units(
        name="units", id=np.arange(total), columns=columns, resolution=resolution
    )
