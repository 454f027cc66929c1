"""From a loop's text and values to a Loop. The user's lines are read and checked before any run."""

import functools
import itertools
import re
from graphlib import CycleError, TopologicalSorter
from typing import Any

import brian2 as b2
from brian2.core.functions import DEFAULT_CONSTANTS
from brian2.core.namespace import DEFAULT_UNITS
from brian2.core.variables import AuxiliaryVariable, Constant
from brian2.equations.equations import (
    DIFFERENTIAL_EQUATION,
    PARAMETER,
    dimensions_and_type_from_string,
)
from brian2.equations.unitcheck import check_dimensions
from brian2.units.fundamentalunits import get_or_create_dimension

from ...basics import limits
from ...basics.errors import InputError, advise, unknown
from ...formats.equations import Equation, names_in, read_equations, without_comments
from ...network.description import Network
from ...network.noise import Stream
from .. import functions  # noqa: F401 (it adds the package's functions to Brian2's)
from ..notation import BRIAN_ERRORS, RANDOM, parsed_equations, seeded, unit_text
from .loop import (
    OUTPUT,
    PREFIX,
    SEED,
    Loop,
    LoopText,
    Ports,
    in_code,
    lines_for_names,
    ports_of,
    readout_lines,
    readout_values,
)
from .translation import Translator

CLOCK = {"t": b2.second.dim, "dt": b2.second.dim, "t_in_timesteps": b2.Unit(1).dim}
CONSTANTS = {
    **{name: float(unit) for name, unit in DEFAULT_UNITS.items()},
    **{name: float(constant.value) for name, constant in DEFAULT_CONSTANTS.items()},
}
DRAW = re.compile(rf"{PREFIX}draw_[0-9]+")  # stands for a random number while the lines are read
# With one unit and Euler's method, the last two flags change nothing.
FLAGS = {"constant", "linked", "shared", "constant over dt"}


def loop_from_data(network: Network, data: dict[str, Any], *, in_circuit: bool = False) -> Loop:
    """`in_circuit` says that the user's script can still set and link its variables."""
    values = data["values"]
    powers = tuple((name, tuple(of_value)) for name, (_, of_value) in values.items())
    ports = ports_of(network)
    text, parameters = _checked_text(data["equations"], powers, ports)
    if not in_circuit:
        if text.linked:
            raise InputError(
                f"loop: {text.linked[0]} is linked, which takes a circuit from eb.build"
            )
        if unset := [name for name in parameters if name not in values]:
            advise(f"In the loop, {', '.join(unset)} has no value, and is 0.")
    near = [name for name in text.variables if re.fullmatch(r"s[0-9]*|\w+_s_?[0-9]+", name)]
    if near and not text.inputs:
        example = ports.inputs[0]
        advise(f"The loop adds nothing to the stimulus. For that, name {near[0]} as in {example}.")
    in_si_units = {in_code(name): number for name, (number, _) in values.items()}
    return Loop(text, readout_values(network) | in_si_units)


@functools.lru_cache(maxsize=64)  # parsing takes as long as a short trial
def _checked_text(
    lines: str,
    value_powers: tuple[tuple[str, tuple[float, ...]], ...],
    ports: Ports,
) -> tuple[LoopText, list[str]]:
    """The text, and the names of its parameters that are not linked."""
    if reserved := re.search(rf"\b{PREFIX}\w*", without_comments(lines)):
        raise InputError(f"loop has {reserved[0]}, a name of the package's; choose another")
    with_stand_ins, draws = _with_draws_set_aside(lines)
    user = read_equations(with_stand_ins, "loop")
    for equation in user.values():
        _check_definition(equation, ports)
    values = {name: get_or_create_dimension(powers) for name, powers in value_powers}
    user |= _undeclared_constants(user, values, ports)
    _check_names(user, ports)
    _check_order(user)

    driven = tuple(k for k, name in enumerate(ports.inputs) if name in user)
    added = [*lines_for_names(ports, driven), *readout_lines(ports, driven)]
    code = "\n".join([*_as_code(user, draws, ports), *added])
    _check_code(code, user)
    linked = tuple(name for name in user if "linked" in user[name].flags)
    text = LoopText(
        model=code,
        variables=tuple(name for name in (*user, *ports.outputs) if name not in linked),
        states=tuple(sorted(name for name in user if user[name].kind == "differential")),
        inputs=driven,
        outputs=len(ports.outputs),
        passed_through=tuple(sorted({feature for _, feature in ports.feedthrough})),
        linked=linked,
        is_closed=_is_closed(user, ports),
    )
    parameters = [name for name in user if user[name].kind == "parameter" and name not in linked]
    return text, sorted(parameters)


