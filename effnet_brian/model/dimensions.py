"""The physical dimension of an expression, found from its form alone.

Working it out with Brian2's quantities would not do: a value that happens to be 0 fits any unit.
"""

import ast
from collections.abc import Mapping
from typing import Any

from ..formats.equations import evaluate, names_in, operands

Dimension = Any  # one of Brian2's; or ANY
ANY = None  # that of a bare 0 or inf, which is the same in every unit

KEEP_THEIR_UNIT = ("abs", "floor", "ceil", "clip")
COMPARE_THEIR_ARGUMENTS = ("sign", "timestep")


def fits(one: Dimension, other: Dimension) -> bool:
    return one is ANY or other is ANY or bool(one == other)


def dimension_of(
    node: ast.expr, dimensions: Mapping[str, Dimension], constants: Mapping[str, Any]
) -> Dimension:
    """It raises a ValueError that quotes the part whose units clash."""
    from brian2.units.fundamentalunits import DIMENSIONLESS

    given = [dimension_of(operand, dimensions, constants) for operand in operands(node)]
    factors = [DIMENSIONLESS if dimension is ANY else dimension for dimension in given]
    match node:
        case ast.Constant(value=0) | ast.Name(id="inf"):
            return ANY
        case ast.Name(id=name):
            return dimensions[name]
        case ast.BinOp(op=ast.Mult()):
            return factors[0] * factors[1]
        case ast.BinOp(op=ast.Div()):
            return factors[0] / factors[1]
        case ast.BinOp(op=ast.Pow(), right=power) if factors[0] != DIMENSIONLESS:
            _common(node, [given[1], DIMENSIONLESS])
            if not names_in(power) <= constants.keys():
                raise ValueError(f"in {_quoted(node)}, a unit is raised to a power that varies")
            return factors[0] ** float(evaluate(power, constants))
        case ast.Call(func=ast.Name(id="sqrt")):
            return factors[0] ** 0.5
        case (
            ast.BinOp(op=ast.Add() | ast.Sub() | ast.Mod())
            | ast.UnaryOp(op=ast.USub() | ast.UAdd())
        ):
            return _common(node, given)
        case ast.Call(func=ast.Name(id=name)) if name in KEEP_THEIR_UNIT:
            return _common(node, given)
        case ast.Call(func=ast.Name(id=name)) if name in COMPARE_THEIR_ARGUMENTS:
            _common(node, given)
        case ast.Compare() | ast.BinOp(op=ast.FloorDiv()):
            _common(node, given)
        case _:  # a number, logic, or a function of plain numbers
            _common(node, [*given, DIMENSIONLESS])
    return DIMENSIONLESS


def _common(node: ast.expr, given: list[Dimension]) -> Dimension:
    from brian2.units.fundamentalunits import get_unit_for_display

    fixed = [dimension for dimension in given if dimension is not ANY]
    for other in fixed[1:]:
        if other != fixed[0]:
            units = " and ".join(map(get_unit_for_display, (fixed[0], other)))
            raise ValueError(f"{_quoted(node)} needs one unit, and has {units}")
    return fixed[0] if fixed else ANY


def _quoted(node: ast.expr) -> str:
    return repr(ast.unparse(node)[:80])
