"""A projection's weights, a few rows at a time. The tuned path's projection.h is the C++ twin."""

from collections.abc import Iterator

import numpy as np

from .arithmetic import IN_NUMPY, Arithmetic
from .description import Network, Projection, Weights
from .noise import Stream, slot_of, source_key, uniform
from .vectors import Draw, Vectors

VALUES_AT_A_TIME = 2**21  # 16 MB
MOST_FACTORS = 64  # with more, a step costs more through the factors than through its spikes
ROUNDING = 1e-9


def weight_rows(
    network: Network, projection: Projection, posts: np.ndarray, arithmetic: Arithmetic = IN_NUMPY
) -> np.ndarray:
    """The signed weights onto the neurons `posts`, with a column per presynaptic neuron."""
    rule = projection.weights
    w_post = network.values(rule.post)[:, posts].T
    w_pre = network.values(rule.pre)
    weights = np.clip(w_post @ rule.kernel @ w_pre, rule.low, rule.high)
    if rule.masked:
        # Half the pairs are masked, in no order, so a product is six times as fast as an index.
        is_aligned = w_post @ w_pre > 0
        mask = is_aligned.astype(float)
        weights *= mask
    if rule.shuffled:
        _shuffle(weights, _seed_of(network, projection), projection, posts)
    if rule.jitter:
        sources = source_key(projection.wiring_number, np.arange(w_pre.shape[1]))
        stream = Stream.jitter.of_projection(projection.wiring_number)
        draws = arithmetic.normals(_seed_of(network, projection), stream, posts, sources)
        weights *= np.maximum(1 + rule.jitter * draws, 0)
    if rule.probability < 1 or rule.pairs != "all":
        weights /= rule.probability
        weights[~is_wired(network, projection, posts)] = 0
    return weights


def is_wired(network: Network, projection: Projection, posts: np.ndarray) -> np.ndarray:
    """Which pairs have a synapse, whatever its weight: `posts` by presynaptic neurons."""
    wired = _may_pair(projection, posts)
    if projection.weights.probability < 1:
        sources = source_key(projection.wiring_number, np.arange(wired.shape[1]))
        stream = Stream.wiring.of_projection(projection.wiring_number)
        draws = uniform(_seed_of(network, projection), stream, posts[:, None], sources)
        wired &= draws < projection.weights.probability
    return wired


def is_product(rule: Weights) -> bool:
    """Whether the weights are post' K pre for every seed, with nothing clipped or left out."""
    if rule.masked or rule.shuffled or rule.jitter or rule.probability < 1:
        return False
    if rule.post.features > MOST_FACTORS:
        return False
    if rule.low == -np.inf and rule.high == np.inf:
        return True
    # The last features must outweigh all that the others can give.
    kernel = rule.kernel if rule.low == 0 else -rule.kernel
    post = _tuned_over_last(rule.post)
    pre = _tuned_over_last(rule.pre)
    if post == np.inf or pre == np.inf:
        return False
    tuned = kernel[:-1, :-1]
    most = post * pre * (np.linalg.norm(tuned, 2) if tuned.size else 0)
    most += post * np.linalg.norm(kernel[:-1, -1]) + pre * np.linalg.norm(kernel[-1, :-1])
    return bool(kernel[-1, -1] >= (1 - ROUNDING) * most)


def _tuned_over_last(vectors: Vectors) -> float:
    """The most that the length of a vector's other features can be, over its last feature."""
    if isinstance(vectors.tuned, Draw):
        has_fixed_length = vectors.tuned.kind != "normal"
        return (
            vectors.tuned.scale / vectors.common if has_fixed_length and vectors.common else np.inf
        )
    w = vectors.values(seed=0)
    lengths = np.linalg.norm(w[:-1], axis=0)
    if (w[-1] < 0).any() or lengths[w[-1] == 0].any():
        return np.inf
    return float((lengths / np.where(w[-1] > 0, w[-1], 1)).max())


def _seed_of(network: Network, projection: Projection) -> int:
    return network.seed if projection.weights.seed is None else projection.weights.seed


def _may_pair(projection: Projection, posts: np.ndarray) -> np.ndarray:
    pres = projection.weights.pre.neurons
    if projection.weights.pairs == "all":
        return np.ones((len(posts), pres), bool)
    is_self = posts[:, None] == np.arange(pres)
    return is_self if projection.weights.pairs == "self" else ~is_self


def shuffle_keys(projection: Projection) -> tuple[int, int]:
    """The stream of a shuffle, and the step that its order has there. Its offsets have the next."""
    return Stream.shuffle.of_projection(projection.wiring_number), 2 * (
        slot_of(projection.wiring_number) + 1
    )


def _shuffle(weights: np.ndarray, seed: int, projection: Projection, posts: np.ndarray) -> None:
    """Each neuron keeps its incoming weights. One permutation deals them out, from an offset."""
    synapses = _may_pair(projection, posts)
    count = int(synapses[0].sum())
    if count == 0:
        return
    stream, step = shuffle_keys(projection)
    order = np.argsort(uniform(seed, stream, np.arange(count), step))
    offsets = (count * uniform(seed, stream, posts, step + 1)).astype(int)
    sources = order[(np.arange(count) + offsets[:, None]) % count]
    incoming = weights[synapses].reshape(len(posts), count)
    weights[synapses] = np.take_along_axis(incoming, sources, axis=1).ravel()


def in_groups(neurons: np.ndarray, values_per_neuron: int) -> Iterator[np.ndarray]:
    """`neurons` in groups that are small enough for an array of that many values per neuron."""
    size = max(VALUES_AT_A_TIME // values_per_neuron, 1)
    return (neurons[first : first + size] for first in range(0, len(neurons), size))
