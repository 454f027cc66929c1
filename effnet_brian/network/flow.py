"""A nonlinear system dx/dt = f(x, u) as a target. strides.py solves it."""

import hashlib
import weakref
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ..basics.errors import advise
from .strides import TOLERANCE, FlowError, follow

FEWEST_STEPS_KEPT = 1000
BYTES_KEPT = 2**25  # of solutions, for each system: repeated trials and plots ask for them again


class Rule(Protocol):
    """A system, however it was stated. Where it fails, it raises a FlowError."""

    @property
    def has_output(self) -> bool: ...

    def slope(self, x: np.ndarray, u: np.ndarray) -> np.ndarray:
        """dx/dt, per ms."""

    def output(self, x: np.ndarray, u: np.ndarray) -> np.ndarray:
        """With a row for each row of x and u."""

    def as_read(self) -> "Rule":
        """The system as it was when it was read, whatever its variables have become since."""


@dataclass(frozen=True, eq=False)
class Flow:
    """As a target, its state is its output."""

    rule: Rule
    start: np.ndarray
    scale: np.ndarray  # the usual size of each state's changes
    size: int  # of the output
    with_output: bool  # otherwise it gives the states
    tolerance: float = TOLERANCE

    def steps(self, dt: float, arithmetic: Any = None) -> "FlowSteps":
        return FlowSteps(self, dt)

    def steps_to_forget(self, dt: float, most: int) -> None:
        """It may never forget where it began."""


_solved: weakref.WeakKeyDictionary[Flow, dict[Any, Any]] = weakref.WeakKeyDictionary()


class FlowSteps:
    """It takes one block of inputs after another. Where f fails, all that follows is NaN."""

    def __init__(self, flow: Flow, dt: float) -> None:
        self.flow = flow
        self.dt = dt
        self.rule: Rule | None = None  # it is looked at when it is first needed
        self.state = flow.start
        self.leaks = [self]  # what carries a state from block to block

    def __call__(self, s: np.ndarray) -> np.ndarray:
        known = _solved.setdefault(self.flow, {}) if len(s) >= FEWEST_STEPS_KEPT else {}
        key = (self.dt, self.state.tobytes(), hashlib.sha256(s.tobytes()).digest())
        found = known.get(key) or self._solve(s)
        if sum(outputs.nbytes for outputs, _ in list(known.values())) > BYTES_KEPT:
            known.clear()
        outputs, self.state = found
        if np.isfinite(self.state).all():
            known[key] = found
        return np.array(outputs, order="F")

    def _solve(self, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        flow = self.flow
        if np.isfinite(self.state).all():
            try:
                self.rule = self.rule or flow.rule.as_read()
                path = follow(self.rule.slope, self.state, s, self.dt, flow.scale, flow.tolerance)
                x = path.at(np.arange(len(s) + 1))
                return (self.rule.output(x[:-1], s) if flow.with_output else x[:-1]), x[-1]
            except FlowError as error:
                advise(f"Part of the target is NaN, because {error}.")
        return np.full((len(s), flow.size), np.nan), np.full(len(self.state), np.nan)
