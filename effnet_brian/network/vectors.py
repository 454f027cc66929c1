"""A vector for each neuron of a population. The tuned path's vectors.h is the C++ twin.

They serve as decoders, as input weights, in thresholds and as the factors of weights. Fields that
hold the same object share one array, in Python and in C++.
"""

import functools
from dataclasses import dataclass
from typing import Literal

import numpy as np

from .noise import normal

EVEN_ROUNDS = 40  # of nudging, after which mean and variance are even to rounding
DRAWS_AT_A_TIME = 2**16  # so that temporary arrays stay small


@dataclass(frozen=True)
class Draw:
    """How to draw vectors from the seed, which an exported program gets only when it is run."""

    features: int
    neurons: int
    stream: int
    kind: Literal["normal", "fixed-length", "even"]
    scale: float = 1  # their length; for "normal", the deviation of each entry

    def values(self, seed: int) -> np.ndarray:
        if self.kind == "even":
            u = _even_directions(seed, self.stream, self.features, self.neurons).copy()
        else:
            u = _normal_entries(seed, self.stream, self.features, self.neurons)
        if self.kind == "fixed-length":
            _normalise(u)
        u *= self.scale
        return u


@dataclass(frozen=True, eq=False)
class Vectors:
    tuned: np.ndarray | Draw  # features by neurons
    common: float | None = None  # the value of one more feature, which all neurons share

    @property
    def tuned_features(self) -> int:
        return self.tuned.features if isinstance(self.tuned, Draw) else len(self.tuned)

    @property
    def features(self) -> int:
        return self.tuned_features if self.common is None else self.tuned_features + 1

    @property
    def neurons(self) -> int:
        return self.tuned.neurons if isinstance(self.tuned, Draw) else self.tuned.shape[1]

    def values(self, seed: int) -> np.ndarray:
        w = self.tuned.values(seed) if isinstance(self.tuned, Draw) else self.tuned
        if self.common is not None:
            w = np.vstack([w, np.full(self.neurons, self.common)])
        w.flags.writeable = False
        return w


def _normal_entries(seed: int, stream: int, M: int, n: int) -> np.ndarray:
    u = np.empty((M, n))
    rows = max(DRAWS_AT_A_TIME // n, 1)
    for first in range(0, M, rows):
        features = np.arange(first, min(first + rows, M))
        u[features] = normal(seed, stream, np.arange(n), features[:, None])
    return u


def _normalise(u: np.ndarray) -> None:
    u /= np.sqrt(np.einsum("mi,mi->i", u, u))


# Two are those of the latest network, which a design's pilots ask for again.
@functools.lru_cache(maxsize=2)
def _even_directions(seed: int, stream: int, M: int, n: int) -> np.ndarray:
    u = _normal_entries(seed, stream, M, n)
    _normalise(u)
    _spread_evenly(u)
    return u


def _spread_evenly(u: np.ndarray) -> None:
    """Make opposite pairs. Nudge them until their mean is 0 and their variance the same all round.

    The nudges are a quarter and a half of what is off, since larger ones would overshoot.
    """
    M, n = u.shape
    u[:, 1::2] = -u[:, : n - 1 : 2]
    for _ in range(EVEN_ROUNDS):
        excess_variance = M / n * u @ u.T @ u - u
        u -= excess_variance / 4 + u.mean(axis=1, keepdims=True) / 2
        u /= np.linalg.norm(u, axis=0)
