"""From what a back end gives to a Result, or to the error of a runaway."""

import numpy as np

from ..backends.request import DONE, Output, Request
from ..basics.units import Milliseconds
from ..measures.trial import Changes, Trial, decoders_of
from ..model.inputs import array_stimulus, signals_of, with_inputs
from ..model.schema import Model
from ..network.activity import LOOP
from ..results.origin import Origin, checksum_of_inputs
from ..results.result import Result
from ..theory.building import network_of
from ..theory.joining import places_of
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
    return Result(trial, origin._replace(model=model, given=checksum_of_inputs(origin.model)))


def lasting(model: Model, steps: int) -> Model:
    """The model of a run that took `steps`. Its signals end at the duration that was planned."""
    if steps == model.steps:
        return model
    parts = {}
    for name, area in with_inputs(model, {}, steps).parts.items():
        planned = Milliseconds(model.duration)
        ended = {key: signal.ended_at(planned) for key, signal in signals_of(area).items()}
        parts[name] = area.replace(ended) if steps > model.steps else area
    return model.with_parts(parts)


def _with_whole_input(model: Model, values: np.ndarray) -> Model:
    """The model that gives the spikes of a run with a loop, without the loop."""
    values.flags.writeable = False
    places = places_of(model).items()
    stimuli = {name: array_stimulus(values[:, place.inputs], model.dt) for name, place in places}
    return with_inputs(model, stimuli, model.steps)
