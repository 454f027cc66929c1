"""The user's own Brian2 equations: which of their variables are currents, and whether their units agree."""

from collections.abc import Mapping
from typing import Any

import brian2 as b2
from brian2.equations.equations import EquationError

from ..errors import InputError, unknown
from ..model.schema import Model
from .equations import DECLARATIONS, Own, equations


def own_equations(model: Model, given: Any) -> dict[str, Own]:
    if not isinstance(given, Mapping | None):
        raise InputError(
            f'equations must be a dict such as {{"E": "I_own = ... : volt/second"}}, not {given!r}'
        )
    return {y: _own(model, y, lines) for y, lines in (given or {}).items()}


def _own(model: Model, y: str, lines: Any) -> Own:
    """A current is a variable in volt/second, or one named I_..., that no other of the lines uses."""
    if y not in model.populations:
        raise unknown("population", y, model.populations)
    try:
        parsed = lines if isinstance(lines, b2.Equations) else b2.Equations(lines)
    except (EquationError, SyntaxError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"equations[{y!r}]: {error}") from None
    ours = (
        b2.Equations(equations(model, y, ("r", "z"), general=True).model).names
        | DECLARATIONS.keys()
    )
    if taken := sorted(parsed.names & ours):
        raise InputError(
            f"equations[{y!r}] defines {taken[0]}, which the circuit has already; choose another name"
        )
    used = {word for name, line in parsed.items() for word in line.identifiers - {name}}
    in_units = [
        name
        for name, line in parsed.items()
        if b2.have_same_dimensions(line.dim, b2.volt / b2.second)
    ]
    currents = [
        name for name in parsed if (name in in_units or name.startswith("I_")) and name not in used
    ]
    if not currents:
        raise InputError(
            f"equations[{y!r}] adds no current: a term of dV/dt is a variable in volt/second"
        )
    return Own(
        lines if isinstance(lines, str) else "\n".join(map(str, parsed.values())), tuple(currents)
    )


def check_units(group: b2.NeuronGroup, y: str, namespace: Mapping[str, Any]) -> None:
    try:
        group.equations.check_units(group, run_namespace=namespace)
    except KeyError:
        pass  # a name that the script defines later; Brian2 checks again at the run
    except (b2.DimensionMismatchError, SyntaxError, TypeError, ValueError) as error:
        raise InputError(f"equations[{y!r}]: {error}") from None
