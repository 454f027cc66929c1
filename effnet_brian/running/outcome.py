"""From what a back end gives to a Result, or to the error of a runaway."""

from typing import Any

import numpy as np

from ..backends.request import DONE, Output, Request
from ..basics.units import Milliseconds
from ..measures.trial import Changes, Trial, decoders_of
from ..model.protocols import by_key
from ..model.schema import Area, Model
from ..model.stimulus import Stimulus
from ..network.activity import LOOP
from ..results.origin import Origin
from ..results.result import Result
from ..theory.building import network_of
from ..theory.targets import target_of
from . import runaway


def result_of(origin: Origin, request: Request, output: Output) -> Result:
    """A runaway raises, with the part that ran attached."""
    result = as_result(origin, request, output) if output.steps else None
    if output.outcome == LOOP and request.loop:
        when = Milliseconds((output.steps + 1) * request.network.dt)
        raise runaway.of_loop(request.loop, output.loop_values, when, result)
    assert result
    if output.outcome != DONE:
        raise runaway.of_population(result, output.outcome, has_loop=request.loop is not None)
    return result


def as_result(origin: Origin, request: Request, output: Output) -> Result:
    """Its model is that of the steps that were run, with a loop's whole input as its stimulus."""
    assert origin.model
    model = lasting(origin.model, output.steps)
    if output.whole_input is not None:
        model = _with_whole_input(model, output.whole_input)
    is_as_asked = model is origin.model and output.seed == request.network.seed
    network = request.network if is_as_asked else network_of(model, output.seed)
    trial = Trial(
        network=network,
        target=target_of(model),
        decoders=decoders_of(network),
        trains=output.trains,
        samples=output.samples,
        number=request.trial,
        changes=Changes(had_closed_loop=bool(request.loop and request.loop.text.is_closed)),
    )
    return Result(trial, origin._replace(model=model))


def lasting(model: Model, steps: int) -> Model:
    """The model of a run that took `steps`. Its signals end at the duration that was planned."""
    if steps == model.steps:
        return model
    return model.with_parts({name: _lasting(area, steps) for name, area in model.parts.items()})


def _lasting(model: Area, steps: int) -> Area:
    def for_that_run(signal: Stimulus) -> Stimulus:
        if signal.values is not None:  # it may have had a row per step, without saying so
            signal = signal.model_copy(update={"dt": model.row_time_of(signal)})
        return signal.ended_at(Milliseconds(model.duration)) if steps > model.steps else signal

    changes: dict[str, Any] = {
        "duration": Milliseconds(steps * model.dt),
        "stimulus": for_that_run(model.stimulus),
    }
    for y, cells in model.populations.items():
        for key, injection in by_key(cells.inject, f"{y}.inject").items():
            if injection.waveform:
                changes[f"{key}.waveform"] = for_that_run(injection.waveform)
    return model.replace(changes)


def _with_whole_input(model: Model, values: np.ndarray) -> Model:
    """The model that gives the spikes of a run with a loop, without the loop."""
    values.flags.writeable = False
    return model.replace({"stimulus": Stimulus(kind="array", values=values, dt=model.dt)})
