"""The base of every part of a model: frozen, strict about keys, and with errors that name the key."""

import reprlib
import typing
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError

from ..errors import InputError, unknown


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", validate_default=True)

    def __init__(self, /, **fields: Any) -> None:
        try:
            super().__init__(**fields)
        except ValidationError as error:
            raise InputError(_explain(type(self), error)) from None

    # Tells pydantic to validate nested sections itself, so that an error carries its whole dotted key.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self.model_dump() == other.model_dump()

    def __hash__(self) -> int:
        return hash(self.model_dump_json())

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (type(self), dict(self))  # a pickled array would come back writable


def _rebuild(kind: type[Section], fields: dict[str, Any]) -> Section:
    return kind(**fields)


def dotted_keys(kind: type[Section], prefix: str = "") -> list[str]:
    keys = []
    for name, field in kind.model_fields.items():
        keys.append(prefix + name)
        for part in (field.annotation, *typing.get_args(field.annotation)):
            if isinstance(part, type) and issubclass(part, Section):
                keys += dotted_keys(part, f"{prefix}{name}.")
    return keys


def _explain(kind: type[Section], error: ValidationError) -> str:
    lines = []
    for problem in error.errors()[:5]:
        key = ".".join(str(part) for part in problem["loc"])
        reason = problem["msg"].removeprefix("Value error, ").replace("Input should", "must")
        if problem["type"] == "extra_forbidden":
            lines.append(str(unknown("key", key, dotted_keys(kind))))
        elif problem["type"] == "missing":
            lines.append(f"{key} is missing")
        elif not key or isinstance(problem["input"], dict):
            lines.append(f"{key}: {reason}" if key else reason)
        else:
            lines.append(f"{key} = {reprlib.repr(problem['input'])}: {reason}")
    return "\n".join(lines)
