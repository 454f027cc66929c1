"""The sweep itself: which trials remain, and the table at the end."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, closing
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError, notice
from ..files.atomic import Location, write_csv
from ..measures.summary import NAMES
from ..model.loading import Source, load_model
from ..model.schema import Model
from ..run import targets, toolchain
from . import workers
from .grid import Grid, check, points
from .journal import Row, journal

if TYPE_CHECKING:
    from pandas import DataFrame

COLUMNS = ["status", "reason", *NAMES]


def sweep(
    model: Source,
    grid: Mapping[str, Iterable[Any]],
    seeds: Iterable[int] | int = 1,
    out: Location | None = None,
    *,
    jobs: int | None = None,
    scheduler: Any = None,
    target: str | None = None,
    progress: bool = True,
) -> DataFrame:
    """Run every combination of the grid's overrides with every seed, and return a row per trial.

    The columns are the grid's keys, "seed", "status" (ok, runaway, invalid or failed), "reason", and the
    measures of `Result.summary`. In the folder `out` trials are kept as they finish, the same call resumes,
    and the table is saved as summary.csv. Trials run in `jobs` processes (default: one per core), or on
    `scheduler`, a Dask Client or address.

    >>> sweep("fig1b", {"E.mu": [6, 14]}, seeds=range(2), jobs=1)[["E.mu", "seed"]].values.tolist()
    [[6, 0], [6, 1], [14, 0], [14, 1]]
    """
    from loky import cpu_count
    from tqdm import tqdm

    model = load_model(model)
    grid, seeds = check(model, grid, seeds)
    if jobs is not None and (scheduler is not None or not isinstance(jobs, Integral) or jobs < 1):
        raise InputError(f"jobs = {jobs!r}: must be a whole number from 1, and cannot go with a scheduler")
    if scheduler is None or target is not None:  # on a cluster, each worker chooses for its own machine
        target = targets.choose(target)
    if scheduler is None and target != "numpy":
        toolchain.compiler()

    with ExitStack() as stack:
        rows: dict[int, list[Any]] = {}
        if out is not None:
            out = Path(out).expanduser()
            plan = {"grid": [list(item) for item in grid.items()], "seeds": seeds}
            held, keep = stack.enter_context(journal(out, model, plan))
            # A failure may have been the machine's, so such a trial runs again.
            rows = {trial: _cells(row) for trial, row in held.items() if row["status"] != "failed"}
        total = len(seeds) * sum(1 for _ in points(grid))
        tasks = _tasks(model, grid, seeds, target, set(rows))
        jobs = min(jobs or cpu_count(), total - len(rows))
        if scheduler is not None:
            finished = workers.on_cluster(tasks, scheduler)
        elif jobs > 1:
            finished = workers.on_local_cores(tasks, jobs)
        else:
            finished = (workers.run_task(task) for task in tasks)
        stack.enter_context(closing(finished))
        for row in tqdm(finished, total=total, initial=len(rows), unit=" trials", delay=1, disable=not progress):
            rows[row["trial"]] = _cells(row)
            if out is not None:
                keep(row)
        table = _table(grid, seeds, rows)
        if out is not None:
            write_csv(table, Path(out, "summary.csv"))
    for status, count in table["status"][table["status"] != "ok"].value_counts().items():
        notice(f"{count} of {total} trials have status {status!r}; the column 'reason' says why.")
    return table


def _tasks(model: Model, grid: Grid, seeds: list[int], target: str | None, done: set[int]) -> Iterator[workers.Task]:
    for place, point in enumerate(points(grid)):
        variant: Model | str
        try:
            variant = model.replace(point)
        except InputError as error:
            variant = str(error)
        for trial, seed in enumerate(seeds, start=place * len(seeds)):
            if trial not in done:
                yield workers.Task(trial, variant, seed, target)


def _cells(row: Row) -> list[Any]:
    """Each row arrives with its own copy of the keys, which would be most of a long sweep's memory."""
    return [row.get(column) for column in COLUMNS]


def _table(grid: Grid, seeds: list[int], rows: dict[int, list[Any]]) -> DataFrame:
    import pandas as pd

    def cell(value: Any) -> Any:
        return json.dumps(value) if isinstance(value, list | dict) else value

    labels = [[*map(cell, point.values()), seed] for point in points(grid) for seed in seeds]
    found = pd.DataFrame([rows[trial] for trial in range(len(labels))], columns=COLUMNS)
    return pd.DataFrame(labels, columns=[*grid, "seed"]).join(found.astype(dict.fromkeys(NAMES, float)))
