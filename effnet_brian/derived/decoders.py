"""Each neuron's decoder. generate/templates/decoders.h is the C++ twin."""

import numpy as np

from ..model.schema import Model
from .coordinates import coordinates
from .noise import Stream, normal

Decoders = dict[str, np.ndarray]
EVEN_ROUNDS = 40


def draw_decoders(model: Model, seed: int) -> Decoders:
    """Each population's decoders in the features that the network codes, features by n."""
    decoders, common = {}, coordinates(model).common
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
    M, neurons = model.features, np.arange(n)
    u = np.empty((M, n))
    rows = max(2**16 // n, 1)  # at a time, so that the temporary arrays stay small
    for first in range(0, M, rows):
        u[first : first + rows] = normal(
            seed, Stream[f"decoders_{y}"], neurons, np.arange(M)[first : first + rows, None]
        )
    if model.decoder_draw != "normal":
        u /= np.sqrt(np.einsum("mi,mi->i", u, u))
    if model.decoder_draw == "even":
        # Opposite pairs, nudged until their mean is 0 and their variance is the same in every direction.
        u[:, 1::2] = -u[:, : n - 1 : 2]
        for _ in range(EVEN_ROUNDS):
            u -= (M / n * u @ u.T @ u - u) / 4 + u.mean(axis=1, keepdims=True) / 2
            u /= np.linalg.norm(u, axis=0)
    return u
