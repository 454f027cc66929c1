"""The one door by which a user's callable, or a system of python-control, becomes Functions."""

import inspect
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np

from ..basics.errors import InputError
from ..basics.machine import is_library
from ..basics.units import MS_PER_SECOND
from .functions import Function, Functions, carries_a_unit

NAMES_OF_TIME = ("t", "time")
NAMES_OF_A_STATE = ("x", "y", "z", "v", "state")
ORDER = "f(x, u), with the state first and the input second"
LARGEST_COPY = 50_000_000  # bytes; it travels to each worker


def is_of_control(system: Any) -> bool:
    return hasattr(system, "updfcn") and not hasattr(system, "A")


def functions_from(system: Any, output: Any) -> Functions:
    if output is not None and not callable(output):
        raise InputError(f"output = {output!r}: must be a function of x, such as lambda x: x[:1]")
    g = None if output is None else _of_x_and_u(output)
    if is_of_control(system):
        if system.dt:
            raise InputError("a nonlinear system must be in continuous time, and this one has a dt")
        timeless = _OfControl(system, g, seconds=0)
        f, g = timeless.functions
        return Functions(f, g, _copy_of((f, g), system.updfcn, output), timeless.at_time)
    if not callable(system) or not _takes(system, 2):
        raise InputError(f"f must take two arguments, as in {ORDER}")
    _check_order(system, "f")
    return Functions(system, g, _copy_of((system, g), system, output))


def doubts_about(system: Any, x: np.ndarray, u: np.ndarray) -> list[str]:
    """What may not be meant in a function that gives numbers at x and u."""
    if not callable(system) or is_of_control(system):
        return []
    doubts = []
    if timed := [name for name in _first_names(system) if name in NAMES_OF_TIME]:
        doubts.append(f"f has an argument {timed[0]}, but gets no time: it is called as {ORDER}.")
    if _refers_to_a_unit(system) and not carries_a_unit(system(x.copy(), u.copy())):
        doubts.append(
            "f uses Brian2's units but returns plain numbers, which are taken to be per ms. "
            "np.array([...]) drops units and leaves values per second, so return a list."
        )
    return doubts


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


def _first_names(function: Callable[..., Any]) -> list[str]:
    """Those of its first two arguments, in small letters and without underscores."""
    try:
        names = list(inspect.signature(function).parameters)
    except ValueError:
        return []
    return [name.strip("_").lower() for name in names[:2]]


def _check_order(function: Callable[..., Any], name: str) -> None:
    match _first_names(function):
        case [first, second] if first in (*NAMES_OF_TIME, "") and second in NAMES_OF_A_STATE:
            raise InputError(
                f"{name}({first or '_'}, {second}) has the order of solve_ivp. Write it as "
                f"{ORDER}. It gets no time, and a slope is per ms"
            )


def _refers_to_a_unit(function: Callable[..., Any]) -> bool:
    brian2 = sys.modules.get("brian2")
    if not brian2 or not inspect.isfunction(function):
        return False
    used = inspect.getclosurevars(function)
    values = [*used.nonlocals.values(), *used.globals.values(), *(function.__defaults__ or ())]
    for holder in [value for value in values if isinstance(value, ModuleType | dict)]:
        members = holder if isinstance(holder, dict) else vars(holder)
        code = function.__code__
        values += [members.get(name) for name in (*code.co_names, *code.co_consts)]
    return any(isinstance(value, brian2.Quantity) for value in values)


def _copy_of(functions: Any, *users_own: Any) -> bytes | None:
    """With the present values of all that they refer to. None, if that cannot be copied."""
    import cloudpickle

    with suppress(Exception), ExitStack() as stack:
        for module in {inspect.getmodule(getattr(own, "func", own)) for own in users_own if own}:
            is_by_name = (
                module and module.__name__ not in cloudpickle.list_registry_pickle_by_value()
            )
            if is_by_name and not is_library(module):
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        copy: bytes = cloudpickle.dumps(functions)
        return copy if len(copy) <= LARGEST_COPY else None
    return None


@dataclass(frozen=True)
class _OfTheState:
    g: Callable[..., Any]

    def __call__(self, x: np.ndarray, u: np.ndarray) -> Any:
        return self.g(x)


def _of_x_and_u(output: Callable[..., Any]) -> Function:
    if _takes(output, 1):
        return _OfTheState(output)
    _check_order(output, "output")
    return output


@dataclass(frozen=True)
class _OfControl:
    """A NonlinearIOSystem at one time."""

    system: Any
    g: Function | None  # in place of its own output
    seconds: float

    @property
    def functions(self) -> tuple[Function, Function | None]:
        return self._slope, self.g or (None if self.system.outfcn is None else self._output)

    def at_time(self, seconds: float) -> Functions:
        return Functions(*_OfControl(self.system, self.g, seconds).functions)

    def _slope(self, x: np.ndarray, u: np.ndarray) -> Any:
        return np.asarray(self.system.dynamics(self.seconds, x, self._own(u))) / MS_PER_SECOND

    def _output(self, x: np.ndarray, u: np.ndarray) -> Any:
        return self.system.output(self.seconds, x, self._own(u))

    def _own(self, u: np.ndarray) -> np.ndarray:
        """One that declares no inputs gets them all. Only a joined one knows it has none."""
        is_known = self.system.ninputs or hasattr(self.system, "syslist")
        return u[: self.system.ninputs] if is_known else u
