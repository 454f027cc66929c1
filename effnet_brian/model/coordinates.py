"""A model's linear system and first state, in the basis that its neurons code."""

import numpy as np

from ..network.filters import System
from .keys import Keys


def coded_system(model: Keys) -> System:
    identity = np.eye(model.features)
    design = model.design
    if design is None:
        return System(A=model.A_matrix, G=identity, start=np.zeros(model.features))
    input_matrix = identity if design.input_matrix is None else design.input_matrix
    inverse = inverse_of(design.basis)
    A, G = exact_steps(inverse @ model.A_matrix @ design.basis, inverse @ input_matrix, model.dt)
    return System(A=A, G=G, start=coded_start(model))


def coded_start(model: Keys) -> np.ndarray:
    design = model.designed
    x0 = np.zeros(model.features) if design.x0 is None else design.x0
    from_centre = x0 - design.nonlinear.centre if design.nonlinear else x0
    return np.asarray(inverse_of(design.basis) @ from_centre)


def inverse_of(basis: np.ndarray) -> np.ndarray:
    """States may differ by many orders of magnitude, so the rows are scaled first."""
    row_sizes = np.abs(basis).max(axis=1, keepdims=True)
    return np.asarray(np.linalg.inv(basis / row_sizes) / row_sizes.T)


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
