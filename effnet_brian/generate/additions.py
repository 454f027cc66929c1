"""The user's Brian2 text for a built circuit: more equations, and rules of plasticity."""

import re
import textwrap
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import brian2 as b2
from brian2.codegen.translation import analyse_identifiers
from brian2.equations.equations import EquationError
from brian2.equations.unitcheck import check_units_statements

from ..derived.currents import pathways
from ..errors import InputError, unknown
from ..model.schema import Model
from .equations import Additions, equations, words_in
from .parameters import DECLARATIONS

BRIAN_ERRORS = (
    EquationError,
    b2.DimensionMismatchError,
    SyntaxError,
    TypeError,
    ValueError,
    AttributeError,
)
TRACES = ("r", "z")
LEARNING = "learning"  # the name of the synaptic pathway that runs a rule


def parsed_equations(lines: Any, what: str) -> b2.Equations:
    try:
        return lines if isinstance(lines, b2.Equations) else b2.Equations(lines)
    except BRIAN_ERRORS as error:
        raise InputError(f"{what}: {error}") from None


def checked_rules(model: Model, plasticity: Any) -> dict[str, str]:
    """By pathway, the statements to run at each presynaptic spike."""
    rules = _as_dict(plasticity, "plasticity", example='{"fast_II": "w -= 0.01*w"}')
    for name, statements in rules.items():
        if name not in pathways(model):
            raise unknown("pathway", name, pathways(model))
        if not isinstance(statements, str) or not statements.strip():
            raise InputError(f"plasticity[{name!r}] = {statements!r}: must be Brian2 statements")
    return {name: textwrap.dedent(statements).strip() for name, statements in rules.items()}


def additions_for(
    model: Model, user_equations: Any, rules: dict[str, str], has_loop: bool
) -> dict[str, Additions]:
    """By population."""
    lines_of = _as_dict(user_equations, "equations", example='{"E": "I_mine = ... : volt/second"}')
    for y in lines_of:
        if y not in model.populations:
            raise unknown("population", y, model.populations)
    needs: dict[str, set[str]] = {y: set() for y in model.populations}
    if has_loop:
        needs["E"].add("input")
    for name, statements in rules.items():
        pathway = pathways(model)[name]
        words = words_in(statements)
        needs[pathway.post].add(name)
        needs[pathway.post] |= {trace for trace in TRACES if words & {trace, f"{trace}_post"}}
        needs[pathway.pre] |= {trace for trace in TRACES if f"{trace}_pre" in words}
    found = {y: Additions() for y in needs}
    found |= {y: _added_lines(model, y, lines) for y, lines in lines_of.items()}
    return {y: replace(found[y], needs=frozenset(needs[y])) for y in needs}


def _as_dict(given: Any, name: str, example: str) -> dict[str, Any]:
    if not isinstance(given, Mapping | None):
        raise InputError(f"{name} must be a dict such as {example}, not {given!r}")
    return dict(given or {})


def _added_lines(model: Model, y: str, lines: Any) -> Additions:
    """A current is a variable in volt/second, or one named I_..., that no other line uses."""
    what = f"equations[{y!r}]"
    parsed = parsed_equations(lines, what)
    generated = b2.Equations(equations(model, y, TRACES, general=True).model)
    if taken := sorted(parsed.names & (generated.names | DECLARATIONS.keys())):
        raise InputError(
            f"{what} defines {taken[0]}, which the circuit has already; choose another name"
        )
    used = {word for name, line in parsed.items() for word in line.identifiers - {name}}
    currents = []
    for name, line in parsed.items():
        is_current = b2.have_same_dimensions(line.dim, b2.volt / b2.second) or name.startswith("I_")
        if is_current and name not in used:
            currents.append(name)
    if not currents:
        raise InputError(f"{what} adds no current: a term of dV/dt is a variable in volt/second")
    text = lines if isinstance(lines, str) else "\n".join(map(str, parsed.values()))
    return Additions(lines=text, currents=tuple(currents))


def check_equations(group: b2.NeuronGroup, y: str, namespace: Mapping[str, Any]) -> None:
    try:
        group.equations.check_units(group, run_namespace=namespace)
    except KeyError:
        pass  # a name that the script defines later; Brian2 checks again at the run
    except BRIAN_ERRORS as error:
        raise InputError(f"equations[{y!r}]: {error}") from None


def check_rule(synapses: b2.Synapses, name: str, namespace: Mapping[str, Any]) -> None:
    """Its names must be the synapses', the neurons', or those of the script so far."""
    what = f"plasticity[{name!r}]"
    statements = getattr(synapses, LEARNING).code
    try:
        _, known, other = analyse_identifiers(statements, synapses.variables, recursive=True)
        variables = synapses.resolve_all(sorted(known | other), namespace, user_identifiers=set())
        check_units_statements(statements, variables)
    except KeyError as error:
        missing = re.search(r'"(\w+)"|\'(\w+)\'', str(error.args[0]))
        word = (missing[1] or missing[2]) if missing else error.args[0]
        raise InputError(f"{what} uses {word}, which is not defined") from None
    except BRIAN_ERRORS as error:
        raise InputError(f"{what}: {error}") from None
