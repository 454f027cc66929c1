"""A user's expression as Brian2 code that gives the same value on every target.

Brian2's targets differ in their integers, and in %, //, int, sign and clip. So here every number is
a float, and those five are functions of the package, which have Python's meaning everywhere.
"""

import ast
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from ...basics.errors import InputError
from ...formats.equations import evaluate, names_in, operands

SIGNS: dict[type, str] = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.Pow: "**",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Eq: "==",
    ast.NotEq: "!=",
    ast.And: "and",
    ast.Or: "or",
}
OPERATORS_AS_FUNCTIONS = {ast.Mod: "effnet_mod", ast.FloorDiv: "effnet_floor_divide"}
OWN_FUNCTIONS = ("int", "sign", "clip")


@dataclass(frozen=True)
class Translator:
    code_of: Mapping[str, str]  # by name
    conditions: Collection[str]  # the names that are booleans
    constants: Mapping[str, float]  # the values of units, and of pi and the like
    what: str  # it starts each message

    def number(self, node: ast.expr) -> str:
        if self._is_condition(node):
            return f"effnet_int({self.condition(node)})"
        self._check_if_constant(node)
        match node:
            case ast.Name(id=name):
                return self.code_of[name]
            case ast.Constant(value=int() | float() as value):
                return repr(float(value))
            case ast.UnaryOp(op=ast.UAdd(), operand=operand):
                return self.number(operand)
            case ast.UnaryOp(operand=operand):
                return f"(-{self.number(operand)})"
        parts = [self.number(operand) for operand in operands(node)]
        match node:
            case ast.BinOp(op=operator) if type(operator) in SIGNS:
                return f"({parts[0]} {SIGNS[type(operator)]} {parts[1]})"
            case ast.BinOp(op=operator):
                function = OPERATORS_AS_FUNCTIONS[type(operator)]
            case ast.Call(func=ast.Name(id="timestep")):
                time, step = parts
                return f"effnet_int(({time} + 0.001*{step})/{step})"
            case ast.Call(func=ast.Name(id=name)):
                function = f"effnet_{name}" if name in OWN_FUNCTIONS else name
        return f"{function}({', '.join(parts)})"

    def condition(self, node: ast.expr) -> str:
        match node:
            case ast.Compare(ops=comparisons):
                sides = [self.number(operand) for operand in operands(node)]
                pairs = zip(sides, comparisons, sides[1:], strict=False)
                parts = [f"({left} {SIGNS[type(sign)]} {right})" for left, sign, right in pairs]
                return parts[0] if len(parts) == 1 else f"({' and '.join(parts)})"
            case ast.BoolOp(op=operator, values=values):
                joined = f" {SIGNS[type(operator)]} ".join(map(self.condition, values))
                return f"({joined})"
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return f"(not {self.condition(operand)})"
            case ast.Constant(value=bool() as value):
                return repr(value)
            case ast.Name(id=name) if name in self.conditions:
                return self.code_of[name]
        raise InputError(
            f"{self.what}: {ast.unparse(node)[:60]} is a number, where a condition such as x > 0 "
            "is needed"
        )

    def _is_condition(self, node: ast.expr) -> bool:
        match node:
            case ast.Compare() | ast.BoolOp() | ast.UnaryOp(op=ast.Not()):
                return True
            case ast.Constant(value=bool()):
                return True
        return isinstance(node, ast.Name) and node.id in self.conditions

    def _check_if_constant(self, node: ast.expr) -> None:
        """The NumPy target leaves constants to Python, which would raise or turn complex."""
        if not names_in(node) <= self.constants.keys():
            return
        try:
            with np.errstate(all="raise", under="ignore"):
                evaluate(node, self.constants)
        except FloatingPointError:
            raise InputError(f"{self.what}: {ast.unparse(node)[:60]} has no finite value") from None
