"""What the user asked `design` for, as the keys of a model; or why it cannot be done."""

import math
import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .. import limits
from ..errors import InputError
from ..model.overrides import expand, merge
from ..model.stimulus import Stimulus
from ..model.values import positive, to_array, to_count, to_number, to_time
from ..reading.columns import read_matrix
from ..units import Milliseconds
from ..writing import as_path

RATE = 18  # Hz
LONGEST_STEP, SPIKES_PER_STEP, TURN_PER_STEP = 0.02, 0.25, 0.05  # ms; of the E population; radians


def system_keys(A: Any, input_matrix: Any, output_matrix: Any, x0: Any) -> dict[str, Any]:
    if _is_system(A):
        if input_matrix is not None or output_matrix is not None:
            raise InputError(
                "a SciPy or python-control system has its own input_matrix and output_matrix"
            )
        A, input_matrix, output_matrix = _state_space(A)
    A = _matrix(A, "A", "1/ms", (1, -1))
    if A.shape[0] != A.shape[1]:
        raise InputError(
            f"A is {A.shape[0]} by {A.shape[1]}, but must be square: a row and a column per state"
        )
    growth = np.linalg.eigvals(A).real.max()
    if growth > 1e-6:
        raise InputError(
            f"the system is unstable: A has an eigenvalue of +{growth:.3g}/ms, so x would outgrow any network. "
            "A is that of dx/dt = Ax + s, per ms, and not the matrix of a discrete step"
        )
    keys = {"A": A, "features": len(A)}
    if input_matrix is not None:
        keys["design.input_matrix"] = _matrix(input_matrix, "input_matrix", "1/ms", (-1, 1))
    if output_matrix is not None:
        keys["design.output_matrix"] = _matrix(output_matrix, "output_matrix", "", (1, -1))
    if x0 is not None:
        keys["design.x0"] = _matrix(x0, "x0", "", (1, -1)).ravel()
    return keys


def _is_system(thing: Any) -> bool:
    return hasattr(thing, "dt") and hasattr(thing, "poles")


def _state_space(system: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Per ms, from a system that counts time in seconds."""
    if system.dt:
        raise InputError(
            f"the system is in discrete time (dt = {system.dt}), and a network runs in continuous time; "
            "give its analog form, such as scipy.signal.butter(..., analog=True)"
        )
    try:
        if not hasattr(system, "A"):
            system = system.to_ss()
    except (ValueError, NotImplementedError) as error:
        raise InputError(f"the system has no state-space form: {error}") from None
    if np.any(system.D):
        raise InputError(
            "the system passes its input straight to its output (D is not 0), and a readout of filtered spikes "
            "cannot; give it one more pole than zeros, as by a fast low-pass in series"
        )
    return np.asarray(system.A) / 1000, np.asarray(system.B) / 1000, np.asarray(system.C)


def _matrix(value: Any, name: str, unit: str, if_flat: tuple[int, int]) -> np.ndarray:
    if isinstance(value, str | os.PathLike):
        return read_matrix(as_path(value), name, shape_is_checked=name != "output_matrix")
    if hasattr(value, "iloc"):
        value = read_matrix(value.reset_index(drop=True), name)[
            (..., 0) if value.ndim == 1 else ...
        ]
    try:
        if isinstance(value, list | tuple) and value and np.ndim(value[0]) == 0:
            return to_array(value, 1, unit).reshape(if_flat)
        value = (
            value
            if isinstance(value, list | tuple) or np.ndim(value) > 1
            else np.reshape(value, if_flat)
        )
        return to_array(value, 2, unit)
    except ValueError as error:
        hint = "; wrap (b, a) or (A, B, C, D) in scipy.signal.lti" * isinstance(value, tuple)
        raise InputError(f"{name} {error}{hint}") from None


def budget_keys(
    A: np.ndarray, stimulus: Any, duration: Any, n: Any, rate: Any, own: dict[str, Any]
) -> dict[str, Any]:
    """The sizes, the step, the typical input and how long it lasts. `own` has the user's overrides."""
    n = to_count(own.get("E.n", n), "n", limits.NEURONS)
    duration, rate = own.get("duration", duration), own.get("design.rate", rate)
    rate = RATE if rate is None else _above_zero("rate", rate, lambda value: to_number(value, "Hz"))
    duration = None if duration is None else _above_zero("duration", duration, to_time)
    given = expand(
        {"stimulus": Stimulus(**stimulus) if isinstance(stimulus, Mapping) else stimulus}
    )
    typical = Stimulus(
        **merge(given, {key: own[key] for key in own if key.startswith("stimulus.")})["stimulus"]
    )
    row = typical.dt
    if typical.values is not None:
        row = row or Milliseconds(duration / len(typical.values) if duration else LONGEST_STEP)
        duration = duration or (typical.start or 0) + row * len(typical.values)
        typical = typical.model_copy(update={"dt": row})
    fastest = np.abs(np.linalg.eigvals(A)).max()
    dt = _round_step(
        min(
            LONGEST_STEP,
            1000 * SPIKES_PER_STEP / (n * rate),
            TURN_PER_STEP / (fastest or 1),
            row or 1,
        )
    )
    return {
        "E.n": n,
        "I.n": max(n // 4, 2 * len(A)),
        "dt": Milliseconds(dt),
        "duration": Milliseconds(dt * math.ceil((duration or 1000) / dt - 1e-6)),
        "stimulus": typical,
        "design.rate": rate,
        "design.row": row,
    }


def _above_zero(name: str, value: Any, read: Callable[[Any], float]) -> float:
    try:
        return positive(read(value))
    except ValueError as error:
        raise InputError(f"{name} = {value!r}: {error}") from None


def _round_step(longest: float) -> float:
    """A step that divides round times, and delays such as 0.5 ms."""
    decade = 10.0 ** math.floor(math.log10(longest) + 1e-9)
    return next(
        factor * decade for factor in (5, 2.5, 2, 1) if factor * decade <= longest * (1 + 1e-8)
    )
