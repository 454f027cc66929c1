"""Numbers from a trial. A measure that has no value is an Undefined: a NaN that knows why."""

import math
from typing import Self


class Undefined(float):
    reason: str

    def __new__(cls, reason: str) -> Self:
        self = super().__new__(cls, math.nan)
        self.reason = reason
        return self
