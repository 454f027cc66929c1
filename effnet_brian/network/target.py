"""What a network's readout should follow."""

from dataclasses import dataclass

import numpy as np

from .filters import System


@dataclass(frozen=True)
class Expectation:
    """How well a network was found to do, on an input of the size that it was made for."""

    nrmse: float
    peak_share_of_range: float  # that this input took
    tau: float  # ms, with which that share is measured


@dataclass(frozen=True, eq=False)
class Target:
    """x = Cy + Ds, where y is the state of a linear system."""

    system: System
    C: np.ndarray | None = None  # None is the identity
    D: np.ndarray | None = None
    why_absent: str = ""  # if there is no x, as when it diverges
    expectation: Expectation | None = None

    @property
    def states(self) -> int:
        return len(self.system.A)

    @property
    def outputs(self) -> int:
        return self.states if self.C is None else len(self.C)

    def one_step_on(self, state: np.ndarray, s: np.ndarray, dt: float) -> np.ndarray:
        """x without its feedthrough, a step after each of these rows."""
        next_state = state + dt * self.system.slope(state, s)
        return next_state if self.C is None else next_state @ self.C.T
