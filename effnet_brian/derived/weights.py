"""Decoders, and the weights that follow from them. generate/templates/network.h is the C++ twin."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..model.schema import Model
from .currents import Pathway
from .noise import Stream, normal, uniform

Decoders = dict[str, np.ndarray]


def draw_decoders(model: Model, seed: int) -> Decoders:
    """Each population's decoders, features by n."""
    decoders = {}
    for y, cells in model.populations.items():
        w = cells.decoders
        if w is None:
            w = normal(seed, Stream[f"decoders_{y}"], np.arange(cells.n), np.arange(model.features)[:, None])
            length = np.linalg.norm(w, axis=0) if model.decoder_draw == "fixed-length" else 1
            w *= cells.decoder_scale / length
            w.flags.writeable = False
        decoders[y] = w
    return decoders


class Rule(NamedTuple):
    """weight_ij = clip(w_i' K w_j, low, high), and 0 if masked and w_i.w_j <= 0."""

    kernel: np.ndarray
    low: float
    high: float
    masked: bool
    shuffle: int  # 0, or the number that keys this pathway's permutations


def rule(model: Model, pathway: Pathway) -> Rule:
    masked = model.variant.masked and pathway.speed == "slow"
    low, high = -np.inf, np.inf
    if model.variant.dale and not (masked and model.slow_mask == "printed"):
        low, high = (0, high) if pathway.pre == "E" else (low, 0)
    number = 1 + 4 * (pathway.speed == "slow") + 2 * (pathway.post == "I") + (pathway.pre == "I")
    return Rule(pathway.kernel(model), low, high, masked, number * (pathway.name in model.shuffle))


def weight_rows(model: Model, seed: int, decoders: Decoders, pathway: Pathway, posts: np.ndarray) -> np.ndarray:
    """The signed weights onto the neurons `posts`, a column per presynaptic neuron."""
    kernel, low, high, masked, shuffle = rule(model, pathway)
    post, pre = decoders[pathway.post][:, posts].T, decoders[pathway.pre]
    weights = np.clip(post @ kernel @ pre, low, high)
    if masked:
        weights *= post @ pre > 0
    is_self = posts[:, None] == np.arange(pre.shape[1])
    if pathway.pairs != "all":
        weights *= is_self == (pathway.pairs == "self")
    if shuffle:
        # Each neuron keeps its incoming weights, dealt out by one permutation at its own offset.
        synapses = ~is_self if pathway.pairs == "others" else np.ones_like(is_self)
        n = int(synapses[0].sum())
        order = np.argsort(uniform(seed, Stream.shuffle, np.arange(n), 2 * shuffle))
        offsets = (n * uniform(seed, Stream.shuffle, posts, 2 * shuffle + 1)).astype(int)
        sources = order[(np.arange(n) + offsets[:, None]) % max(n, 1)]
        weights[synapses] = np.take_along_axis(weights[synapses].reshape(len(posts), n), sources, 1).ravel()
    return weights


def in_blocks(neurons: np.ndarray, values_each: int) -> Iterator[np.ndarray]:
    """`neurons` in groups small enough that an array of `values_each` per neuron takes about 16 MB."""
    size = max(2**21 // values_each, 1)
    return (neurons[first : first + size] for first in range(0, len(neurons), size))
