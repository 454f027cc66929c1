"""The basis and the range in which a network should code the state, from the target alone."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...basics.errors import InputError
from ...basics.units import Milliseconds
from ...measures.fit import SMOOTHING
from ...model.coordinates import exact_steps
from ...model.schema import Area
from ...model.stimulus import Stimulus
from ...network.drives import stimulus_blocks
from ...network.filters import Leak, SystemSteps
from ...network.noise import Stream, normal, uniform
from ...theory.building import network_of
from ...theory.targets import target_of
from ..brief import with_wiring

SAMPLES = 4000  # of each input, which is averaged in that many bins
# Inputs like the typical one, from which the headroom is judged. Those of a random input are true
# samples, so more of them tell more.
SHUFFLED = 12
REDRAWN = 32
POOLED = 8  # draws of a random input, to whose spread the basis is fitted
PIECES = 16  # into which an input that is not random is cut, to make those others
LEAST_VARIANCE = 0.02  # of any direction, as a share of the largest: a later input may excite it
LEAST_OUTPUT = 0.1  # an output that is smaller, beside the largest, counts as if it had this size
LINGERING = 4  # in units of tau: how long an error in the state counts, if it does not decay
MOST_HEADROOM = 3  # more would cost the typical input too much accuracy
# The chance that an input is this much larger again than the others.
LARGER = {1: 0.78, 1.25: 0.2, 1.6: 0.02}
NEGLIGIBLE = 1e-12  # as a share of the largest: rounding error
TINY = 1e-300  # in place of 0, as a divisor


class Response(NamedTuple):
    """An input and the state that it causes, a row per bin."""

    s: np.ndarray
    x: np.ndarray
    slope: np.ndarray  # dx/dt


class Typical:
    """The response to the typical input, and to others like it."""

    def __init__(self, model: Area, seed: int) -> None:
        from scipy.linalg import matrix_balance

        self.seed = seed
        self.is_random = model.stimulus.kind == "ou"
        # A filter's states may differ by many orders of magnitude, which the sums below would not
        # survive. So all of them are done in these units.
        self.units = np.diag(matrix_balance(model.A_matrix, permute=False)[1])
        unused = model.designed.network.contents()  # a target needs no weights for the new basis
        target = target_of(with_wiring(model, unused, {"design.basis": np.diag(self.units)}))
        assert target.C is not None
        self.exact = target.linear
        self.C = target.C
        self.A = model.A_matrix * self.units / self.units[:, None]
        G = model.designed.input_matrix
        G = (np.eye(model.features) if G is None else G) / self.units[:, None]

        steps_per_bin = math.ceil(model.steps / SAMPLES)
        self.dt = steps_per_bin * model.dt
        binned_A, binned_G = exact_steps(self.A, G, self.dt)
        self.binned = replace(self.exact, A=binned_A, G=binned_G)
        self.responses = [self._response(s) for s in _inputs(model, seed, steps_per_bin)]
        self._bases: dict[tuple[float, float], np.ndarray] = {}

        typical = self.responses[0]
        if not np.any(typical.x @ self.C.T):
            cause = "the output stays 0" if typical.s.any() else "the typical input is 0 throughout"
            raise InputError(
                f"{cause}, so there is no size to design for; give an input like those you will use"
            )

    def _response(self, s: np.ndarray) -> Response:
        x = SystemSteps(self.binned, self.dt)(s)
        return Response(s=s, x=x, slope=self.binned.slope(x, s))

    def _needed(self, tau: float, response: Response) -> np.ndarray:
        """x + tau dx/dt, smoothed as in measures/fit.py."""
        decay = np.exp(-self.dt / (SMOOTHING * tau))
        return Leak(decay, self.exact.start)((1 - decay) * (response.x + tau * response.slope))

    def basis(self, tau: float, whitening: float) -> np.ndarray:
        """A basis in which the typical input demands at most 1.

        With `whitening` 0 an error costs the output the same in every direction; with 1 the demand
        is the same in every direction. Halfway is best for noise alone, as it is for round-off in
        filters (Mullis & Roberts 1976).
        """
        if (tau, whitening) not in self._bases:
            self._bases[tau, whitening] = self._find_basis(tau, whitening)
        return self._bases[tau, whitening]

    def _find_basis(self, tau: float, whitening: float) -> np.ndarray:
        # One draw of a random input may by chance leave out a slow direction.
        samples = self.responses[:POOLED] if self.is_random else self.responses[:1]
        needed = np.vstack([self._needed(tau, response) for response in samples])
        size = _rms(needed)
        size = np.where(size > NEGLIGIBLE * size.max(), size, size.max())
        costs, directions = np.linalg.eigh(self._sensitivity(tau) * size * size[:, None])
        equal_cost = size[:, None] * directions / np.sqrt(costs.clip(NEGLIGIBLE * costs[-1]))

        needed = np.linalg.solve(equal_cost, needed.T)
        variances, axes = np.linalg.eigh(needed @ needed.T)
        lengths = (variances / variances[-1]).clip(LEAST_VARIANCE) ** (whitening / 2)
        of_typical = needed[:, : len(samples[0].x)]
        peak = np.linalg.norm(axes.T @ of_typical / lengths[:, None], axis=0).max()
        return self.units[:, None] * (equal_cost @ axes * lengths * peak)

    def _sensitivity(self, tau: float) -> np.ndarray:
        """The output's squared error from an error in the state: now, and while it lingers."""
        from scipy.linalg import solve_continuous_lyapunov

        sizes = _rms(self.responses[0].x @ self.C.T)
        largest = sizes.max()
        is_ever_used = sizes > NEGLIGIBLE * largest
        weights = np.where(is_ever_used, LEAST_OUTPUT * largest / sizes.clip(TINY), 1)
        C = weights.clip(1)[:, None] * self.C / largest
        forgetting = np.eye(len(self.A)) / (LINGERING * tau)
        return C.T @ C + solve_continuous_lyapunov(self.A.T - forgetting, -C.T @ C) / tau

    def demands(self, tau: float, whitening: float) -> list[np.ndarray]:
        """The demand in time, of the typical input and then of each other."""
        inverse = np.linalg.inv(self.basis(tau, whitening) / self.units[:, None])
        return [
            np.linalg.norm(self._needed(tau, response) @ inverse.T, axis=1)
            for response in self.responses
        ]

    def sizes(self, tau: float, whitening: float) -> tuple[np.ndarray, np.ndarray]:
        """How many times as much another input may demand, and the chance of each such factor."""
        demands = np.array(self.demands(tau, whitening))
        peaks = demands.max(axis=1)
        means = _rms(demands.T)  # an overload that lasts does more harm than a brief one
        seen = np.maximum(peaks / peaks[0], means / means[0])
        if not self.is_random:  # the user's input is the one that must fit
            seen = seen.clip(1, MOST_HEADROOM)
        factors = np.outer(list(LARGER), seen).ravel()
        chances = np.repeat(list(LARGER.values()), len(seen)) / len(seen)
        return factors, chances

    def excerpt(self, model: Area, ms: float) -> dict[str, Any]:
        """The keys that cut the model to `ms` around the typical input's highest demand."""
        steps = round(ms / model.dt)
        if model.steps <= steps:
            return {}
        x = self.responses[0].x
        bins = math.ceil(ms / self.dt)
        busiest = int(self.demands(tau=100, whitening=0.5)[0].argmax())  # at a middling choice
        first_bin = max(min(busiest - bins // 2, len(x) - bins - 1), 0)
        start = min(model.step_at(first_bin * self.dt), model.steps - steps)
        span = range(start, start + steps)
        values = np.vstack([s for _, s in stimulus_blocks(network_of(model, self.seed), span)])
        values.flags.writeable = False
        return {
            "duration": Milliseconds(steps * model.dt),
            "design.x0": self.units * x[first_bin],
            "stimulus": Stimulus(kind="array", values=values, dt=model.dt),
        }


def _inputs(model: Area, seed: int, steps_per_bin: int) -> list[np.ndarray]:
    """The typical input, as its mean in each bin; then the others."""
    typical = np.zeros((math.ceil(model.steps / steps_per_bin), model.inputs))
    for steps, s in stimulus_blocks(network_of(model, seed)):
        bins = np.arange(steps.start, steps.stop) // steps_per_bin
        bin_starts = np.flatnonzero(np.diff(bins, prepend=-1))
        typical[bins[0] : bins[-1] + 1] += np.add.reduceat(s, bin_starts) / steps_per_bin
    if model.stimulus.kind == "ou":
        dt = steps_per_bin * model.dt
        others = [_redrawn(model, typical, dt, seed, number) for number in range(REDRAWN)]
    else:
        others = [_shuffled(typical, seed, number) for number in range(SHUFFLED)]
    return [typical, *others]


def _redrawn(model: Area, typical: np.ndarray, dt: float, seed: int, number: int) -> np.ndarray:
    """Another draw of the Ornstein-Uhlenbeck input, with the same power at low frequencies."""
    assert model.stimulus.tau
    tau = model.stimulus.tau
    decay = np.exp(-dt / tau)
    size = model.stimulus.amplitudes(model.inputs) * (1 - decay) * np.sqrt(2 * tau / dt)
    kicks = normal(seed, Stream.design, np.arange(typical.size), number).reshape(typical.shape)
    is_on = typical.any(axis=1, keepdims=True)
    return np.where(is_on, Leak(decay)(size * kicks), 0)


def _shuffled(typical: np.ndarray, seed: int, number: int) -> np.ndarray:
    """The input's pieces, in another order and with other signs."""
    pieces = np.array_split(typical, PIECES)
    ranks, coins = uniform(seed, Stream.design, np.arange(2 * PIECES), number).reshape(2, PIECES)
    signs = np.sign(coins - 0.5)
    return np.vstack([signs[piece] * pieces[piece] for piece in ranks.argsort()])


def _rms(values: np.ndarray) -> np.ndarray:
    """Of each column. Scaling first keeps the squares of very small values from vanishing."""
    largest = np.abs(values).max(axis=0).clip(TINY)
    return largest * np.sqrt(((values / largest) ** 2).mean(axis=0))
