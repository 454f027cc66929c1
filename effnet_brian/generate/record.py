"""What to record, checked against a model."""

from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import field_validator

from .. import limits
from ..derived.currents import currents
from ..errors import InputError, unknown
from ..model.schema import Model
from ..model.section import Section
from ..model.values import Neurons, Positive, Time


class Record(Section):
    """Variables to record: "V", "r", "z", a current's name, or "currents" for all of them.

    variables: a list of those names. A prefix picks one population ("E.V").
    neurons: a list of indices, or a dict with a list for each population; all, if left out.
    interval: the time between samples, with its unit; every step, if left out.

    >>> Record(variables=["E.V", "fast_EI"], neurons=[0, 5], interval="1 ms").interval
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
    """For each population the variables and the neurons to record, and the steps between samples."""

    variables: dict[str, list[str]]
    neurons: dict[str, list[int]]
    interval: int


def plan(model: Model, request: Any, trials: int = 1) -> Plan:
    """`request` is None, a Record, a dict of its keys, or just the variables."""
    if not isinstance(request, Record):
        keys = (
            request
            if isinstance(request, Mapping)
            else {"variables": () if request is None else request}
        )
        request = Record(**keys)
    meanings: dict[str, list[tuple[str, str]]] = {}
    for y in model.populations:
        names = [current.name for current in currents(model, y)]
        for alias, meant in {
            "currents": names,
            **{name: [name] for name in ("V", "r", "z", *names)},
        }.items():
            for key in (alias, f"{y}.{alias}"):
                meanings.setdefault(key, []).extend((y, name) for name in meant)
    if stray := next((name for name in request.variables if name not in meanings), None):
        raise unknown("variable to record", stray, meanings)
    if stray := next((y for y in request.neurons if y not in ("E", "I")), None):
        raise unknown("population", stray, model.populations)
    chosen = dict.fromkeys(pair for name in request.variables for pair in meanings[name])
    variables = {y: [name for owner, name in chosen if owner == y] for y in model.populations}
    neurons = {}
    for y, cells in model.populations.items():
        neurons[y] = list(request.neurons.get(y, range(cells.n))) if variables[y] else []
        if max(neurons[y], default=0) >= cells.n:
            raise InputError(
                f"cannot record {y} neuron {max(neurons[y])}; they run from 0 to {cells.n - 1}"
            )
    interval = model.whole_steps("the recording interval", request.interval or model.dt)
    size = (
        trials
        * np.ceil(model.steps / interval)
        * sum(len(variables[y]) * len(neurons[y]) for y in neurons)
    )
    limits.refuse_above(
        limits.RECORDED_VALUES, size, "values to record", "choose neurons, or a longer interval"
    )
    return Plan(variables, neurons, interval)
