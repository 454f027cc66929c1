"""The trial of one area, out of that of a joined model."""

from dataclasses import replace

import numpy as np

from ..basics.errors import InputError, unknown
from ..measures.traces import course_of
from ..measures.trial import Changes, Trial, Window
from ..model.schema import Model
from ..network.areas import Place, part_of
from ..network.target import Recorded, Target
from ..theory.joining import places_of, upstream
from ..theory.targets import target_of
from .origin import Origin, Whole


def area_of(whole: Trial, origin: Origin, name: str) -> tuple[Trial, Origin]:
    model = origin.model
    if model is None or "" in model.parts:
        raise InputError("this result has no areas; eb.connect makes a model that has")
    if not isinstance(name, str) or name not in model.parts:
        raise unknown("area", name, model.parts)
    place = places_of(model)[name]
    network = part_of(whole.network, place)
    populations = whole.network.populations
    local = {y: cells.local_name for y, cells in populations.items() if cells.area == name}
    variables = {key: part.local_name or key for key, part in whole.network.projections.items()}
    samples = {}
    for key, recording in whole.samples.items():
        y, _, variable = key.partition(".")
        if y in local:
            samples[f"{local[y]}.{variables.get(variable, variable)}"] = recording
    history = {local[y]: whole.history[y] for y in local}
    trial = Trial(
        network=network,
        target=_target(whole, model, place),
        decoders={local[y]: w for y, w in whole.decoders.items() if y in local},
        trains={local[y]: whole.trains[y] for y in local},
        samples=samples,
        number=whole.number,
        window=whole.window and Window(whole.span, history),
        changes=_changes(whole, local, variables),
        afferents={y: whole.history[y] for y in network.afferents},
        event=whole.event,
    ).of_episode(whole.episode and whole.episode.of_area(name))
    return trial, origin._replace(model=model.parts[name], within=Whole(whole, origin, name))


def whole_of(trial: Trial, origin: Origin) -> Trial:
    """The trial with all areas, in the window and the alignment that this one has now."""
    if origin.within is None:
        return trial
    whole = replace(origin.within.trial, event=trial.event)
    return whole if whole.span == trial.span else whole.during(trial.span)


def _changes(whole: Trial, local: dict[str, str], variables: dict[str, str]) -> Changes:
    def reasons() -> dict[str, str]:
        return {
            key.removesuffix(y) + name: reason
            for key, reason in whole.changes.reasons.items()
            for y, name in local.items()
            if key.endswith(f"_{y}")
        }

    weights = {
        variables[key]: values
        for key, values in whole.changes.weights.items()
        if whole.network.projections[key].post in local
    }
    return Changes(reasons if callable(whole.changes.voided) else reasons(), weights)


def _target(whole: Trial, model: Model, place: Place) -> Target:
    """An area that no link enters has its own. Any other has its part of the joined solution."""
    own = target_of(model.parts[place.name])
    if own.is_taught:
        return own
    is_kept_by_a_file = isinstance(whole.target.system, Recorded)
    if not is_kept_by_a_file:
        names = upstream(model, place.name)
        if not any(link.to == place.name for link in model.links):
            return own
        for name in names:
            if why := target_of(model.parts[name]).why_absent:
                return replace(own, why_absent=f"in {name}, {why}")
    # A linear design's expectation rests on its whole input, which the area's stimulus is not.
    is_linear = own.expectation and own.expectation.peak_share_of_range
    expectation = None if is_linear else own.expectation
    return Target(Recorded(_Solution(whole, place.outputs)), expectation=expectation)


class _Solution:
    """Some features of a trial's target, in every step. They are solved when first asked for."""

    def __init__(self, whole: Trial, features: slice) -> None:
        self.whole = whole
        self.features = features
        self.shape = (whole.network.steps, features.stop - features.start)
        self.values: np.ndarray | None = None

    def __getitem__(self, steps: slice) -> np.ndarray:
        if self.values is None:
            courses = course_of(self.whole, range(self.whole.network.steps))
            self.values = np.vstack([course.state[:, self.features] for course in courses])
        return self.values[steps]
