"""The linear system whose output a model's network should follow."""

import numpy as np

from ..model.schema import Model
from ..network.filters import System
from ..network.target import Expectation, Target
from .memo import once_per_model


@once_per_model
def target_of(model: Model) -> Target:
    why_absent = ""
    if growth := model.growth:
        why_absent = f"the target x diverges (A has an eigenvalue of +{growth:.3g}/ms)"
    design = model.design
    if design is None:
        return Target(system(model), why_absent=why_absent)
    expectation = None
    if design.nrmse and design.demand:
        expectation = Expectation(design.nrmse, design.demand, model.E.tau)
    C = design.basis if design.output_matrix is None else design.output_matrix @ design.basis
    return Target(system(model), C, design.feedthrough, why_absent, expectation)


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
    # States may differ by many orders of magnitude, so the rows are scaled before the inverse.
    row_sizes = np.abs(design.basis).max(axis=1, keepdims=True)
    inverse = np.linalg.inv(design.basis / row_sizes) / row_sizes.T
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
