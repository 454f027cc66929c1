"""Trials to and from files. formats/result_file.py has the layout of the HDF5 file itself."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from .. import interrupts, limits
from ..derived.signals import stimulus_blocks
from ..errors import InputError, import_extra, minding_memory
from ..formats.writing import Location, as_path, check_writable
from ..model.schema import Model, stored_keys
from ..model.section import checked
from ..run.compiled_arithmetic import fastest
from ..run.trial import Changes, Recording, Train, Trial, unit_of

if TYPE_CHECKING:
    from ..formats.result_file import Contents

WHOLE = (".h5", ".hdf5")
SUFFIXES = (*WHOLE, ".csv", ".nwb")


def check_savable(model: Model, path: Location) -> str:
    """Refuse, before a run, what could not be saved after it. Returns the suffix."""
    suffix = as_path(path).suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError(f"{path}: a result is saved as .h5 (whole), or as .csv or .nwb (spikes)")
    if suffix == ".nwb":
        import_extra("pynwb", "nwb")
    elif suffix != ".csv":
        values = model.steps * model.inputs
        what = "stimulus values to save"
        limits.refuse_above(limits.RECORDED_VALUES, values, what, "save the spikes as CSV")
    check_writable(path)
    return suffix


@minding_memory("saving the result")
def save(trials: Sequence[Trial], path: Location, *, as_many: bool) -> None:
    if as_path(path).suffix.lower() in WHOLE:
        _ = trials[0]._changes.reasons  # a circuit's take a replay, which can be interrupted
    _save(trials, path, as_many)


@interrupts.held()  # also while the libraries are imported, and their objects freed
def _save(trials: Sequence[Trial], path: Location, as_many: bool) -> None:
    from ..formats import result_file
    from . import exchange

    first = trials[0]
    model = first.model
    suffix = check_savable(model, path)
    if suffix == ".csv":
        exchange.save_csv(trials, path, as_many=as_many)
    elif suffix == ".nwb":
        exchange.save_nwb(trials, path, as_many=as_many)
    else:
        course = result_file.Course(
            dt=float(model.dt),
            duration=float(model.duration),
            shape=(model.steps, model.inputs),
            stimulus=(s for _, s in stimulus_blocks(model, first.seed, arithmetic=fastest())),
        )
        result_file.write(path, _contents(trials, as_many), course)


def _contents(trials: Sequence[Trial], as_many: bool) -> Contents:
    from ..formats.result_file import Contents, Samples, Spikes

    first = trials[0]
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
    stimuli = [trial.model.stimulus for trial in trials]
    differ = any(stimulus != first.model.stimulus for stimulus in stimuli)
    return Contents(
        model=stored_keys(first.model),
        seed=first.seed,
        target=first.target,
        versions=first.versions,
        decoders=first.decoders,
        spikes=spikes,
        samples=samples,
        trials=[trial.trial for trial in trials],
        is_many=as_many,
        window=first.span,
        reasons=first._changes.reasons,
        weights=first._changes.weights,
        had_closed_loop=first._changes.had_closed_loop,
        stimuli=[stimulus.values for stimulus in stimuli if differ and stimulus.values is not None],
    )


def load(path: Path) -> tuple[list[Trial], bool]:
    """The trials in an HDF5 file, and whether they were saved as many."""
    from ..formats import result_file

    contents = result_file.read(path)
    with result_file.minding_damage(path):
        model = checked(Model, contents.model)
        trials = [_trial(contents, model, place) for place in range(len(contents.trials))]
    return trials, contents.is_many


def _trial(contents: Contents, model: Model, place: int) -> Trial:
    if contents.stimuli:
        model = model.replace({"stimulus.values": contents.stimuli[place]})
    trains = {
        y: Train(steps[place], neurons[place]) for y, (steps, neurons) in contents.spikes.items()
    }
    trial = Trial(
        model=model,
        seed=contents.seed,
        target=contents.target,
        versions=contents.versions,
        decoders=contents.decoders,
        trains=trains,
        samples={},
        trial=contents.trials[place],
        _changes=Changes(contents.reasons, contents.weights, contents.had_closed_loop),
    )
    if contents.window not in (None, trial.span):
        assert contents.window
        trial = trial._during(contents.window)
    # The file has only the samples within the window, so they join after it is cut.
    samples = {
        name: Recording(held.values[place], held.neurons, held.interval)
        for name, held in contents.samples.items()
    }
    return replace(trial, samples=samples)
