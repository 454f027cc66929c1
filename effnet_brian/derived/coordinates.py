"""How the user's system maps onto the features that the network codes.

For the paper's networks the two are the same. A designed network codes the state in another basis.
It also codes one more feature, common to all neurons, which gives every weight its sign before
Dale's law would clip it. That makes total activity excite itself, and the two kinds of design
differ in what holds it down: fast inhibition, or slow. docs/method.md gives both methods.
"""

from dataclasses import dataclass, field

import numpy as np

from ..model.design import Calibration
from ..model.networks import FAST_INHIBITION, SLOW_INHIBITION
from ..model.schema import Model
from ..units import MS_PER_SECOND
from .memo import once_per_model
from .system import System, system

# For fast inhibition.
LEAST_COMMON = 1.05  # above 1, no two decoders have a negative product
COMMON_FEEDBACK = 0.6  # the share of its decay that slow excitation may make up; stable below 1
COMMON_GROWTH = 1.02  # the factor by which the common feature is lengthened until that holds

# For slow inhibition: how far a change in one population's mean rate moves the other's, or its own.
# Much stronger fast loops oscillate with a delay of 1 ms.
E_ONTO_I = 1.4
I_ONTO_I = 0.4
I_ONTO_E = 0.5
SLOW_SURPLUS = 1.1  # slow inhibition over the slow excitation that it cancels; 1 is on the edge
I_RATE_SHARE = 0.8  # the I rate over the E rate: only E spikes carry x, so they get more


@dataclass(frozen=True)
class Coordinates:
    """The network runs the mixing matrix B on the drive `into` s + `tonic`."""

    B: np.ndarray
    into: np.ndarray | None = None
    tonic: np.ndarray | None = None
    # The common feature of a decoder whose other features have length 1.
    common: float | None = None
    # By population: its readout at time 0, as if the network had been running;
    start: dict[str, np.ndarray] = field(default_factory=dict)
    # and the matrix that turns its decoders into the user's features and units.
    readout: dict[str, np.ndarray] = field(default_factory=dict)
    kernels: dict[str, np.ndarray] = field(default_factory=dict)  # by pathway, over the paper's


@once_per_model
def coordinates(model: Model) -> Coordinates:
    if model.network == FAST_INHIBITION:
        return _for_fast_inhibition(model)
    if model.network == SLOW_INHIBITION:
        return _for_slow_inhibition(model)
    return Coordinates(B=model.B_matrix)


def _activity(model: Model) -> float:
    """The sum of z over the E neurons at the design's rate, times a decoder's length."""
    assert model.design
    return model.E.decoder_scale * model.E.n * model.design.rate / MS_PER_SECOND * model.E.tau


def _gain_of_I(model: Model) -> float:
    assert model.design
    return model.design.gain_I or 1


def _with_common(tuned: np.ndarray, common: float) -> np.ndarray:
    """The kernel whose weights are u_i' `tuned` u_j, plus `common` for the common feature."""
    kernel = np.pad(tuned, (0, 1))
    kernel[-1, -1] = common
    return kernel


def _for_fast_inhibition(model: Model) -> Coordinates:
    """The paper's weights, with a common feature so long that fast inhibition holds it."""
    M = model.features
    tau = model.E.tau
    target = system(model)
    activity = _activity(model)

    I_over_E, gain = _tracking(model, variance=1 / M)
    B = gain * (target.A + np.eye(M) / tau)
    norm = np.linalg.norm(B, 2)
    common = LEAST_COMMON
    while norm / common**2 > COMMON_FEEDBACK * _tracking(model, variance=common**2)[1] / tau:
        common *= COMMON_GROWTH
    common_gain = _tracking(model, variance=common**2)[1]
    common_mixing = norm / common**2  # so that w_i' B w_j = u_i' B u_j + |B| is never negative
    common_level = common * activity

    readout = np.pad(target.C / activity, ((0, 0), (0, 1)))
    return Coordinates(
        B=_with_common(B, common_mixing),
        into=np.pad(gain * activity * target.G, ((0, 1), (0, 0))),
        tonic=np.append(np.zeros(M), (common_gain / tau - common_mixing) * common_level),
        common=common,
        start={"E": np.append(activity * target.start, common_level)},
        readout={"E": readout, "I": readout / (I_over_E * _gain_of_I(model))},
    )


def _tracking(model: Model, variance: float) -> tuple[float, float]:
    """xhat_I over xhat_E, and x over xhat_E, in a feature with this variance over the decoders.

    They are not 1, because the metabolic cost makes a readout fall short of its goal.
    """
    shortfall = {
        y: cells.mu
        / (cells.n * cells.decoder_scale**2 * variance * cells.tau * cells.lambda_r.mean())
        for y, cells in model.populations.items()
    }
    I_over_E = 1 / (1 + shortfall["I"])
    return I_over_E, I_over_E + shortfall["E"]


