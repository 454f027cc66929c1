"""A nonlinear system that is stated in Brian2's notation."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import Any, Self

import numpy as np

from ..basics import limits
from ..basics.errors import InputError, unknown
from ..basics.units import MS_PER_SECOND
from ..formats.equations import as_function, evaluate, names_in, read_equations, read_expression
from .dimensions import dimension_of, fits
from .functions import finite

WHAT = "the system"
INPUT = re.compile(r"s_(0|[1-9][0-9]*)")
OUTPUT = re.compile(r"y_(0|[1-9][0-9]*)")
# In SI units. Brian2, which takes a second to import, is asked only for other names.
NUMBERS = {"pi": np.pi, "e": np.e, "inf": np.inf}
USUAL_CONSTANTS = {"ms": 1e-3, "second": 1, "Hz": 1, **NUMBERS}


@dataclass(frozen=True)
class Equations:
    """Lines in Brian2's notation. States are in SI units, and in the order of their lines."""

    text: str

    def __post_init__(self) -> None:
        for name, line in self.lines.items():
            if line.expression is None:
                raise InputError(f'{WHAT}: {name} has no value; write "{name} = 0.5 : 1"')
            if INPUT.fullmatch(name):
                raise InputError(f"{WHAT} defines {name}, which is one of its inputs")
            if stray := set(line.flags) - {"constant", "shared"}:
                raise InputError(f"{WHAT}: the flag ({min(stray)}) of {name} has no meaning here")
        if not self.states:
            raise InputError(f'{WHAT} has no state; a line is "dx/dt = -x/(100*ms) : 1"')
        if missing := [name for name in self.outputs if name not in self.lines]:
            raise InputError(f"{WHAT} lacks {missing[0]}; outputs are y_0, y_1, ... with no gap")
        limits.refuse_above(limits.FEATURES, self.inputs, f"inputs of {WHAT}", "number them from 0")
        _ = self.constants, self.formulas

    def __reduce__(self) -> tuple[Any, ...]:
        return Equations, (self.text,)

    @cached_property
    def lines(self) -> dict[str, Any]:
        return read_equations(self.text, WHAT)

    @cached_property
    def states(self) -> list[str]:
        return [name for name, line in self.lines.items() if line.kind == "differential"]

    @cached_property
    def outputs(self) -> list[str]:
        """States that happen to be called y_0, y_1, ... are not outputs, unless a formula is."""
        named = [name for name in self.lines if OUTPUT.fullmatch(name)]
        if set(named) <= set(self.states):
            return []
        return [f"y_{place}" for place in range(len(named))]

    @property
    def has_output(self) -> bool:
        return bool(self.outputs)

    @cached_property
    def used(self) -> set[str]:
        return set().union(*(names_in(line.expression) for line in self.lines.values()))

    @cached_property
    def inputs(self) -> int:
        """As many as the highest s_k calls for."""
        return max((int(name[2:]) + 1 for name in self.used if INPUT.fullmatch(name)), default=0)

    @cached_property
    def constants(self) -> dict[str, Any]:
        names = {name for name in self.used - set(self.lines) if not INPUT.fullmatch(name)}
        if "t" in names:
            raise InputError(f"{WHAT} uses t, and a network has no clock; make it an input, s_0")
        if noises := sorted(name for name in names if name.partition("_")[0] == "xi"):
            raise InputError(f"{WHAT} uses {noises[0]}; give noise as an input, s_0")
        known = USUAL_CONSTANTS if names <= USUAL_CONSTANTS.keys() else _brians_constants()
        if stray := sorted(names - known.keys()):
            suggested = [*self.lines, "s_0", "mV", "volt", *USUAL_CONSTANTS]
            raise InputError(
                f"{WHAT}: {unknown('name', stray[0], suggested)}. Brian2's other units are known "
                f'too. A value of your own needs a line, such as "{stray[0]} = 0.5 : 1"'
            )
        return {name: np.float64(known[name]) for name in names}

    @cached_property
    def formulas(self) -> list[str]:
        """Each after those that it uses."""
        names = [name for name in self.lines if name not in self.states]
        needs = {name: names_in(self.lines[name].expression) & set(names) for name in names}
        try:
            return list(TopologicalSorter(needs).static_order())
        except CycleError as error:
            raise InputError(f"{WHAT} defines {error.args[1][0]} by itself") from None

    @cached_property
    def _functions(self) -> dict[str, Callable[..., Any]]:
        return {name: as_function(line.expression) for name, line in self.lines.items()}

    def _values(self, x: np.ndarray, u: np.ndarray) -> dict[str, Any]:
        values = self.constants | dict(zip(self.states, x, strict=True))
        values |= {f"s_{place}": value for place, value in enumerate(u)}
        for name in self.formulas:
            values[name] = self._functions[name](values)
        return values

    def slope(self, x: np.ndarray, u: np.ndarray) -> np.ndarray:
        values = self._values(x, u)
        per_second = np.array([self._functions[name](values) for name in self.states])
        return finite(per_second / MS_PER_SECOND, "the equations", x, u)

    def output(self, x: np.ndarray, u: np.ndarray) -> np.ndarray:
        """With a row for each row of x and u."""
        with np.errstate(all="ignore"):
            values = self._values(x.T, u.T)
        rows = np.column_stack([np.broadcast_to(values[name], len(x)) for name in self.outputs])
        worst = np.isfinite(rows).all(axis=1).argmin()
        finite(rows[worst], "the outputs", x[worst], u[worst])
        return rows

    def as_read(self) -> Self:
        """Text cannot change."""
        return self

    def check_along(self, x: np.ndarray, u: np.ndarray, ms: float) -> None:
        """All that can be wrong with equations shows in their text."""

    def check_units(self) -> None:
        """Each line must have the unit that it states, and a slope that unit per second."""
        from brian2 import get_dimensions, second

        units = _brians_constants() | {f"s_{place}": 1 for place in range(self.inputs)}
        units |= {name: _unit(name, line.unit) for name, line in self.lines.items()}
        dimensions = {name: get_dimensions(units[name]) for name in {*self.used, *self.lines}}
        constants = dict(self.constants)
        for name in [*self.formulas, *self.states]:
            expression = self.lines[name].expression
            try:
                found = dimension_of(expression, dimensions, constants)
            except ValueError as error:
                raise InputError(
                    f"{WHAT}: the units in the line for {name} clash: {error}"
                ) from None
            is_state = name in self.states
            if not fits(found, dimensions[name] / second.dim if is_state else dimensions[name]):
                hint = '; a slope needs a time, as in "dx/dt = -x/(100*ms) : 1"' if is_state else ""
                raise InputError(f"{WHAT}: the line for {name} does not have the unit stated{hint}")
            if not is_state and names_in(expression) <= constants.keys():
                with np.errstate(all="ignore"):
                    constants[name] = evaluate(expression, constants)


def _unit(name: str, text: str) -> Any:
    """Brian2's own reader of units would give the text to eval."""
    if text in ("boolean", "integer"):
        return 1
    known = _brians_constants()
    tree = read_expression(text, f"{WHAT}: the unit of {name}")
    if names_in(tree) <= known.keys():
        unit = evaluate(tree, known)
        if np.isclose(np.asarray(unit), 1):
            return unit
    raise InputError(
        f"{WHAT}: the unit of {name} is {text!r}; it must be 1, or an SI unit as volt is"
    )


def _brians_constants() -> dict[str, Any]:
    from brian2.core.namespace import DEFAULT_UNITS

    return {**DEFAULT_UNITS, **NUMBERS}
