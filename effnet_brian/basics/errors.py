"""What the package raises, and how it tells users what is no error."""

import importlib
import logging
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import ModuleType
from typing import Any

# In a shorter word, one other letter makes another word: "decay" is no misspelling of "delay".
SHORTEST_WORD_WITH_A_WRONG_LETTER = 7
SHORTEST_WORD_WITH_A_LETTER_MISSING = 4
MOST_SUGGESTIONS = 3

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
    """A failure that the message explains without a traceback.

    Examples
    --------
    >>> issubclass(eb.InputError, eb.EffnetError)
    True
    >>> issubclass(eb.RunawayError, eb.EffnetError)
    True
    """


class InputError(EffnetError, ValueError):
    """A model, argument or file is wrong. The command line then exits with status 2.

    Examples
    --------
    >>> try:
    ...     eb.load_model("koren2025", {"dealy": "1 ms"})
    ... except eb.InputError as error:
    ...     print(error)
    koren2025: unknown key 'dealy'; did you mean 'delay'?
    """


class RunawayError(EffnetError):
    """Firing passed the model's ``max_rate``, or a loop diverged.

    Attributes
    ----------
    result : Result or None
        The trial up to that moment, if a step or more was run.

    Examples
    --------
    >>> try:
    ...     eb.simulate(eb.load_model("koren2025", {"max_rate": 1}))
    ... except eb.RunawayError as error:
    ...     print(error.result.model.duration < 1000)
    True
    """

    result: Any = None


class OutOfMemory(EffnetError, MemoryError):
    """Its one argument says what ran out."""

    def __str__(self) -> str:
        remedy = "ask for more, or use fewer neurons, steps or recorded values"
        return f"{self.args[0]} ran out of memory: {remedy}"


@contextmanager
def out_of_memory_as_error(what: str) -> Iterator[None]:
    """For a block or a function: running out of memory becomes one sentence."""
    try:
        yield
    except OutOfMemory as error:
        raise error from None
    except MemoryError:
        raise OutOfMemory(what) from None


def progress_bar(*arguments: Any, show: bool = True, **options: Any) -> Any:
    """A tqdm bar on standard error, if that is a terminal or a notebook; a log file gets none."""
    from tqdm import tqdm

    is_watched = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    return tqdm(*arguments, disable=not (show and is_watched), **options)


def import_extra(module: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        command = f"pip install '.[{extra}]'"
        raise EffnetError(
            f"this needs the {extra!r} extra: run  {command}  in the checkout ({error})"
        ) from None


def counted(count: int, noun: str) -> str:
    """Such as "1 row" or "1,200 rows"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def unknown(what: str, name: object, choices: Iterable[str]) -> InputError:
    """The error for a name that is none of `choices`.

    A choice is suggested only if the name is a slip of the keyboard away from it, or lacks a part.
    One that is merely alike may mean something else, so then the choices are listed.
    """
    text = str(name)
    known = list(dict.fromkeys(map(str, choices)))
    meant = [choice for choice in known if _is_slip_for(text, choice)]
    # A and a are different keys, so among slips, those with the same case come first.
    meant = [choice for choice in meant if choice in text] or meant
    if not meant:
        meant = [choice for choice in known if _lacks_a_part_of(text, choice)]
    if 1 <= len(meant) <= MOST_SUGGESTIONS:
        hint = f"did you mean {' or '.join(map(repr, meant))}?"
    else:
        hint = f"choose from {', '.join(_neighbours(text, known))}"
    return InputError(f"unknown {what} {name!r}; {hint}")


def _lacks_a_part_of(name: str, choice: str) -> bool:
    """Such as "mu" for "E.mu", "rate" for "rate_E", or "slow_E" for "slow_EE"."""
    is_without_population = choice.startswith(name) and choice[len(name) :] in (
        "_E",
        "_I",
        "E",
        "I",
    )
    return is_without_population or choice.endswith(f".{name}")


def _neighbours(name: str, choices: list[str]) -> list[str]:
    """The choices in the name's own section; or, if it has none, all that are in no section."""
    section = name.rpartition(".")[0]
    inside = [choice for choice in choices if choice.rpartition(".")[0] == section]
    return inside or [choice for choice in choices if "." not in choice] or choices


def _is_slip_for(name: str, choice: str) -> bool:
    words = re.split(r"[._ -]", name.lower())
    right_words = re.split(r"[._ -]", choice.lower())
    if "".join(words) == "".join(right_words):
        return True
    if len(words) != len(right_words):
        return False
    differing = [pair for pair in zip(words, right_words, strict=True) if pair[0] != pair[1]]
    return len(differing) == 1 and _is_misspelling(*differing[0])


def _is_misspelling(word: str, right: str) -> bool:
    if len(word) == len(right):
        wrong_places = [place for place in range(len(word)) if word[place] != right[place]]
        if len(wrong_places) == 1:
            is_another_number = word[wrong_places[0]].isdigit()
            return len(word) >= SHORTEST_WORD_WITH_A_WRONG_LETTER and not is_another_number
        # Two letters alone are populations, and "EI" is no misspelling of "IE".
        is_swap = len(wrong_places) == 2 and wrong_places[1] == wrong_places[0] + 1
        return is_swap and sorted(word) == sorted(right) and len(word) > 2
    if re.sub(r"(.)\1", r"\1", word) == right:  # a key was struck twice
        return True
    shorter, longer = sorted((word, right), key=len)
    shortened = (longer[:place] + longer[place + 1 :] for place in range(len(longer)))
    return len(longer) >= SHORTEST_WORD_WITH_A_LETTER_MISSING and shorter in shortened
