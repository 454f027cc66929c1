"""The base of every part of a model: frozen, strict about keys, with errors that name the key."""

import reprlib
import typing
from collections.abc import Container, Iterator
from contextlib import contextmanager
from typing import Any, ClassVar, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError

from ..basics import limits
from ..basics.errors import InputError, unknown
from .values import plain

# For a key that takes one section or a list of them, pydantic puts these into an error's place.
ONE = "<one>"
LIST = "<list>"
MOST_PROBLEMS = 5  # told at a time

Kind = TypeVar("Kind", bound="Section")


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", validate_default=True)
    # Keys that are used up before the section is made. They are suggested like any other.
    passing_keys: ClassVar[tuple[str, ...]] = ()

    def __init__(self, /, **fields: Any) -> None:
        limits.refuse_deep_nesting(fields, "a value")
        keys = self._from_user(fields)
        with _as_input_error(type(self), keys):
            super().__init__(**keys)

    # So pydantic validates nested sections itself, and an error carries its whole dotted key.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    @classmethod
    def _from_user(cls, fields: dict[str, Any]) -> dict[str, Any]:
        """The keys, with whatever stands for a value, such as a file, replaced by that value."""
        return fields

    def _set(self, key: str, value: Any) -> None:
        """For a validator alone, which completes the section before anyone else has seen it."""
        self.__dict__[key] = value

    def stated(self, without: Container[str] = (), prefix: str = "") -> dict[str, Any]:
        """By dotted key, each value that is not its default. `without` has keys to pass over."""
        values: dict[str, Any] = {}
        for name, field in type(self).model_fields.items():
            value = self.__dict__[name]
            if value is None or prefix + name in without:
                continue
            if isinstance(value, Section):
                values |= value.stated(without, f"{prefix}{name}.")
            elif _is_array(value) or value != field.default:
                values[prefix + name] = value
        return values

    def __eq__(self, other: object) -> bool:
        if type(other) is not type(self):
            return False
        return all(_equal(value, getattr(other, key)) for key, value in self)

    def __hash__(self) -> int:
        return hash(tuple(value.shape if _is_array(value) else value for _, value in self))

    def __reduce__(self) -> tuple[Any, ...]:
        return checked, (type(self), dict(self))  # a pickled array would come back writable


def _is_array(value: Any) -> bool:
    return isinstance(value, np.ndarray)


def _equal(value: Any, other: Any) -> bool:
    if value is other:
        return True
    if _is_array(value) or _is_array(other):
        return np.array_equal(value, other)
    return bool(value == other)


class Numbered(list[Any]):
    """The items of a list of sections, which the user may have numbered with gaps."""

    numbers: list[int]


def checked(kind: type[Kind], keys: dict[str, Any]) -> Kind:
    """A section from keys that hold its values themselves, as stored ones do."""
    with _as_input_error(kind, keys):
        return kind.model_validate(keys)


@contextmanager
def _as_input_error(kind: type[Section], keys: dict[str, Any]) -> Iterator[None]:
    try:
        yield
    except ValidationError as error:
        problems = error.errors()[:MOST_PROBLEMS]
        lines = [_explained(kind, problem, _place_of(problem, keys)) for problem in problems]
        raise InputError("\n".join(lines)) from None


def _place_of(problem: Any, keys: Any) -> list[str | int]:
    """The parts of its dotted key, with each item under the number that the user gave it."""
    place = []
    for part in problem["loc"]:
        if part in (ONE, LIST):
            continue
        if isinstance(keys, Numbered):
            place.append(keys.numbers[part])
            keys = keys[part]
        else:
            place.append(part)
            keys = keys.get(part) if isinstance(keys, dict) else None
    return place


def as_keys(value: Any) -> Any:
    """A section as plain data. Unlike `model_dump`, this leaves arrays as they are."""
    if isinstance(value, Section):
        return {key: as_keys(inner) for key, inner in value}
    if isinstance(value, dict):
        return {key: as_keys(inner) for key, inner in value.items()}
    if isinstance(value, tuple):
        return [as_keys(item) for item in value]
    return value if _is_array(value) else plain(value)


def dotted_keys(kind: type[Section], prefix: str = "") -> list[str]:
    keys = []
    for name, field in kind.model_fields.items():
        keys.append(prefix + name)
        if inner := section_in(field.annotation):
            keys += dotted_keys(inner, f"{prefix}{name}.")
    return keys + [prefix + name for name in kind.passing_keys]


def section_in(annotation: Any) -> type[Section] | None:
    """The kind of section that a key holds, alone or in a list."""

    def parts(annotation: Any) -> Iterator[Any]:
        yield annotation
        for argument in typing.get_args(annotation):
            yield from parts(argument)

    classes = (part for part in parts(annotation) if isinstance(part, type))
    return next((kind for kind in classes if issubclass(kind, Section)), None)


def _explained(kind: type[Section], problem: Any, place: list[str | int]) -> str:
    key = ".".join(map(str, place))
    reason = problem["msg"].removeprefix("Value error, ").replace("Input should", "must")
    if problem["type"] == "extra_forbidden":
        unnumbered = ".".join(part for part in place if isinstance(part, str))
        section = key.rpartition(".")[0]
        item = f"in {section}: " if key != unnumbered else ""
        return f"{item}{unknown('key', unnumbered, dotted_keys(kind))}"
    if problem["type"] == "missing":
        return f"{key} is missing"
    if not key:
        return str(reason)
    if isinstance(problem["input"], dict):
        return f"{key}: {reason}"
    return f"{key} = {reprlib.repr(problem['input'])}: {reason}"
