"""The user's measures: whether they can be used, and how a resumed sweep knows them again.

A digest covers what decides a measure's value: its code, its defaults, the values and the user's
functions that it refers to. Installed libraries count by name. What cannot be seen into gets no
digest, and the sweep does not vouch for it.
"""

import functools
import hashlib
import sys
from collections.abc import Collection, Mapping
from pathlib import PurePath
from types import BuiltinFunctionType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from ..basics.errors import InputError
from ..basics.machine import is_installed, is_library
from ..compiling.cache import digest

RESERVED = ("trial", "version", "result")  # names in the journal's lines
UNSEEN = "unseen: "  # starts what stands for a digest, if there is none
PICKLE_PROTOCOL = 4
PLAIN = (int, float, complex, str, bytes, bool, range, slice, PurePath, type(None), type(...))
# What Python adds to a class. None of it decides a value, and some depends on the line number.
CLASS_RECORDS = {
    "__dict__",
    "__weakref__",
    "__doc__",
    "__module__",
    "__annotations__",
    "__firstlineno__",
    "__static_attributes__",
    "__slotnames__",
    "__dataclass_fields__",
    "__dataclass_params__",
    "_abc_impl",
}


class _Unseen(Exception):
    """Its argument names the kind of thing that cannot be seen into."""


def check_measures(measures: Any, taken: Collection[str]) -> None:
    if not isinstance(measures, Mapping | None):
        raise InputError(f'measures must be a dict such as {{"peak": function}}, not {measures!r}')
    for name, function in (measures or {}).items():
        if not isinstance(name, str) or name in (*taken, *RESERVED):
            raise InputError(
                f"the measure {name!r} needs a name that is text, and not one that the sweep uses"
            )
        if not callable(function):
            raise InputError(
                f"measures[{name!r}] = {function!r}: must be a function that takes a Result"
            )


def digest_of(measure: Any) -> str:
    """Or UNSEEN, followed by what is in the way."""
    try:
        essence = _Looker().essence(measure)
    except _Unseen as unseen:
        return f"{UNSEEN}{unseen}"
    except RecursionError:
        return f"{UNSEEN}an object that is nested too deeply"
    return digest(repr((sys.version_info[:2], essence)).encode())  # bytecode differs by version


