"""Tables from what is in memory: arrays, lists, Neo's signals, and pandas' tables."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ...basics.errors import InputError
from .table import Table, Timed, as_floats

ONE_MS = np.timedelta64(1, "ms")


def is_neo_signal(data: Any) -> bool:
    return all(hasattr(type(data), name) for name in ("magnitude", "t_start", "time_slice"))


def from_memory(data: Any, source: object) -> Table:
    if is_neo_signal(data):
        return _from_neo(data, source)
    if isinstance(data, list | tuple) and data and isinstance(data[0], Mapping):
        return _from_records(data, source)
    if hasattr(data, "iloc"):
        if data.ndim == 1:
            data = data.to_frame("values" if data.name is None else data.name)
        return _from_pandas(data, source)
    if fields := getattr(getattr(data, "dtype", None), "names", None):
        return from_columns(((name, data[name]) for name in fields), source)
    return Table(as_floats(data, source))


def from_columns(columns: Iterable[tuple[str, np.ndarray]], source: object) -> Table:
    """From named vectors and matrices of any type, which have equally many rows."""
    table = Table(np.empty((0, 0)))
    parts = []
    for name, values in columns:
        place = len(table.names)
        if values.dtype.kind == "M":
            table.timed[place] = Timed.DATE
            values = (values - values.flat[0]) / ONE_MS
        elif values.dtype.kind == "m":
            table.timed[place] = Timed.DURATION
            values = values / ONE_MS
        try:
            parts.append(as_floats(values, f"{source}: column {name!r}"))
        except InputError as error:
            table.faults[place] = str(error)
            parts.append(np.full((len(values), 1), np.nan))
        width = parts[-1].shape[1]
        table.names += [name] if width == 1 else [f"{name}_{k}" for k in range(width)]
    table.values = parts[0] if len(parts) == 1 else np.hstack(parts)
    return table


def _from_neo(signal: Any, source: object) -> Table:
    if signal.ndim != 2:
        raise InputError(
            f"{source} is a {type(signal).__name__}; give an AnalogSignal, or an array with "
            "stimulus.dt"
        )
    times = signal.times.rescale("ms").magnitude
    table = from_columns([("signal", signal.magnitude), ("time_ms", times)], source)
    if signal.dimensionality:
        table.doubts.append(f"its numbers are taken as they stand, in {signal.dimensionality}")
    return table


def _from_records(rows: Any, source: object) -> Table:
    """A dict for each row, by the names of the columns."""
    names = rows[0].keys()
    if not names or not all(isinstance(row, Mapping) and row.keys() == names for row in rows):
        raise InputError(f"{source} is a list of dicts, and each must have the same keys")
    columns = {str(name): np.array([row[name] for row in rows], object) for name in names}
    return from_columns(columns.items(), source)


def _from_pandas(data: Any, source: object) -> Table:
    """The index follows the columns, so that these keep their numbers.

    It labels the rows, unless it has a name or holds times.
    """
    if data.empty:
        raise InputError(f"{source} has no rows of numbers")
    columns = [(_joined(name), _as_array(column)) for name, column in data.items()]
    labels = set()
    for level, name in enumerate(data.index.names):
        values = _as_array(data.index.get_level_values(level).to_series())
        if name is None and values.dtype.kind not in "mM":
            labels.add(len(columns))
        columns.append(("" if name is None else str(name), values))
    table = from_columns(columns, source)
    table.labels = labels
    return table


def _joined(name: Any) -> str:
    """A name of several levels, such as ("xhat_E", 0), as one."""
    if isinstance(name, tuple):
        return "_".join(str(level) for level in name if level != "")
    return str(name)


def _as_array(column: Any) -> np.ndarray:
    import pandas as pd

    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    elif column.dtype == object:
        if pd.api.types.infer_dtype(column) == "time":
            column = pd.to_datetime("2000-01-01 " + column.astype(str), format="ISO8601")
        column = column.infer_objects()
    if column.dtype.kind == "M":
        return np.asarray(pd.to_datetime(column, utc=True).dt.tz_localize(None))
    if column.dtype.kind in "biuf":
        return np.asarray(column.to_numpy(float, na_value=np.nan))
    return np.asarray(column)
