"""From the argument `loop` to a Loop: Brian2 parses and checks the user's lines, before any run."""

import functools
import itertools
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import brian2 as b2
import numpy as np
from brian2.core.functions import DEFAULT_CONSTANTS
from brian2.core.namespace import DEFAULT_UNITS
from brian2.core.variables import AuxiliaryVariable, Constant
from brian2.equations.equations import DIFFERENTIAL_EQUATION, PARAMETER, SUBEXPRESSION
from brian2.equations.unitcheck import check_dimensions

from ..derived.noise import Stream
from ..errors import InputError, advise, unknown
from ..model.schema import Model
from ..model.values import to_time
from . import functions  # noqa: F401 (it adds the random functions to Brian2's)
from .additions import BRIAN_ERRORS, parsed_equations
from .loop import (
    PREFIX,
    SEED,
    Loop,
    LoopText,
    copy_name,
    feedthrough_pairs,
    readout_lines,
    readout_values,
)

BASE_UNITS = ("metre", "kilogram", "second", "amp", "kelvin", "mole", "candle")  # in Brian2's order
CLOCK = {"t": b2.second.dim, "dt": b2.second.dim, "t_in_timesteps": b2.Unit(1).dim}
INPUT = re.compile(r"s_(0|[1-9][0-9]*)")
OUTPUT = re.compile(r"xhat_[0-9]+")
RANDOM = re.compile(r"\b(xi(?:_\w+)?\b|randn\(\s*\)|rand\(\s*\))")
# With one unit and Euler's method, the first two flags change nothing.
IDLE_FLAGS = {"shared", "constant over dt"}
FLAGS = {"constant", "linked", *IDLE_FLAGS}


def parse_loop(model: Model, given: Any, *, in_circuit: bool = False) -> Loop:
    """`in_circuit` says that the user's script can still set and link its variables."""
    lines, values = _lines_and_values(given)
    quantities = {name: _quantity(name, value) for name, value in values.items()}
    dimensions = tuple((name, b2.get_dimensions(value)) for name, value in quantities.items())
    text, constants = _checked_text(
        lines, dimensions, model.inputs, model.outputs, feedthrough_pairs(model)
    )
    if not in_circuit:
        if text.linked:
            raise InputError(
                f"loop: {text.linked[0]} is linked, which takes a circuit from eb.build"
            )
        if unset := [name for name in constants if name not in values]:
            advise(f"In the loop, {', '.join(unset)} has no value, and is 0.")
    near = [name for name in text.variables if re.fullmatch(r"s[0-9]*", name)]
    if near and not text.inputs:
        advise(f"The loop adds nothing to the stimulus. For that, name {near[0]} as in s_0.")
    in_si_units = {name: float(np.asarray(value)) for name, value in quantities.items()}
    return Loop(text, readout_values(model) | in_si_units)


def _lines_and_values(given: Any) -> tuple[str, dict[str, Any]]:
    if not isinstance(given, Mapping):
        given = {"equations": given}
    for key in given:
        if key not in ("equations", "values"):
            raise unknown("key of the loop", key, ("equations", "values"))
    lines = given.get("equations")
    values = given.get("values", {})
    if isinstance(lines, b2.Equations):
        lines = "\n".join(_line(equation) for equation in lines.values())
    if not isinstance(lines, str) or not isinstance(values, Mapping):
        raise InputError(
            'loop must be Brian2 equations as text, or a dict such as {"equations": text, '
            f'"values": {{"k": 0.5}}}}, not {given!r}'
        )
    return lines, dict(values)


def _quantity(name: Any, value: Any) -> Any:
    if isinstance(value, str):
        with suppress(ValueError):
            return to_time(value) * b2.ms
    elif np.ndim(value) == 0 and np.asarray(value).dtype.kind in "iuf" and np.isfinite(value):
        return value
    raise InputError(
        f"loop: the value of {name!r} is {value!r}; it must be one finite number, Brian2 quantity "
        'or time such as "10 ms"'
    )


