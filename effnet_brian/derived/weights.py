"""The weights that follow from the decoders. generate/templates/pathway.h is the C++ twin."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..model.schema import Model
from .currents import Pathway
from .decoders import Decoders
from .noise import Stream, normal, uniform


class Rule(NamedTuple):
    """weight_ij = clip(w_i' K w_j, low, high), and 0 if masked and w_i.w_j <= 0."""

    kernel: np.ndarray
    low: float
    high: float
    masked: bool
    shuffled: bool
    jitter: float


def rule(model: Model, pathway: Pathway) -> Rule:
    masked = model.variant.masked and pathway.speed == "slow"
    low, high = -np.inf, np.inf
    if model.variant.dale and not (masked and model.slow_mask == "printed"):
        low, high = (0, high) if pathway.pre == "E" else (low, 0)
    return Rule(
        pathway.kernel(model),
        low,
        high,
        masked,
        pathway.name in model.shuffle,
        pathway.transmission(model).jitter,
    )


def weight_rows(
    model: Model, seed: int, decoders: Decoders, pathway: Pathway, posts: np.ndarray
) -> np.ndarray:
    """The signed weights onto the neurons `posts`, a column per presynaptic neuron."""
    kernel, low, high, masked, shuffled, jitter = rule(model, pathway)
    post, pre = decoders[pathway.post][:, posts].T, decoders[pathway.pre]
    weights = np.clip(post @ kernel @ pre, low, high)
    if masked:
        weights *= post @ pre > 0
    is_self = posts[:, None] == np.arange(pre.shape[1])
    if pathway.pairs != "all":
        weights *= is_self == (pathway.pairs == "self")
    if shuffled:
        # Each neuron keeps its incoming weights, dealt out by one permutation at its own offset.
        synapses = ~is_self if pathway.pairs == "others" else np.ones_like(is_self)
        n = int(synapses[0].sum())
        order = np.argsort(uniform(seed, Stream.shuffle, np.arange(n), 2 * pathway.number))
        offsets = (n * uniform(seed, Stream.shuffle, posts, 2 * pathway.number + 1)).astype(int)
        sources = order[(np.arange(n) + offsets[:, None]) % max(n, 1)]
        weights[synapses] = np.take_along_axis(
            weights[synapses].reshape(len(posts), n), sources, 1
        ).ravel()
    if jitter:
        keys = 8 * np.arange(pre.shape[1]) + pathway.number - 1
        weights *= np.maximum(1 + jitter * normal(seed, Stream.jitter, posts[:, None], keys), 0)
    return weights


def in_blocks(neurons: np.ndarray, values_each: int) -> Iterator[np.ndarray]:
    """`neurons` in groups small enough that an array of `values_each` per neuron takes about 16 MB."""
    size = max(2**21 // values_each, 1)
    return (neurons[first : first + size] for first in range(0, len(neurons), size))
