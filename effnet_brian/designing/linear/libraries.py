"""The systems of SciPy, python-control and SymPy, as matrices per second."""

from typing import Any

import numpy as np

from ...basics.errors import InputError, notice
from .realisation import Fraction, Response, StateSpace, as_continuous, realise

ROUNDING = 1e-12  # of the largest entry: an imaginary part that is no more counts as 0
SAME_ROOT = 1e-5  # of its size; rounding moves a threefold root by about this much


def libraries_of(thing: Any) -> set[str]:
    """The packages from which its class and that class's ancestors come."""
    return {kind.__module__.partition(".")[0] for kind in type(thing).__mro__}


def state_space(system: Any) -> StateSpace | None:
    """None, if it is no object that describes a whole system."""
    libraries = libraries_of(system)
    if "sympy" in libraries:
        return _from_sympy(system)
    if not libraries & {"scipy", "control"} or not hasattr(system, "dt"):
        return None
    if system.dt is True:
        raise InputError(
            "the system is in discrete time, but does not say how long a sample lasts; give it dt, "
            "in seconds"
        )
    if hasattr(system, "A"):
        matrices = StateSpace(*(real(getattr(system, name), name) for name in "ABCD"))
        response: Response = matrices.response
    else:
        fractions, response = _from_scipy(system) if "scipy" in libraries else _from_control(system)
        matrices = realise(fractions, response, is_discrete=bool(system.dt))
    if not system.dt:
        return matrices
    continuous = as_continuous(matrices, float(system.dt), response)
    notice(
        f"The system is in discrete time. It is taken as the continuous one that it samples every "
        f"{system.dt:g} s, under a zero-order hold."
    )
    return continuous


def _from_scipy(system: Any) -> tuple[list[list[Fraction]], Response]:
    """It has one input, and a numerator or a row of zeros for each output."""
    if not hasattr(system, "gain"):
        numerators = np.atleast_2d(system.num)

        def by_polynomials(point: complex) -> np.ndarray:
            tops = [[np.polyval(row, point)] for row in numerators]
            return np.array(tops) / np.polyval(system.den, point)

        return [[_fraction(row, system.den)] for row in numerators], by_polynomials

    zeros = np.atleast_2d(system.zeros)
    gains = np.broadcast_to(system.gain, len(zeros))

    def by_roots(point: complex) -> np.ndarray:
        tops = gains * np.prod(point - zeros, axis=1)
        return np.asarray(tops[:, None] / np.prod(point - system.poles))

    denominator = np.poly(system.poles)
    pairs = zip(gains, zeros, strict=True)
    return [[_fraction(gain * np.poly(row), denominator)] for gain, row in pairs], by_roots


def _from_control(system: Any) -> tuple[list[list[Fraction]], Response]:
    if not hasattr(system, "num"):
        raise InputError(
            f"a {type(system).__name__} is no linear system with a state-space form; give a "
            "state-space system or a transfer function"
        )
    rows = zip(system.num, system.den, strict=True)
    fractions = [list(map(_fraction, *row)) for row in rows]
    return fractions, lambda point: system(point, squeeze=False)


def _from_sympy(system: Any) -> StateSpace | None:
    """A system of sympy.physics.control, or expressions in the Laplace variable."""
    import sympy

    if getattr(system, "is_continuous", True) is False:
        raise InputError("a SymPy system in discrete time is not taken; give it as SciPy's dlti")
    if type(system).__module__.startswith("sympy.physics.control"):
        system = system.doit()  # which makes one system of a series or a feedback
    if hasattr(system, "state_matrix"):
        parts = ("state_matrix", "input_matrix", "output_matrix", "feedforward_matrix")
        return StateSpace(*(real(getattr(system, part), part) for part in parts))
    if hasattr(system, "var"):
        variable = system.var
        rows = system.args[0] if hasattr(system, "shape") else [[system]]
        entries = sympy.Matrix([[entry.to_expr() for entry in row] for row in rows])
    else:
        entries = sympy.Matrix(system if hasattr(system, "shape") else [system])
        variables = [symbol for symbol in entries.free_symbols if symbol.name == "s"]
        if not variables:
            return None
        variable = variables[0]

    def fraction(entry: Any) -> Fraction:
        if not entry.is_rational_function(variable):
            raise InputError(
                f"{entry} is no ratio of polynomials in {variable}; for a delay, give its Pade "
                "approximant"
            )
        polynomials = [sympy.Poly(part, variable) for part in entry.as_numer_denom()]
        return _without_common_roots(
            *_fraction(*(sympy.Matrix(part.all_coeffs()) for part in polynomials))
        )

    def response(point: complex) -> np.ndarray:
        return np.array(entries.evalf(subs={variable: point}), dtype=complex)

    return realise([list(map(fraction, row)) for row in entries.tolist()], response)


def _without_common_roots(numerator: np.ndarray, denominator: np.ndarray) -> Fraction:
    """SymPy leaves a plant's poles above and below a feedback, and an unstable one would stay."""
    zeros = list(np.roots(numerator))
    poles = []
    for pole in np.roots(denominator):
        distances = np.abs(np.array(zeros) - pole)
        if zeros and distances.min() <= SAME_ROOT * abs(pole):
            del zeros[distances.argmin()]
        else:
            poles.append(pole)
    if len(poles) == len(denominator) - 1:
        return numerator, denominator
    return _fraction(numerator[0] * np.poly(zeros), denominator[0] * np.poly(poles))


def _fraction(numerator: Any, denominator: Any) -> Fraction:
    """Their real parts. If that loses anything, the frequency response shows it."""
    return (
        _numbers(numerator, "the numerator").real.astype(float).ravel(),
        _numbers(denominator, "the denominator").real.astype(float).ravel(),
    )


def _numbers(value: Any, name: str) -> np.ndarray:
    """A dense array, from one that may be sparse or symbolic."""
    if hasattr(value, "toarray"):
        value = value.toarray()
    if hasattr(value, "free_symbols"):
        if value.free_symbols:
            symbols = ", ".join(sorted(map(str, value.free_symbols)))
            raise InputError(f"{name} has the SymPy symbols {symbols}; give them values with subs")
        value = np.array(value, dtype=complex)
    return np.asarray(value)


def real(value: Any, name: str) -> np.ndarray:
    """A dense array of real numbers, from one that may be sparse, symbolic or of complex type."""
    array = _numbers(value, name)
    if np.iscomplexobj(array) and np.abs(array.imag).max() > ROUNDING * np.abs(array).max():
        raise InputError(
            f"{name} is complex, and a network's state is real; write each complex state a + ib as "
            "two real ones"
        )
    return array.real.astype(float)
