"""The readout of an output function, fitted to the E spikes of pilots."""

from typing import NamedTuple

import numpy as np

from ....compiling.arithmetic import fastest
from ....network.filters import Leak
from ....network.strides import FlowError
from ...nonlinear.territory import Territory
from .correction import Reading
from .tuning import features_of, solve_positive
from .writer import Fit

TAUS = (15, 30, 60, 120, 240)  # ms: a longer filter is less rough, and follows fast outputs worse
RIDGES = (1e-5, 1e-4, 1e-3)  # as shares of the mean variance of a filtered spike train
HELD_OUT = 4  # every so many pilots are left out of the fit, to choose among those
START_RIDGE = 1e-5


class Output(NamedTuple):
    """The arrays have a row for each neuron."""

    tau: float
    decoders: np.ndarray
    offset: np.ndarray
    start: np.ndarray


class _Sums(NamedTuple):
    """Of the filtered spikes with a column for the constant, z, and of the output, g."""

    zz: np.ndarray
    zg: np.ndarray

    def solved(self, ridge: float) -> np.ndarray:
        count = self.zz[-1, -1]
        variance = np.mean(np.diag(self.zz)[:-1] - self.zz[-1, :-1] ** 2 / count)
        penalties = np.append(np.full(len(self.zz) - 1, ridge * variance + 1e-9), 0)
        return solve_positive(self.zz + np.diag(penalties), self.zg)

    def loss(self, weights: np.ndarray) -> float:
        """The squared error, but for a constant."""
        return float(np.sum(weights * (self.zz @ weights - 2 * self.zg)))


def fitted_output(territory: Territory, fit: Fit, readings: list[Reading]) -> Output:
    """It follows g of the network's own state, so that a pilot's drift does not blur it."""
    known = [pair for reading in readings if (pair := _with_output(territory, reading))]
    typical = territory.system.output(*territory.typical)
    mean = typical.mean(axis=0)
    tried = []
    for tau in TAUS if len(known) >= HELD_OUT else ():
        pieces = [_rows(reading, g - mean, tau) for reading, g in known]
        held_out = _sums(pieces[::HELD_OUT])
        others = _sums([piece for place, piece in enumerate(pieces) if place % HELD_OUT])
        both = _Sums(held_out.zz + others.zz, held_out.zg + others.zg)
        squares = sum(float(np.sum(g**2)) for _, g in pieces[::HELD_OUT])
        for ridge in RIDGES:
            error = (squares + held_out.loss(others.solved(ridge))) / held_out.zz[-1, -1]
            tried.append((error, tau, ridge, both))
    weights = np.zeros((len(fit.tuning) + 1, len(mean)))
    tau = TAUS[0]
    if tried:
        _, tau, ridge, both = min(tried, key=lambda found: found[0])
        weights = both.solved(ridge)
    offset = mean + weights[-1]
    return Output(tau, weights[:-1], offset, _start(territory, fit, offset))


def _with_output(territory: Territory, reading: Reading) -> tuple[Reading, np.ndarray] | None:
    """At the start of each bin. None, if the pilot went where g fails."""
    y = reading.y - reading.bin_ms / 2 * reading.slope
    try:
        return reading, territory.system.output(territory.decoded(y), reading.u)
    except FlowError:
        return None


def _rows(reading: Reading, g: np.ndarray, tau: float) -> tuple[np.ndarray, np.ndarray]:
    decay = np.exp(-reading.bin_ms / tau)
    left_of_a_spike = (1 - decay) * tau / reading.bin_ms  # at the end of its bin, on average
    z = Leak(decay, 0, fastest())(left_of_a_spike * reading.counts)
    # The readout's start decays, and the spikes need give only the rest. Of the constant, that is
    # the part which has built up.
    left_of_the_start = decay ** np.arange(len(z))[:, None]
    return np.hstack([z, 1 - left_of_the_start]), g - left_of_the_start * g[0]


def _sums(pieces: list[tuple[np.ndarray, np.ndarray]]) -> _Sums:
    z = np.vstack([z for z, _ in pieces])
    return _Sums(z.T @ z, z.T @ np.vstack([g for _, g in pieces]))


def _start(territory: Territory, fit: Fit, offset: np.ndarray) -> np.ndarray:
    """A saved model lacks g, so its readout's first value must follow from the currents at x0."""
    rows = slice(None, None, 3)
    x = territory.nearby.x[rows]
    no_input = 0 * territory.nearby.u[rows]
    y = territory.coded(x)
    g = territory.outputs(y, no_input)
    is_known = np.isfinite(g).all(axis=1)
    currents = np.maximum(features_of(territory, y, no_input)[is_known] @ fit.tuning.T, 0)
    products = currents.T @ currents
    ridge = (START_RIDGE * np.diag(products).mean() or 1) * np.eye(len(products))
    return solve_positive(products + ridge, currents.T @ (g[is_known] - offset))
