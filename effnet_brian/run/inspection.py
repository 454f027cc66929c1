"""How a circuit now differs from its model. This names causes; changes.py judges the run."""

import brian2 as b2
import numpy as np

from ..derived.currents import pathways
from ..derived.weights import weight_rows
from ..generate.circuit import Parts
from ..generate.parameters import parameter_values
from ..model.schema import Model
from ..units import KILO

COST_PARAMETERS = ("mu", "nu", "lambda_r")


def changed_weights(model: Model, seed: int, parts: Parts) -> dict[str, np.ndarray]:
    """By pathway, post by pre, in mV or mV/ms. A pathway that is switched off has weights of 0."""
    changed = {}
    for name, pathway in pathways(model).items():
        if name not in parts.synapses:
            continue
        synapses = parts.synapses[name]
        actual = np.zeros((len(synapses.target), len(synapses.source)))
        is_in_the_run = synapses._network == parts.groups[pathway.post]._network
        if is_in_the_run and synapses.active and synapses.pre.active:
            np.add.at(actual, (synapses.j[:], synapses.i[:]), synapses.w_[:])
        if pathway.speed == "fast":  # a slow weight's V/s is mV/ms already
            actual *= KILO
        derived = weight_rows(model, seed, parts.decoders, pathway, np.arange(len(actual)))
        if not _same(actual, derived):
            changed[name] = actual
    return changed


def changed_delays(model: Model, parts: Parts) -> list[str]:
    return [
        name
        for name, pathway in pathways(model).items()
        if name in parts.synapses
        and not _same(KILO * np.asarray(parts.synapses[name].delay_[:]), pathway.delay(model))
    ]


def changed_parameters(model: Model, y: str, group: b2.NeuronGroup) -> list[str]:
    return [
        name
        for name, value in parameter_values(model, y).items()
        if name in group.equations and not _same(group.variables[name].get_value(), value)
    ]


def _same(actual: np.ndarray, expected: np.ndarray | float) -> bool:
    """As far as single precision goes."""
    return bool(np.allclose(actual, expected, rtol=1e-6, atol=1e-12 * np.abs(expected).max()))
