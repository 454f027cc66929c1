"""A user's equations in Brian2's notation, read against a list of operators and functions.

Nothing in the text is ever run. An expression becomes a tree of Python's `ast`, which holds only
numbers, names, and the operators and functions that are listed here.
"""

import ast
import operator
import re
from collections.abc import Callable, Mapping
from typing import Any, Literal, NamedTuple

import numpy as np

from ..basics import limits
from ..basics.errors import InputError, counted, unknown

WORD = r"[^\W\d]\w*"
NAME = re.compile(rf"(?<![\w.]){WORD}")  # not the e of 1e3
EQUATION = re.compile(
    rf"\s*(?:d[ \t]*(?P<state>{WORD})\s*/\s*dt\s*=|(?P<name>{WORD})\s*(?P<equals>=)?)"
    r"(?P<expression>[^:]*):[ \t]*(?P<unit>[A-Za-z0-9*/. \t-]+)(?:\((?P<flags>[\w\s,-]*)\))?"
    r"[ \t\r]*(?:\n|$)"
)
WORDS_OF_LOGIC = ("and", "or", "not", "True", "False")
LONGEST_NAME = 60

# What is written instead of each operator that other languages have.
INSTEAD_OF = {
    "^": "write a power as x**2",
    "&": "write and",
    "|": "write or, or abs(x)",
    "~": "write not",
    "!": "write not",
    "<<": "multiply by a power of 2",
    ">>": "divide by a power of 2",
    "@": "write out the sum of the products",
    "[": "give each element a name of its own",
    "?": "multiply each case by int(condition)",
    "if": "multiply each case by int(condition)",
}
UNSUPPORTED = re.compile(r"<<|>>|[\^&|~@\[?]|!(?!=)|\bif\b")


def _exprel(x: Any) -> Any:
    """(exp(x) - 1)/x, and 1 at 0."""
    is_zero = np.equal(x, 0)
    return np.where(is_zero, 1, np.expm1(x) / np.where(is_zero, 1, x))


def whole_part(x: Any) -> Any:
    return np.trunc(np.multiply(x, 1.0))  # the product turns a boolean into a float


def _timestep(time: Any, step: Any) -> Any:
    return np.trunc((time + 1e-3 * step) / step)  # as Brian2 defines it


_OF_ONE_NUMBER = (
    *("sin", "cos", "tan", "sinh", "cosh", "tanh", "arcsin", "arccos", "arctan"),
    *("exp", "expm1", "log", "log1p", "log10", "sqrt", "abs", "sign", "floor", "ceil"),
)
# Each with the number of its arguments.
FUNCTIONS: dict[str, tuple[Callable[..., Any], int]] = {
    **{name: (getattr(np, name), 1) for name in _OF_ONE_NUMBER},
    "exprel": (_exprel, 1),
    "int": (whole_part, 1),
    "timestep": (_timestep, 2),
    "clip": (np.clip, 3),
}
OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.Mod: np.mod,
    ast.FloorDiv: np.floor_divide,
    ast.UAdd: np.positive,
    ast.USub: np.negative,
    ast.Not: np.logical_not,
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}
# On NumPy's floats these give the same, and on single numbers they are ten times as fast.
ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}


class Equation(NamedTuple):
    kind: Literal["differential", "formula", "parameter"]
    name: str
    expression: ast.expr | None  # of the slope, in a differential equation
    unit: str
    flags: tuple[str, ...]


def without_comments(text: str) -> str:
    return re.sub("#.*", "", text)


def refuse_unsupported_operators(text: str, what: str) -> None:
    if found := UNSUPPORTED.search(without_comments(text)):
        raise InputError(
            f"{what} uses the operator {found[0]}, which is not supported; {INSTEAD_OF[found[0]]}"
        )


def read_equations(text: str, what: str) -> dict[str, Equation]:
    """By name, in the order of their lines. `what` starts each message."""
    refuse_unsupported_operators(text, what)
    rest = without_comments(text)
    equations: dict[str, Equation] = {}
    while rest.strip():
        match = EQUATION.match(rest)
        has_expression = bool(match and (match["state"] or match["equals"]))
        if not match or has_expression != bool(match["expression"].strip()):
            raise InputError(
                f"{what}: cannot read {rest.strip().splitlines()[0][:80]!r}; a line is "
                '"dx/dt = expression : unit", "y = expression : unit" or "k : unit"'
            )
        equation = _equation(match, what)
        if equation.name in equations:
            raise InputError(f"{what} defines {equation.name} twice")
        equations[equation.name] = equation
        rest = rest[match.end() :]
    return equations


def _equation(match: re.Match[str], what: str) -> Equation:
    name = match["state"] or match["name"]
    if name in WORDS_OF_LOGIC:
        raise InputError(f"{what} defines {name}, which is an operator; choose another name")
    unit = match["unit"].strip()
    flags = tuple(flag.strip() for flag in (match["flags"] or "").split(",") if flag.strip())
    if not match["expression"].strip():
        return Equation("parameter", name, None, unit, flags)
    expression = read_expression(match["expression"], f"{what}: in the line for {name}")
    return Equation("differential" if match["state"] else "formula", name, expression, unit, flags)


