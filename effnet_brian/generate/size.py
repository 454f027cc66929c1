"""How many synapses a model has, and what follows from that."""

from collections.abc import Collection

from .. import limits
from ..derived.currents import Pathway, pathways
from ..derived.protocols import STEADY, schedules
from ..model.schema import Model

BYTES_PER_SYNAPSE = 50  # Brian2's indices, weight and queue, and the arrays that they are made from
KEPT_BY_DALE = 0.5  # of weights whose sign is random


def neuron_pairs(model: Model) -> int:
    """The entries of the weight matrices that are not all zero."""
    acting = [pathway for pathway in pathways(model).values() if pathway.acts(model)]
    return sum(_pairs(model, pathway) for pathway in acting)


def _pairs(model: Model, pathway: Pathway) -> int:
    posts = model.populations[pathway.post].n
    return posts if pathway.pairs == "self" else posts * model.populations[pathway.pre].n


def check_circuit_size(model: Model, plastic: Collection[str] = ()) -> None:
    """Refuse a plain circuit that is too large, before any of it is allocated."""
    synapses: float = model.features * model.E.n
    for name, pathway in pathways(model).items():
        share = pathway.transmission(model).probability
        if model.variant.dale and not model.design and name not in plastic:
            share *= KEPT_BY_DALE
        if pathway.acts(model) or name in plastic:
            synapses += share * _pairs(model, pathway)
    if model.one_spike_per_step:  # each neuron is compared with each other
        synapses += sum(cells.n**2 for cells in model.populations.values())
    remedy = 'use simulate() on target "standalone", which stores neither synapses nor the stimulus'
    what = f"synapses to store (about {synapses * BYTES_PER_SYNAPSE / 1e9:.0f} GB)"
    limits.refuse_above(limits.SYNAPSES, synapses, what, remedy)

    signals = model.features
    for y in model.populations:
        for items in schedules(model, y).values():
            if any(item.waveform is not STEADY for item in items):
                signals += len(items)
    limits.refuse_above(limits.RECORDED_VALUES, model.steps * signals, "stimulus values", remedy)
