"""What the readout of a model's network should follow."""

import numpy as np

from ..model.coordinates import coded_system
from ..model.nonlinear import Nonlinear
from ..model.schema import Area, Model
from ..network.flow import Flow
from ..network.target import Expectation, Recorded, Target
from .joining import joined_target
from .memo import once_per_model

NOT_ASKED = "a trained network has a target x only in the trials of a task with outputs"
NOT_SAVED = (
    "the target x is unknown, since the model was designed from a Python function, which a file "
    "does not keep; give it back as the key design.nonlinear.functions"
)


@once_per_model
def target_of(model: Model) -> Target:
    return joined_target(model, {name: _of_an_area(area) for name, area in model.parts.items()})


@once_per_model
def _of_an_area(model: Area) -> Target:
    design = model.design
    if design and design.nonlinear:
        return _nonlinear_target(model, design.nonlinear)
    why_absent = ""
    if growth := model.growth:
        why_absent = f"the target x diverges (A has an eigenvalue of +{growth:.3g}/ms)"
    if design is None:
        return Target(coded_system(model), why_absent=why_absent)
    expectation = _expectation(model) if design.demand else None
    C = into_outputs(model)
    return Target(coded_system(model), C, design.feedthrough, why_absent, expectation)


def into_outputs(model: Area) -> np.ndarray:
    """The matrix from a design's coded state to its outputs."""
    design = model.designed
    return design.basis if design.output_matrix is None else design.output_matrix @ design.basis


def _expectation(model: Area) -> Expectation | None:
    design = model.designed
    if not design.nrmse:
        return None
    demand = None if design.nonlinear else design.demand
    return Expectation(design.nrmse, design.rate, demand, model.E.tau, design.outdated_by)


def _nonlinear_target(model: Area, nonlinear: Nonlinear) -> Target:
    design = model.designed
    expectation = _expectation(model)
    given = nonlinear.system
    if given is None:
        nothing = Recorded(np.empty((0, model.outputs)))
        is_taught = design.rate_model is not None
        why = NOT_ASKED if is_taught else NOT_SAVED
        return Target(nothing, why_absent=why, expectation=expectation, is_taught=is_taught)
    flow = Flow(
        rule=given,
        start=np.zeros(model.features) if design.x0 is None else design.x0,
        scale=np.linalg.norm(design.basis, axis=1),
        size=model.outputs,
        with_output=given.has_output,
    )
    return Target(flow, expectation=expectation, is_fleeting=nonlinear.equations is None)
