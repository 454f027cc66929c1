"""How a circuit in the user's script has come to differ from its model, and what that voids."""

import re
from collections.abc import Collection, Mapping
from typing import NamedTuple

import brian2 as b2
import numpy as np
from brian2.groups.group import CodeRunner

from ..derived.currents import pathways
from ..derived.weights import weight_rows
from ..generate.circuit import Parts
from ..generate.parameters import parameter_values
from ..model.schema import Model
from ..units import KILO
from .trial import Changes

# The measures that are rebuilt from the model's weights and currents, and from its cost.
OF_THE_INPUT = ("balance", "excitation", "inhibition", "net_input")
OF_THE_COST = ("cost", "loss", "weighted_loss", "useful_spikes")
COST_PARAMETERS = {"mu", "nu", "lambda_r"}
NO_INPUT = {"sigma", "silent_from"}  # parameters that the rebuilt input does not use
ASSIGNS_TO_NEURON = re.compile(r"^\s*(V|\w+_post)\s*[-+*/]?=[^=]", re.M)


class Use(NamedTuple):
    """What the script did with a circuit, beside setting its variables."""

    generated: Collection[str]  # the names of all objects that the package made
    left_out: Collection[str]  # those of them that missed a run
    added_to: Collection[str]  # the populations with the user's equations
    rules: Mapping[str, str]  # of plasticity, by pathway


def changes(model: Model, seed: int, parts: Parts, use: Use) -> Changes:
    causes: dict[str, list[str]] = {y: [] for y in parts.groups}  # why its input is another
    for y in use.added_to:
        causes[y].append("its equations were added to")
    weights = {}
    for name, synapses in parts.synapses.items():
        pathway = pathways(model).get(name)
        y = pathway.post if pathway else "E"
        actual = _weight_matrix(synapses, use)
        if pathway is None or pathway.speed == "fast":  # a slow weight's V/s is mV/ms already
            actual *= KILO
        derived = parts.decoders["E"].T
        if pathway:
            derived = weight_rows(model, seed, parts.decoders, pathway, np.arange(len(actual)))
        if not _same(actual, derived):
            causes[y].append(f"the weights of {name} were changed")
            if pathway:
                weights[name] = actual
        if pathway and not _same(KILO * np.asarray(synapses.delay_[:]), pathway.delay(model)):
            causes[y].append(f"the delay of {name} was changed")
        if ASSIGNS_TO_NEURON.search(use.rules.get(name, "")):
            causes[y].append(f"the rule of {name} acts on its neurons")

    reasons: dict[str, str] = {}
    for y, group in parts.groups.items():
        changed = _changed_parameters(model, y, group)
        causes[y] += [f"{name} was changed" for name in sorted(changed - NO_INPUT)]
        if _has_other_input(group, use.generated):
            causes[y].append("it got input of your own")
        if causes[y]:
            why = f"it is rebuilt from the model, but in {y} {'; '.join(causes[y])}"
            reasons |= _void(OF_THE_INPUT, y, why)
        if costs := sorted(changed & COST_PARAMETERS):
            why = f"the model's cost is not that of {y}, in which {costs[0]} was changed"
            reasons |= _void(OF_THE_COST, y, why)
    return Changes(reasons, weights)


def _weight_matrix(synapses: b2.Synapses, use: Use) -> np.ndarray:
    """Post by pre, in SI units."""
    matrix = np.zeros((len(synapses.target), len(synapses.source)))
    if synapses.name not in use.left_out:
        np.add.at(matrix, (synapses.j[:], synapses.i[:]), synapses.w_[:])
    return matrix


def _changed_parameters(model: Model, y: str, group: b2.NeuronGroup) -> set[str]:
    return {
        name
        for name, value in parameter_values(model, y).items()
        if name in group.equations and not _same(group.variables[name].get_value(), value)
    }


def _same(actual: np.ndarray, expected: np.ndarray | float) -> bool:
    """As far as single precision goes."""
    return bool(np.allclose(actual, expected, rtol=1e-6, atol=1e-12 * np.abs(expected).max()))


def _void(measures: Collection[str], y: str, why: str) -> dict[str, str]:
    return {f"{measure}_{y}": f"not applicable: {why}" for measure in measures}


def _has_other_input(group: b2.NeuronGroup, generated: Collection[str]) -> bool:
    """Synapses, a PoissonInput or a run_regularly of the user's that ran with the group."""
    references = b2.Synapses.__instances__() | b2.PoissonInput.__instances__()
    for source in (reference() for reference in references):
        if source is None or source._network != group._network or source.name in generated:
            continue
        target = source.target if isinstance(source, b2.Synapses) else source._group
        whole_group = getattr(target, "source", target)  # of a subgroup
        if whole_group.id == group.id:
            return True
    # run_regularly makes a bare CodeRunner, whatever it is named.
    runners = [part for part in group.contained_objects if type(part) is CodeRunner]
    return any(runner.name not in generated for runner in runners)
