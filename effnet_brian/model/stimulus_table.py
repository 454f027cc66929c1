"""A table as a stimulus: which column is time, and whether it is evenly sampled."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from .tables import TIME_HEADER, checked, read_table
from .values import MS_PER, Milliseconds


def read_stimulus(source: Any) -> dict[str, Any]:
    """The keys of an array stimulus, from a file or a DataFrame. A time column sets dt and start."""
    if isinstance(source, Path):
        names, values = read_table(source, timed=True)
    else:
        frame = source.reset_index() if source.index.name else source
        source = "the stimulus"
        names, values = [str(name) for name in frame.columns], checked(frame.to_numpy(), source)
    units = [_time_unit(name, source) for name in names]
    _refuse_unordered([name for name, unit in zip(names, units, strict=True) if not unit], source)
    if not any(units):
        _refuse_unnamed_time(values, names, source)
        return {"kind": "array", "values": values}
    column = next(index for index, unit in enumerate(units) if unit)
    times = values[:, column] * units[column]
    if sum(map(bool, units)) > 1 or len(times) < 2 or times[0] < 0:
        raise InputError(f"{source} needs one time column, with two rows or more, starting at 0 or later")
    dt = (times[-1] - times[0]) / (len(times) - 1)
    gaps = np.diff(times)
    # Times are often saved rounded, so each may be off by a twentieth of the interval.
    if dt <= 0 or np.abs(times - times[0] - dt * np.arange(len(times))).max() > dt / 20:
        worst = int(np.abs(gaps - np.median(gaps)).argmax())
        raise InputError(
            f"{source} is unevenly sampled: time goes from {times[worst]:g} to {times[worst + 1]:g} ms at "
            f"data row {worst + 2}, and elsewhere by {np.median(gaps):g} ms; it must rise in equal steps"
        )
    keys = {"dt": Milliseconds(dt), "start": Milliseconds(times[0])}
    return {"kind": "array", "values": np.delete(values, column, axis=1), **keys}


def _time_unit(name: str, source: object) -> float | None:
    """The ms in one unit of the column with this header, if it is a time."""
    name = name.strip()
    if name in ("ms", "msec", "milliseconds", "sec", "seconds"):  # a bare "s" is the stimulus
        return MS_PER[name]
    match = TIME_HEADER.fullmatch(name)
    if match and (match[1] or "").lower() not in MS_PER:
        raise InputError(f"{source}: the time column {name!r} needs its unit; name it time_ms or time_s")
    return MS_PER[match[1].lower()] if match else None


def _refuse_unordered(names: list[str], source: object) -> None:
    numbered = [match for name in names if (match := re.fullmatch(r"(\D*)([0-9]{1,9})", name))]
    order = [int(match[2]) for match in numbered]
    if len(numbered) == len(names) and len({match[1] for match in numbered}) == 1 and order != sorted(order):
        raise InputError(f"{source}: features are read from left to right, so put {', '.join(names[:9])} in order")


def _refuse_unnamed_time(values: np.ndarray, names: list[str], source: object) -> None:
    rises = np.diff(values[:, 0])
    if not names and values.shape[1] > 1 and len(rises) > 1 and 0 < 0.9 * rises.max() < rises.min():
        raise InputError(
            f"{source}: the first column rises evenly, like a time without a unit; add a header row that "
            "names it time_ms or time_s, or that names it as a feature"
        )
