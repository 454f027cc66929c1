"""The interval of a time column, which may have been rounded when it was saved, but must not skip a row."""

import numpy as np

from ...errors import InputError


def interval(times: np.ndarray, ms: float, source: object) -> float:
    """In ms, where `ms` is one unit of `times`."""
    dt, gaps = (times[-1] - times[0]) / (len(times) - 1), np.diff(times)
    off = np.abs(times - times[0] - dt * np.arange(len(times))).max()
    digit = _last_digit(times)
    # Rounding leaves gaps that differ by one last digit. If that is half a gap or less, a missing row would show.
    is_rounded = max(off, np.ptp(gaps)) < 1.25 * digit and gaps.min() > 1.75 * digit
    if dt <= 0 or not (off <= dt / 20 or is_rounded):
        worst = int(np.abs(gaps - np.median(gaps)).argmax())
        raise InputError(
            f"{source} is unevenly sampled: time goes from {times[worst] * ms:.12g} to {times[worst + 1] * ms:.12g} ms "
            f"at data row {worst + 2}, and elsewhere by {np.median(gaps) * ms:g} ms; it must rise in equal steps"
        )
    round_dt = float(
        f"{dt:.3g}"
    )  # which single precision, say, would turn into just under the model's dt
    return ms * (round_dt if abs(round_dt - dt) < min(off / len(gaps), 1e-6 * dt) else dt)


def _last_digit(times: np.ndarray) -> float:
    """What one in the last place is worth, among the latest times; or in single precision, if that is more."""
    latest = times[-20:]
    powers = 10.0 ** np.arange(3, -13, -1)
    decimal = next(
        (unit for unit in powers if np.abs(latest / unit - np.round(latest / unit)).max() < 1e-4),
        0.0,
    )
    return max(decimal, 2 * abs(times[-1]) * 2.0**-23)
