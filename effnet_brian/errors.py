"""What the package raises, and how it tells users what is no error."""

import difflib
import importlib
import logging
from collections.abc import Iterable
from types import ModuleType
from typing import Any

notice = logging.getLogger("effnet_brian").warning


class EffnetError(Exception):
    """A failure that the message explains without a traceback."""


class InputError(EffnetError, ValueError):
    """A model, argument or file is wrong."""


class RunawayError(EffnetError):
    """Firing passed the model's ``max_rate``. ``result`` holds the trial up to that moment."""

    result: Any = None


def unknown(what: str, name: object, choices: Iterable[str]) -> InputError:
    """The error for a name that is none of `choices`, suggesting the nearest."""
    by_lower = {choice.lower(): choice for choice in choices}
    near = difflib.get_close_matches(str(name).lower(), by_lower, n=1)
    hint = f"did you mean {by_lower[near[0]]!r}?" if near else f"choose from {', '.join(by_lower.values())}"
    return InputError(f"unknown {what} {name!r}; {hint}")


def import_extra(module: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise EffnetError(
            f"this needs the {extra!r} extra: run  pip install '.[{extra}]'  in the checkout ({error})"
        ) from None
