"""What made a trial, as a result and its file keep it."""

import zlib
from typing import NamedTuple

import numpy as np

from ..measures.trial import Trial
from ..model.schema import Model


class Whole(NamedTuple):
    """That of which a result is one area."""

    trial: Trial
    origin: "Origin"
    area: str


class Origin(NamedTuple):
    model: Model | None  # None for a network that was written by hand
    target: str  # of Brian2, on which it ran
    versions: dict[str, str]
    within: Whole | None = None
    given: int = 0  # the checksum of its array stimuli, before any loop added to them

    @property
    def of_the_whole(self) -> "Origin":
        return self.within.origin if self.within else self

    @property
    def area(self) -> str:
        return self.within.area if self.within else ""

    @property
    def name(self) -> str:
        if self.model is None:
            return "a network without a model"
        if self.within:
            return f"the area {self.area}"
        return self.model.description or f"network {self.model.network}"


def checksum_of_inputs(model: Model) -> int:
    checksum = 0
    for area in model.parts.values():
        if area.stimulus.values is not None:
            checksum = zlib.crc32(np.ascontiguousarray(area.stimulus.values).data, checksum)
    return checksum
