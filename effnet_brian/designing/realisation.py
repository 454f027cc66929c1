"""A state-space form for a matrix of transfer functions.

SciPy's own conversion drops small coefficients of a numerator, and python-control needs Slycot for
more than one input or output.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..errors import InputError

Fraction = tuple[np.ndarray, np.ndarray]  # a numerator and a denominator, highest power first

# A new direction of the state counts as reached if it is this long, beside the longest. Poles that
# are shared give 1e-16 or so, and poles that differ in their sixth digit are kept apart.
REACHED = 1e-9


class StateSpace(NamedTuple):
    """dx/dt = Ax + Bu, with the output Cx + Du."""

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    D: np.ndarray


def realise(fractions: Sequence[Sequence[Fraction]]) -> StateSpace:
    """The system with these transfer functions: a row per output, and a column per input.

    Each has states of its own at first. Those that another's duplicate are then removed, since
    every state costs the network accuracy.
    """
    from scipy.linalg import block_diag

    outputs = len(fractions)
    inputs = len(fractions[0])
    parts = []
    for row, column in np.ndindex(outputs, inputs):
        part = _companion(*fractions[row][column])
        from_input = np.eye(inputs)[[column]]
        to_output = np.eye(outputs)[:, [row]]
        parts.append(
            StateSpace(
                A=part.A,
                B=part.B @ from_input,
                C=to_output @ part.C,
                D=to_output @ part.D @ from_input,
            )
        )
    whole = StateSpace(
        A=block_diag(*(part.A for part in parts)),
        B=np.vstack([part.B for part in parts]),
        C=np.hstack([part.C for part in parts]),
        D=np.sum([part.D for part in parts], axis=0),
    )
    if len(parts) == 1 or not whole.A.size:
        return whole
    return _transposed(_reachable(_transposed(_reachable(_balanced(whole)))))


def _companion(numerator: np.ndarray, denominator: np.ndarray) -> StateSpace:
    """The controllable canonical form of one transfer function, with the states of SciPy's."""
    numerator = np.trim_zeros(np.ravel(numerator), "f")
    denominator = np.trim_zeros(np.ravel(denominator), "f")
    if not len(denominator):
        raise InputError("a transfer function's denominator is 0")
    if len(numerator) > len(denominator):
        raise InputError(
            "the system has more zeros than poles (it is improper), so it has no state-space "
            "form; add poles, as by a fast low-pass in series"
        )
    if not len(numerator):
        denominator = denominator[:1]  # it is 0, and needs no state
    order = len(denominator) - 1
    numerator = np.pad(numerator, (order + 1 - len(numerator), 0)) / denominator[0]
    denominator = denominator / denominator[0]
    A = np.eye(order, k=-1)
    A[:1] = -denominator[1:]
    C = numerator[1:] - numerator[0] * denominator[1:]
    return StateSpace(A=A, B=np.eye(order, 1), C=C[None], D=numerator[None, :1])


def _balanced(system: StateSpace) -> StateSpace:
    """The same system with states of like size, so that lengths can be compared."""
    from scipy.linalg import matrix_balance

    A, (sizes, _) = matrix_balance(system.A, permute=False, separate=True)
    return system._replace(A=A, B=system.B / sizes[:, None], C=system.C * sizes)


def _transposed(system: StateSpace) -> StateSpace:
    """The dual system: what its input reaches is what the output of this one sees."""
    return StateSpace(A=system.A.T, B=system.C.T, C=system.B.T, D=system.D.T)


def _reachable(system: StateSpace) -> StateSpace:
    """The system without the states that no input reaches, by Arnoldi's iteration."""
    A, B, C, D = system
    basis = np.zeros((len(A), 0))
    size_of_A = np.linalg.norm(A, 2) or 1
    candidates = [column / np.linalg.norm(column) for column in B.T if column.any()]
    while candidates:
        direction = candidates.pop(0)
        for _ in range(2):  # a second pass removes what rounding left of the first
            direction = direction - basis @ (basis.T @ direction)
        length = np.linalg.norm(direction)
        if length > REACHED:
            basis = np.column_stack([basis, direction / length])
            candidates.append(A @ basis[:, -1] / size_of_A)
    if basis.shape == A.shape:
        return system
    return StateSpace(A=basis.T @ A @ basis, B=basis.T @ B, C=C @ basis, D=D)
