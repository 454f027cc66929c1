"""How a circuit now differs from the network that it was built from.

This only names causes. running/replay.py judges whether they changed the run.
"""

import brian2 as b2
import numpy as np

from ...basics.units import MILLI
from ...network.description import Network
from ...network.weights import weight_rows
from ..parameters import in_si_units, parameter_values
from .circuit import Parts

COST_PARAMETERS = ("mu", "nu", "lambda_r")


def changed_weights(network: Network, parts: Parts) -> dict[str, np.ndarray]:
    """By projection, post by pre, in mV or mV/ms. One that is switched off has weights of 0."""
    changed = {}
    for name, projection in network.projections.items():
        if name not in parts.synapses:
            continue
        synapses = parts.synapses[name]
        actual = np.zeros((len(synapses.target), len(synapses.source)))
        is_in_the_run = synapses._network == parts.groups[projection.post]._network
        if is_in_the_run and synapses.active and synapses.pre.active:
            np.add.at(actual, (synapses.j[:], synapses.i[:]), synapses.w_[:])
        actual /= in_si_units(projection)
        if not _same(actual, weight_rows(network, projection, np.arange(len(actual)))):
            changed[name] = actual
    return changed


def changed_delays(network: Network, parts: Parts) -> list[str]:
    changed = []
    for name, projection in network.projections.items():
        seconds = MILLI * projection.delay_steps * network.dt
        if name in parts.synapses and not _same(
            np.asarray(parts.synapses[name].delay_[:]), seconds
        ):
            changed.append(name)
    return changed


def changed_parameters(network: Network, y: str, group: b2.NeuronGroup) -> list[str]:
    return [
        name
        for name, value in parameter_values(network, network.populations[y]).items()
        if name in group.equations and not _same(group.variables[name].get_value(), value)
    ]


def _same(actual: np.ndarray, expected: np.ndarray | float) -> bool:
    """As far as single precision goes."""
    return bool(np.allclose(actual, expected, rtol=1e-6, atol=1e-12 * np.abs(expected).max()))