@functools.lru_cache(maxsize=64)  # parsing takes as long as a short trial
def _checked_text(
    lines: str,
    value_dimensions: tuple[tuple[str, Any], ...],
    inputs: int,
    outputs: int,
    feedthrough: tuple[tuple[int, int], ...],
) -> tuple[LoopText, list[str]]:
    """The text, and the names of its parameters that are not linked."""
    user = parsed_equations(_with_seeded_noise(lines), "loop")
    values = dict(value_dimensions)
    for equation in user.values():
        _check_definition(equation, inputs)
    constants = _undeclared_constants(user, values)
    _check_names(user, {*constants, *(f"xhat_{k}" for k in range(outputs))}, outputs)

    driven = tuple(sorted(int(match[1]) for match in map(INPUT.fullmatch, user) if match))
    user_lines = "\n".join(map(_line, user.values()))
    declared = [f"{name} : {_unit(values[name])} (constant)" for name in constants]
    whole = "\n".join([user_lines, *declared, *readout_lines(outputs, feedthrough, driven)])
    _check_units(_with_readout(whole))

    linked = tuple(name for name in user if "linked" in user[name].flags)
    named = (*user, *constants, *(f"xhat_{k}" for k in range(outputs)))
    text = LoopText(
        model=_reading_copies(whole, {name: user[name].dim for name in linked}),
        variables=tuple(name for name in named if name not in linked),
        states=tuple(sorted(user.diff_eq_names)),
        inputs=driven,
        outputs=outputs,
        passed_through=tuple(sorted({feature for _, feature in feedthrough})),
        linked=linked,
    )
    return text, sorted(user.parameter_names - set(linked))


def _reading_copies(lines: str, linked: dict[str, Any]) -> str:
    """Let the lines read a copy of each linked variable.

    The user links it after the circuit is built, and Brian2's monitors and Synapses cannot use an
    expression with a variable that was not yet linked when they were made.
    """
    for name, dimensions in linked.items():
        lines = re.sub(rf"(?m)(?<!^)\b{name}\b(?=.* : )", copy_name(name), lines)
        lines += f"\n{copy_name(name)} : {_unit(dimensions)}"
    return lines


def _check_definition(equation: Any, inputs: int) -> None:
    name = equation.varname
    if OUTPUT.fullmatch(name) or name.startswith(PREFIX):
        raise InputError(f"loop defines {name}, which the package gives it; choose another name")
    if stray := sorted(set(equation.flags) - FLAGS):
        raise InputError(f"loop: {name} has the flag ({stray[0]}), which a loop has no use for")
    if equation.type != SUBEXPRESSION and equation.var_type != "float":
        raise InputError(f"loop: {name} is declared {equation.var_type}; give it the unit 1")
    if not (match := INPUT.fullmatch(name)):
        return
    if int(match[1]) >= inputs:
        raise InputError(
            f"loop defines {name}, but the stimulus has the features s_0 to s_{inputs - 1}"
        )
    if not equation.dim.is_dimensionless:
        raise InputError(f"loop: {name} is a plain number, as the stimulus is; give it the unit 1")


def _undeclared_constants(user: b2.Equations, values: dict[str, Any]) -> list[str]:
    """A name that the lines use, and that has a value, need not be declared."""
    constants = []
    for name, dimensions in values.items():
        is_given = name in CLOCK or OUTPUT.fullmatch(str(name))
        if name not in user.names and (is_given or name not in user.identifiers):
            choices = sorted(user.diff_eq_names | user.parameter_names)
            raise InputError(f"loop: its values have an {unknown('variable', name, choices)}")
        if name not in user.names:
            constants.append(name)
        elif user[name].type == SUBEXPRESSION or "linked" in user[name].flags:
            raise InputError(f"loop: {name} is computed in each step, so it takes no value")
        elif dimensions != user[name].dim:
            raise InputError(
                f"loop: {name} has the unit {b2.get_unit(user[name].dim)!r}, but its value has "
                f"{b2.get_unit(dimensions)!r}"
            )
    return constants


