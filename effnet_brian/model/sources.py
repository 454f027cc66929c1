"""Keys whose value is a file, an array or a DataFrame: when they are read, and what is said."""

import os
import re
import weakref
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from ..basics.errors import InputError, advise, advising
from ..basics.units import Milliseconds
from ..formats.tables.arrays import is_neo_signal
from ..formats.tables.instructions import KEYS as READING_KEYS
from ..formats.tables.instructions import instructions_from
from ..formats.tables.reading import Reading, read_matrix, read_stimulus
from ..formats.writing import as_path
from .values import DEFAULT_DURATION, has_unit, is_frozen, to_time

OF_AN_AREA = re.compile(r"^areas\.\w+\.")
OF_A_LINK = re.compile(r"links\.[0-9]+\.matrix")
MATRICES = (
    "A",
    "B",
    "Gamma",
    "E.decoders",
    "I.decoders",
    "design.input_matrix",
    "design.output_matrix",
    "design.feedthrough",
)


@dataclass(frozen=True)
class Unread:
    """The source of a stimulus. It is read last, since a later override may say how."""

    source: Any
    earlier: dict[str, Any] = field(default_factory=dict)  # dt and start, if it has no clock


# While `reading_once` holds: each source that was read, with what it gave.
_already_read: ContextVar[dict[Any, tuple[Any, Any]] | None] = ContextVar("read", default=None)


@contextmanager
def reading_once() -> Iterator[None]:
    """For the many models of a sweep, which then share the arrays of a file or a table."""
    token = _already_read.set({})
    try:
        yield
    finally:
        _already_read.reset(token)


def _once(read: Callable[[], Any], source: Any, how: Any) -> Any:
    known = _already_read.get()
    if known is None:
        return read()
    key = (source if isinstance(source, Path) else id(source), how)
    if key not in known:
        known[key] = (source, read())  # the source is kept, so that no other takes its id
    return known[key][1]


def is_signal(key: str) -> bool:
    """Whether the dotted key is that of a Stimulus."""
    return OF_AN_AREA.sub("", key) == "stimulus" or key.endswith(".waveform")


def names_a_file(key: str, value: Any) -> bool:
    is_matrix = OF_AN_AREA.sub("", key) in MATRICES or bool(OF_A_LINK.fullmatch(key))
    takes_a_file = is_matrix or is_signal(key.removesuffix(".values"))
    return takes_a_file and isinstance(value, str | os.PathLike)


def as_values(source: Any, folder: Path) -> Any:
    """A stimulus's `values`: Unread, unless they are plainly rows of features already."""
    if isinstance(source, str | os.PathLike):
        return Unread(folder / as_path(source))
    if hasattr(source, "iloc") or is_neo_signal(source):
        return Unread(source)
    if has_unit(source):
        return source[:, None] if getattr(source, "ndim", 0) == 1 else source
    if is_frozen(source) and source.ndim == 2:  # they are another model's
        return source
    if not isinstance(source, list | tuple) or not source:
        return Unread(source) if hasattr(source, "__array__") else source
    first = source[0]
    has_booleans = isinstance(first, list | tuple) and any(map(_is_boolean, first))
    is_table = has_booleans or isinstance(first, Real | np.bool_ | Mapping)
    return Unread(source) if is_table else source


def _is_boolean(value: Any) -> bool:
    return isinstance(value, bool | np.bool_)


def as_matrix(key: str, source: Any, folder: Path) -> Any:
    if isinstance(source, str | os.PathLike):
        path = folder / as_path(source)
        # An output too many or too few fits any system, so a misread of it would go unnoticed.
        is_checked = "output" not in key
        return _once(lambda: read_matrix(path, key, shape_is_checked=is_checked), path, key)
    if hasattr(source, "columns"):
        return read_matrix(source.reset_index(drop=True), key)
    return source


def read_signals(keys: dict[str, Any]) -> None:
    """Read each Unread source among a model's nested keys, in place."""
    for name, signal in _signals(keys):
        stated = {key: signal.pop(key) for key in READING_KEYS if key in signal}
        values = signal.get("values")
        if isinstance(values, Unread):
            _read(signal, values, stated, _duration(keys))
        elif stated:
            raise InputError(
                f"{name}.{next(iter(stated))} says how a file or a table is read, so give it "
                f"together with one: in the same model file, call or command as {name}"
            )


def _signals(keys: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    if isinstance(keys.get("stimulus"), dict):
        yield "stimulus", keys["stimulus"]
    for y in "EI":
        given = keys[y].get("inject") if isinstance(keys.get(y), dict) else None
        for injection in given if isinstance(given, list) else [given]:
            if isinstance(injection, dict) and isinstance(injection.get("waveform"), dict):
                yield f"{y}.inject.waveform", injection["waveform"]


def _duration(keys: dict[str, Any]) -> float | None:
    """That of the run, if these keys tell it."""
    is_whole_model = "features" in keys
    return _time(keys.get("duration", DEFAULT_DURATION if is_whole_model else None))


def _time(value: Any) -> float | None:
    with suppress(ValueError):  # the model will say what is wrong with it
        return to_time(value)
    return None


def _read(
    signal: dict[str, Any], unread: Unread, stated: dict[str, Any], duration: float | None
) -> None:
    instructions = instructions_from(**stated, start_is_given="start" in signal)
    reading = _once(lambda: read_stimulus(unread.source, instructions), unread.source, instructions)
    stated_dt = _time(signal.get("dt"))
    signal["values"] = reading.values
    for key, found in {"dt": reading.dt, "start": reading.start}.items():
        value = unread.earlier.get(key) if found is None else found
        if value is not None:
            signal.setdefault(key, value)

    dt = _time(signal.get("dt"))
    start = _time(signal.get("start")) or 0
    cut = cut_short(reading.values, dt, start, _time(signal.get("stop")), duration)
    is_file = isinstance(unread.source, Path)
    if is_file or reading.doubts or cut:
        parts = [
            f"Read {unread.source if is_file else 'the stimulus'}: {reading.contents}",
            _timing(reading, dt, stated_dt, start),
            *reading.remarks,
            *reading.doubts,
            cut,
        ]
        advise("; ".join(filter(None, parts)) + ".")


def _timing(reading: Reading, dt: float | None, stated_dt: float | None, start: float) -> str:
    if dt is None:
        return "it has no time column, and stimulus.dt does not say how long a row lasts"
    source = reading.clock if reading.clock and stated_dt is None else "stimulus.dt"
    timing = f"a row lasts {dt}, by {source}"
    if stated_dt and reading.dt and not np.isclose(stated_dt, reading.dt):
        timing += f", though {reading.clock} gives {reading.dt}"
    return f"{timing}, from {start} on" if start else timing


# The recordings whose cut has been told, by their id and the duration.
_told: weakref.WeakValueDictionary[tuple[int, float], np.ndarray] = weakref.WeakValueDictionary()


def cut_short(
    values: np.ndarray, dt: float | None, start: float, stop: float | None, duration: float | None
) -> str:
    """Words on a recording that outlasts the run. They come once, however many trials follow."""
    if dt is None or duration is None or (id(values), duration) in _told:
        return ""
    end = Milliseconds(min(start + len(values) * dt, stop or np.inf))
    last_row = end - dt  # times often run up to the duration itself, which leaves one row over
    if last_row <= duration * (1 + 1e-9) or start >= duration:
        return ""
    if advising.get():
        _told[id(values), duration] = values
    return f"it runs until {end}, and is cut at duration = {duration}"