def _with_draws_set_aside(lines: str) -> tuple[str, dict[str, str]]:
    """The lines with a name for each random number, and the code that each name stands for."""
    draws: dict[str, str] = {}
    new_index = itertools.count()
    index_of: dict[str, int] = {}

    def stand_in(match: re.Match[str]) -> str:
        index = next(new_index)
        if match[0].startswith("xi"):  # one name is one noise, wherever it stands
            index = index_of.setdefault(match[0], index)
        name = f"{PREFIX}draw_{index}"
        draws[name] = seeded(match[0], f"{SEED}, {Stream.loop:d}, {index}")
        return name

    lines = without_comments(lines)  # a comment must not take an index
    if re.search(r"\bpoisson\s*\(", lines):
        raise InputError("loop uses poisson, which has no seeded form; use rand(), randn() or xi")
    return RANDOM.sub(stand_in, lines), draws


def _dimensions_and_type(equation: Equation) -> tuple[Any, str]:
    try:
        return tuple(dimensions_and_type_from_string(equation.unit))
    except BRIAN_ERRORS as error:
        raise InputError(f"loop: in the unit of {equation.name}: {error}") from None


def _check_definition(equation: Equation, ports: Ports) -> None:
    name = equation.name
    if (
        OUTPUT.fullmatch(name)
        or ports.kind_of(name) == "xhat"
        or name in CLOCK
        or DRAW.fullmatch(name)
    ):
        shown = "xi" if DRAW.fullmatch(name) else name
        raise InputError(f"loop defines {shown}, which the package gives it; choose another name")
    if stray := sorted(set(equation.flags) - FLAGS):
        raise InputError(f"loop: {name} has the flag ({stray[0]}), which a loop has no use for")
    if equation.kind != "parameter" and {"constant", "linked"} & set(equation.flags):
        raise InputError(f"loop: {name} is computed, so it cannot be constant or linked")
    dimensions, kind = _dimensions_and_type(equation)
    if equation.kind != "formula" and kind != "float":
        raise InputError(f"loop: {name} is declared {kind}; give it the unit 1")
    if ports.kind_of(name) != "s":
        return
    if name not in ports.inputs:
        features = _listed(ports.inputs)
        raise InputError(f"loop defines {name}, but the stimulus has the features {features}")
    if not dimensions.is_dimensionless:
        raise InputError(f"loop: {name} is a plain number, as the stimulus is; give it the unit 1")


def _listed(names: tuple[str, ...]) -> str:
    """As "V1_s_0 to V1_s_2, M1_s_0 to M1_s_1"."""
    runs = [list(run) for _, run in itertools.groupby(names, lambda name: name.rpartition("_")[0])]
    return ", ".join(f"{run[0]} to {run[-1]}" for run in runs)


def _used_names(user: dict[str, Equation]) -> set[str]:
    return set().union(*(names_in(equation.expression) for equation in user.values()))


def _undeclared_constants(
    user: dict[str, Equation], values: dict[str, Any], ports: Ports
) -> dict[str, Equation]:
    """A name that the lines use, and that has a value, need not be declared."""
    constants = {}
    for name, dimensions in values.items():
        if name not in user:
            is_given = name in CLOCK or OUTPUT.fullmatch(name) or name in ports.outputs
            if is_given or name not in _used_names(user):
                choices = sorted(other for other in user if user[other].kind != "formula")
                raise InputError(f"loop: its values have an {unknown('variable', name, choices)}")
            unit = unit_text(dimensions)
            constants[name] = Equation("parameter", name, None, unit, flags=("constant",))
            continue
        if user[name].kind == "formula" or "linked" in user[name].flags:
            raise InputError(f"loop: {name} is computed in each step, so it takes no value")
        declared, _ = _dimensions_and_type(user[name])
        if dimensions != declared:
            raise InputError(
                f"loop: {name} has the unit {b2.get_unit(declared)!r}, but its value has "
                f"{b2.get_unit(dimensions)!r}"
            )
    return constants


