"""A user's nonlinear system, in any of its forms; or why it cannot be one."""

import os
from typing import Any, NamedTuple

import numpy as np

from ...basics.errors import InputError, counted
from ...model.callables import functions_from, is_of_control
from ...model.equations import Equations
from ...model.functions import Functions
from ...model.stimulus import Stimulus
from ..linear.libraries import libraries_of
from ..linear.reading import vector_from


class Stated(NamedTuple):
    system: Equations | Functions
    x0: np.ndarray
    inputs: int  # 0, if only the typical input can tell
    given: Any = None  # the user's own callable


def is_nonlinear(system: Any) -> bool:
    if isinstance(system, str):  # or else it names the file of a matrix
        return "=" in system and not os.path.lexists(system)
    if _is_of_brian(system) or is_of_control(system):
        return True
    return callable(system) and not _is_linear(system)


def _is_of_brian(system: Any) -> bool:
    return "brian2" in libraries_of(system) and type(system).__name__ == "Equations"


def _is_linear(system: Any) -> bool:
    """The libraries' linear systems can be called too, for their frequency response."""
    libraries = libraries_of(system)
    is_sympy_function = "sympy" in libraries and type(system).__name__ == "Lambda"
    return not is_sympy_function and (
        "sympy" in libraries or (hasattr(system, "dt") and "control" in libraries)
    )


def stated(system: Any, x0: Any, output: Any) -> Stated:
    start = None if x0 is None else vector_from(x0, "x0")
    if _is_of_brian(system):
        from ...backends.notation import as_lines

        system = as_lines(system)
    if isinstance(system, str):
        if output is not None:
            raise InputError('equations state their outputs themselves, as in "y_0 = sin(x) : 1"')
        equations = Equations(system)
        equations.check_units()
        return Stated(equations, _sized(start, len(equations.states)), equations.inputs)
    functions = functions_from(system, output)
    states, inputs = (system.nstates, system.ninputs) if is_of_control(system) else (0, 0)
    if states:
        start = _sized(start, states)
    if start is None:
        raise InputError("a function needs x0, the first state, which gives the number of states")
    return Stated(functions, start, inputs or 0, system)


def _sized(start: np.ndarray | None, states: int) -> np.ndarray:
    if start is not None and len(start) != states:
        raise InputError(
            f"x0 has {counted(len(start), 'value')}, and the system {counted(states, 'state')}"
        )
    return np.zeros(states) if start is None else start


def inputs_of(system: Stated, stimuli: list[Stimulus]) -> int:
    """A system without an input still has one in its model, which reaches no neuron."""
    counts = [1, system.inputs]
    for stimulus in stimuli:
        counts.append((stimulus.feature or 0) + 1)
        counts.append(1 if stimulus.amplitude is None else np.size(stimulus.amplitude))
        if stimulus.values is not None:
            counts.append(stimulus.values.shape[1])
    if system.inputs and max(counts) > system.inputs:
        raise InputError(
            f"the typical input has {max(counts)} columns, and the system "
            f"{counted(system.inputs, 'input')}"
        )
    return int(max(counts))
