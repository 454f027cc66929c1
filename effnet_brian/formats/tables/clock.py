"""Which column is the time, and how long a row lasts."""

import re
from typing import NamedTuple

import numpy as np

from ...basics.errors import InputError
from ...basics.units import MS_PER
from .instructions import MS_PER_UNIT, Instructions
from .table import Table, Timed

TIME_WORDS = re.compile(r"(.+ )??(t|times?|timestamps?)(?: in)?(?: (\S+))?")
UNIT_IN_BRACKETS = re.compile(r".*[^\W\d].*[(\[\uff08]\s*(?:in )?(\w+)\s*[)\]\uff09]\W*")
UNIT_AT_THE_END = re.compile(r".*[^\W\d].*?[ _.]+(\w+?)\.*|[^\W\d]+ ?/ ?(\w+)")
PER_TIME = re.compile(r"(\bper|_per|\b[a-zµ]?[mVA1] ?/|\b(deg|rad|spikes) ?/)[ _]?\w+$")

EVEN = 0.9  # a column rises evenly if its least rise is this share of its greatest
MOSTLY = 0.75  # the share of its rises that are alike, in a clock with gaps or restarts
FEWEST_RISES_FOR_MOSTLY = 8
JITTER = 0.05  # of a row: how far any time may be off an even grid
LATEST_TIMES = 20  # from which the precision of the written times is judged
SINGLE_PRECISION = 2.0**-23


class TimeName(NamedTuple):
    ms_per_unit: float | None  # if the name gives a unit
    # "time_ms" is the clock. "elapsed time (s)" or "Zeit (s)" is so only if it rises, since
    # "reaction time (s)" may be a feature.
    is_certain: bool


class Clock(NamedTuple):
    column: int
    ms_per_unit: float


def time_name(name: str) -> TimeName | None:
    """What a name says, if it has the English word for time, or is a unit of time."""
    spaced = re.sub(r"(?<=[Tt]ime)(?=[A-Z]|ms$)", " ", name)
    words = re.findall(r"[^\W_]+", spaced.lower())
    if len(words) == 1 and words[0] in MS_PER and words[0] not in ("s", "us"):  # s is the stimulus
        return TimeName(MS_PER[words[0]], is_certain=words[0] != "second")  # it may follow "first"
    match = TIME_WORDS.fullmatch(" ".join(words))
    if not match:
        return None
    adjective, _, unit = match.groups()
    if adjective and unit not in MS_PER_UNIT:
        return None
    return TimeName(MS_PER_UNIT.get(unit), is_certain=not adjective)


def unit_in(name: str) -> float | None:
    """The ms in the unit of time that ends a name in any language, such as "Zeit (s)"."""
    if named := time_name(name):
        return named.ms_per_unit
    if match := UNIT_IN_BRACKETS.fullmatch(name):
        return MS_PER_UNIT.get(match[1])
    match = UNIT_AT_THE_END.fullmatch(name)
    if match and not PER_TIME.search(name):
        return MS_PER.get(match[1] or match[2])  # without brackets, "min" is a minimum
    return None


def rises_evenly(values: np.ndarray) -> bool:
    rises = np.diff(values)
    return len(rises) > 1 and bool(0 < EVEN * rises.max() < rises.min())


def looks_like_a_clock(values: np.ndarray) -> bool:
    """Whether it rises in like steps, but for rounding, a few gaps, or restarts."""
    rises = np.diff(values[:10_000])  # the first rows are enough to tell
    if len(rises) < FEWEST_RISES_FOR_MOSTLY:
        return rises_evenly(values)
    usual = np.median(rises)
    return bool(usual > 0 and np.mean(np.abs(rises - usual) <= 0.4 * usual) >= MOSTLY)


def find_clock(table: Table, free: list[int], where: object) -> Clock | None:
    """The clock among the columns `free`, by its type or by its name."""
    certain = []
    likely = []
    for column in free:
        if column in table.timed or _is_named_the_time(table, column):
            certain.append(column)
        elif len(table.columns) > 1 and _rises_under_a_time_name(table, column):
            likely.append(column)
    clocks = certain or likely
    if len(clocks) > 1:
        listed = " and ".join(table.called(column) for column in clocks[:3])
        raise InputError(
            f"{where} needs one time column, but has {listed}; choose one with stimulus.time"
        )
    return clock_in(table, clocks[0], None, where) if clocks else None


