"""Linear filters in time, which carry their state on from one block of steps to the next.

Row k of any signal is its value at the start of step k.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .arithmetic import IN_NUMPY, Arithmetic

FORGOTTEN = 1e-13  # the share of a state that may be left when it counts as forgotten


def memory_of(decay: float) -> int:
    """The steps after which a Leak with this decay has forgotten its state."""
    if decay == 0:
        return 1
    decay = min(decay, math.nextafter(1, 0))  # a very long time constant rounds to 1
    return math.ceil(math.log(FORGOTTEN) / math.log(decay))


class Leak:
    """y[k + 1] = decay y[k] + u[k], from y[0] = start."""

    def __init__(self, decay: complex, start: Any = 0, arithmetic: Arithmetic = IN_NUMPY) -> None:
        self.decay = decay
        self.state = start
        self.arithmetic = arithmetic

    def __call__(self, u: np.ndarray) -> np.ndarray:
        y = self.arithmetic.leak(u, self.decay, self.state)
        self.state = y[-1].copy()
        return y[:-1]


@dataclass(frozen=True, eq=False)
class System:
    """A state y that takes Euler steps of dy/dt = Ay + Gs from `start`."""

    A: np.ndarray
    G: np.ndarray
    start: np.ndarray

    def slope(self, y: np.ndarray, s: np.ndarray) -> np.ndarray:
        """With a row for each step."""
        return np.asarray(y @ self.A.T + s @ self.G.T)

    @property
    def size(self) -> int:
        return len(self.A)

    def steps(self, dt: float, arithmetic: Arithmetic = IN_NUMPY) -> "SystemSteps":
        return SystemSteps(self, dt, arithmetic)

    def steps_to_forget(self, dt: float, most: int) -> int | None:
        """After how many steps the state no longer depends on where it began; None past `most`."""
        carried = np.eye(self.size) + dt * self.A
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


class SystemSteps:
    """Euler steps of a system's state, as the network takes them.

    In the Schur basis the system is triangular: a Leak for each state, driven by those after it.
    """

    def __init__(self, system: System, dt: float, arithmetic: Arithmetic = IN_NUMPY) -> None:
        self.product = arithmetic.product
        step = np.eye(len(system.A)) + dt * system.A
        self.is_diagonal = np.array_equal(step, step.T)
        if self.is_diagonal:
            decays, self.basis = np.linalg.eigh(step)
            self.triangle = np.diag(decays)
        else:
            from scipy.linalg import schur

            self.triangle, self.basis = schur(step, "complex")
        inverse = self.basis.conj().T
        modes = zip(np.diag(self.triangle).tolist(), inverse @ system.start, strict=True)
        self.leaks = [Leak(decay, start, arithmetic) for decay, start in modes]
        self.into = dt * inverse @ system.G

    def __call__(self, s: np.ndarray) -> np.ndarray:
        """The state, steps by states."""
        y = self._times(self.into, s.T)
        for m in reversed(range(len(y))):
            if not self.is_diagonal and m + 1 < len(y):
                y[m] += np.dot(self.triangle[m, m + 1 :], y[m + 1 :])
            y[m] = self.leaks[m](y[m])
        if self.is_diagonal:
            return self.product(self.basis, y).T
        return (self.product(self.basis.real, y.real) - self.product(self.basis.imag, y.imag)).T

    def _times(self, matrix: np.ndarray, signals: np.ndarray) -> np.ndarray:
        """Real signals need two real products, where NumPy would do four."""
        if self.is_diagonal:
            return self.product(matrix, signals)
        y = np.empty((len(matrix), signals.shape[1]), complex)
        y.real = self.product(matrix.real, signals)
        y.imag = self.product(matrix.imag, signals)
        return y