def read_expression(text: str, what: str) -> ast.expr:
    """Any word may be a name, even one that Python keeps for itself, such as lambda."""
    names: list[str] = []

    def stand_in(match: re.Match[str]) -> str:
        if match[0] in WORDS_OF_LOGIC:
            return match[0]
        limits.refuse_above(LONGEST_NAME, len(match[0]), f"{what}: letters in a name", "shorten it")
        names.append(match[0])
        return f"_{len(names) - 1}"

    one_line = " ".join(text.split())
    too_deep = InputError(
        f"{what}: operations are nested more deeply than the limit of {limits.EXPRESSION_DEPTH}; "
        "give parts of the expression lines of their own"
    )
    with_stand_ins = NAME.sub(stand_in, one_line)
    try:
        tree = ast.parse(with_stand_ins, mode="eval").body
    except (RecursionError, MemoryError):
        raise too_deep from None
    except (SyntaxError, ValueError) as error:
        if "too many nested" in str(error):
            raise too_deep from None
        raise InputError(f"{what}: {one_line[:80]!r} is no expression") from None
    if _depth(tree) > limits.EXPRESSION_DEPTH:
        raise too_deep
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            node.id = names[int(node.id[1:])]
    _check(tree, what)
    return tree


def _depth(tree: ast.expr) -> int:
    depth = 0
    level = [tree]
    while level:
        depth += 1
        children = (child for node in level for child in ast.iter_child_nodes(node))
        level = [child for child in children if isinstance(child, ast.expr)]
    return depth


def _check(node: ast.expr, what: str) -> None:
    match node:
        case ast.Name():
            return
        case ast.Constant(value=int() | float() as value) if abs(value) < 1e308:
            return
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
            if name not in FUNCTIONS:
                raise InputError(f"{what}: {unknown('function', name, FUNCTIONS)}")
            _, count = FUNCTIONS[name]
            if len(arguments) != count:
                raise InputError(f"{what}: {name} takes {counted(count, 'argument')}")
        case ast.BinOp() | ast.UnaryOp() | ast.BoolOp() | ast.Compare():
            pass  # the operators that OPERATORS lacks could not be written
        case _:
            raise InputError(
                f"{what}: {ast.unparse(node)[:80]!r} is not supported; an expression has finite "
                "numbers, names, arithmetic, comparisons and functions"
            )
    for operand in operands(node):
        _check(operand, what)


def operands(node: ast.expr) -> list[ast.expr]:
    if isinstance(node, ast.Call):
        return node.args
    return [child for child in ast.iter_child_nodes(node) if isinstance(child, ast.expr)]


def names_in(node: ast.expr | None) -> set[str]:
    """Without those of functions."""
    if node is None:
        return set()
    if isinstance(node, ast.Name):
        return {node.id}
    return set().union(*map(names_in, operands(node)))


def evaluate(node: ast.expr, values: Mapping[str, Any]) -> Any:
    """In NumPy's floats, so `values` may be arrays. A condition is 1 or 0."""
    if isinstance(node, ast.Name):
        return values[node.id]
    if isinstance(node, ast.Constant):
        return np.float64(node.value)  # type: ignore[arg-type]
    given = [evaluate(operand, values) for operand in operands(node)]
    match node:
        case ast.Call(func=ast.Name(id=name)):
            return FUNCTIONS[name][0](*given)
        case ast.Compare(ops=comparisons):
            sides = zip(comparisons, given, given[1:], strict=False)
            holds = [OPERATORS[type(sign)](left, right) for sign, left, right in sides]
            return np.prod(np.broadcast_arrays(*holds), axis=0, dtype=float)
        case ast.BoolOp(op=word):
            holds = OPERATORS[type(word)].reduce(np.broadcast_arrays(*given))  # type: ignore[attr-defined]
            return np.multiply(holds, 1.0)
    assert isinstance(node, ast.BinOp | ast.UnaryOp)
    return np.multiply(OPERATORS[type(node.op)](*given), 1.0)


def as_function(node: ast.expr) -> Callable[[Mapping[str, Any]], Any]:
    """`evaluate` for many calls: the tree is walked only once. The values are NumPy's floats."""
    match node:
        case ast.Name(id=name):
            return operator.itemgetter(name)
        case ast.Constant():
            number = evaluate(node, {})
            return lambda values: number
        case ast.BinOp() if type(node.op) in ARITHMETIC:
            combine = ARITHMETIC[type(node.op)]
            left, right = map(as_function, operands(node))
            return lambda values: combine(left(values), right(values))
        case ast.UnaryOp(op=ast.USub()):
            inner = as_function(node.operand)
            return lambda values: -inner(values)
        case ast.Call(func=ast.Name(id=name), args=[argument]):
            function, _ = FUNCTIONS[name]
            inner = as_function(argument)
            return lambda values: function(inner(values))
    return lambda values: evaluate(node, values)
