"""The user's own measures: whether they can be used, and how a resumed sweep knows them again."""

import sys
from collections.abc import Collection, Mapping
from types import CodeType
from typing import Any

from ..errors import InputError
from ..run.cache import digest


def checked_measures(measures: Any, taken: Collection[str]) -> dict[str, str]:
    """For each name, a digest of its function."""
    if not isinstance(measures, Mapping | None):
        raise InputError(f'measures must be a dict such as {{"peak": function}}, not {measures!r}')
    for name, function in (measures or {}).items():
        if not isinstance(name, str) or name in (*taken, "trial", "version", "result"):
            raise InputError(
                f"the measure {name!r} needs a name that is text, and not one that the sweep uses"
            )
        if not callable(function):
            raise InputError(
                f"measures[{name!r}] = {function!r}: must be a function that takes a Result"
            )
    return {
        name: digest(repr((sys.version_info[:2], _essence(each))).encode())
        for name, each in (measures or {}).items()
    }


def _essence(thing: Any) -> Any:
    """Its code and the plain values that it was given, but not its name, its line or what it calls."""
    if isinstance(thing, CodeType):
        return thing.co_code, thing.co_names, [_essence(each) for each in thing.co_consts]
    if hasattr(thing, "keywords"):  # functools.partial
        return [_essence(each) for each in (thing.func, *thing.args, *thing.keywords.values())]
    if hasattr(thing, "__code__"):
        given = [
            *(thing.__defaults__ or ()),
            *(cell.cell_contents for cell in thing.__closure__ or ()),
        ]
        given += [thing.__globals__.get(name) for name in thing.__code__.co_names]
        return _essence(thing.__code__), [
            each for each in given if isinstance(each, int | float | str)
        ]
    return thing if isinstance(thing, int | float | str) else type(thing).__name__
