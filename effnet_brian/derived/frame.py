"""How the user's problem maps onto the features that the network codes. docs/design.md gives the method.

For the paper's networks the two are the same. A designed network codes the state in other coordinates, and one more
feature, common to all neurons, that makes every weight positive before Dale's law would clip it.
"""

import functools
import weakref
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from ..model.schema import Model

COMMON = (
    1.05  # the least length of the common feature; above 1, no two decoders have a negative product
)
COMMON_FEEDBACK = (
    0.6  # the share of its own decay that slow excitation may make up for; below 1, it is stable
)
T = TypeVar("T")


@dataclass(frozen=True)
class System:
    """The target: Euler steps of dy/dt = Ay + Gs from `start`, seen as Cy."""

    A: np.ndarray
    G: np.ndarray
    C: np.ndarray
    start: np.ndarray


@dataclass(frozen=True)
class Frame:
    """The network runs B on the drive `into` s + `tonic`; a population's `readout` turns decoders into the user's."""

    B: np.ndarray
    into: np.ndarray | None = None
    tonic: np.ndarray | None = None
    common: float | None = None
    start: np.ndarray | None = None  # the E readout at time 0, as if the network had been running
    readout: dict[str, np.ndarray] = field(default_factory=dict)


def _once_per_model(derive: Callable[[Model], T]) -> Callable[[Model], T]:
    """A trial asks about a hundred times. functools.cache would keep each model, with its stimulus, in memory."""
    known: dict[int, T] = {}

    @functools.wraps(derive)
    def remembered(model: Model) -> T:
        if id(model) not in known:
            known[id(model)] = derive(model)
            weakref.finalize(model, known.pop, id(model), None)
        return known[id(model)]

    return remembered


@_once_per_model
def system(model: Model) -> System:
    M, design = model.features, model.design
    if design is None:
        return System(model.A_matrix, np.eye(M), np.eye(M), np.zeros(M))
    G = np.eye(M) if design.input_matrix is None else design.input_matrix
    C = np.eye(M) if design.output_matrix is None else design.output_matrix
    x0 = np.zeros(M) if design.x0 is None else design.x0
    size = np.abs(design.basis).max(
        axis=1, keepdims=True
    )  # states may differ by many orders of magnitude
    inverse = np.linalg.inv(design.basis / size) / size.T
    A, G = exact_steps(inverse @ model.A_matrix @ design.basis, inverse @ G, model.dt)
    return System(A, G, C @ design.basis, inverse @ x0)


def exact_steps(A: np.ndarray, G: np.ndarray, dt: float) -> tuple[np.ndarray, np.ndarray]:
    """The A and G whose Euler step is the exact step of these. Euler's own would make an oscillation grow."""
    from scipy.linalg import expm

    M = len(A)
    mean_of_exponential = expm(np.block([[A * dt, np.eye(M)], [np.zeros((M, 2 * M))]]))[:M, M:]
    return mean_of_exponential @ A, mean_of_exponential @ G


@_once_per_model
def frame(model: Model) -> Frame:
    if model.design is None or model.I is None:
        return Frame(model.B_matrix)
    E, I, M, target = model.E, model.I, model.features, system(model)
    activity = (
        E.decoder_scale * E.n * model.design.rate / 1000 * E.tau
    )  # the sum of z, times a decoder's length

    def tracking(variance: float) -> tuple[float, float]:
        """With a cost, readouts fall short. In a feature with this variance over decoders: xhat_I and x over xhat_E."""
        short_E, short_I = (
            y.mu / (y.n * y.decoder_scale**2 * variance * y.tau * y.lambda_r.mean()) for y in (E, I)
        )
        return 1 / (1 + short_I), 1 / (1 + short_I) + short_E

    follows, gain = tracking(1 / M)
    B = gain * (target.A + np.eye(M) / E.tau)
    norm, common = np.linalg.norm(B, 2), COMMON
    while norm / common**2 > COMMON_FEEDBACK * tracking(common**2)[1] / E.tau:
        common *= 1.02
    mixing = np.pad(B, (0, 1))
    mixing[M, M] = norm / common**2  # so that w_i' B w_j = u_i' B u_j + |B| is never negative
    level = common * activity
    readout = np.pad(target.C / activity, ((0, 0), (0, 1)))
    return Frame(
        B=mixing,
        into=np.pad(gain * activity * target.G, ((0, 1), (0, 0))),
        tonic=np.append(np.zeros(M), (tracking(common**2)[1] / E.tau - mixing[M, M]) * level),
        common=common,
        start=np.append(activity * target.start, level),
        readout={"E": readout, "I": readout / follows},
    )
