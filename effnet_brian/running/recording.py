"""What to record, checked against a network."""

import math
from collections.abc import Mapping
from typing import Any

from ..backends.equations import terms_of
from ..backends.loops.loop import Loop
from ..backends.request import Plan
from ..basics import limits
from ..basics.errors import InputError, unknown
from ..model.keys import whole_steps
from ..model.record import Record
from ..model.values import check_neurons
from ..network.activity import LOOP
from ..network.description import Network, Population

DEFAULT_GROUPS = ("E", "I")  # to which a Record gives one list of neurons


def plan(network: Network, request: Any, loop: Loop | None = None, trials: int = 1) -> Plan:
    """`request` is None, a Record, a dict of its keys, or just the variables."""
    record = _as_record(request)
    variables = _variables(network, record, loop)
    is_for_all = set(record.neurons) == set(DEFAULT_GROUPS)
    for y in record.neurons:
        known = [name for cells in network.populations.values() for name in _names_of(cells)]
        if y not in (*known, *network.absent, *(DEFAULT_GROUPS if is_for_all else ())):
            raise unknown("population", y, network.populations)
    neurons = {
        group: _neurons(network, record, group) if variables[group] else [] for group in variables
    }
    interval = whole_steps("the recording interval", record.interval or network.dt, network.dt)
    per_sample = sum(len(variables[group]) * len(neurons[group]) for group in variables)
    size = trials * math.ceil(network.steps / interval) * per_sample
    remedy = "choose neurons, or a longer interval"
    limits.refuse_above(limits.RECORDED_VALUES, size, "values to record", remedy)
    if loop:
        inputs = trials * network.steps * network.inputs
        what = "values of the input, which a result with a loop keeps"
        limits.refuse_above(limits.RECORDED_VALUES, inputs, what, "shorten the run")
    return Plan(variables, neurons, interval)


def _names_of(cells: Population) -> list[str]:
    """From the most exact on. With areas, "E" means the E neurons of each."""
    if not cells.area:
        return [cells.name]
    return [cells.name, f"{cells.area}.{cells.local_name}", cells.local_name, cells.area]


def _as_record(request: Any) -> Record:
    if isinstance(request, Record):
        return request
    if isinstance(request, Mapping):
        return Record(**request)
    return Record(variables=() if request is None else request)


def _variables(network: Network, record: Record, loop: Loop | None) -> dict[str, list[str]]:
    meanings: dict[str, list[tuple[str, str]]] = {}  # each name's pairs of group and variable
    for y, cells in network.populations.items():
        current_names = [term.name for term in terms_of(network, cells)]
        aliases = {name: [name] for name in ("V", "r", "z", *current_names)}
        aliases |= {part.local_name: [part.name] for part in network.onto(y) if part.local_name}
        for alias, names in {"currents": current_names, **aliases}.items():
            for key in (alias, *(f"{prefix}.{alias}" for prefix in _names_of(cells))):
                meanings.setdefault(key, []).extend((y, name) for name in names)
    variables: dict[str, list[str]] = {y: [] for y in network.populations}
    if loop:
        variables[LOOP] = []
        meanings |= {f"{LOOP}.{name}": [(LOOP, name)] for name in loop.text.variables}

    for alias in record.variables:
        if alias.startswith(f"{LOOP}.") and not loop:
            raise InputError(f"cannot record {alias!r}: this run has no loop")
        if alias not in meanings:
            raise unknown("variable to record", alias, meanings)
        for group, name in meanings[alias]:
            if name not in variables[group]:
                variables[group].append(name)
    return variables


def _neurons(network: Network, record: Record, group: str) -> list[int]:
    if group == LOOP:
        return [0]
    n = network.populations[group].size
    names = [name for name in _names_of(network.populations[group]) if name in record.neurons]
    if not names:
        return list(range(n))
    neurons = record.neurons[names[0]]
    if max(neurons) >= n:
        raise InputError(f"cannot record {group} neuron {max(neurons)}; they run from 0 to {n - 1}")
    check_neurons(neurons, n, f"the choice of {group} neurons to record")
    return list(neurons)
