"""A nonlinear system that is stated as Python functions, whose every answer is checked."""

import math
import pickle
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..basics.errors import InputError, counted
from ..basics.units import MS_PER_SECOND
from ..network.strides import FlowError, shown

Function = Callable[[np.ndarray, np.ndarray], Any]

SAME = 1e-9  # of a value's largest size: another machine may round differently
LATER_SECONDS = (1e-3, 1e3)  # beyond its trial, a system is tried between these times


@dataclass(frozen=True, eq=False)
class Functions:
    """f(x, u) and perhaps g(x, u)."""

    f: Function
    g: Function | None = None
    copy: bytes | None = None  # of both, with the variables that they had when they were read
    at_time: Callable[[float], "Functions"] | None = None  # if they are told the time, in seconds
    samples: np.ndarray | None = None  # rows of x, u and what `answers` gave for the design
    sizes: tuple[int, int] = (0, 0)  # of x and of u in those rows

    @property
    def has_output(self) -> bool:
        return self.g is not None

    def slope(self, x: np.ndarray, u: np.ndarray) -> np.ndarray:
        slope = _answer_of(self.f, "f", x, u)
        if slope.shape != x.shape:
            raise FlowError(
                f"f returned {counted(slope.size, 'value')} at {_place(x, u)}, and must return "
                f"one for each of the {counted(len(x), 'state')} of x0"
            )
        return slope

    def output(self, x: np.ndarray, u: np.ndarray) -> np.ndarray:
        """With a row for each row of x and u."""
        assert self.g
        with np.errstate(all="ignore"):
            rows = [_answer_of(self.g, "output", *pair) for pair in zip(x, u, strict=True)]
        for place, row in enumerate(rows):
            if len(row) != len(rows[0]) or not len(row):
                raise FlowError(
                    f"output returned {counted(len(row), 'value')} at "
                    f"{_place(x[place], u[place])}; it must always return as many, and at least one"
                )
        return np.array(rows)

    def answers(self, x: np.ndarray, u: np.ndarray) -> np.ndarray:
        """For each row of x and u, the slope and then any output."""
        with np.errstate(all="ignore"):
            slopes = np.array([self.slope(*pair) for pair in zip(x, u, strict=True)])
        return np.hstack([slopes, self.output(x, u)]) if self.has_output else slopes

    def check_along(self, x: np.ndarray, u: np.ndarray, ms: float) -> None:
        """At these states and inputs, of trials that last `ms`, x and u alone must decide."""
        first = self.answers(x, u)
        if not _are_same(first, self.answers(x[::-1], u[::-1])[::-1]):
            raise InputError(
                "the system gives other answers for the same x and u; give its noise as an input, "
                "and keep all that it remembers in x"
            )
        if not self.at_time:
            return
        in_the_trial = np.linspace(0, ms / MS_PER_SECOND, len(x) + 1)[1:]
        for times in (in_the_trial, np.geomspace(*LATER_SECONDS, len(x) + 1)[1:]):
            later = [self.at_time(t).answers(x[[k]], u[[k]]) for k, t in enumerate(times.tolist())]
            if not _are_same(first, np.vstack(later)):
                raise InputError(
                    "the system depends on t, and a network has no clock; make that an input"
                )

    def gives_its_samples(self) -> bool:
        if self.samples is None:  # a file of format 4 has none
            return True
        x, u, expected = np.hsplit(self.samples, np.cumsum(self.sizes))
        with suppress(FlowError):
            return _are_same(expected, self.answers(x, u))
        return False

    def as_read(self) -> "Functions":
        """The user's own functions while they are what they were, and else their copies."""
        if self.gives_its_samples():
            return self
        with suppress(Exception):  # whatever the user's objects may raise as they are rebuilt
            f, g = pickle.loads(self.copy or b"")
            if (copied := replace(self, f=f, g=g)).gives_its_samples():
                return copied
        raise FlowError(
            "f or its output function has changed since the design, as when a variable that it "
            "reads is set anew; put that back, or bind it with functools.partial"
        )


def _are_same(expected: np.ndarray, found: np.ndarray) -> bool:
    if expected.shape != found.shape:
        return False
    return bool((np.abs(found - expected) <= SAME * np.abs(expected).max(axis=0)).all())


def _place(x: np.ndarray, u: np.ndarray) -> str:
    return f"x = {shown(x)}, u = {shown(u)}"


def _answer_of(function: Function, name: str, x: np.ndarray, u: np.ndarray) -> np.ndarray:
    """The function gets copies, and its answer is copied, in case it reuses its arrays."""
    try:
        answer = function(x.copy(), u.copy())
    except Exception as error:
        hint = ""
        if isinstance(error, IndexError):
            hint = "; x is as long as x0, and u has a value for each of the typical input's columns"
        raise FlowError(f"{name} raised {repr(error)[:300]} at {_place(x, u)}{hint}") from error
    if type(answer) is np.ndarray and answer.ndim == 1 and answer.dtype == float:
        return finite(answer.copy(), name, x, u)
    if name == "f" and carries_a_unit(answer):
        answer = _per_ms(answer)
    try:
        values = np.array(answer, ndmin=1)
    except (ValueError, TypeError):  # as when its items differ in length
        values = np.array([None])
    if values.dtype.kind not in "fiub" or values.size != max(values.shape):
        raise FlowError(
            f"{name} returned {str(answer)[:80]} at {_place(x, u)}, and must return a flat array "
            "of real numbers"
        )
    return finite(values.astype(float, copy=False).ravel(), name, x, u)


def carries_a_unit(value: Any) -> bool:
    """Whether it is or holds a quantity of Brian2, Pint, Neo or Astropy."""
    if isinstance(value, list | tuple):
        return any(map(carries_a_unit, value))
    return hasattr(value, "dimensions") or hasattr(value, "units") or hasattr(value, "unit")


def _per_ms(slope: Any) -> Any:
    """x is plain numbers, so only a rate has one clear meaning."""
    import brian2

    if isinstance(slope, list | tuple):
        return [_per_ms(item) for item in slope]
    if isinstance(slope, brian2.Quantity) and brian2.have_same_dimensions(slope, brian2.Hz):
        return np.asarray(slope) / MS_PER_SECOND
    if not carries_a_unit(slope) and not np.any(slope):  # 0 is the same in every unit
        return slope
    raise FlowError(
        f"f returned {str(slope)[:80]} among values with a unit. x has no unit, so all must be "
        "Brian2 quantities in 1/second, or all plain numbers per ms"
    )


def finite(values: np.ndarray, name: str, x: np.ndarray, u: np.ndarray) -> np.ndarray:
    if not all(map(math.isfinite, values.tolist())):  # for few values, faster than NumPy
        raise FlowError(f"{name} gave {shown(values)} at {_place(x, u)}; it must be finite")
    return values
