"""Linear filters in time, which carry their state on from one block of steps to the next.

Row k of any signal is its value at the start of step k.
"""

import functools
from typing import Any

import numpy as np

from .system import System

RUN = 16  # steps whose recursion is done at once, as a product with a matrix of this size
FEW_COLUMNS = 16  # a signal with fewer is laid out column by column, so that products stay large
FORGOTTEN = 1e-13  # the share of a state that may be left when it counts as forgotten


class Leak:
    """y[k + 1] = decay y[k] + u[k], from y[0] = start."""

    def __init__(self, decay: complex, start: Any = 0) -> None:
        self.decay = decay
        self.state = start

    def __call__(self, u: np.ndarray) -> np.ndarray:
        steps = len(u)
        inputs = _room(steps + 1, u[:1].size, np.result_type(u, self.decay, self.state, float))
        inputs[0] = self.state
        inputs[1 : steps + 1] = u if u.ndim == 2 else u[:, None]
        y = _accumulated(inputs, self.decay)
        if u.ndim == 1:
            y = y[:, 0]
        self.state = y[steps].copy()
        return y[:steps]


def _room(rows: int, columns: int, dtype: Any) -> np.ndarray:
    """For that many rows, with zeros after them to fill the last run."""
    shape = (-(-rows // RUN) * RUN, columns)
    room = np.empty(shape, dtype, order="F" if columns < FEW_COLUMNS else "C")
    room[rows:] = 0
    return room


def _accumulated(u: np.ndarray, decay: complex) -> np.ndarray:
    """y[k] = decay y[k - 1] + u[k]. This changes `u`.

    A step-by-step loop waits for each result before the next. Here each run of steps is one matrix
    product. What the runs hand on to each other obeys the same recursion, with fewer steps.
    """
    powers = _powers(decay)
    runs = len(u) // RUN
    if runs > 1:
        handed_on = _room(runs, u.shape[1], u.dtype)
        handed_on[:runs] = _in_each_run(powers[-1:], u)
        u[RUN::RUN] += decay * _accumulated(handed_on, decay**RUN)[: runs - 1]
    return _in_each_run(powers, u)


def _in_each_run(matrix: np.ndarray, u: np.ndarray) -> np.ndarray:
    """The matrix times each run of rows."""
    columns = u.shape[1]
    if columns < FEW_COLUMNS:
        return (u.T.reshape(-1, RUN) @ matrix.T).reshape(columns, -1).T
    return (matrix @ u.reshape(-1, RUN, columns)).reshape(-1, columns)


@functools.lru_cache(maxsize=256, typed=True)
def _powers(decay: complex) -> np.ndarray:
    """Entry (k, j) is what is left in step k of an input in step j."""
    lags = np.subtract.outer(np.arange(RUN), np.arange(RUN))
    return np.where(lags >= 0, decay ** lags.clip(0).astype(float), 0)


class Target:
    """Euler steps of a system's state, as the network takes them.

    In the Schur basis the system is triangular: a Leak for each state, driven by those after it.
    """

    def __init__(self, system: System, dt: float, start: np.ndarray | None = None) -> None:
        step = np.eye(len(system.A)) + dt * system.A
        self.is_diagonal = np.array_equal(step, step.T)
        if self.is_diagonal:
            decays, self.basis = np.linalg.eigh(step)
            self.triangle = np.diag(decays)
        else:
            from scipy.linalg import schur

            self.triangle, self.basis = schur(step, "complex")
        inverse = self.basis.conj().T
        starts = inverse @ (system.start if start is None else start)
        self.leaks = list(map(Leak, np.diag(self.triangle).tolist(), starts))
        self.into = dt * inverse @ system.G

    def __call__(self, s: np.ndarray) -> np.ndarray:
        y = self.into @ s.T
        for m in reversed(range(len(y))):
            if not self.is_diagonal and m + 1 < len(y):
                y[m] += self.triangle[m, m + 1 :] @ y[m + 1 :]
            y[m] = self.leaks[m](y[m])
        return np.ascontiguousarray((self.basis @ y).real).T


def steps_to_forget(system: System, dt: float, most: int) -> int | None:
    """After how many steps the state no longer depends on where it began; or None, past `most`."""
    carried = np.eye(len(system.A)) + dt * system.A
    steps = 1
    while steps <= most:
        size = np.abs(carried).sum(axis=1).max()
        if size < FORGOTTEN:
            return steps
        if size > 1 / FORGOTTEN:
            break
        carried = carried @ carried
        steps *= 2
    return None
