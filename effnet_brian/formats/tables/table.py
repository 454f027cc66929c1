"""What every source is turned into, before anything is decided about its columns."""

from dataclasses import dataclass, field
from enum import Enum
from typing import Any

import numpy as np

from ...basics.errors import InputError


class Timed(Enum):
    """The type of a column that holds times. Its values in the table are ms."""

    DURATION = "duration"
    DATE = "date"  # counted from the first row


@dataclass
class Table:
    values: np.ndarray  # rows by columns, of floats; NaN where a cell is no number
    names: list[str] = field(default_factory=list)  # one per column, or none
    labels: set[int] = field(default_factory=set)  # the columns that the source marks as an index
    timed: dict[int, Timed] = field(default_factory=dict)  # by column
    dt: float | None = None  # in ms, where the format itself states it
    # By column, why it is not all numbers. That matters only if the column is used.
    faults: dict[int, str] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)  # what was skipped, or taken on trust
    doubts: list[str] = field(default_factory=list)  # what is said even of a table in memory
    # The rest is known of text alone.
    is_text: bool = False
    names_may_be_prose: bool = False  # they are from a comment or a title
    empty_row: str = ""  # where a row has no values, which only a clock can excuse
    block_starts: list[int] = field(default_factory=list)  # the first row of each later block
    second_block: str = ""  # where that starts

    @property
    def columns(self) -> range:
        return range(self.values.shape[1])

    def name(self, column: int) -> str:
        return self.names[column] if self.names else ""

    def called(self, column: int) -> str:
        """The column, for a message."""
        return f"column {self.name(column)!r}" if self.name(column) else f"column {column}"


def as_floats(values: Any, source: object) -> np.ndarray:
    """Numbers or booleans of any type as a matrix of floats. A missing value becomes NaN."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(
            f"{source} must be a list of numbers, or of rows of equal length"
        ) from None
    numbers = int | float | np.number | np.bool_
    if array.dtype == object and all(isinstance(item, numbers) for item in array.flat):
        array = np.array(array.tolist())
    if array.dtype.kind not in "biuf":
        raise InputError(
            f"{source} must hold real numbers or booleans, but has the type {array.dtype}"
        )
    if array.ndim > 2:
        raise InputError(
            f"{source} has the shape {array.shape}, and must be a vector or a matrix. Load it "
            "yourself, as with scipy.io.loadmat or numpy.load, and pass one trial or one condition "
            "of it, such as the slice array[0]"
        )
    if not array.size:
        raise InputError(
            f"{source} must be a vector or a matrix of numbers, but has the shape {array.shape}"
        )
    if array.ndim < 2:
        array = array.reshape(-1, 1)
    floats = array.astype(float, order="C")
    if np.ma.is_masked(values):
        floats[values.mask.reshape(floats.shape)] = np.nan
    return floats
