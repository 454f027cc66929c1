"""How many synapses a model has, and what follows from that."""

from .. import limits
from ..derived.currents import pathways
from ..model.schema import Model

BYTES_PER_SYNAPSE = 50  # Brian2's indices, weight and queue, and the arrays that they are made from


def neuron_pairs(model: Model) -> int:
    """The entries of the weight matrices that are not all zero."""
    n = {y: cells.n for y, cells in model.populations.items()}
    acting = [pathway for pathway in pathways(model).values() if pathway.acts(model)]
    return sum(n[each.post] * (1 if each.pairs == "self" else n[each.pre]) for each in acting)


def check_circuit_size(model: Model) -> None:
    """Refuse a plain circuit that is too large, before any of it is allocated."""
    synapses = (
        neuron_pairs(model) * (0.5 if model.variant.dale and not model.design else 1)
        + model.features * model.E.n
    )
    if model.one_spike_per_step:
        synapses += sum(cells.n**2 for cells in model.populations.values())
    remedy = 'use simulate() on target "standalone", which stores neither synapses nor the stimulus'
    what = f"synapses to store (about {synapses * BYTES_PER_SYNAPSE / 1e9:.0f} GB)"
    limits.refuse_above(limits.SYNAPSES, synapses, what, remedy)
    limits.refuse_above(
        limits.RECORDED_VALUES, model.steps * model.features, "stimulus values", remedy
    )
