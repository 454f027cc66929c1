"""Brian2's notation, as both a loop and the additions to a circuit use it."""

import re
from typing import Any

import brian2 as b2
from brian2.equations.equations import DIFFERENTIAL_EQUATION, PARAMETER, EquationError

from ..basics.errors import InputError

BRIAN_ERRORS = (
    EquationError,
    b2.DimensionMismatchError,
    SyntaxError,
    TypeError,
    ValueError,
    AttributeError,
    RecursionError,
)
BASE_UNITS = ("metre", "kilogram", "second", "amp", "kelvin", "mole", "candle")  # in Brian2's order
RANDOM = re.compile(r"\b(xi(?:_\w+)?\b|randn\(\s*\)|rand\(\s*\))")


def parsed_equations(lines: Any, what: str) -> b2.Equations:
    try:
        return b2.Equations(lines)
    except BRIAN_ERRORS as error:
        raise InputError(f"{what}: {error}") from None


def as_lines(equations: b2.Equations) -> str:
    """As Brian2 parses them again, which it does not do with their own text."""
    lines = []
    for name, equation in equations.items():
        unit = unit_text(equation.dim) if equation.var_type == "float" else equation.var_type
        if equation.flags:
            unit += f" ({', '.join(equation.flags)})"
        left = f"d{name}/dt" if equation.type == DIFFERENTIAL_EQUATION else name
        if equation.type != PARAMETER:
            left += f" = {' '.join(equation.expr.code.split())}"
        lines.append(f"{left} : {unit}")
    return "\n".join(lines)


def unit_text(dimensions: Any) -> str:
    powers = zip(BASE_UNITS, dimensions._dims, strict=True)
    return "*".join(f"{unit}**{power:g}" for unit, power in powers if power) or "1"


def seeded(random: str, keys: str) -> str:
    """Code for xi, randn() or rand() that follows the seed. `keys` has seed, stream and index.

    White noise is a normal number over the root of dt, which makes Euler's method Euler-Maruyama.
    """
    function = "effnet_uniform" if random.startswith("rand(") else "effnet_noise"
    draw = f"{function}({keys}, t_in_timesteps)"
    return f"({draw}/sqrt(dt))" if random.startswith("xi") else draw
