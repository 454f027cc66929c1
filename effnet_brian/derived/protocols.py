"""Injections and silences as schedules. generate/templates/schedule.h is the C++ twin.

A schedule sets one variable of every neuron in each step. The variable is a sum over the
schedule's items: the item's amount for that neuron, times the item's level in that step.
"""

from typing import NamedTuple

import numpy as np

from ..model.population import Population
from ..model.protocols import Intervention
from ..model.schema import Model
from ..model.stimulus import Stimulus
from .noise import Stream
from .signals import Signal

STEADY = Stimulus(kind="constant", amplitude=1)


class Item(NamedTuple):
    neurons: np.ndarray
    amounts: np.ndarray  # one for each of those neurons
    start: int  # a step
    stop: int
    waveform: Stimulus  # the level, between those steps


def injects_simply(cells: Population) -> bool:
    """One steady current needs no schedule: the equations compare the step with two numbers."""
    return len(cells.injections) == 1 and cells.injections[0].waveform is None


def silences_simply(cells: Population) -> bool:
    """Nor does one silence that lasts."""
    return len(cells.silences) == 1 and cells.silences[0].stop is None


def schedules(model: Model, y: str) -> dict[str, list[Item]]:
    """By the name of their variable in the equations."""
    cells = model.populations[y]
    found = {}
    if cells.inject and not injects_simply(cells):
        found["injection"] = injection_items(model, y)
    if cells.silence and not silences_simply(cells):
        found["silenced"] = [_item(model, silence, 1, STEADY) for silence in cells.silences]
    return found


def injection_items(model: Model, y: str) -> list[Item]:
    """The amounts are in mV/ms."""
    return [
        _item(model, injection, injection.amplitude, injection.waveform or STEADY)
        for injection in model.populations[y].injections
    ]


def _item(model: Model, intervention: Intervention, amount: float, waveform: Stimulus) -> Item:
    neurons = np.array(intervention.neurons)
    return Item(
        neurons=neurons,
        amounts=np.ones(len(neurons)) * amount,
        start=model.step_at(intervention.start),
        stop=model.step_at(intervention.stop),
        waveform=waveform,
    )


def waveform_of(model: Model, seed: int, y: str, place: int, item: Item) -> Signal:
    """Random waveforms differ by their place in the list. As the stimulus, they follow the seed."""
    return Signal(model, item.waveform, 1, seed, Stream[f"waveform_{y}"], first_index=place)


def levels(model: Model, seed: int, y: str, items: list[Item], steps: range) -> np.ndarray:
    """Steps by items. The steps may have a stride."""
    found = np.zeros((len(steps), len(items)))
    for place, item in enumerate(items):
        blocks = waveform_of(model, seed, y, place, item).blocks(range(steps.start, steps.stop))
        found[:, place] = np.concatenate(
            [
                values[(steps.start - span.start) % steps.step :: steps.step, 0]
                for span, values in blocks
            ]
        )
    times = np.array(steps)[:, None]
    is_on = (times >= [item.start for item in items]) & (times < [item.stop for item in items])
    return np.where(is_on, found, 0)
