"""Numbers from a trial. A measure that has no value is an Undefined: a NaN that knows why."""

import math
from typing import Self

import numpy as np


class Undefined(float):
    reason: str

    def __new__(cls, reason: str) -> Self:
        self = super().__new__(cls, math.nan)
        self.reason = reason
        return self


def ratio(numerator: float, denominator: float, if_zero: str) -> float:
    return numerator / denominator if denominator > 0 else Undefined(if_zero)


def sum_of_squares(values: np.ndarray) -> float:
    flat = values.ravel(order="K")
    return float(flat @ flat)
