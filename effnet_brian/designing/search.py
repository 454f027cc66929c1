"""The search over a few named values, one at a time, with its cache and its budget."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from .brief import significant
from .pilots import Pilots
from .scale import best_rung

Choice = TypeVar("Choice", bound=Any)  # a frozen dataclass of the values that are searched


class Move(NamedTuple):
    """The factor by which the search changes a value, and the value's bounds."""

    factor: float
    least: float = 0
    most: float = np.inf


@dataclass(frozen=True)
class Tried(Generic[Choice]):
    error: float
    choice: Choice
    cost: float = 1  # in the unit of the budget
    learned: Any = None  # what its pilots showed, from which its neighbours start


def best(tried: Iterable[Tried[Choice]]) -> Tried[Choice]:
    return min(tried, key=lambda one: one.error)


@dataclass
class Search(Generic[Choice]):
    """`attempt` tries a choice. It is also given the neighbour from which that was reached."""

    pilots: Pilots[Any]
    attempt: Callable[[Choice, Tried[Choice] | None], Tried[Choice]]
    budget: float
    worthwhile: float  # a move must bring the error to this share, or it may be luck
    known: dict[Choice, Tried[Choice]] = field(default_factory=dict)

    @property
    def is_spent(self) -> bool:
        return sum(tried.cost for tried in self.known.values()) >= self.budget

    def tried(
        self, choices: Sequence[Choice], neighbour: Tried[Choice] | None = None
    ) -> list[Tried[Choice]]:
        new = [choice for choice in dict.fromkeys(choices) if choice not in self.known]
        outcomes = self.pilots.map(lambda choice: self.attempt(choice, neighbour), new)
        self.known |= zip(new, outcomes, strict=True)
        return [self.known[choice] for choice in choices]

    def descended(
        self, start: Tried[Choice], moves: Mapping[str, Move], rounds: int = 1
    ) -> Tried[Choice]:
        """Try each value in turn higher and lower, and keep it where that helps."""
        leader = start
        for name, (factor, least, most) in [*moves.items()] * rounds:
            if self.is_spent:
                break
            value = getattr(leader.choice, name)
            values = [
                significant(np.clip(value * by, least, most), 3) for by in (1 / factor, factor)
            ]
            choices = [replace(leader.choice, **{name: other}) for other in values]
            challenger = best(self.tried(choices, leader))
            if challenger.error < self.worthwhile * leader.error:
                leader = challenger
        return leader

    def scaled(
        self,
        at_rung: Callable[[float], Choice],
        first: int,
        sizes: tuple[np.ndarray, np.ndarray],
        neighbour: Tried[Choice] | None = None,
    ) -> Tried[Choice]:
        """The range with the least error to expect of inputs of these sizes, with their chances."""

        def errors(rungs: Sequence[int]) -> list[float]:
            return [one.error for one in self.tried([at_rung(rung) for rung in rungs], neighbour)]

        rung, expected = best_rung(errors, first, *sizes)
        return Tried(expected, at_rung(rung))