def _check_names(user: dict[str, Equation], ports: Ports) -> None:
    for name in sorted(_used_names(user) - {*user, *ports.outputs, *CLOCK, *CONSTANTS}):
        if re.fullmatch(r"(\w+_)?xhat_[0-9]+", name):
            features = _listed(ports.outputs)
            raise InputError(f"loop uses {name}, but the readout has the features {features}")
        if not DRAW.fullmatch(name):
            raise InputError(
                f"loop uses {name}, which is not defined; define it in a line, or give it among "
                "the values"
            )


def _check_order(user: dict[str, Equation]) -> None:
    """Each formula needs the others that it uses, within the same step."""
    formulas = {name: user[name].expression for name in user if user[name].kind == "formula"}
    needs = {name: names_in(expression) & formulas.keys() for name, expression in formulas.items()}
    try:
        in_order = list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        names = " and ".join(dict.fromkeys(error.args[1]))
        raise InputError(f"loop: the formula of {names} depends on itself") from None
    depths: dict[str, int] = {}
    for name in in_order:
        depths[name] = 1 + max((depths[other] for other in needs[name]), default=0)
    what = "loop: formulas that are nested in each other"
    limits.refuse_above(limits.NESTING, max(depths.values(), default=0), what, "join some")


def _is_closed(user: dict[str, Equation], ports: Ports) -> bool:
    """Whether the readout has any way into the stimulus."""
    reached = user.keys() & ports.inputs
    waiting = list(reached)
    while waiting:
        name = waiting.pop()
        new = names_in(user[name].expression) - reached if name in user else set()
        reached |= new
        waiting += new
    return not reached.isdisjoint(ports.outputs)


def _as_code(user: dict[str, Equation], draws: dict[str, str], ports: Ports) -> list[str]:
    """Lines for Brian2, in which none of the user's names is left but those to be linked."""
    code_of = {name: name for name in _used_names(user)} | draws
    code_of |= {name: in_code(name) for name in (*user, *ports.outputs)}
    code_of["t_in_timesteps"] = "effnet_int(t_in_timesteps)"  # as a float
    conditions = [name for name in user if user[name].unit == "boolean"]
    constants = {
        name: CONSTANTS[name] for name in _used_names(user) & CONSTANTS.keys() - user.keys()
    }
    lines = []
    for name, equation in user.items():
        translator = Translator(code_of, conditions, constants, f"loop: in the line for {name}")
        lines += _lines_of(equation, translator)
    return lines


def _lines_of(equation: Equation, translator: Translator) -> list[str]:
    variable = in_code(equation.name)
    unit = equation.unit
    if "linked" in equation.flags:
        # The user links it after the circuit is built, and Brian2's monitors and Synapses cannot
        # use a variable that was not yet linked when they were made. So the lines read a copy.
        return [f"{equation.name} : {unit} (linked)", f"{variable} : {unit}"]
    if equation.expression is None:
        flag = " (constant)" if "constant" in equation.flags else ""
        return [f"{variable} : {unit}{flag}"]
    if unit == "boolean":
        return [f"{variable} = {translator.condition(equation.expression)} : boolean"]
    value = translator.number(equation.expression)
    if unit == "integer":
        return [f"{variable} = effnet_int({value}) : 1"]
    left = f"d{variable}/dt" if equation.kind == "differential" else variable
    return [f"{left} = {value} : {unit}"]


def _check_code(code: str, user: dict[str, Equation]) -> None:
    """Brian2's own checks, whose messages get the user's names back."""
    try:
        equations = parsed_equations(code, "loop")
        _check_units(equations)
    except InputError as error:
        if "dependencies" in str(error):
            raise InputError(
                "loop: an s_k depends on an xhat_k in the same step, and the design's feedthrough "
                "makes that xhat_k depend on it; put a differential equation between the two"
            ) from None
        name_of = {in_code(name): name for name in user}
        message = re.sub(r"\w+", lambda word: name_of.get(word[0], word[0]), str(error))
        raise InputError(message.replace(PREFIX, "")) from None


def _check_units(equations: b2.Equations) -> None:
    """As a NeuronGroup would. None is made, since it would join the user's device."""
    variables = {**b2.DEFAULT_FUNCTIONS, **DEFAULT_CONSTANTS}
    for name in equations.identifiers & DEFAULT_UNITS.keys():
        variables[name] = Constant(name, float(DEFAULT_UNITS[name]), DEFAULT_UNITS[name].dim)
    for name, dimensions in CLOCK.items():
        variables[name] = AuxiliaryVariable(name, dimensions, dtype=float)
    for name, equation in equations.items():
        dtype = bool if equation.var_type == "boolean" else float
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
