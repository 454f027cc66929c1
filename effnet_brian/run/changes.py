"""How a circuit in the user's script has come to differ from its model, and which measures that voids."""

from collections.abc import Collection

import brian2 as b2
import numpy as np

from ..derived.currents import pathways
from ..derived.weights import weight_rows
from ..generate.circuit import Parts
from ..generate.equations import parameter_values
from ..model.schema import Model
from .trial import Changes

REBUILT_INPUT = (
    "balance",
    "excitation",
    "inhibition",
    "net_input",
)  # these use the model's weights and currents
COSTS = ("cost", "loss", "weighted_loss", "useful_spikes")


def changes(
    model: Model, seed: int, parts: Parts, own: Collection[str], left_out: Collection[str]
) -> Changes:
    """`own` has the populations with the user's equations, and `left_out` the objects that missed a run."""
    groups, weights = {y: getattr(parts, y) for y in model.populations}, dict[str, np.ndarray]()
    causes = {y: ["its equations were added to"] * (y in own) for y in groups}
    for name, synapses in parts.synapses.items():
        pathway = pathways(model).get(name)
        y = pathway.post if pathway else "E"
        matrix = np.zeros((len(groups[y]), len(synapses.source)))
        np.add.at(
            matrix, (synapses.j[:], synapses.i[:]), synapses.w_[:] * (synapses.name not in left_out)
        )
        matrix *= 1 if pathway and pathway.speed == "slow" else 1e3
        posts = np.arange(len(matrix))
        derived = (
            weight_rows(model, seed, parts.decoders, pathway, posts)
            if pathway
            else parts.decoders["E"].T
        )
        if not _same(matrix, derived):
            causes[y].append(f"the weights of {name} were changed")
            weights |= {name: matrix} if pathway else {}
        if pathway and not _same(1e3 * np.asarray(synapses.delay_[:]), pathway.delay(model)):
            causes[y].append(f"the delay of {name} was changed")

    reasons: dict[str, str] = {}
    for y, group in groups.items():
        values = {
            name: value
            for name, value in parameter_values(model, y).items()
            if name in group.equations
        }
        changed = {
            name
            for name, value in values.items()
            if not _same(group.variables[name].get_value(), value)
        }
        causes[y] += [f"{name} was changed" for name in sorted(changed - {"sigma", "silent_from"})]
        causes[y] += ["it got input of your own"] * _has_other_input(group, parts)
        if causes[y]:
            reasons |= _void(
                REBUILT_INPUT, y, f"it is rebuilt from the model, but in {y} {'; '.join(causes[y])}"
            )
        if costs := sorted(changed & {"mu", "nu", "lambda_r"}):
            reasons |= _void(
                COSTS, y, f"the model's cost is not that of {y}, in which {costs[0]} was changed"
            )
    return Changes(reasons, weights)


def _void(measures: Collection[str], y: str, why: str) -> dict[str, str]:
    return {f"{measure}_{y}": f"not applicable: {why}" for measure in measures}


def _same(actual: np.ndarray, expected: np.ndarray | float) -> bool:
    return bool(
        np.allclose(actual, expected, rtol=1e-6, atol=1e-12 * np.abs(expected).max())
    )  # as in single precision


def _has_other_input(group: b2.NeuronGroup, parts: Parts) -> bool:
    """Synapses, a PoissonInput or a run_regularly that ran with the group, and that the package did not make."""
    ours = {each.name for each in parts.synapses.values()}
    for reference in b2.Synapses.__instances__() | b2.PoissonInput.__instances__():
        each = reference()
        if each is not None and each._network == group._network and each.name not in ours:
            target = each.target if isinstance(each, b2.Synapses) else each._group
            if getattr(target, "source", target).id == group.id and "_rivals_" not in each.name:
                return True
    return any("run_regularly" in each.name for each in group.contained_objects)
