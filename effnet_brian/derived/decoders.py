"""Each neuron's decoder. generate/templates/decoders.h is the C++ twin."""

import functools

import numpy as np

from ..model.schema import Model
from .coordinates import coordinates
from .noise import Stream, normal

Decoders = dict[str, np.ndarray]  # by population, features by neurons

EVEN_ROUNDS = 40  # of nudging, after which mean and variance are even to rounding
DRAWS_AT_A_TIME = 2**16  # so that temporary arrays stay small


def draw_decoders(model: Model, seed: int) -> Decoders:
    """Each population's decoders, in the features that the network codes."""
    common = coordinates(model).common
    decoders = {}
    for y, cells in model.populations.items():
        w = cells.decoders
        if w is None:
            w = _directions(model, seed, y, cells.n)
            w *= cells.decoder_scale
        if common:
            w = np.vstack([w, np.full(cells.n, common * cells.decoder_scale)])
        w.flags.writeable = False
        decoders[y] = w
    return decoders


def as_read_out(model: Model, decoders: Decoders) -> Decoders:
    """In the user's features and units: what one spike adds to the readout."""
    readout = coordinates(model).readout
    return {y: readout[y] @ w if readout else w for y, w in decoders.items()}


def _directions(model: Model, seed: int, y: str, n: int) -> np.ndarray:
    if model.decoder_draw == "even":
        return _even_directions(seed, y, model.features, n).copy()
    u = _normal_entries(seed, y, model.features, n)
    if model.decoder_draw == "fixed-length":
        _normalise(u)
    return u


def _normal_entries(seed: int, y: str, M: int, n: int) -> np.ndarray:
    u = np.empty((M, n))
    rows = max(DRAWS_AT_A_TIME // n, 1)
    for first in range(0, M, rows):
        features = np.arange(first, min(first + rows, M))
        u[features] = normal(seed, Stream[f"decoders_{y}"], np.arange(n), features[:, None])
    return u


def _normalise(u: np.ndarray) -> None:
    u /= np.sqrt(np.einsum("mi,mi->i", u, u))


@functools.lru_cache(maxsize=2)  # the latest network's E and I, which its measures ask for again
def _even_directions(seed: int, y: str, M: int, n: int) -> np.ndarray:
    u = _normal_entries(seed, y, M, n)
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
