"""One trial of a batch: what a worker is given, and what it sends back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..basics.errors import EffnetError, RunawayError, without_advice
from ..measures.episode import Episode
from ..measures.scoring import score_of
from ..measures.summary import explain, summarise
from ..model.schema import Model
from ..results.result import Result
from ..running.simulation import simulate
from ..theory.remarks import remarks_on

REMARK = "note: "  # starts what a reason says of the model, and not of a measure

Measures = Mapping[str, Callable[[Result], Any]]  # the user's, by name


class Job(NamedTuple):
    row: int  # its place in the batch
    model: Model | str  # or why there is no model for this point of a sweep
    seed: int
    options: dict[str, Any]  # for simulate
    measures: Measures | None  # beside the summary; None for no summary either
    keep: bool  # whether the Result itself comes back
    episode: Episode | None = None  # of a task. The model already has its input


@dataclass(frozen=True)
class Outcome:
    row: int
    status: str  # "ok", "runaway", "invalid" or "failed"
    reason: str
    values: dict[str, float] = field(default_factory=dict)  # of the measures
    result: Result | None = None


def run_job(job: Job) -> Outcome:
    if isinstance(job.model, str):
        return Outcome(job.row, "invalid", reason=job.model)
    try:
        with without_advice():
            result = simulate(job.model, job.seed, progress=False, **job.options)
        result = Result(result._trial.of_episode(job.episode), result._origin)
        values, reasons = ({}, {}) if job.measures is None else summarise(result._trial)
        if job.episode and job.measures is not None:
            values |= {name: float(cell) for name, cell in score_of(result._trial).cells.items()}
    except RunawayError as error:
        return Outcome(job.row, "runaway", str(error), result=error.result if job.keep else None)
    except Exception as error:  # one trial's failure must not end the others
        reason = str(error) if isinstance(error, EffnetError) else repr(error)
        return Outcome(job.row, "failed", reason)

    for name, measure in (job.measures or {}).items():
        try:
            values[name] = float(measure(Result(result._trial, result._origin)))  # fresh tables
        except Exception as error:
            reasons[name] = f"the measure raised {error!r}"
    remarks = [] if job.measures is None else [REMARK + text for text in remarks_on(job.model)]
    reason = "; ".join([*remarks, *explain(reasons)])
    return Outcome(job.row, "ok", reason, values, result if job.keep else None)
