"""The weights that follow from the decoders. generate/templates/pathway.h is the C++ twin."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..model.schema import Model
from .currents import Pathway
from .decoders import Decoders
from .noise import Stream, normal, source_key, uniform

VALUES_AT_A_TIME = 2**21  # 16 MB


class Rule(NamedTuple):
    """weight_ij = clip(w_i' K w_j, low, high), and 0 if masked and w_i.w_j <= 0.

    Then the weights are shuffled, jittered and thinned, in that order.
    """

    kernel: np.ndarray
    low: float
    high: float
    masked: bool
    shuffled: bool
    jitter: float
    probability: float


def rule_of(model: Model, pathway: Pathway) -> Rule:
    masked = model.variant.masked and pathway.speed == "slow"
    obeys_dale = model.variant.dale and not (masked and model.slow_mask == "printed")
    synapses = pathway.transmission(model)
    return Rule(
        kernel=pathway.kernel(model),
        low=0 if obeys_dale and pathway.pre == "E" else -np.inf,
        high=0 if obeys_dale and pathway.pre == "I" else np.inf,
        masked=masked,
        shuffled=pathway.name in model.shuffle,
        jitter=synapses.jitter,
        probability=synapses.probability,
    )


def weight_rows(
    model: Model, seed: int, decoders: Decoders, pathway: Pathway, posts: np.ndarray
) -> np.ndarray:
    """The signed weights onto the neurons `posts`, with a column per presynaptic neuron."""
    rule = rule_of(model, pathway)
    w_post = decoders[pathway.post][:, posts].T
    w_pre = decoders[pathway.pre]
    weights = np.clip(w_post @ rule.kernel @ w_pre, rule.low, rule.high)
    if rule.masked:
        # Half the pairs are masked, in no order, so a product is six times as fast as an index.
        is_aligned = w_post @ w_pre > 0
        mask = is_aligned.astype(float)
        weights *= mask
    if rule.shuffled:
        _shuffle(weights, seed, pathway, posts)
    if rule.jitter:
        sources = source_key(pathway.number, np.arange(w_pre.shape[1]))
        draws = normal(seed, Stream.jitter, posts[:, None], sources)
        weights *= np.maximum(1 + rule.jitter * draws, 0)
    if rule.probability < 1 or pathway.pairs != "all":
        weights /= rule.probability
        weights[~is_wired(model, seed, pathway, posts)] = 0
    return weights


def is_wired(model: Model, seed: int, pathway: Pathway, posts: np.ndarray) -> np.ndarray:
    """Which pairs have a synapse, whatever its weight: `posts` by presynaptic neurons."""
    pres = np.arange(model.populations[pathway.pre].n)
    wired = _may_pair(pathway, posts, len(pres))
    probability = pathway.transmission(model).probability
    if probability < 1:
        draws = uniform(seed, Stream.wiring, posts[:, None], source_key(pathway.number, pres))
        wired &= draws < probability
    return wired


def _may_pair(pathway: Pathway, posts: np.ndarray, pres: int) -> np.ndarray:
    if pathway.pairs == "all":
        return np.ones((len(posts), pres), bool)
    is_self = posts[:, None] == np.arange(pres)
    return is_self if pathway.pairs == "self" else ~is_self


def _shuffle(weights: np.ndarray, seed: int, pathway: Pathway, posts: np.ndarray) -> None:
    """Each neuron keeps its incoming weights. One permutation deals them out, from an offset."""
    synapses = _may_pair(pathway, posts, weights.shape[1])
    count = int(synapses[0].sum())
    if count == 0:
        return
    order = np.argsort(uniform(seed, Stream.shuffle, np.arange(count), 2 * pathway.number))
    offsets = (count * uniform(seed, Stream.shuffle, posts, 2 * pathway.number + 1)).astype(int)
    sources = order[(np.arange(count) + offsets[:, None]) % count]
    incoming = weights[synapses].reshape(len(posts), count)
    weights[synapses] = np.take_along_axis(incoming, sources, axis=1).ravel()


def in_groups(neurons: np.ndarray, values_per_neuron: int) -> Iterator[np.ndarray]:
    """`neurons` in groups that are small enough for an array of that many values per neuron."""
    size = max(VALUES_AT_A_TIME // values_per_neuron, 1)
    return (neurons[first : first + size] for first in range(0, len(neurons), size))
