"""The solution of several systems that drive each other through delays."""

import copy
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .arithmetic import Arithmetic
from .target import Target

# Where a delay in a cycle is shorter than a piece, that piece is solved again and again, each time
# with the outputs of the time before. A piece is so short that a few times are enough.
PIECE_MS = 2
SWEEPS = 4


class Member(NamedTuple):
    target: Target
    inputs: slice  # its features of the stimulus,
    outputs: slice  # and of all outputs


class Coupling(NamedTuple):
    """The receiver's input gains `matrix` times the sender's output, that many steps ago."""

    sender: int
    receiver: int
    matrix: np.ndarray
    delay: int


@dataclass(frozen=True, eq=False)
class Coupled:
    """Its state is all outputs, one member after another. Before time 0 they stood still."""

    members: tuple[Member, ...]
    couplings: tuple[Coupling, ...]

    @property
    def size(self) -> int:
        return int(self.members[-1].outputs.stop)

    def steps(self, dt: float, arithmetic: Arithmetic) -> "CoupledSteps":
        return CoupledSteps(self, dt, arithmetic)

    def steps_to_forget(self, dt: float, most: int) -> None:
        """It is solved from its start."""

    def in_order(self) -> list[list[int]]:
        """The members in groups that feed back within themselves. Each needs only earlier ones."""
        reaches = np.eye(len(self.members), dtype=bool)
        for coupling in self.couplings:
            reaches[coupling.receiver, coupling.sender] = True
        for _ in range(len(reaches).bit_length()):
            reaches = reaches @ reaches
        groups = {tuple(np.flatnonzero(row).tolist()) for row in reaches & reaches.T}
        return [list(group) for group in sorted(groups, key=lambda g: (reaches[g[0]].sum(), g))]


class CoupledSteps:
    def __init__(self, system: Coupled, dt: float, arithmetic: Arithmetic) -> None:
        self.system = system
        self.groups = system.in_order()
        self.piece = max(round(PIECE_MS / dt), 1)
        self.steppers = [
            None if member.target.why_absent else member.target.system.steps(dt, arithmetic)
            for member in system.members
        ]
        longest = max((coupling.delay for coupling in system.couplings), default=0)
        self.state = np.zeros((longest + 1, system.size))  # the latest outputs
        for place, member in enumerate(system.members):
            no_input = np.zeros((1, member.inputs.stop - member.inputs.start))
            self.state[:, member.outputs] = self._trying(place, no_input)
        self.leaks = [self, *(leak for part in self.steppers if part for leak in part.leaks)]

    def __call__(self, s: np.ndarray) -> np.ndarray:
        past = len(self.state)
        x = np.vstack([self.state, np.empty((len(s), self.system.size))])
        for group in self.groups:
            delays = [
                coupling.delay
                for coupling in self.system.couplings
                if coupling.sender in group and coupling.receiver in group
            ]
            shortest = min(delays, default=len(s))
            length = max(shortest, self.piece)
            for first in range(0, len(s), length):
                rows = slice(past + first, past + min(first + length, len(s)))
                own_s = s[first : first + length]
                if delays and shortest < length:
                    self._approach(group, x, rows, own_s)
                for place in group:
                    given = self._input(place, x, rows, own_s)
                    x[rows, self.system.members[place].outputs] = self._output(place, given)
        self.state = x[-past:].copy()
        return np.asfortranarray(x[past:])

    def _approach(self, group: list[int], x: np.ndarray, rows: slice, s: np.ndarray) -> None:
        """Fill these rows of the group's outputs with good guesses."""
        members = self.system.members
        for place in group:
            x[rows, members[place].outputs] = x[rows.start - 1, members[place].outputs]
        for place in group * SWEEPS:
            x[rows, members[place].outputs] = self._trying(place, self._input(place, x, rows, s))

    def _input(self, place: int, x: np.ndarray, rows: slice, s: np.ndarray) -> np.ndarray:
        members = self.system.members
        total = s[:, members[place].inputs].copy()
        for sender, receiver, matrix, delay in self.system.couplings:
            if receiver == place:
                total += (
                    x[rows.start - delay : rows.stop - delay, members[sender].outputs] @ matrix.T
                )
        return total

    def _output(self, place: int, s: np.ndarray) -> Any:
        target = self.system.members[place].target
        stepper = self.steppers[place]
        if stepper is None or not np.isfinite(s).all():
            return np.nan
        state = stepper(s)
        x = state if target.C is None else state @ target.C.T
        return x if target.D is None else x + s @ target.D.T

    def _trying(self, place: int, s: np.ndarray) -> Any:
        """The output, after which the member is as it was."""
        stepper = self.steppers[place]
        leaks = stepper.leaks if stepper else []
        states = [copy.copy(leak.state) for leak in leaks]
        x = self._output(place, s)
        for leak, state in zip(leaks, states, strict=True):
            leak.state = state
        return x
