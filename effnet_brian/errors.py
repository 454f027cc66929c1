"""What the package raises, and how it tells users what is no error."""

import difflib
import importlib
import logging
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import ModuleType
from typing import Any

notice = logging.getLogger("effnet_brian").warning
advising = ContextVar("advising", default=True)


def advise(text: str) -> None:
    """A notice about one trial. A study of many gives it once, or in its table."""
    if advising.get():
        notice(text)


@contextmanager
def without_advice() -> Iterator[None]:
    token = advising.set(False)
    try:
        yield
    finally:
        advising.reset(token)


class EffnetError(Exception):
    """A failure that the message explains without a traceback."""


class InputError(EffnetError, ValueError):
    """A model, argument or file is wrong."""


class RunawayError(EffnetError):
    """Firing passed the model's ``max_rate``. ``result`` holds the trial up to that moment."""

    result: Any = None


class OutOfMemory(EffnetError, MemoryError):
    def __str__(self) -> str:
        return f"{self.args[0]} ran out of memory: ask for more, or use fewer neurons, steps or recorded values"


@contextmanager
def minding_memory(what: str) -> Iterator[None]:
    """For a block or a function: running out of memory becomes one sentence."""
    try:
        yield
    except MemoryError as error:
        raise (error if isinstance(error, OutOfMemory) else OutOfMemory(what)) from None


def progress_bar(*arguments: Any, show: bool = True, **options: Any) -> Any:
    """A tqdm bar on standard error, if that is a terminal or a notebook; a log file gets none."""
    from tqdm import tqdm

    watched = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    return tqdm(*arguments, disable=not (show and watched), **options)


def unknown(what: str, name: object, choices: Iterable[str]) -> InputError:
    """The error for a name that is none of `choices`, suggesting the nearest."""
    listed = list(dict.fromkeys(map(str, choices)))

    def likeness(
        choice: str,
    ) -> tuple[float, ...]:  # case only breaks ties: A and a are different keys
        pairs = ((choice.lower(), str(name).lower()), (choice, str(name)))
        return tuple(difflib.SequenceMatcher(None, *pair).ratio() for pair in pairs)

    near = max(listed, key=likeness, default="")
    hint = (
        f"did you mean {near!r}?"
        if likeness(near)[0] >= 0.6
        else f"choose from {', '.join(listed)}"
    )
    return InputError(f"unknown {what} {name!r}; {hint}")


def import_extra(module: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise EffnetError(
            f"this needs the {extra!r} extra: run  pip install '.[{extra}]'  in the checkout ({error})"
        ) from None
