"""What made a trial, as a result and its file keep it."""

from typing import Any, NamedTuple

from ..model.schema import Model


class Origin(NamedTuple):
    model: Model | None  # None for a network that was written by hand
    target: str  # of Brian2, on which it ran
    versions: dict[str, str]
    within: Any = None  # for one area: the whole trial, its Origin, and the area's name

    @property
    def of_the_whole(self) -> "Origin":
        return self.within[1] if self.within else self

    @property
    def name(self) -> str:
        if self.model is None:
            return "a network without a model"
        if self.within:
            return f"the area {self.within[-1]}"
        return self.model.description or f"network {self.model.network}"
