"""Whether a link drives an area beyond the range that it was designed for."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..measures.fit import peak_share_of_range
from ..measures.traces import readouts_of
from ..measures.trial import Trial
from ..model.schema import Area, Model
from ..network.drives import whole_stimulus
from ..network.signals import Signal
from ..theory.building import network_of
from ..theory.joining import places_of
from ..theory.targets import target_of

BEYOND = 1.5  # times what the typical input asked: the error rises steeply from about here
MOST_VALUES = 2e7  # of a longer trial, only the start is looked at


def in_trial(model: Model, trial: Trial) -> Iterator[str]:
    """By what the senders' spikes said, since the exact solution may be costly."""
    senders = {link.sender: f"{link.sender}_E" for link in model.links}
    if not senders:
        return
    steps = min(model.steps, int(MOST_VALUES / (model.inputs + model.outputs)))
    readouts = readouts_of(trial.during(range(steps)), senders.values())
    outputs = {name: readouts[y] for name, y in senders.items()}
    yield from overloads(model, whole_stimulus(trial.network, steps), outputs)


def overloads(model: Model, s: np.ndarray, outputs: dict[str, np.ndarray]) -> Iterator[str]:
    """From the whole stimulus, and the output of each sender. Both have a row for each step."""
    for name, place in places_of(model).items():
        entering = [link for link in model.links if link.to == name]
        total = s[:, place.inputs].copy()
        for link in entering:
            steps = np.maximum(np.arange(len(s)) - model.step_at(model.delay_of(link)), 0)
            total += outputs[link.sender][steps] @ model.matrix_of(link).T
        if entering and np.isfinite(total).all():
            size = _size(model.parts[name], total)
            if size > BEYOND:
                yield (
                    f"the link {' with '.join(link.label for link in entering)} drives {name} "
                    f"beyond the range that it was designed for: it asks {size:.3g} times what the "
                    f"typical input did. Design {name} again with such an input, or scale the "
                    "link's matrix"
                )


def _size(area: Area, s: np.ndarray) -> float:
    """Over that of its typical input; or 0, if that is not known."""
    design = area.design
    if design and design.nonlinear and design.nonlinear.input_peaks is not None:
        peaks = design.nonlinear.input_peaks
        return float((np.abs(s).max(axis=0) / np.where(peaks > 0, peaks, np.inf)).max())
    if not design or not design.demand:
        return 0
    driven = replace(network_of(area), stimulus=(Signal(np.zeros(area.inputs), values=s),))
    share = peak_share_of_range(driven, target_of(area), area.E.tau, len(s))
    return share / max(design.demand, min(1, 2 * design.demand))
