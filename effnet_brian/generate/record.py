"""What to record, checked against a model."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple

from pydantic import field_validator

from .. import limits
from ..derived.currents import currents
from ..errors import InputError, unknown
from ..model.schema import Model
from ..model.section import Section
from ..model.values import Neurons, Positive, Time, check_neurons
from .loop import LOOP, Loop


class Record(Section):
    """What to record in a trial. A dict of its keys, or the variables alone, will do as well.

    Parameters
    ----------
    variables : list of str
        "V", "r", "z", the name of a current, or "currents" for all of them. A prefix picks one
        population, as in "E.V". A variable of a loop is named as in "loop.p".
    neurons : list or dict, optional
        Indices, a range such as "0:10" or a boolean mask; or a dict of those by population.
        The default is all neurons.
    interval : time with its unit, optional
        The time between samples. The default is every step.

    Examples
    --------
    >>> eb.Record(variables=["E.V", "fast_EI"], neurons=[0, 5], interval="1 ms").interval
    1 ms
    """

    variables: tuple[str, ...]
    neurons: dict[str, Neurons] = {}  # noqa: RUF012 (pydantic copies defaults)
    interval: Annotated[Time, Positive] | None = None

    @field_validator("variables", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return (value,) if isinstance(value, str) else value

    @field_validator("neurons", mode="before")
    @classmethod
    def _for_each_population(cls, value: Any) -> Any:
        return value if isinstance(value, Mapping) else {"E": value, "I": value}


class Plan(NamedTuple):
    """By group, what is recorded. A group is a population or the loop, which has one unit."""

    variables: dict[str, list[str]]
    neurons: dict[str, list[int]]
    interval: int  # in steps

    @property
    def groups(self) -> list[str]:
        """Those of which anything is recorded."""
        return [group for group, names in self.variables.items() if names]


def plan(model: Model, request: Any, loop: Loop | None = None, trials: int = 1) -> Plan:
    """`request` is None, a Record, a dict of its keys, or just the variables."""
    record = _as_record(request)
    variables = _variables(model, record, loop)
    for y in record.neurons:
        if y not in ("E", "I"):
            raise unknown("population", y, model.populations)
    neurons = {
        group: _neurons(model, record, group) if variables[group] else [] for group in variables
    }
    interval = model.whole_steps("the recording interval", record.interval or model.dt)
    per_sample = sum(len(variables[group]) * len(neurons[group]) for group in variables)
    size = trials * math.ceil(model.steps / interval) * per_sample
    remedy = "choose neurons, or a longer interval"
    limits.refuse_above(limits.RECORDED_VALUES, size, "values to record", remedy)
    if loop:
        inputs = trials * model.steps * model.inputs
        what = "values of the input, which a result with a loop keeps"
        limits.refuse_above(limits.RECORDED_VALUES, inputs, what, "shorten the run")
    return Plan(variables, neurons, interval)


def _as_record(request: Any) -> Record:
    if isinstance(request, Record):
        return request
    if isinstance(request, Mapping):
        return Record(**request)
    return Record(variables=() if request is None else request)


def _variables(model: Model, record: Record, loop: Loop | None) -> dict[str, list[str]]:
    meanings: dict[str, list[tuple[str, str]]] = {}  # each name's pairs of group and variable
    for y in model.populations:
        current_names = [current.name for current in currents(model, y)]
        aliases = {name: [name] for name in ("V", "r", "z", *current_names)}
        for alias, names in {"currents": current_names, **aliases}.items():
            for key in (alias, f"{y}.{alias}"):
                meanings.setdefault(key, []).extend((y, name) for name in names)
    variables: dict[str, list[str]] = {y: [] for y in model.populations}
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


def _neurons(model: Model, record: Record, group: str) -> list[int]:
    if group == LOOP:
        return [0]
    n = model.populations[group].n
    if group not in record.neurons:
        return list(range(n))
    neurons = record.neurons[group]
    if max(neurons) >= n:
        raise InputError(f"cannot record {group} neuron {max(neurons)}; they run from 0 to {n - 1}")
    check_neurons(neurons, n, f"the choice of {group} neurons to record")
    return list(neurons)
