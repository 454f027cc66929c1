"""The coordinates and the scale in which a network should code the state, from the target alone."""

import math
from dataclasses import replace

import numpy as np

from ..derived.noise import Stream, normal, uniform
from ..derived.signals import Leak, Target, stimulus_blocks
from ..derived.system import exact_steps, system
from ..errors import InputError
from ..measures.fit import SMOOTHING
from ..model.schema import Model
from ..units import Milliseconds

SAMPLES, OTHERS = (
    4000,
    12,
)  # per input; inputs like the typical one, from which the headroom is judged
LEAST_VARIANCE = 0.02  # of any direction, as a share of the largest: a later input may excite it
MOST_HEADROOM = 3
LARGER = {
    1: 0.78,
    1.25: 0.2,
    1.6: 0.02,
}  # the chance that an input is this much larger again than any of those


class Typical:
    """The response to the typical input, and to others like it, in bins of some steps."""

    def __init__(self, model: Model, seed: int) -> None:
        from scipy.linalg import matrix_balance

        # A filter's states may differ by many orders of magnitude, which the sums below would not survive.
        self.units = np.diag(matrix_balance(model.A_matrix, permute=False)[1])
        self.seed, self.every = seed, math.ceil(model.steps / SAMPLES)
        self.dt, self.exact = (
            self.every * model.dt,
            system(model.replace({"design.basis": np.diag(self.units)})),
        )
        self.A = model.A_matrix * self.units / self.units[:, None]
        given = model.design.input_matrix if model.design else None
        G = (np.eye(model.features) if given is None else given) / self.units[:, None]
        self.binned = replace(
            self.exact, **dict(zip("AG", exact_steps(self.A, G, self.dt), strict=True))
        )
        self.responses = [self._response(s) for s in _inputs(model, seed, self.every)]
        if not np.any(self.responses[0][0] @ self.exact.C.T):
            cause = (
                "the typical input is 0 throughout"
                if not self.responses[0][2].any()
                else "the output stays 0"
            )
            raise InputError(
                f"{cause}, so there is no size to design for; give an input like those you will use"
            )

    def _response(self, s: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        x = Target(self.binned, self.dt)(s)
        return x, x @ self.binned.A.T + s @ self.binned.G.T, s

    def _needed(self, tau: float, response: tuple[np.ndarray, ...]) -> np.ndarray:
        """x + tau dx/dt, as in measures/fit.py."""
        decay = np.exp(-self.dt / (SMOOTHING * tau))
        return Leak(decay, self.exact.start)((1 - decay) * (response[0] + tau * response[1]))

    def basis(self, tau: float, whitening: float) -> np.ndarray:
        """Coordinates in which the typical input demands at most 1.

        With `whitening` 0 an error costs the output the same in every direction; with 1 the demand is the same in
        every direction. Halfway is best for noise alone, as for round-off in filters (Mullis & Roberts 1976).
        """
        needed = self._needed(tau, self.responses[0])
        size = _rms(needed)
        size = np.where(size > 1e-12 * size.max(), size, size.max())
        values, vectors = np.linalg.eigh(self._sensitivity(tau) * size * size[:, None])
        even = size[:, None] * vectors / np.sqrt(values.clip(1e-12 * values[-1]))
        inside = np.linalg.solve(even, needed.T)
        values, vectors = np.linalg.eigh(inside @ inside.T)
        axes = (values / values[-1]).clip(LEAST_VARIANCE) ** (whitening / 2)
        peak = np.linalg.norm(vectors.T @ inside / axes[:, None], axis=0).max()
        return self.units[:, None] * (even @ vectors * axes * peak)

    def _sensitivity(self, tau: float) -> np.ndarray:
        """The output's squared error from an error in the state: now, and on average while it lingers."""
        from scipy.linalg import solve_continuous_lyapunov

        sizes = _rms(self.responses[0][0] @ self.exact.C.T)
        weights = np.where(
            sizes > 1e-12 * sizes.max(), 0.1 * sizes.max() / sizes.clip(1e-300), 1
        ).clip(1)
        C = weights[:, None] * self.exact.C / sizes.max()  # an output in small units still counts
        return (
            C.T @ C
            + solve_continuous_lyapunov(self.A.T - np.eye(len(self.A)) / (4 * tau), -C.T @ C) / tau
        )

    def _demands(self, tau: float, whitening: float) -> list[np.ndarray]:
        """In time, for the typical input and then each other."""
        inverse = np.linalg.inv(self.basis(tau, whitening) / self.units[:, None])
        return [
            np.linalg.norm(self._needed(tau, each) @ inverse.T, axis=1) for each in self.responses
        ]

    def sizes(self, tau: float, whitening: float) -> tuple[np.ndarray, np.ndarray]:
        """How many times as much another input of the same kind may demand, and the chance of each factor."""
        peaks = np.array([each.max() for each in self._demands(tau, whitening)])
        seen = (peaks / peaks[0]).clip(1, MOST_HEADROOM)
        return np.outer(list(LARGER), seen).ravel(), np.repeat(
            list(LARGER.values()), len(seen)
        ) / len(seen)

    def excerpt(self, model: Model, ms: float) -> Model:
        """The model for that long around the typical input's highest demand, starting from the state there."""
        steps = round(ms / model.dt)
        if model.steps <= steps:
            return model
        x, bins = self.responses[0][0], math.ceil(ms / self.dt)
        first = max(min(int(self._demands(100, 0.5)[0].argmax()) - bins // 2, len(x) - bins - 1), 0)
        keys = {"duration": Milliseconds(steps * model.dt), "design.x0": self.units * x[first]}
        start = min(model.step_at(first * self.dt), model.steps - steps)
        rows = [
            s
            for at, s in stimulus_blocks(model, self.seed, range(start, start + steps))
            if at[0] >= start
        ]
        return model.replace(keys | {"stimulus": np.vstack(rows), "stimulus.dt": model.dt})


def _inputs(model: Model, seed: int, every: int) -> list[np.ndarray]:
    """The typical input; then other draws of it or, if it is not random, its pieces in other orders and signs."""
    blocks, total = (
        stimulus_blocks(model, seed),
        np.zeros((math.ceil(model.steps / every), model.inputs)),
    )
    for steps, s in blocks:
        bins = steps // every
        total[bins[0] : bins[-1] + 1] += (
            np.add.reduceat(s, np.flatnonzero(np.diff(bins, prepend=-1))) / every
        )
    if model.stimulus.kind == "ou":
        dt, tau = every * model.dt, model.stimulus.tau or 0
        decay, on = np.exp(-dt / tau), total.any(axis=1, keepdims=True)
        size = (
            model.stimulus.amplitudes(model.inputs) * (1 - decay) * np.sqrt(2 * tau / dt)
        )  # the same slow power
        kicks = (
            normal(seed, Stream.design, np.arange(total.size), k).reshape(total.shape)
            for k in range(OTHERS)
        )
        return [total, *(on * Leak(decay)(size * each) for each in kicks)]
    pieces = np.array_split(total, 16)
    draws = (uniform(seed, Stream.design, np.arange(32), k).reshape(2, 16) for k in range(OTHERS))
    return [
        total,
        *(
            np.vstack([np.sign(signs[k] - 0.5) * pieces[k] for k in order.argsort()])
            for order, signs in draws
        ),
    ]


def _rms(values: np.ndarray) -> np.ndarray:
    largest = np.abs(values).max(axis=0).clip(1e-300)
    return largest * np.sqrt(((values / largest) ** 2).mean(axis=0))
