"""Trials to and from files. formats/result_file.py has the layout of the HDF5 file itself."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..basics import interrupts, limits
from ..basics.errors import InputError, import_extra, out_of_memory_as_error
from ..compiling.arithmetic import fastest
from ..formats.writing import Location, as_path, check_writable
from ..measures.traces import course_of
from ..measures.trial import Changes, Trial
from ..model.areas import model_from
from ..model.schema import Model
from ..network import storing
from ..network.activity import Recording, Train, unit_of
from ..network.description import Network
from ..network.drives import stimulus_blocks
from ..network.target import Recorded
from ..theory.building import network_of
from ..theory.targets import target_of
from .areas import area_of
from .origin import Origin

if TYPE_CHECKING:
    from ..formats.result_file import Contents

WHOLE = (".h5", ".hdf5")
SUFFIXES = (*WHOLE, ".csv", ".nwb")


def check_savable(network: Network, path: Location) -> str:
    """Refuse, before a run, what could not be saved after it. Returns the suffix."""
    suffix = as_path(path).suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError(f"{path}: a result is saved as .h5 (whole), or as .csv or .nwb (spikes)")
    if suffix == ".nwb":
        import_extra("pynwb", "nwb")
    elif suffix != ".csv":
        values = network.steps * network.inputs
        what = "stimulus values to save"
        limits.refuse_above(limits.RECORDED_VALUES, values, what, "save the spikes as CSV")
    check_writable(path)
    return suffix


@out_of_memory_as_error("saving the result")
def save(
    trials: Sequence[Trial], origins: Sequence[Origin], path: Location, *, as_many: bool
) -> None:
    if as_path(path).suffix.lower() in WHOLE:
        _ = trials[0].changes.reasons  # a circuit's take a replay, which can be interrupted
    _save(trials, origins, path, as_many)


@interrupts.held()  # also while the libraries are imported, and their objects freed
def _save(
    trials: Sequence[Trial], origins: Sequence[Origin], path: Location, as_many: bool
) -> None:
    from ..formats import result_file
    from . import exchange

    network = trials[0].network
    suffix = check_savable(network, path)
    if suffix == ".csv":
        exchange.save_csv(trials, path, as_many=as_many)
    elif suffix == ".nwb":
        exchange.save_nwb(trials, origins[0], path, as_many=as_many)
    else:
        area = origins[0].within[-1] if origins[0].within else ""
        if area:  # its measures need the other areas' spikes
            trials = [origin.within[0].during(trials[0].span) for origin in origins]
            origins = [origin.within[1] for origin in origins]
            network = trials[0].network
        course = result_file.Course(
            dt=float(network.dt),
            duration=float(network.duration),
            shape=(network.steps, network.inputs),
            stimulus=(s for _, s in stimulus_blocks(network, arithmetic=fastest())),
        )
        result_file.write(path, _contents(trials, origins, as_many, area), course)


def _contents(
    trials: Sequence[Trial], origins: Sequence[Origin], as_many: bool, area: str
) -> Contents:
    from ..formats.result_file import Contents, Samples, Spikes

    first = trials[0]
    model = origins[0].model
    spikes = {}
    for y in first.trains:
        histories = [trial.history[y] for trial in trials]
        spikes[y] = Spikes(
            steps=[history.steps for history in histories],
            neurons=[history.neurons for history in histories],
        )
    samples = {}
    for name, recording in first.samples.items():
        values = [trial.samples[name].values for trial in trials]
        samples[name] = Samples(values, recording.neurons, recording.interval, unit_of(name))
    stimuli = [origin.model.stimulus for origin in origins if origin.model]
    differ = any(stimulus != stimuli[0] for stimulus in stimuli)
    with_targets = trials if differ else trials[:1]
    return Contents(
        model=model._stored_keys() if model else None,
        network=None if model else storing.as_data(first.network, first.target),
        seed=first.network.seed,
        target=origins[0].target,
        versions=origins[0].versions,
        decoders=first.decoders,
        spikes=spikes,
        samples=samples,
        trials=[trial.number for trial in trials],
        is_many=as_many,
        window=first.span,
        reasons=first.changes.reasons,
        weights=first.changes.weights,
        had_closed_loop=first.changes.had_closed_loop,
        area=area,
        stimuli=[stimulus.values for stimulus in stimuli if differ and stimulus.values is not None],
        targets=[_whole_target(trial) for trial in with_targets if trial.target.is_fleeting],
    )


def _whole_target(trial: Trial) -> np.ndarray:
    return np.vstack([course.state for course in course_of(trial, range(trial.network.steps))])


def load(path: Path) -> tuple[list[tuple[Trial, Origin]], bool]:
    """The trials in an HDF5 file, and whether they were saved as many."""
    from ..formats import result_file

    contents = result_file.read(path)
    with result_file.damage_as_error(path):
        model = model_from(contents.model) if contents.model else None
        loaded = [_loaded(contents, model, place) for place in range(len(contents.trials))]
        if contents.area:
            loaded = [area_of(trial, origin, contents.area) for trial, origin in loaded]
    return loaded, contents.is_many


def _loaded(contents: Contents, model: Model | None, place: int) -> tuple[Trial, Origin]:
    if model is None:
        assert contents.network
        network, target = storing.from_data(contents.network)
    else:
        if contents.stimuli:
            model = model.replace({"stimulus.values": contents.stimuli[place]})
        network = network_of(model, contents.seed)
        target = target_of(model)
    if contents.targets:
        x = Recorded(contents.targets[place % len(contents.targets)])
        target = replace(target, system=x, why_absent="", is_fleeting=True)
    spikes = {y: contents.spikes[y] for y in network.populations}
    trial = Trial(
        network=network,
        target=target,
        decoders={y: contents.decoders[y] for y in network.readouts},
        trains={y: Train(steps[place], neurons[place]) for y, (steps, neurons) in spikes.items()},
        number=contents.trials[place],
        changes=Changes(contents.reasons, contents.weights, contents.had_closed_loop),
    )
    if contents.window not in (None, trial.span):
        assert contents.window
        trial = trial.during(contents.window)
    # The file has only the samples within the window, so they join after it is cut.
    samples = {
        name: Recording(held.values[place], held.neurons, held.interval)
        for name, held in contents.samples.items()
    }
    return replace(trial, samples=samples), Origin(model, contents.target, contents.versions)
