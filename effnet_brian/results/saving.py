"""Trials to files. formats/result_file.py has the layout of the HDF5 file itself."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..basics import interrupts, limits
from ..basics.errors import InputError, import_extra, out_of_memory_as_error
from ..compiling.arithmetic import fastest
from ..formats.writing import Location, as_path, check_writable
from ..measures.episode import Episode
from ..measures.traces import course_of
from ..measures.trial import Trial
from ..network import storing
from ..network.activity import unit_of
from ..network.description import Network
from ..network.drives import stimulus_blocks
from .areas import whole_of
from .origin import Origin

if TYPE_CHECKING:
    from ..formats.result_file import Contents, Own, Shown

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
    with interrupts.held():  # also while a library is imported
        suffix = check_savable(trials[0].network, path)
    # What is slow comes first, where Ctrl+C can end it. A circuit's reasons take a replay.
    if suffix != ".csv":
        _ = trials[0].changes.reasons
    if suffix not in WHOLE:
        _save_spikes(trials, origins[0], path, as_many)
        return
    # An area's measures need the other areas' spikes.
    wholes = [whole_of(trial, origin) for trial, origin in zip(trials, origins, strict=True)]
    arrays = _own_stimuli([origin.of_the_whole for origin in origins], bool(trials[0].episode))
    with_own_target = wholes if any(arrays) else wholes[:1]
    targets = [_whole_target(trial) for trial in with_own_target if trial.target.is_fleeting]
    _save_whole(wholes, origins, arrays, targets, path, as_many)


@interrupts.held()  # also while the libraries are imported, and their objects freed
def _save_spikes(trials: Sequence[Trial], origin: Origin, path: Location, as_many: bool) -> None:
    from . import exchange

    if as_path(path).suffix.lower() == ".csv":
        exchange.save_csv(trials, path, as_many=as_many)
    else:
        exchange.save_nwb(trials, origin, path, as_many=as_many)


@interrupts.held()
def _save_whole(
    trials: Sequence[Trial],
    origins: Sequence[Origin],
    stimuli: Sequence[dict[str, np.ndarray]],
    targets: Sequence[np.ndarray],
    path: Location,
    as_many: bool,
) -> None:
    from ..formats import result_file

    network = trials[0].network
    course = result_file.Course(
        duration=float(network.duration),
        shape=(network.steps, network.inputs),
        stimulus=(s for _, s in stimulus_blocks(network, arithmetic=fastest())),
    )
    own = [
        _own(
            trial, origins[place], stimuli[place], targets[place] if place < len(targets) else None
        )
        for place, trial in enumerate(trials)
    ]
    result_file.write(path, _contents(trials, origins[0], own, as_many), course)


def _own_stimuli(origins: Sequence[Origin], has_task: bool) -> list[dict[str, np.ndarray]]:
    """For each trial, by area, the array stimuli that the first trial's model may not tell."""
    parts = [origin.model.parts if origin.model else {} for origin in origins]
    stimuli: list[dict[str, np.ndarray]] = [{} for _ in origins]
    for name, first in parts[0].items():
        if has_task or any(areas[name].stimulus != first.stimulus for areas in parts):
            for own, areas in zip(stimuli, parts, strict=True):
                if (values := areas[name].stimulus.values) is not None:
                    own[name] = values
    return stimuli


def _whole_target(trial: Trial) -> np.ndarray:
    return np.vstack([course.state for course in course_of(trial, range(trial.network.steps))])


def _own(trial: Trial, origin: Origin, stimuli: dict[str, np.ndarray], x: np.ndarray | None) -> Own:
    from ..formats.result_file import Own

    inputs = trial.episode.inputs if trial.episode else {}
    return Own(
        number=trial.number,
        steps=trial.network.steps,
        window=trial.span,
        target=origin.target,
        versions=origin.versions,
        given=origin.given,
        event=trial.event,
        stimuli={
            name: values for name, values in stimuli.items() if values is not inputs.get(name)
        },
        x=x,
        shown=_shown(trial.episode) if trial.episode else None,
    )


def _shown(episode: Episode) -> Shown:
    from ..formats.result_file import Shown

    return Shown(float(episode.row), episode.labels, episode.arrays)


def _contents(trials: Sequence[Trial], origin: Origin, own: list[Own], as_many: bool) -> Contents:
    from ..formats.result_file import Contents, Samples, Spikes

    first = trials[0]
    model = origin.of_the_whole.model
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
    return Contents(
        model=model._stored_keys() if model else None,
        network=None if model else storing.as_data(first.network, first.target),
        seed=first.network.seed,
        decoders=first.decoders,
        spikes=spikes,
        samples=samples,
        trials=own,
        is_many=as_many,
        reasons=first.changes.reasons,
        weights=first.changes.weights,
        had_closed_loop=first.changes.had_closed_loop,
        area=origin.area,
        dt=float(first.network.dt),
    )
