"""Spikes for other tools: Neo and NWB."""

import io
import uuid
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

import h5py
import numpy as np

from ..errors import import_extra
from ..model.loading import model_to_json
from ..run.trial import Trial
from .atomic import Location, replacing


def _units(trial: Trial) -> Iterator[tuple[str, int, np.ndarray]]:
    """Each neuron's population, index and spike times in ms, silent neurons too."""
    for y, (steps, neurons) in trial.trains.items():
        ends = np.cumsum(np.bincount(neurons, minlength=trial.model.populations[y].n))
        for neuron, times in enumerate(np.split(trial.times(steps)[np.argsort(neurons, kind="stable")], ends[:-1])):
            yield y, neuron, times


def to_neo(trial: Trial) -> Any:
    neo = import_extra("neo", "neo")
    segment, end = neo.Segment(), float(trial.model.duration)
    segment.spiketrains = [
        neo.SpikeTrain(times, end, "ms", name=f"{y}{neuron}", population=y, neuron=neuron)
        for y, neuron, times in _units(trial)
    ]
    block = neo.Block(description=trial.model.description, seed=trial.seed, model=model_to_json(trial.model))
    block.segments.append(segment)
    return block


def save_nwb(trial: Trial, path: Location) -> None:
    pynwb = import_extra("pynwb", "nwb")
    file = pynwb.NWBFile(
        session_description=trial.model.description or "An effnet-brian simulation",
        identifier=str(uuid.uuid4()),
        session_start_time=datetime.now(UTC),
        notes=model_to_json(trial.model),
        data_collection=f"Simulated with seed {trial.seed} by {trial.versions}",
    )
    file.add_unit_column("population", "E or I")
    file.add_unit_column("neuron", "index within the population, from 0")
    file.add_unit_column("decoder", "decoding weight for each feature")
    whole_run = [[0.0, trial.model.duration / 1000]]
    for y, neuron, times in _units(trial):
        columns = {"population": y, "neuron": neuron, "decoder": trial.decoders[y][:, neuron]}
        file.add_unit(spike_times=times / 1000, obs_intervals=whole_run, **columns)
    image = io.BytesIO()  # as in hdf5.py
    with h5py.File(image, "w") as memory, pynwb.NWBHDF5IO(file=memory, mode="w") as writer:
        writer.write(file)
    with replacing(path) as partial:
        partial.write_bytes(image.getvalue())