def _is_named_the_time(table: Table, column: int) -> bool:
    named = time_name(table.name(column))
    if named is None or not named.is_certain:
        return False
    return not table.names_may_be_prose or (bool(named.ms_per_unit) and column == 0)


def _rises_under_a_time_name(table: Table, column: int) -> bool:
    name = table.name(column)
    if not (time_name(name) or unit_in(name)):
        return False
    values = table.values[:, column]
    rises = np.diff(values)
    fewest_rises = 1 if time_name(name) and unit_in(name) else 2
    is_roughly_even = len(rises) >= fewest_rises and 0 < rises.max() / 3 < rises.min()
    return is_roughly_even or looks_like_a_clock(values)


def clock_in(table: Table, column: int, ms_per_unit: float | None, where: object) -> Clock:
    """That column as the clock. Its unit is that of its type, the one given, or its name's."""
    if column in table.timed:
        return Clock(column, ms_per_unit=1)
    name = table.name(column)
    ms_per_unit = ms_per_unit or unit_in(name)
    if ms_per_unit is None:
        raise InputError(
            f"{where}: the time {table.called(column)} needs its unit; give it as in "
            f'stimulus.time = "{name or column} (ms)", or name the column time_ms or time_s'
        )
    return Clock(column, ms_per_unit)


def timing(
    table: Table, clock: Clock, instructions: Instructions, where: object
) -> tuple[float, float]:
    """The time of the first row and the interval, in ms."""
    times = table.values[:, clock.column]
    if len(times) < 2:
        raise InputError(
            f"{where} needs two rows or more for a time column; or set stimulus.time = false, "
            "with stimulus.columns and stimulus.dt"
        )
    start = times[0] * clock.ms_per_unit
    if start < 0 and not instructions.start_is_given:
        raise InputError(
            f"{where} starts at {start:g} ms, and a trial at 0; say with stimulus.start when its "
            "first row comes"
        )
    if table.timed.get(clock.column) is Timed.DATE:
        table.remarks.append("the first row's date or time of day is taken as time 0")
    interval = _even_interval(times)
    if interval is None:
        raise _uneven(table, times * clock.ms_per_unit, where)
    return start, interval * clock.ms_per_unit


def _even_interval(times: np.ndarray) -> float | None:
    """Times may have been rounded when they were saved, but must not skip a row."""
    gaps = np.diff(times)
    interval = float((times[-1] - times[0]) / len(gaps))
    furthest_off = np.abs(times - times[0] - interval * np.arange(len(times))).max()
    # Rounding leaves gaps that differ by one last digit. If the gaps are two digits or more, a
    # missing row would show. Both counts have a quarter of a digit to spare.
    digit = _last_digit(times)
    is_rounded = max(furthest_off, np.ptp(gaps)) < 1.25 * digit and gaps.min() > 1.75 * digit
    if interval <= 0 or not (furthest_off <= JITTER * interval or is_rounded):
        return None
    # Single precision, say, would turn a round interval into just under the model's dt.
    round_interval = float(f"{interval:.3g}")
    is_round = abs(round_interval - interval) < min(furthest_off / len(gaps), 1e-6 * interval)
    return round_interval if is_round else interval


def _last_digit(times: np.ndarray) -> float:
    """What one in the last written place is worth; or in single precision, if that is more."""
    latest = times[-LATEST_TIMES:]
    in_single_precision = float(2 * abs(times[-1]) * SINGLE_PRECISION)
    for exponent in range(3, -13, -1):
        multiples = latest / 10.0**exponent
        if np.abs(multiples - np.round(multiples)).max() < 1e-4:
            return max(10.0**exponent, in_single_precision)
    return in_single_precision


def _uneven(table: Table, times: np.ndarray, where: object) -> InputError:
    gaps = np.diff(times)
    usual = np.median(gaps)
    worst = int(np.abs(gaps - usual).argmax())
    remedy = (
        "To take its rows as even, set stimulus.time = false, with stimulus.columns and stimulus.dt"
    )
    if table.block_starts:
        remedy = "It has several blocks: choose one by its number with stimulus.variable"
    return InputError(
        f"{where} is unevenly sampled: time goes from {times[worst]:.12g} to "
        f"{times[worst + 1]:.12g} ms at data row {worst + 2}, and elsewhere by {usual:g} ms; it "
        f"must rise in equal steps. {remedy}"
    )
