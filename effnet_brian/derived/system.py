"""The linear system whose output a network should follow."""

from dataclasses import dataclass

import numpy as np

from ..model.schema import Model
from .memo import once_per_model


@dataclass(frozen=True)
class System:
    """A state y that takes Euler steps of dy/dt = Ay + Gs from `start`. The target is Cy + Ds."""

    A: np.ndarray
    G: np.ndarray
    C: np.ndarray
    start: np.ndarray
    D: np.ndarray | None = None


@once_per_model
def system(model: Model) -> System:
    """The model's system. That of a design has its state in the basis that the network codes."""
    identity = np.eye(model.features)
    zeros = np.zeros(model.features)
    design = model.design
    if design is None:
        return System(A=model.A_matrix, G=identity, C=identity, start=zeros)

    input_matrix = identity if design.input_matrix is None else design.input_matrix
    output_matrix = identity if design.output_matrix is None else design.output_matrix
    x0 = zeros if design.x0 is None else design.x0
    # States may differ by many orders of magnitude, so the rows are scaled before the inverse.
    row_sizes = np.abs(design.basis).max(axis=1, keepdims=True)
    inverse = np.linalg.inv(design.basis / row_sizes) / row_sizes.T
    A, G = exact_steps(inverse @ model.A_matrix @ design.basis, inverse @ input_matrix, model.dt)
    return System(
        A=A, G=G, C=output_matrix @ design.basis, start=inverse @ x0, D=design.feedthrough
    )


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
