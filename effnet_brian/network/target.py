"""What a network's readout should follow."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from .arithmetic import Arithmetic
from .filters import System


class Steps(Protocol):
    """Called with one block of the stimulus after another, it gives the state in each step."""

    @property
    def leaks(self) -> Sequence[Any]:
        """The parts whose `state` carries over between blocks. None of those changes in place."""

    def __call__(self, s: np.ndarray) -> np.ndarray: ...


class Dynamics(Protocol):
    """What turns a stimulus into a state: a System, a Flow, a Coupled or a Recorded."""

    @property
    def size(self) -> int: ...

    def steps(self, dt: float, arithmetic: Arithmetic) -> Steps: ...

    def steps_to_forget(self, dt: float, most: int) -> int | None: ...


@dataclass(frozen=True, eq=False)
class Recorded:
    """A state that is known for each step, as when a file has kept it."""

    values: Any  # an array, or what has its shape and gives rows

    @property
    def size(self) -> int:
        return int(self.values.shape[1])

    def steps(self, dt: float, arithmetic: Arithmetic) -> "RecordedSteps":
        return RecordedSteps(self.values)

    def steps_to_forget(self, dt: float, most: int) -> None:
        """It is read from its start."""


class RecordedSteps:
    def __init__(self, values: Any) -> None:
        self.values = values
        self.state = 0  # the next step
        self.leaks = [self]

    def __call__(self, s: np.ndarray) -> np.ndarray:
        first = self.state
        self.state = first + len(s)
        return np.array(self.values[first : self.state], order="F")


@dataclass(frozen=True)
class Expectation:
    """How well a network was found to do, on an input of the size that it was made for."""

    nrmse: float
    rate: float  # Hz, of the first population
    # For a linear system: the share of the range that this input took, as measured with `tau`.
    peak_share_of_range: float | None = None
    tau: float = 0
    outdated_by: tuple[str, ...] = ()  # the keys that were changed since


@dataclass(frozen=True, eq=False)
class Target:
    """x = Cy + Ds, where y is the state of the system."""

    system: Dynamics
    C: np.ndarray | None = None  # None is the identity
    D: np.ndarray | None = None
    why_absent: str = ""  # if there is no x, as when it diverges
    expectation: Expectation | None = None
    is_fleeting: bool = False  # a saved model could not give it again, so a result's file keeps it
    is_taught: bool = False  # only a task can say what it is, and perhaps not in every step

    @property
    def states(self) -> int:
        return self.system.size

    @property
    def outputs(self) -> int:
        return self.states if self.C is None else len(self.C)

    @property
    def linear(self) -> System:
        assert isinstance(self.system, System)
        return self.system

    def one_step_on(self, state: np.ndarray, s: np.ndarray, dt: float) -> np.ndarray:
        """x without its feedthrough, a step after each of these rows.

        Only a linear system's slope is known from its state. Any other is taken to stand still.
        """
        if isinstance(self.system, System):
            state = state + dt * self.system.slope(state, s)
        return state if self.C is None else state @ self.C.T
