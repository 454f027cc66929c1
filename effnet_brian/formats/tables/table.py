"""What every source is turned into, and what a column's name says about time."""

import re
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...units import MS_PER


class Table(NamedTuple):
    values: np.ndarray  # rows by columns, of floats
    names: tuple[str, ...] = ()  # one per column, or none; a saved index has the name ""
    maybe_prose: bool = False  # the names are from a comment or a title
    dt: float | None = None  # in ms, where the format itself states it


class TimeName(NamedTuple):
    ms: float | None  # in one unit, if the name gives one
    certain: bool  # "elapsed time (s)" is the clock only if it rises; so might "reaction time (s)" be a feature


def time_name(name: str) -> TimeName | None:
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[Tt]ime)(?=[A-Z]|ms$)", " ", name).lower())
    if len(words) == 1 and words[0] in MS_PER.keys() - {"s", "us"}:  # a bare "s" is the stimulus
        return TimeName(MS_PER[words[0]], certain=True)
    match = re.fullmatch(r"(.+ )??(t|times?|timestamps?)(?: in)?(?: (\S+))?", " ".join(words))
    if not match or (match[1] and match[3] not in MS_PER):
        return None
    return TimeName(MS_PER.get(match[3]), certain=not match[1])


def as_floats(values: Any, source: object) -> np.ndarray:
    """Numbers or booleans of any type as a matrix of floats. A missing value becomes NaN."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(
            f"{source} must be a list of numbers, or of rows of equal length"
        ) from None
    if array.dtype == object and all(
        isinstance(each, int | float | np.number | np.bool_) for each in array.flat
    ):
        array = np.array(array.tolist())
    if array.dtype.kind not in "biuf":
        raise InputError(
            f"{source} must hold real numbers or booleans, but has the type {array.dtype}"
        )
    if array.ndim > 2 or not array.size:
        raise InputError(
            f"{source} must be a vector or a matrix of numbers, but has the shape {array.shape}"
        )
    array = array.reshape(-1, 1) if array.ndim < 2 else array
    floats = array.astype(float, order="C")
    if np.ma.is_masked(values):
        floats[values.mask.reshape(floats.shape)] = np.nan
    return floats
