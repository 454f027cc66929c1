"""Trials from a result's file, whose parts must fit each other and its model."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..basics import limits
from ..formats.result_file import Contents, Own, damage_as_error, read, require
from ..measures.episode import Episode
from ..measures.trial import Changes, Event, Trial
from ..model.areas import model_from
from ..model.inputs import with_inputs
from ..model.schema import Model
from ..network import storing
from ..network.activity import LOOP, Recording, Train
from ..network.description import Network
from ..network.target import Recorded, Target
from ..theory.building import network_of, with_inputs_of
from ..theory.targets import target_of
from .areas import area_of
from .origin import Origin, checksum_of_inputs

SAME_DECODERS = 1e-6  # of the largest: another machine rounds differently as it draws them


def load(path: Path) -> tuple[list[tuple[Trial, Origin]], bool]:
    """The trials in an HDF5 file, and whether they were saved as many."""
    contents = read(path)
    with damage_as_error(path):
        model = model_from(contents.model) if contents.model else None
        require(0 <= contents.seed <= limits.SEED, "its seed is out of range")
        if model:
            network, target = network_of(model, contents.seed), target_of(model)
        else:
            network, target = storing.from_data(contents.network or {})
        _check_shared_parts(contents, network)
        places = range(len(contents.trials))
        loaded = [_loaded(contents, place, model, network, target) for place in places]
        if contents.area:
            loaded = [area_of(trial, origin, contents.area) for trial, origin in loaded]
    return loaded, contents.is_many


def _check_shared_parts(contents: Contents, network: Network) -> None:
    same_clock = (contents.dt, contents.trials[0].steps) == (network.dt, network.steps)
    require(same_clock, "its step or its duration is not its model's")
    require(set(contents.spikes) == set(network.populations), "it has other populations")
    for y in network.readouts:
        drawn = network.decoders(y)
        held = contents.decoders[y]
        tolerance = SAME_DECODERS * np.abs(drawn).max()
        are_same = held.shape == drawn.shape and np.abs(held - drawn).max() <= tolerance
        require(are_same, f"the decoders of {y} are not those of its model and its seed")
    for name, weights in contents.weights.items():
        rule = network.projections[name].weights
        require(weights.shape == (rule.post.neurons, rule.pre.neurons), f"{name} has another shape")
    numbers = [own.number for own in contents.trials]
    are_numbers = all(isinstance(number, int) and number >= 0 for number in numbers)
    require(
        are_numbers and len(set(numbers)) == len(numbers), "its trials lack numbers of their own"
    )


def _loaded(
    contents: Contents, place: int, model: Model | None, network: Network, target: Target
) -> tuple[Trial, Origin]:
    own = contents.trials[place]
    episode = Episode.from_arrays(*own.shown) if own.shown else None
    if model and (own.stimuli or episode):
        model = _model_of(own, model, episode)
        network = with_inputs_of(model, network)
    x = contents.trials[0].x if own.x is None else own.x
    if x is not None:
        require(x.shape == (own.steps, target.outputs), "a target has another shape")
        target = replace(target, system=Recorded(x), why_absent="", is_fleeting=True)
    require(0 <= own.window.start < own.window.stop <= network.steps, "a window is out of range")
    trial = Trial(
        network=network,
        target=target,
        decoders={y: contents.decoders[y] for y in network.readouts},
        trains={
            y: _train(contents, place, y, cells.size) for y, cells in network.populations.items()
        },
        number=own.number,
        changes=Changes(contents.reasons, contents.weights, contents.had_closed_loop),
        event=Event(*own.event) if own.event else None,
    ).of_episode(episode)
    if own.window != trial.span:
        trial = trial.during(own.window)
    # The file has only the samples within the window, so they join after it is cut.
    samples = {name: _recording(contents, place, name, trial) for name in contents.samples}
    given = own.given
    if given is None:
        given = checksum_of_inputs(model) if model and not contents.had_closed_loop else 0
    return replace(trial, samples=samples), Origin(model, own.target, own.versions, given=given)


def _model_of(own: Own, first: Model, episode: Episode | None) -> Model:
    """A trial's stimulus is the input of its task, unless a loop added to that."""
    stimuli = {}
    for name, values in ((episode.inputs if episode else {}) | own.stimuli).items():
        area = first.parts[name]
        fits = values.ndim == 2 and values.shape[1] == area.inputs and np.isfinite(values).all()
        require(fits and area.stimulus.values is not None, "a stimulus does not fit its model")
        stimuli[name] = area.stimulus.model_copy(update={"values": values})
    return with_inputs(first, stimuli, own.steps)


def _train(contents: Contents, place: int, y: str, size: int) -> Train:
    steps, neurons = (arrays[place] for arrays in contents.spikes[y])
    if len(steps):
        require(0 <= neurons.min() <= neurons.max() < size, f"{y} has no neuron {neurons.max()}")
        require((steps[1:] >= steps[:-1]).all(), f"the spikes of {y} are not in order of time")
        end = contents.trials[place].window.stop
        require(steps[0] >= 0 and steps[-1] < end, f"{y} has spikes outside the trial")
    return Train(steps.astype(np.int32, copy=False), neurons.astype(np.int32, copy=False))


def _recording(contents: Contents, place: int, name: str, trial: Trial) -> Recording:
    held = contents.samples[name]
    recording = Recording(held.values[place], held.neurons, held.interval)
    group = name.partition(".")[0]
    size = 1 if group == LOOP else trial.network.populations[group].size
    shape = (len(recording.steps(trial.span)), len(held.neurons))
    are_its_neurons = 0 <= held.neurons.min() <= held.neurons.max() < size
    require(recording.values.shape == shape and are_its_neurons, f"{name} has other samples")
    return recording