def _for_slow_inhibition(model: Model) -> Coordinates:
    """Weak fast weights, and slow inhibition that cancels the offset of slow excitation.

    A neuron's rate is its input over the drop of its reset, less what its leak takes. So the
    weights are first found in drops, and rates are per ms.
    """
    assert model.design
    assert model.design.calibration
    assert model.I
    E = model.E
    I = model.I
    M = model.features
    calibration = model.design.calibration
    target = system(model)
    rate_E = model.design.rate / MS_PER_SECOND
    rate_I = I_RATE_SHARE * rate_E

    B, G = compensated(target, E.tau, calibration)
    balance = balance_of(model)

    identity = np.eye(M + 1)
    mixing = _with_common(B, balance.slow_E_onto_E / (M * E.tau))
    kernels = {
        "fast_IE": _in_mV(model, "I", "E") * balance.E_onto_I * identity,
        "fast_II": _in_mV(model, "I", "I") * -I_ONTO_I * identity,
        "fast_EI": _in_mV(model, "E", "I") * -balance.fast_I_onto_E * identity,
        "slow_EE": _in_mV(model, "E", "E") * M * mixing,
        "rebound": _in_mV(model, "E", "E") * M * mixing,
        "slow_EI": _in_mV(model, "E", "I")
        * _with_common(np.zeros((M, M)), -balance.slow_I_onto_E / I.tau),
    }

    # Directions vary by 1/M in each feature, so a state of 1 takes M times the tonic rate.
    drive_per_state = E.mu / E.decoder_scale * M * rate_E * E.tau
    activity_E = _activity(model)
    activity_I = I.decoder_scale * I.n * rate_I * I.tau
    I_tuning = E_ONTO_I / (M + I_ONTO_I)  # how deeply I rates are tuned, over how deeply E's are
    readout = np.pad(target.C, ((0, 0), (0, 1)))
    return Coordinates(
        B=mixing,
        into=np.pad(drive_per_state * G, ((0, 1), (0, 0))),
        tonic=np.append(np.zeros(M), E.mu / E.decoder_scale * balance.tonic),
        common=1.0,
        start={
            "E": activity_E * np.append(target.start, 1),
            "I": activity_I * np.append(I_tuning * target.start, 1),
        },
        readout={
            "E": readout / activity_E,
            "I": readout / (activity_I * I_tuning * _gain_of_I(model)),
        },
        kernels=kernels,
    )


@dataclass(frozen=True)
class Balance:
    """The untuned part of each pathway: the rate that it gives, over the presynaptic rate."""

    E_onto_I: float
    fast_I_onto_E: float
    slow_E_onto_E: float
    slow_I_onto_E: float
    tonic: float  # the rate, per ms, that the constant input gives

    @property
    def I_onto_E(self) -> float:
        return self.fast_I_onto_E + self.slow_I_onto_E


def balance_of(model: Model) -> Balance:
    """The strengths at which both populations settle at the design's rates."""
    assert model.design
    assert model.design.calibration
    calibration = model.design.calibration
    rate_E = model.design.rate / MS_PER_SECOND
    rate_I = I_RATE_SHARE * rate_E
    B, _ = compensated(system(model), model.E.tau, calibration)
    offset = calibration.offset * np.linalg.norm(B, 2)
    slow_E_onto_E = model.features * offset * model.E.tau
    slow_I_onto_E = SLOW_SURPLUS * slow_E_onto_E / I_RATE_SHARE
    fast_I_onto_E = I_ONTO_E / I_RATE_SHARE
    recurrent_input = slow_E_onto_E * rate_E - (fast_I_onto_E + slow_I_onto_E) * rate_I
    return Balance(
        E_onto_I=((1 + I_ONTO_I) * rate_I + calibration.leak_I / MS_PER_SECOND) / rate_E,
        fast_I_onto_E=fast_I_onto_E,
        slow_E_onto_E=slow_E_onto_E,
        slow_I_onto_E=slow_I_onto_E,
        tonic=rate_E + calibration.leak_E / MS_PER_SECOND - recurrent_input,
    )


def _in_mV(model: Model, post: str, pre: str) -> float:
    """The factor on a kernel that makes one spike of every `pre` neuron worth one drop."""
    onto = model.populations[post]
    source = model.populations[pre]
    squared_length = 2 * onto.decoder_scale**2  # half of it is the common feature's
    drop = onto.mu + squared_length if post == "I" else onto.mu
    return drop / (source.n * onto.decoder_scale * source.decoder_scale)


def compensated(
    target: System, tau: float, calibration: Calibration
) -> tuple[np.ndarray, np.ndarray]:
    """The mixing and input matrices with which late, imperfect neurons follow the target.

    With K = A + I/tau, ideal neurons would mix with K. Real ones hear of the state after a delay
    and a rise, so they mix with what it will have become. They also answer a command with
    (gain + lead d/dt) times that command, so both matrices are divided by gain + lead A.
    """
    from scipy.linalg import expm

    A = target.A
    identity = np.eye(len(A))
    K = A + identity / tau
    response = calibration.gain * identity + calibration.lead * A
    ahead = expm(A * calibration.delay) @ (identity + A * calibration.rise)
    # While the recurrent input is on its way, the feedforward input stands in for it.
    stand_in = identity + K * (calibration.delay + calibration.rise)
    return np.linalg.solve(response, K @ ahead), np.linalg.solve(response, stand_in @ target.G)
