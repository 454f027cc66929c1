"""The base of every part of a model: frozen, strict about keys, with errors that name the key."""

import reprlib
import typing
from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError

from ..errors import InputError, unknown
from .values import plain

# For a key that takes one section or a list of them, pydantic puts these into an error's place.
ONE = "<one>"
LIST = "<list>"
MOST_PROBLEMS = 5  # told at a time


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", validate_default=True)
    # Keys that are used up before the section is made. They are suggested like any other.
    passing_keys: ClassVar[tuple[str, ...]] = ()

    def __init__(self, /, **fields: Any) -> None:
        try:
            super().__init__(**fields)
        except ValidationError as error:
            problems = error.errors()[:MOST_PROBLEMS]
            lines = [_explained(type(self), problem) for problem in problems]
            raise InputError("\n".join(lines)) from None

    # So pydantic validates nested sections itself, and an error carries its whole dotted key.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    def __eq__(self, other: object) -> bool:
        if type(other) is not type(self):
            return False
        return all(_equal(value, getattr(other, key)) for key, value in self)

    def __hash__(self) -> int:
        return hash(tuple(value.shape if _is_array(value) else value for _, value in self))

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (type(self), dict(self))  # a pickled array would come back writable


def _is_array(value: Any) -> bool:
    return isinstance(value, np.ndarray)


def _equal(value: Any, other: Any) -> bool:
    if _is_array(value) or _is_array(other):
        return value is other or np.array_equal(value, other)
    return bool(value == other)


def _rebuild(kind: type[Section], fields: dict[str, Any]) -> Section:
    return kind(**fields)


def as_keys(value: Any) -> Any:
    """A section as plain data. Unlike `model_dump`, this leaves arrays as they are."""
    if isinstance(value, Section):
        return {key: as_keys(inner) for key, inner in value}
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


def _explained(kind: type[Section], problem: Any) -> str:
    place = [part for part in problem["loc"] if part not in (ONE, LIST)]
    key = ".".join(map(str, place))
    reason = problem["msg"].removeprefix("Value error, ").replace("Input should", "must")
    if problem["type"] == "extra_forbidden":
        unnumbered = ".".join(part for part in place if isinstance(part, str))
        if unnumbered in dotted_keys(kind):
            return f"{key} says how a file is read, so give it in load_model, beside the file"
        return str(unknown("key", unnumbered, dotted_keys(kind)))
    if problem["type"] == "missing":
        return f"{key} is missing"
    if not key:
        return str(reason)
    if isinstance(problem["input"], dict):
        return f"{key}: {reason}"
    return f"{key} = {reprlib.repr(problem['input'])}: {reason}"