def _check_names(user: b2.Equations, given: set[str], outputs: int) -> None:
    known = {SEED, *given, *CLOCK, *DEFAULT_UNITS, *DEFAULT_CONSTANTS, *b2.DEFAULT_FUNCTIONS}
    for name in sorted(user.identifiers - user.names):
        if OUTPUT.fullmatch(name) and name not in known:
            raise InputError(
                f"loop uses {name}, but the readout has the features xhat_0 to xhat_{outputs - 1}"
            )
        if name == "poisson":
            raise InputError(
                "loop uses poisson, which has no seeded form; use rand(), randn() or xi"
            )
        if name not in known:
            raise InputError(
                f"loop uses {name}, which is not defined; define it in a line, or give it among "
                "the values"
            )


def _line(equation: Any) -> str:
    """As Brian2 parses it again."""
    unit = _unit(equation.dim) if equation.var_type == "float" else equation.var_type
    if flags := [flag for flag in equation.flags if flag not in IDLE_FLAGS]:
        unit += f" ({', '.join(flags)})"
    if equation.type == PARAMETER:
        return f"{equation.varname} : {unit}"
    is_differential = equation.type == DIFFERENTIAL_EQUATION
    left = f"d{equation.varname}/dt" if is_differential else equation.varname
    return f"{left} = {' '.join(equation.expr.code.split())} : {unit}"


def _unit(dimensions: Any) -> str:
    powers = zip(BASE_UNITS, dimensions._dims, strict=True)
    return "*".join(f"{unit}**{power:g}" for unit, power in powers if power) or "1"


def _with_seeded_noise(lines: str) -> str:
    """Brian2's noise differs between targets, so counter-based numbers take its place.

    White noise is a normal number over the root of dt, which makes Euler's method Euler-Maruyama.
    """
    new_index = itertools.count()
    index_of: dict[str, int] = {}

    def seeded(match: re.Match[str]) -> str:
        is_white = match[0].startswith("xi")
        index = next(new_index)
        if is_white:  # one name is one noise, wherever it stands
            index = index_of.setdefault(match[0], index)
        function = "effnet_uniform" if match[0].startswith("rand(") else "effnet_noise"
        draw = f"{function}({SEED}, {Stream.loop:d}, {index}, t_in_timesteps)"
        return f"({draw}/sqrt(dt))" if is_white else draw

    return RANDOM.sub(seeded, re.sub("#.*", "", lines))  # a comment must not take an index


def _with_readout(whole: str) -> b2.Equations:
    try:
        return parsed_equations(whole, "loop")
    except InputError as error:
        if "dependencies" not in str(error):
            raise
        raise InputError(
            "loop: an s_k depends on an xhat_k in the same step, and the design's feedthrough "
            "makes that xhat_k depend on it; put a differential equation between the two"
        ) from None


def _check_units(equations: b2.Equations) -> None:
    """As a NeuronGroup would. None is made, since it would join the user's device."""
    variables = {**b2.DEFAULT_FUNCTIONS, **DEFAULT_CONSTANTS}
    for name in equations.identifiers & DEFAULT_UNITS.keys():
        variables[name] = Constant(name, float(DEFAULT_UNITS[name]), DEFAULT_UNITS[name].dim)
    for name, dimensions in CLOCK.items():
        variables[name] = AuxiliaryVariable(name, dimensions, dtype=float)
    for name, equation in equations.items():
        dtype = {"float": float, "integer": int, "boolean": bool}[equation.var_type]
        variables[name] = AuxiliaryVariable(name, equation.dim, dtype=dtype)

    for name, equation in equations.items():
        if equation.type == PARAMETER:
            continue
        wanted = equation.dim
        if equation.type == DIFFERENTIAL_EQUATION:
            wanted = wanted / b2.second.dim
        try:
            check_dimensions(equation.expr.code, wanted, variables)
        except BRIAN_ERRORS as error:
            raise InputError(f"loop: in the line for {name}: {error}") from None
