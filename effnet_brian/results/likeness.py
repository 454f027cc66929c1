"""Which results may stand together as Trials. Their measures and their file rely on this."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..basics.errors import InputError
from ..measures.trial import Changes, Trial
from ..model.inputs import with_inputs
from ..model.schema import Model
from .result import Result


def check_alike(results: Sequence[Result]) -> None:
    if not results:
        raise InputError("there must be one trial or more")
    for result in results:
        if not isinstance(result, Result):
            raise InputError(f"Trials are made of Results, and not of {type(result).__name__}")
    seen = set()
    for place, result in enumerate(results):
        if difference := _difference(results[0], result):
            raise InputError(
                f"Trials are repeats of one network, but result {place} has {difference} than the "
                "first; keep unlike results in a list, or use eb.sweep"
            )
        if result.trial in seen:
            raise InputError(
                f"trial {result.trial} is among the results twice; for other noise, simulate with "
                "another trial=, and to resample, draw from the rows of the trials' tables"
            )
        seen.add(result.trial)


def _difference(first: Result, other: Result) -> str:
    one, another = first._trial, other._trial
    if other.seed != first.seed:
        return "another seed"
    if other._origin.area != first._origin.area:
        return "another area"
    if bool(another.episode) != bool(one.episode):
        return "another kind of trial, with a task or without,"
    model, other_model = [result._origin.of_the_whole.model for result in (first, other)]
    if not _is_same_but_for_arrays(model, other_model, may_differ_in_length=bool(one.episode)):
        return "another model, or another stimulus that is no array,"
    if other.bounds != first.bounds and not one.episode:
        return "another window"
    if (another.event and another.event.label) != (one.event and one.event.label):
        return "another alignment"
    if _what_is_recorded(another) != _what_is_recorded(one):
        return "other recordings"
    if not _are_same_changes(one.changes, another.changes):
        return "other changes to its circuit"
    if bool(another.target.why_absent) != bool(one.target.why_absent) and not one.target.is_taught:
        return "another target, of which one is unknown,"
    return ""


def _are_same_changes(one: Changes, other: Changes) -> bool:
    if one.had_closed_loop != other.had_closed_loop:
        return False
    if one.reasons != other.reasons or one.weights.keys() != other.weights.keys():
        return False
    return all(np.array_equal(one.weights[name], other.weights[name]) for name in one.weights)


def _is_same_but_for_arrays(
    model: Model | None, other: Model | None, may_differ_in_length: bool
) -> bool:
    if model is other or model is None or other is None:
        return model is other
    if list(model.parts) != list(other.parts) or model.dt != other.dt:
        return False
    stimuli = {}
    for name, area in model.parts.items():
        values = area.stimulus.values
        theirs = other.parts[name].stimulus
        if values is not None and theirs.values is not None:
            stimuli[name] = theirs.model_copy(update={"values": values})
            if values.shape != theirs.values.shape and not may_differ_in_length:
                return False
    return model == with_inputs(
        other, stimuli, model.steps if may_differ_in_length else other.steps
    )


def _what_is_recorded(trial: Trial) -> dict[str, Any]:
    return {name: (held.neurons.tolist(), held.interval) for name, held in trial.samples.items()}
