"""How many synapses a network has, and what follows from that."""

from collections.abc import Collection

from ...basics import limits
from ...network.description import Network, Projection
from ..parameters import schedules

BYTES_PER_SYNAPSE = 50  # Brian2's indices, weight and queue, and the arrays that they are made from
KEPT_BY_CLIPPING = 0.5  # of weights whose sign is random


def neuron_pairs(projection: Projection) -> int:
    """The entries of its weight matrix."""
    rule = projection.weights
    return rule.post.neurons if rule.pairs == "self" else rule.post.neurons * rule.pre.neurons


def check_circuit_size(network: Network, plastic: Collection[str] = ()) -> None:
    """Refuse a plain circuit that is too large, before any of it is allocated."""
    synapses = 0.0
    signals = 0
    for cells in network.populations.values():
        if cells.input:
            synapses += cells.input.weights.features * cells.size
            signals += cells.input.weights.features
        if cells.one_spike_per_step:  # each neuron is compared with each other
            synapses += cells.size**2
        for protocols in schedules(cells).values():
            if any(protocol.waveform for protocol in protocols):
                signals += len(protocols)
    for name, projection in network.projections.items():
        if name in plastic:
            synapses += projection.weights.probability * neuron_pairs(projection)
        elif projection.acts:
            synapses += _share_kept(projection) * neuron_pairs(projection)

    remedy = 'use simulate() on target "standalone", which stores neither synapses nor the stimulus'
    what = f"synapses to store (about {synapses * BYTES_PER_SYNAPSE / 1e9:.0f} GB)"
    limits.refuse_above(limits.SYNAPSES, synapses, what, remedy)
    limits.refuse_above(limits.RECORDED_VALUES, network.steps * signals, "stimulus values", remedy)


def _share_kept(projection: Projection) -> float:
    """A feature that all neurons have in common is there to give every weight its sign."""
    rule = projection.weights
    is_clipped = (rule.low == 0 or rule.high == 0) and rule.pre.common is None
    return rule.probability * KEPT_BY_CLIPPING if is_clipped else rule.probability
