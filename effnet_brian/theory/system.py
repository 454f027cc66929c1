"""The system whose output a model's network should follow."""

import numpy as np

from ..model.areas import Joined
from ..model.schema import Model
from ..network.filters import System
from ..network.flow import Flow
from ..network.target import Expectation, Recorded, Target
from .joining import joined_target
from .memo import once_per_model

NOT_SAVED = (
    "the target x is unknown, since the model was designed from a Python function, which a file "
    "does not keep; equations would be kept"
)


@once_per_model
def target_of(model: Model) -> Target:
    if isinstance(model, Joined):
        return joined_target(model, {name: target_of(area) for name, area in model.areas.items()})
    why_absent = ""
    if growth := model.growth:
        why_absent = f"the target x diverges (A has an eigenvalue of +{growth:.3g}/ms)"
    design = model.design
    if design is None:
        return Target(system(model), why_absent=why_absent)
    if design.nonlinear:
        return _nonlinear_target(model)
    expectation = None
    if design.nrmse and design.demand:
        expectation = Expectation(design.nrmse, design.rate, design.demand, model.E.tau)
    C = design.basis if design.output_matrix is None else design.output_matrix @ design.basis
    return Target(system(model), C, design.feedthrough, why_absent, expectation)


def _nonlinear_target(model: Model) -> Target:
    design = model.design
    assert design
    assert design.nonlinear
    expectation = Expectation(design.nrmse, design.rate) if design.nrmse else None
    given = design.nonlinear.system
    if given is None:
        nothing = Recorded(np.empty((0, model.outputs)))
        return Target(nothing, why_absent=NOT_SAVED, expectation=expectation)
    flow = Flow(
        f=given.slope,
        start=np.zeros(model.features) if design.x0 is None else design.x0,
        scale=np.linalg.norm(design.basis, axis=1),
        size=model.outputs,
        g=given.output if given.has_output else None,
    )
    return Target(flow, expectation=expectation, is_fleeting=design.nonlinear.equations is None)


def coded(model: Model, x: np.ndarray | None) -> np.ndarray:
    """A state of a nonlinear design, as its neurons code it. None is 0."""
    assert model.design
    assert model.design.nonlinear
    from_centre = (0 if x is None else x) - model.design.nonlinear.centre
    return np.asarray(inverse_of(model.design.basis) @ from_centre)


def inverse_of(basis: np.ndarray) -> np.ndarray:
    """States may differ by many orders of magnitude, so the rows are scaled first."""
    row_sizes = np.abs(basis).max(axis=1, keepdims=True)
    return np.asarray(np.linalg.inv(basis / row_sizes) / row_sizes.T)


@once_per_model
def system(model: Model) -> System:
    """That of a design has its state in the basis that the network codes."""
    identity = np.eye(model.features)
    zeros = np.zeros(model.features)
    design = model.design
    if design is None:
        return System(A=model.A_matrix, G=identity, start=zeros)

    input_matrix = identity if design.input_matrix is None else design.input_matrix
    x0 = zeros if design.x0 is None else design.x0
    inverse = inverse_of(design.basis)
    A, G = exact_steps(inverse @ model.A_matrix @ design.basis, inverse @ input_matrix, model.dt)
    return System(A=A, G=G, start=inverse @ x0)


def exact_steps(A: np.ndarray, G: np.ndarray, dt: float) -> tuple[np.ndarray, np.ndarray]:
    """The A and G whose Euler step is the exact step of these.

    Euler's own step would make an oscillation grow.
    """
    from scipy.linalg import expm

    M = len(A)
    # The top right block of this exponential is the mean of exp(At) over one step.
    augmented = np.block([[A * dt, np.eye(M)], [np.zeros((M, 2 * M))]])
    mean_of_exponential = expm(augmented)[:M, M:]
    return mean_of_exponential @ A, mean_of_exponential @ G
