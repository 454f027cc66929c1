"""A user's linear system, in any of its forms, as the keys of a model; or why it cannot be one."""

import os
from typing import Any

import numpy as np

from ...basics import limits
from ...basics.errors import InputError, notice
from ...basics.units import MS_PER_SECOND
from ...formats.tables.reading import read_matrix
from ...formats.writing import as_path
from ...model.keys import NO_GROWTH_OF_A_DESIGN, largest_real_part
from ...model.values import to_array
from .libraries import real, state_space

ROW = (1, -1)  # the shapes that a flat list of numbers may stand for
COLUMN = (-1, 1)

# Sizes of eigenvalues, per ms.
DOUBTFUL_SPEED = 1  # 160 Hz: networks follow this poorly, so the matrix is likely per second
MOST_SPEED = 100  # 16 kHz: no step that can be afforded resolves it
MOST_SPEED_OF_A_MATRIX = 10  # which, unlike a system object, does not say its unit of time


def system_keys(system: Any, **matrices: Any) -> dict[str, Any]:
    """`matrices` has input_matrix, output_matrix, feedthrough and x0; each may be None."""
    given = {name: value for name, value in matrices.items() if value is not None}
    try:
        return _system_keys(system, given)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the libraries have too many kinds of system to foresee each
        raise InputError(
            f"this {type(system).__name__} cannot be read as a linear system "
            f"({repr(error)[:200]}); give its matrices, equations or a function f(x, u)"
        ) from error


def _system_keys(system: Any, given: dict[str, Any]) -> dict[str, Any]:
    per_second = state_space(system)
    if per_second is None:
        _refuse_coefficients(system)
        A = _matrix(system, "A", unit="1/ms", if_flat=ROW)
    else:
        if doubled := sorted(given.keys() - {"x0"}):
            raise InputError(
                "a SciPy, python-control or SymPy system has its own input_matrix, output_matrix "
                f"and feedthrough; leave out {' and '.join(doubled)}"
            )
        if not (np.any(per_second.B) and np.any(per_second.C)) and "x0" not in given:
            raise InputError(
                "the system has no state that joins its input to its output, so there is nothing "
                "for a network to compute"
            )
        A = _matrix(per_second.A / MS_PER_SECOND, "A", unit="1/ms", if_flat=ROW)
        given["input_matrix"] = per_second.B / MS_PER_SECOND
        given["output_matrix"] = per_second.C
        given["feedthrough"] = per_second.D
    _check_dynamics(A, knows_its_unit=per_second is not None)

    keys: dict[str, Any] = {"A": A, "features": len(A)}
    if "input_matrix" in given:
        G = _matrix(given["input_matrix"], "input_matrix", unit="1/ms", if_flat=COLUMN)
        keys["design.input_matrix"] = G
    if "output_matrix" in given:
        C = _matrix(given["output_matrix"], "output_matrix", unit="", if_flat=ROW)
        if _is_file(given["output_matrix"]) and C.shape == (len(A), 1):
            C = C.T  # a file holds a vector as a column, and only as a row does it fit
        keys["design.output_matrix"] = C
    if "feedthrough" in given:
        has_one_output = len(keys.get("design.output_matrix", A)) == 1
        if_flat = ROW if has_one_output else COLUMN
        D = _matrix(given["feedthrough"], "feedthrough", unit="", if_flat=if_flat)
        if _is_file(given["feedthrough"]) and has_one_output and D.shape[1] == 1:
            D = D.T
        keys["design.feedthrough"] = D if D.any() else None
    if "x0" in given:
        keys["design.x0"] = vector_from(given["x0"], "x0")
    return keys


def vector_from(value: Any, name: str) -> np.ndarray:
    return _matrix(value, name, unit="", if_flat=ROW).ravel()


def _check_dynamics(A: np.ndarray, knows_its_unit: bool) -> None:
    rows, columns = A.shape
    if rows != columns:
        raise InputError(
            f"A is {rows} by {columns}, but must be square: a row and a column per state"
        )
    eigenvalues = np.linalg.eigvals(A)
    growth = largest_real_part(A)
    if growth > NO_GROWTH_OF_A_DESIGN:
        raise InputError(
            f"the system is unstable: A has an eigenvalue of +{growth:.3g}/ms, so x would outgrow "
            "any network. A is that of dx/dt = Ax + s, per ms, and not the matrix of a discrete "
            "step"
        )

    speed = np.abs(eigenvalues).max()
    found = f"A has an eigenvalue of size {speed:.3g}/ms, a time scale of {1 / (speed or 1):.2g} ms"
    if knows_its_unit:
        remedy = "A system object counts time in seconds. Leave out poles that are this fast"
        most_speed = MOST_SPEED
    else:
        remedy = "A matrix is taken to be per ms: if yours is per second, divide it by 1000"
        most_speed = MOST_SPEED_OF_A_MATRIX
    if speed > most_speed:
        raise InputError(f"{found}, which is too fast for any network. {remedy}")
    if speed >= DOUBTFUL_SPEED:
        notice(f"{found}, which a network can hardly follow. {remedy}.")


def _refuse_coefficients(system: Any) -> None:
    """SciPy's filter functions return tuples of arrays, which could pass for a matrix's rows."""
    if not isinstance(system, tuple) or not any(isinstance(part, np.ndarray) for part in system):
        return
    raise InputError(
        "A is a tuple of arrays, which looks like a filter's coefficients (b, a), (z, p, k) or "
        "(A, B, C, D). Wrap those of an analog filter in scipy.signal.lti, as in "
        "lti(*butter(2, 2*pi*10, analog=True)). If it is a matrix, give it as one array"
    )


def _matrix(value: Any, name: str, unit: str, if_flat: tuple[int, int]) -> np.ndarray:
    """A matrix from a file, a table or an array. A flat list takes the shape `if_flat`."""
    limits.refuse_deep_nesting(value, name)
    if _is_file(value):
        # An output too many or too few fits any system, so a misread of these would go unnoticed.
        shape_is_checked = name not in ("output_matrix", "feedthrough")
        return read_matrix(as_path(value), name, shape_is_checked=shape_is_checked)
    if hasattr(value, "iloc"):
        table = read_matrix(value.reset_index(drop=True), name)
        value = table[:, 0] if value.ndim == 1 else table
    try:
        if hasattr(value, "toarray") or hasattr(value, "free_symbols") or _is_complex(value):
            value = real(value, name)
        if isinstance(value, list | tuple):
            if value and np.ndim(value[0]) == 0:
                return to_array(value, 1, unit).reshape(if_flat)
        elif np.ndim(value) < 2:
            value = np.reshape(value, if_flat)
        return to_array(value, 2, unit)
    except InputError:
        raise
    except ValueError as error:
        hint = ""
        if isinstance(value, list | tuple) and name == "A":
            hint = "; wrap (b, a) or (A, B, C, D) in scipy.signal.lti"
        raise InputError(f"{name} {error}{hint}") from None


def _is_file(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def _is_complex(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(map(_is_complex, value))
    return bool(np.iscomplexobj(value))
