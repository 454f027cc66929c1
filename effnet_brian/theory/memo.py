"""Remember what is derived from a model for as long as that model lives."""

import functools
import weakref
from collections.abc import Callable
from typing import TypeVar

from ..model.schema import Model

Kind = TypeVar("Kind", bound=Model)
Derived = TypeVar("Derived")


def once_per_model(derive: Callable[[Kind], Derived]) -> Callable[[Kind], Derived]:
    """Cache `derive`, for the many trials of one model.

    functools.cache would keep each model, with its stimulus, in memory for good.
    """
    known: dict[int, Derived] = {}

    @functools.wraps(derive)
    def remembered(model: Kind) -> Derived:
        if id(model) not in known:
            known[id(model)] = derive(model)
            weakref.finalize(model, known.pop, id(model), None)
        return known[id(model)]

    return remembered