class _Looker:
    """Turns a thing into plain data, whose text is the same in every process."""

    def __init__(self) -> None:
        self.inside: list[Any] = []  # the things that are being looked into

    def essence(self, thing: Any) -> Any:
        if type(thing) in PLAIN or isinstance(thing, PurePath):
            return repr(thing)
        for depth, outer in enumerate(self.inside):
            if outer is thing:  # such as a function that calls itself
                return ("again", depth)
        self.inside.append(thing)
        try:
            return self._contents(thing)
        finally:
            self.inside.pop()

    def _contents(self, thing: Any) -> Any:
        if type(thing) in (list, tuple):
            return type(thing).__name__, [self.essence(item) for item in thing]
        if type(thing) in (set, frozenset):  # whose order differs between processes
            return "set", sorted(repr(self.essence(item)) for item in thing)
        if type(thing) is dict:
            return "dict", [(self.essence(key), self.essence(thing[key])) for key in thing]
        if type(thing) is np.ndarray and not thing.dtype.hasobject:
            return str(thing.dtype), thing.shape, hashlib.sha256(thing.tobytes()).hexdigest()
        if isinstance(thing, CodeType):
            return self._code(thing)
        if isinstance(thing, FunctionType):
            return self._function(thing)
        if isinstance(thing, MethodType):
            return self.essence((thing.__func__, thing.__self__))
        if isinstance(thing, type):
            return self._class(thing)
        if isinstance(thing, ModuleType):
            return thing.__name__  # _function looks at the parts that are used
        if isinstance(thing, property):
            return self.essence(thing.fget)
        if isinstance(thing, functools.cached_property):
            return self.essence(thing.func)
        if isinstance(thing, classmethod) or (callable(thing) and hasattr(thing, "__wrapped__")):
            return type(thing).__name__, self.essence(thing.__wrapped__)  # such as a cache
        if hasattr(thing, "iloc"):  # pandas keeps caches inside, which come and go
            labels = [axis.tolist() for axis in thing.axes]
            return self.essence((repr(labels), thing.to_numpy()))
        return self._state(thing)

    def _code(self, code: CodeType) -> Any:
        """Without its name and its line."""
        arguments = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
        return code.co_code, code.co_names, arguments[1:], self.essence(code.co_consts)

    def _function(self, function: FunctionType) -> Any:
        cells = function.__closure__ or ()
        given: list[Any] = [
            function.__defaults__,
            function.__kwdefaults__,
            [_held(cell) for cell in cells],
        ]
        if is_installed(function.__code__.co_filename):
            # One that a library made on request, such as a decorator's wrapper, holds the user's.
            is_made = "<locals>" in function.__code__.co_qualname
            return function.__module__, function.__qualname__, is_made and self.essence(given)
        names = _names_in(function.__code__)
        used = {name: function.__globals__[name] for name in names if name in function.__globals__}
        imported = [sys.modules[name] for name in names if name in sys.modules and name not in used]
        for module in [*used.values(), *given[-1], *imported]:
            used |= _used_parts(module, names)
        return self.essence((function.__code__, given, used, vars(function)))

    def _class(self, kind: type) -> Any:
        if is_library(sys.modules.get(kind.__module__)):
            return kind.__module__, kind.__qualname__
        members = {name: value for name, value in vars(kind).items() if name not in CLASS_RECORDS}
        members = {name: value for name, value in members.items() if not _is_slot(value)}
        return self.essence((kind.__bases__, members))

    def _state(self, thing: Any) -> Any:
        """What pickle would keep of it."""
        if isinstance(thing, BuiltinFunctionType) and isinstance(thing.__self__, ModuleType | None):
            return thing.__module__, thing.__qualname__
        if isinstance(thing, np.ufunc):
            return thing.__name__
        try:
            recipe = thing.__reduce_ex__(PICKLE_PROTOCOL)
        except Exception:
            raise _Unseen(f"an object of the type {type(thing).__name__}") from None
        if isinstance(recipe, str):  # it is known by that name
            return recipe
        # Beyond how to make it and its state come the items of a list and of a dict, as iterators.
        items = [list(part or ()) for part in recipe[3:5]]
        return self.essence((*recipe[:3], items))


def _held(cell: Any) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # the variable has no value yet
        return None


def _is_slot(member: Any) -> bool:
    return type(member).__name__ in ("member_descriptor", "getset_descriptor", "_tuplegetter")


def _names_in(code: CodeType) -> list[str]:
    """The global names and attributes that it uses, with those of the functions inside it."""
    names = list(code.co_names)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            names += _names_in(constant)
    return list(dict.fromkeys(names))


def _used_parts(module: Any, names: list[str], outer: tuple[Any, ...] = ()) -> dict[str, Any]:
    """Of one of the user's modules, what goes by any of these names."""
    if not isinstance(module, ModuleType) or is_library(module) or module in outer:
        return {}
    parts = {}
    for name in names:
        if name in vars(module):
            parts[f"{module.__name__}.{name}"] = vars(module)[name]
            parts |= _used_parts(vars(module)[name], names, (*outer, module))
    return parts


def digest_of_format_2(measure: Any) -> str:
    """As sweeps of format 2 hold it. It sees only code and single numbers, so it misses changes."""
    return digest(repr((sys.version_info[:2], _shallow_essence(measure))).encode())


def _shallow_essence(thing: Any) -> Any:
    if isinstance(thing, CodeType):
        return thing.co_code, thing.co_names, [_shallow_essence(item) for item in thing.co_consts]
    if hasattr(thing, "keywords"):  # functools.partial
        parts = (thing.func, *thing.args, *thing.keywords.values())
        return [_shallow_essence(part) for part in parts]
    if hasattr(thing, "__code__"):
        given = [*(thing.__defaults__ or ()), *map(_held, thing.__closure__ or ())]
        given += [thing.__globals__.get(name) for name in thing.__code__.co_names]
        numbers = [value for value in given if isinstance(value, int | float | str)]
        return _shallow_essence(thing.__code__), numbers
    return thing if isinstance(thing, int | float | str) else type(thing).__name__
