"""A model's signals, injections and silences, in steps."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..basics.units import MS_PER_SECOND
from ..model.protocols import Injection, Silence
from ..model.schema import Area, Model
from ..model.stimulus import Stimulus
from ..network.description import Protocol
from ..network.noise import Stream
from ..network.signals import Signal


def signal_of(
    model: Area, keys: Stimulus, features: int, stream: int = 0, first_index: int = 0
) -> Signal:
    frequency = keys.frequency or 0
    return Signal(
        amplitudes=keys.amplitudes(features),
        start=model.step_at(keys.start or 0),
        stop=model.step_at(keys.stop),
        values=keys.values,
        rows_per_step=model.dt / (model.row_time_of(keys) or model.dt),
        is_sinusoid=keys.kind == "sinusoid",
        turn=2e-3 * np.pi * frequency * model.dt,
        phase=keys.phase or 0,
        period=MS_PER_SECOND / frequency / model.dt if keys.width else 0,
        width=model.step_at(keys.width or 0),
        decay=np.exp(-model.dt / keys.tau) if keys.tau else 0,
        stream=stream,
        first_index=first_index,
    )


def silences_of(model: Model, silences: Iterable[Silence]) -> tuple[Protocol, ...]:
    return tuple(_protocol(model, silence, amount=1) for silence in silences if silence.neurons)


def injections_of(model: Area, y: str, population_number: int) -> tuple[Protocol, ...]:
    """Random waveforms differ by their place in the list. As the stimulus, they follow the seed."""
    stream = Stream.waveform.of_population(population_number)
    protocols = []
    for place, keys in enumerate(model.populations[y].injections):
        protocol = _protocol(model, keys, keys.amplitude)
        if keys.waveform:
            waveform = signal_of(model, keys.waveform, 1, stream, first_index=place)
            protocol = replace(protocol, waveform=waveform)
        protocols.append(protocol)
    return tuple(protocols)


def _protocol(model: Model, keys: Injection | Silence, amount: float) -> Protocol:
    neurons = np.array(keys.neurons)
    amounts = np.ones(len(neurons)) * amount
    return Protocol(neurons, amounts, model.step_at(keys.start), model.step_at(keys.stop))
