"""One trial of a batch: what a worker is given, and what it sends back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..basics.errors import EffnetError, RunawayError, without_advice
from ..measures.summary import explain, summarise
from ..model.schema import Model
from ..results.result import Result
from ..running.simulation import simulate
from ..theory.remarks import remarks_on

REMARK = "note: "  # starts what a reason says of the model, and not of a measure

Measures = Mapping[str, Callable[[Result], Any]]  # the user's, by name


class Task(NamedTuple):
    row: int  # its place in the batch
    model: Model | str  # or why there is no model for this point of a sweep
    seed: int
    options: dict[str, Any]  # for simulate
    measures: Measures | None  # beside the summary; None for no summary either
    keep: bool  # whether the Result itself comes back


@dataclass(frozen=True)
class Outcome:
    row: int
    status: str  # "ok", "runaway", "invalid" or "failed"
    reason: str
    values: dict[str, float] = field(default_factory=dict)  # of the measures
    result: Result | None = None


def run_task(task: Task) -> Outcome:
    if isinstance(task.model, str):
        return Outcome(task.row, "invalid", reason=task.model)
    try:
        with without_advice():
            result = simulate(task.model, task.seed, progress=False, **task.options)
        values, reasons = ({}, {}) if task.measures is None else summarise(result._trial)
    except RunawayError as error:
        return Outcome(task.row, "runaway", str(error), result=error.result if task.keep else None)
    except Exception as error:  # one trial's failure must not end the others
        reason = str(error) if isinstance(error, EffnetError) else repr(error)
        return Outcome(task.row, "failed", reason)

    for name, measure in (task.measures or {}).items():
        try:
            values[name] = float(measure(Result(result._trial, result._origin)))  # fresh tables
        except Exception as error:
            reasons[name] = f"the measure raised {error!r}"
    remarks = [REMARK + remark for remark in remarks_on(task.model)]
    reason = "; ".join([*remarks, *explain(reasons)])
    return Outcome(task.row, "ok", reason, values, result if task.keep else None)
