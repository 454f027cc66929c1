"""What a user should know before a trial: times that are rounded, and keys that cannot act."""

import math
from collections.abc import Iterator
from typing import Any

from ..basics.errors import advise, advising
from ..basics.units import MS_PER_SECOND, Milliseconds, is_whole_steps
from ..model.loading import Source, loaded
from ..model.protocols import by_key
from ..model.schema import Area, Model
from ..model.sources import cut_short
from ..model.stimulus import Stimulus
from ..model.synapses import Transmission
from ..network.signals import Sampler
from .building import network_of
from .joining import growth_of
from .protocols import signal_of


def model_for_run(source: Source, stimulus: Any = None, duration: Any = None) -> Model:
    """The model with the stimulus and the duration of one call. Its remarks are given as advice."""
    model = loaded(source, None if duration is None else {"duration": duration}, stimulus)
    if advising.get():
        for remark in remarks_on(model):
            advise(f"{remark}.")
    return model


def instability(model: Model) -> list[str]:
    if growth := growth_of(model):
        return [
            f"the joined linear system is unstable: with its delays it grows at {growth:.3g}/ms, "
            "so x will outgrow the areas' ranges"
        ]
    return []


def remarks_on(model: Model) -> list[str]:
    remarks = [in_area(name, text) for name, area in model.parts.items() for text in _on_area(area)]
    for place, link in enumerate(model.links):
        for key, stretch in by_key(link.silence, f"links.{place}.silence").items():
            if stretch.start >= model.duration:
                remarks.append(f"{key} starts at {stretch.start}, after the run has ended")
        if model.delay_of(link) >= model.duration:
            remarks.append(
                f"the delay of {link.label} is as long as the run, so no spike arrives there"
            )
    return remarks + instability(model)


def in_area(name: str, text: str) -> str:
    return f"in the area {name}, {text}" if name else text


def _on_area(model: Area) -> list[str]:
    remarks = [
        *_on_signal(model, "stimulus", model.stimulus),
        *_on_pathways(model),
        *_on_idle_changes(model),
    ]
    if model.stimulus.kind != "none" and not _ever_acts(model, model.stimulus, range(model.steps)):
        remarks.append(_never_acts(model, "stimulus", model.stimulus))
    nonlinear = model.design.nonlinear if model.design else None
    if nonlinear and not nonlinear.has_input and model.stimulus.kind != "none":
        remarks.append("the stimulus reaches no neuron: this model was designed without an input")
    for y, cells in model.populations.items():
        remarks += _rounded(model, f"{y}.refractory", cells.refractory)
        protocols = by_key(cells.inject, f"{y}.inject") | by_key(cells.silence, f"{y}.silence")
        for key, protocol in protocols.items():
            remarks += _on_protocol(model, key, protocol)
    return remarks


def _rounded(model: Area, key: str, time: float | None) -> Iterator[str]:
    if time is not None and time < model.duration and not is_whole_steps(time, model.dt):
        taken = Milliseconds(model.step_at(time) * model.dt)
        yield f"{key} = {time} is no whole number of steps of {model.dt}, and is taken as {taken}"


def _on_signal(model: Area, key: str, signal: Stimulus) -> Iterator[str]:
    for name in ("start", "stop", "width"):
        yield from _rounded(model, f"{key}.{name}", getattr(signal, name))
    uneven = f"is no whole number of steps of {model.dt}, so each begins at the next step"
    if signal.frequency:
        period = Milliseconds(MS_PER_SECOND / signal.frequency)
        if signal.width and period < model.duration and not is_whole_steps(period, model.dt):
            yield f"{key}.frequency: the period of the pulses, {period}, {uneven}"
        if not signal.width and period <= 2 * model.dt:
            yield (
                f"{key}.frequency = {signal.frequency:g} Hz is too high for steps of {model.dt}, "
                "which see a slower wave"
            )
    if signal.values is not None:
        row = model.row_time_of(signal)
        if row and len(signal.values) > 1 and not is_whole_steps(row, model.dt):
            yield f"{key}.dt: the time of a row, {row}, {uneven}"
        if cut := cut_short(signal.values, row, signal.start or 0, signal.stop, model.duration):
            yield f"{key} is longer than the run: {cut}"


def _on_protocol(model: Area, key: str, protocol: Any) -> Iterator[str]:
    yield from _rounded(model, f"{key}.start", protocol.start)
    yield from _rounded(model, f"{key}.stop", protocol.stop)
    steps = range(model.step_at(protocol.start), min(model.step_at(protocol.stop), model.steps))
    waveform = getattr(protocol, "waveform", None)
    if waveform:
        yield from _on_signal(model, f"{key}.waveform", waveform)
    if not steps:
        yield _never_acts(model, key, protocol)
    elif waveform and not _ever_acts(model, waveform, steps):
        yield (
            f"{key} has no effect: its waveform is 0 whenever it is on. A waveform counts time "
            f"from the start of the trial, and {key}.waveform.start moves it"
        )


def _never_acts(model: Area, key: str, timed: Any) -> str:
    start = timed.start or Milliseconds(0)
    if model.step_at(start) >= model.steps:
        return (
            f"{key} starts at {start}, and the run ends at {model.duration}, so it has no effect. "
            f"To move it, set {key}.start"
        )
    return f"{key} has no effect: it is on in no step of the run"


def _ever_acts(model: Area, signal: Stimulus, steps: range) -> bool:
    """Whether its timing lets it act in any of these steps. A size of 0 is taken to be meant."""
    timing = signal_of(model, signal.model_copy(update={"amplitude": 1, "feature": None}), 1)
    end = min(steps.stop, timing.stop)
    if signal.values is not None:
        end = min(end, timing.start + math.ceil(len(signal.values) / timing.rows_per_step - 1e-6))
    steps = range(max(steps.start, timing.start), end)
    if not steps or signal.kind == "none":
        return False
    if signal.kind == "pulses":  # those steps may lie between two
        blocks = Sampler([timing], seed=0).blocks(steps)
        return any(values.any() for _, values in blocks)
    return True


def _on_pathways(model: Area) -> Iterator[str]:
    too_late = []
    for name, projection in network_of(model).projections.items():
        if projection.acts:
            if projection.delay_steps >= model.steps:
                too_late.append(name)
            continue
        if projection.weights.pairs == "self" or not getattr(model.gains, name):
            continue
        why = "has no effect: all weights of that pathway are 0 in this model"
        if getattr(model.synapses, name) != Transmission() and not model.design:
            yield f"synapses.{name} {why}"
        if name in model.shuffle:
            yield f"shuffle = {name!r} {why}"
    if too_late:
        yield f"the delay of {', '.join(too_late)} is as long as the run, so no spike arrives there"


def _on_idle_changes(model: Area) -> Iterator[str]:
    """Keys of a design's currents that were changed, where that current is 0 or absent."""
    network = network_of(model)
    acting = {"input", *(name for name, part in network.projections.items() if part.acts)}
    for cells in network.populations.values():
        acting |= {current.name for current in cells.currents if current.acts}
    for key in model.design.outdated_by if model.design else ():
        section, name, *_ = f"{key}.".split(".")
        was_removed = (
            section == "gains" and not getattr(model.gains, name) and name in model.variant.currents
        )
        if section in ("gains", "synapses") and name not in acting and not was_removed:
            yield f"{key} has no effect: that current is 0 in this design"
