"""A state-space form for a matrix of transfer functions, and for a system in discrete time.

SciPy's own conversion drops small coefficients of a numerator, and python-control needs Slycot for
more than one input or output. Every conversion here is held to the library's frequency response.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...basics.errors import InputError

Fraction = tuple[np.ndarray, np.ndarray]  # a numerator and a denominator, highest power first
Response = Callable[[complex], np.ndarray]  # from s or z to a matrix of outputs by inputs

# A new direction of the state counts as reached if it is this long, beside the longest. Poles that
# are shared give 1e-16 or so, and poles that differ in their sixth digit are kept apart.
REACHED = 1e-9
# How far a response may be off, beside its own size at that frequency: with states removed,
SAME_WHEN_REDUCED = 1e-6
SAME = 1e-3  # and at all, which leaves room for the rounding of a long polynomial
FLOOR = 1e-3  # of its peak: a response that is smaller is judged as if it had this size
POINTS_PER_DECADE = 4
OFF_THE_AXIS = 0.03 + 1j  # the direction of the points, which thus meet no pole of a stable system
ON_THE_AXIS = 1e-7  # a pole whose imaginary part is this share of its size is real
AT_ZERO = 1e-9  # a pole in discrete time that is this small


class StateSpace(NamedTuple):
    """dx/dt = Ax + Bu, with the output Cx + Du."""

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    D: np.ndarray

    def response(self, point: complex) -> np.ndarray:
        A, B, C, D = _balanced(self)
        return np.asarray(C @ np.linalg.solve(point * np.eye(len(A)) - A, B) + D)


def realise(
    fractions: Sequence[Sequence[Fraction]], response: Response, is_discrete: bool = False
) -> StateSpace:
    """The system with these transfer functions: a row per output, and a column per input.

    Each has states of its own at first. Those that another's duplicate are then removed, since
    every state costs the network accuracy, but only if each pair keeps its `response`.
    """
    whole = _side_by_side(fractions)
    if not whole.A.size:
        return whole
    points = _points_around(whole, is_discrete)
    wanted = np.array([response(point) for point in points])
    mismatch = _mismatch(whole, points, wanted)
    if not mismatch <= SAME:
        raise InputError(
            f"a real state-space form of this system is off its frequency response by "
            f"{mismatch:.2g} of its size. Give each complex pole or zero its conjugate, or, if the "
            "order is high, give the system in state-space form"
        )
    if len(fractions) * len(fractions[0]) == 1:  # its states are SciPy's, as x0 expects
        return whole
    tolerance = SAME_WHEN_REDUCED + 2 * mismatch
    fitting = [form for form in _reduced(whole) if _mismatch(form, points, wanted) <= tolerance]
    return min([*fitting, whole], key=lambda form: len(form.A))


def as_continuous(sampled: StateSpace, period: float, response: Response) -> StateSpace:
    """The system that gives this one, if its input is held and it is sampled with this period."""
    from scipy.linalg import expm, logm

    states, inputs = sampled.B.shape
    if not states:
        return sampled
    poles = np.linalg.eigvals(sampled.A)
    is_negative = (poles.real < 0) & (np.abs(poles.imag) <= ON_THE_AXIS * np.abs(poles))
    is_singular = np.linalg.matrix_rank(_balanced(sampled).A) < states
    if is_negative.any() or is_singular or np.abs(poles).min() < AT_ZERO:
        where = f"{poles[is_negative][0].real:.3g}" if is_negative.any() else "0"
        raise InputError(
            f"the system in discrete time has a pole at {where}. No continuous system gives a pole "
            "at 0 or on the negative axis when it is sampled; give an analog form"
        )

    # One period takes the state and the held input on by the exponential of [[A, B], [0, 0]].
    sizes = _state_sizes(sampled.A)
    input_sizes = np.abs(sampled.B / sizes[:, None]).max(axis=0)
    scales = np.append(sizes, 1 / np.where(input_sizes > 0, input_sizes, 1))
    step = np.block([[sampled.A, sampled.B], [np.zeros((inputs, states)), np.eye(inputs)]])
    logarithm = logm(step * scales / scales[:, None]).real
    again = expm(logarithm) * scales[:, None] / scales
    resampled = sampled._replace(A=again[:states, :states], B=again[:states, states:])
    points = _points_around(sampled, is_discrete=True)
    mismatch = _mismatch(resampled, points, np.array([response(point) for point in points]))
    if not mismatch <= SAME:
        raise InputError(
            f"the continuous form of this system in discrete time is off its frequency response by "
            f"{mismatch:.2g} of its size; give an analog form, or a state-space form of lower order"
        )
    rates = logarithm * scales[:, None] / scales / period
    return sampled._replace(A=rates[:states, :states], B=rates[:states, states:])


def _points_around(system: StateSpace, is_discrete: bool) -> np.ndarray:
    """Values of s or z, from well below the slowest pole to well above the fastest."""
    poles = np.linalg.eigvals(system.A)
    speeds = np.abs(poles - 1) if is_discrete else np.abs(poles)
    speeds = speeds[speeds > REACHED * speeds.max()] if speeds.any() else np.ones(1)
    lowest = speeds.min() / 10
    highest = np.pi if is_discrete else 10 * speeds.max()
    count = int(POINTS_PER_DECADE * abs(np.log10(highest / lowest))) + 2
    points = OFF_THE_AXIS * np.append(np.geomspace(lowest, highest, count), speeds)
    return np.asarray(np.exp(points) if is_discrete else points)


def _mismatch(system: StateSpace, points: np.ndarray, wanted: np.ndarray) -> float:
    """The largest error of any pair of input and output, beside that pair's own response."""
    found = np.array([system.response(point) for point in points])
    peaks = np.abs(wanted).max(axis=0)
    # A pair that should give nothing is judged beside the weakest that gives something.
    peaks[peaks == 0] = peaks.min(where=peaks > 0, initial=np.inf)
    return float((np.abs(found - wanted) / np.maximum(np.abs(wanted), FLOOR * peaks)).max())


