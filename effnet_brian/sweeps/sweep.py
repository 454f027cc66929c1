"""The sweep itself: which trials remain, and the table at the end."""

from __future__ import annotations

import itertools
import json
from collections.abc import Container, Iterable, Iterator, Mapping
from contextlib import ExitStack, closing
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError, notice
from ..measures.summary import NAMES
from ..model.loading import Source, load_trial
from ..model.schema import Model
from ..results.result import Result
from ..simulation import load_result, simulate
from ..version import versions
from ..formats.writing import Location, as_path, write_csv
from ..batches import workers
from . import journal
from .grid import check
from .measures import checked_measures
from ..batches.workers import Measures, Row, Task

if TYPE_CHECKING:
    from pandas import DataFrame


def sweep(
    model: Source,
    grid: Mapping[str, Iterable[Any]] | Iterable[Mapping[str, Any]],
    seeds: Iterable[int] | int = 1,
    out: Location | None = None,
    *,
    jobs: int | None = None,
    scheduler: Any = None,
    target: str | None = None,
    progress: bool = True,
    measures: Measures | None = None,
    keep: bool = False,
) -> DataFrame:
    """Run every point with every seed, and return a row per trial.

    The columns are the swept keys, "seed", "status" (ok, runaway, invalid or failed), "reason", the measures of
    `Result.summary`, and your own.

    model: a Model, a shipped name or a TOML file.
    grid: a list of values for each dotted key, run in every combination; or a list of points, each a dict of keys.
    seeds: a list, or N for 0 to N - 1.
    out: a folder that keeps rows as they finish, so that the same call resumes; the table goes to summary.csv.
    jobs: local processes; the default is one per core.
    scheduler: a Dask Client or address, in place of local processes.
    target: as for `simulate`.
    progress: whether to show a bar.
    measures: by column name, functions that take a Result and return a number. One that raises gives NaN.
    keep: whether `out` also keeps each trial's Result, for `replay`.

    >>> sweep("fig1b", {"E.mu": [6, 14]}, seeds=range(2), jobs=1)[["E.mu", "seed"]].values.tolist()
    [[6, 0], [6, 1], [14, 0], [14, 1]]
    """
    model, where = load_trial(model, None, None), workers.Where(jobs, scheduler, target).checked()
    points, seeds = check(model, grid, seeds)
    digests = checked_measures(
        measures, taken=[*next(points.each()), "seed", "status", "reason", *NAMES]
    )
    plan, folder = (
        journal.Sweep(model, points, seeds, digests, versions()),
        None if out is None else as_path(out),
    )
    if keep and not folder:
        raise InputError("keep=True stores each trial in the sweep's folder, so it needs out=")
    total, columns = (
        len(seeds) * sum(1 for _ in points.each()),
        ["status", "reason", *NAMES, *digests],
    )

    with ExitStack() as stack:
        held: dict[int, Row] = {}
        if folder:
            held, note = stack.enter_context(journal.journal(folder, plan))
            held = _still_good(folder, plan, held, keep, total)
        # Each row has its own copy of the keys, which would be most of a long sweep's memory.
        cells = {trial: [held[trial].get(name) for name in columns] for trial in held}
        tasks = _tasks(plan, set(cells), measures or {}, keep)
        for row in stack.enter_context(
            closing(workers.finished(tasks, where, len(cells), total, progress))
        ):
            cells[row["trial"]], result = (
                [row.get(name) for name in columns],
                row.pop("result", None),
            )
            if folder and row["status"] == "ok" and result:
                result.save(_kept(folder, row["trial"]))
            if folder:
                note(row)
        table = _table(plan, cells, columns)
        if folder:
            write_csv(table, folder / "summary.csv")
    for status, count in table["status"][table["status"] != "ok"].value_counts().items():
        notice(f"{count} of {total} trials have status {status!r}; the column 'reason' says why.")
    if count := table["reason"].str.contains("the measure raised|too large for this design").sum():
        notice(
            f"In {count} of {total} trials a measure raised or the design was overloaded; see the column 'reason'."
        )
    return table


def replay(out: Location, row: int) -> Result:
    """The Result of one row of a sweep: read if it was kept, and otherwise run again.

    out: the sweep's folder.
    row: the row's place in the table, from 0.

    >>> table = sweep("fig1b", [{"E.mu": 6}, {"E.mu": 14}], out="costs", jobs=1)
    >>> replay("costs", row=1).model.E.mu
    14.0
    """
    folder = as_path(out)
    plan = journal.described(folder)
    total = len(plan.seeds) * sum(1 for _ in plan.points.each())
    if isinstance(row, bool) or not isinstance(row, Integral) or not 0 <= row < total:
        raise InputError(f"row = {row!r}: the sweep in {folder} has the rows 0 to {total - 1}")
    if _kept(folder, row).exists():
        return load_result(_kept(folder, row))
    point = next(itertools.islice(plan.points.each(), row // len(plan.seeds), None))
    return simulate(plan.points.model_at(plan.model, point), plan.seeds[row % len(plan.seeds)])


def _kept(folder: Path, row: int) -> Path:
    return folder / "trials" / f"{row}.h5"


def _still_good(
    folder: Path, plan: journal.Sweep, rows: dict[int, Row], keep: bool, total: int
) -> dict[int, Row]:
    """A failure may have been the machine's, so such a trial runs again; as does one that should have been kept."""
    good = {
        trial: row
        for trial, row in rows.items()
        if row["status"] != "failed"
        and not (keep and row["status"] == "ok" and not _kept(folder, trial).exists())
    }
    if len(good) < total:
        journal.check_versions(folder, good)
    if older := sum(row["version"] == "0.1.0" and row["status"] == "ok" for row in good.values()):
        injects = "inject" in json.dumps(plan.points[:2]) or any(
            y.inject for y in plan.model.populations.values()
        )
        also = (
            ", and leave the injected current out of balance, excitation, inhibition and net_input"
            * injects
        )
        notice(
            f"{older} rows in {folder} are from effnet-brian 0.1.0. They have today's spikes, but lack nrmse{also}."
        )
    return good


def _tasks(
    plan: journal.Sweep, done: Container[int], measures: Measures, keep: bool
) -> Iterator[Task]:
    for place, point in enumerate(plan.points.each()):
        variant: Model | str
        try:
            variant = plan.points.model_at(plan.model, point)
        except InputError as error:
            variant = str(error)
        for trial, seed in enumerate(plan.seeds, start=place * len(plan.seeds)):
            if trial not in done:
                yield Task(trial, variant, seed, {}, measures, keep)


def _table(plan: journal.Sweep, cells: dict[int, list[Any]], columns: list[str]) -> DataFrame:
    import pandas as pd

    points, labels = list(plan.points.each()), {}
    for key in points[0]:
        values = [
            json.dumps(each[key]) if isinstance(each[key], list | dict) else each[key]
            for each in points
        ]
        repeated = [value for value in values for _ in plan.seeds]
        labels[key] = pd.Series(
            repeated, dtype=object if None in values else None
        )  # or None would become NaN
    found = pd.DataFrame(
        [cells[trial] for trial in range(len(points) * len(plan.seeds))], columns=columns
    )
    found = found.astype(dict.fromkeys(columns[2:], float))
    return pd.DataFrame(labels | {"seed": plan.seeds * len(points)}).join(found)
