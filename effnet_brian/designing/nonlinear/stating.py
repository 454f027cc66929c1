"""A user's nonlinear system, in any of its forms; or why it cannot be one."""

import inspect
import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...basics.errors import InputError, counted
from ...basics.units import MS_PER_SECOND
from ...model.stimulus import Stimulus
from ...model.systems import Equations, Functions
from ..systems import vector_from


class Stated(NamedTuple):
    system: Equations | Functions
    x0: np.ndarray
    inputs: int  # 0, if only the typical input can tell


def is_nonlinear(system: Any) -> bool:
    if isinstance(system, str):  # or else it names the file of a matrix
        return "=" in system and not os.path.lexists(system)
    return _is_of_control(system) or (callable(system) and not _is_linear(system))


def _is_of_control(system: Any) -> bool:
    return hasattr(system, "updfcn") and not hasattr(system, "A")


def _is_linear(system: Any) -> bool:
    """The libraries' linear systems can be called too, for their frequency response."""
    libraries = {kind.__module__.partition(".")[0] for kind in type(system).__mro__}
    is_sympy_function = "sympy" in libraries and type(system).__name__ == "Lambda"
    return not is_sympy_function and (
        "sympy" in libraries or (hasattr(system, "dt") and "control" in libraries)
    )


def stated(system: Any, x0: Any, output: Any) -> Stated:
    if output is not None and not callable(output):
        raise InputError(f"output = {output!r}: must be a function of x, such as lambda x: x[:1]")
    start = None if x0 is None else vector_from(x0, "x0")
    if isinstance(system, str):
        if output is not None:
            raise InputError('equations state their outputs themselves, as in "y_0 = sin(x) : 1"')
        equations = Equations(system)
        equations.check_units()
        return Stated(equations, _sized(start, len(equations.states)), equations.inputs)
    g = None if output is None else _of_x_and_u(output)
    if _is_of_control(system):
        return _from_control(system, start, g)
    if start is None:
        raise InputError("a function needs x0, the first state, which gives the number of states")
    if not _takes(system, 2):
        raise InputError("f must take two arguments, the state and the input: f(x, u)")
    return Stated(Functions(system, g), start, inputs=0)


def _sized(start: np.ndarray | None, states: int) -> np.ndarray:
    if start is not None and len(start) != states:
        raise InputError(
            f"x0 has {counted(len(start), 'value')}, and the system {counted(states, 'state')}"
        )
    return np.zeros(states) if start is None else start


def _takes(function: Callable[..., Any], count: int) -> bool:
    if isinstance(function, np.ufunc):
        return function.nin == count
    try:
        inspect.signature(function).bind(*[None] * count)
    except TypeError:
        return False
    except ValueError:  # it does not say, so a call will tell
        pass
    return True


@dataclass(frozen=True)
class _OfTheState:
    g: Callable[..., Any]

    def __call__(self, x: np.ndarray, u: np.ndarray) -> Any:
        return self.g(x)


def _of_x_and_u(output: Callable[..., Any]) -> Callable[..., Any]:
    return _OfTheState(output) if _takes(output, 1) else output


@dataclass(frozen=True)
class _OfControl:
    system: Any

    def slope(self, x: np.ndarray, u: np.ndarray) -> Any:
        return np.asarray(self.system.dynamics(0, x, u[: self.system.ninputs])) / MS_PER_SECOND

    def output(self, x: np.ndarray, u: np.ndarray) -> Any:
        return self.system.output(0, x, u[: self.system.ninputs])


def _from_control(system: Any, start: np.ndarray | None, g: Any) -> Stated:
    if system.dt:
        raise InputError("a nonlinear system must be in continuous time, and this one has a dt")
    if not system.nstates and start is None:
        raise InputError("the system does not say how many states it has; give x0")
    start = _sized(start, system.nstates) if system.nstates else start
    assert start is not None
    adapter = _OfControl(system)
    u = np.zeros(system.ninputs or 0)
    with np.errstate(all="ignore"):
        now = Functions(adapter.slope).slope(start, u)
        later = Functions(lambda x, u: system.dynamics(np.e, x, u)).slope(start, u)
    if not np.allclose(now, later / MS_PER_SECOND, rtol=1e-9, atol=0):
        raise InputError("the system depends on t, and a network has no clock; make that an input")
    if g is None and system.outfcn is not None:
        g = adapter.output
    return Stated(Functions(adapter.slope, g), start, system.ninputs or 0)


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