def _side_by_side(fractions: Sequence[Sequence[Fraction]]) -> StateSpace:
    from scipy.linalg import block_diag

    outputs = len(fractions)
    inputs = len(fractions[0])
    parts = []
    for row, column in np.ndindex(outputs, inputs):
        part = _companion(*fractions[row][column])
        from_input = np.eye(inputs)[[column]]
        to_output = np.eye(outputs)[:, [row]]
        parts.append(
            StateSpace(
                A=part.A,
                B=part.B @ from_input,
                C=to_output @ part.C,
                D=to_output @ part.D @ from_input,
            )
        )
    return StateSpace(
        A=block_diag(*(part.A for part in parts)),
        B=np.vstack([part.B for part in parts]),
        C=np.hstack([part.C for part in parts]),
        D=np.sum([part.D for part in parts], axis=0),
    )


def _reduced(whole: StateSpace) -> Iterator[StateSpace]:
    """Forms with fewer states. Whether one has lost too much is for the caller to find."""
    system = _balanced(whole)
    # In a companion form B is 1, and C has the units. So each input takes the size of its effect.
    sizes = np.array([_effect(system, column) for column in system.B.T])
    state_sizes = np.ones(len(system.A))
    for column, size in zip(system.B.T, sizes, strict=True):
        state_sizes[_reached_from(system.A, column)] = size
    rescaled = system._replace(B=system.B * state_sizes[:, None], C=system.C / state_sizes)
    for form in (system, rescaled):
        reachable = _reachable(form)
        yield _transposed(_reachable(_transposed(reachable)))
        yield reachable


def _reached_from(A: np.ndarray, column: np.ndarray) -> np.ndarray:
    """Which states an input reaches, by the pattern of A alone."""
    is_reached = column != 0
    for _ in A:
        is_reached = is_reached | (A[:, is_reached] != 0).any(axis=1)
    return np.asarray(is_reached)


def _effect(system: StateSpace, column: np.ndarray) -> float:
    """How strongly the outputs see the states of one input."""
    return float(np.abs(system.C[:, _reached_from(system.A, column)]).max(initial=0) or 1)


def _companion(numerator: np.ndarray, denominator: np.ndarray) -> StateSpace:
    """The controllable canonical form of one transfer function, with the states of SciPy's."""
    numerator = np.trim_zeros(np.ravel(numerator), "f")
    denominator = np.trim_zeros(np.ravel(denominator), "f")
    if not len(denominator):
        raise InputError("a transfer function's denominator is 0")
    if len(numerator) > len(denominator):
        raise InputError(
            "the system has more zeros than poles (it is improper), so it has no state-space "
            "form; add poles, as by a fast low-pass in series"
        )
    if not len(numerator):
        denominator = denominator[:1]  # it is 0, and needs no state
    order = len(denominator) - 1
    numerator = np.pad(numerator, (order + 1 - len(numerator), 0)) / denominator[0]
    denominator = denominator / denominator[0]
    A = np.eye(order, k=-1)
    A[:1] = -denominator[1:]
    C = numerator[1:] - numerator[0] * denominator[1:]
    return StateSpace(A=A, B=np.eye(order, 1), C=C[None], D=numerator[None, :1])


def _state_sizes(A: np.ndarray) -> np.ndarray:
    from scipy.linalg import matrix_balance

    _, (sizes, _) = matrix_balance(A, permute=False, separate=True)
    return np.asarray(sizes)


def _balanced(system: StateSpace) -> StateSpace:
    """The same system with states of like size, so that lengths can be compared."""
    if not system.A.size:
        return system
    sizes = _state_sizes(system.A)
    A = system.A * sizes / sizes[:, None]
    return system._replace(A=A, B=system.B / sizes[:, None], C=system.C * sizes)


def _transposed(system: StateSpace) -> StateSpace:
    """The dual system: what its input reaches is what the output of this one sees."""
    return StateSpace(A=system.A.T, B=system.C.T, C=system.B.T, D=system.D.T)


def _reachable(system: StateSpace) -> StateSpace:
    """The system without the states that no input reaches, by Arnoldi's iteration."""
    A, B, C, D = system
    basis = np.zeros((len(A), 0))
    size_of_A = np.linalg.norm(A, 2) or 1
    candidates = [column / np.linalg.norm(column) for column in B.T if column.any()]
    while candidates:
        direction = candidates.pop(0)
        for _ in range(2):  # a second pass removes what rounding left of the first
            direction = direction - basis @ (basis.T @ direction)
        length = np.linalg.norm(direction)
        if length > REACHED:
            basis = np.column_stack([basis, direction / length])
            candidates.append(A @ basis[:, -1] / size_of_A)
    if basis.shape == A.shape:
        return system
    return StateSpace(A=basis.T @ A @ basis, B=basis.T @ B, C=C @ basis, D=D)
