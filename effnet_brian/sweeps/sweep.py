"""The sweep itself: which rows remain, and the table at the end."""

from __future__ import annotations

import itertools
import json
import math
from collections.abc import Container, Iterable, Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..backends.loops.loop import Loop
from ..basics.errors import InputError, notice, out_of_memory_as_error, without_advice
from ..basics.version import versions
from ..batches import workers
from ..batches.tasks import REMARK, Measures, Task
from ..formats.writing import Location, as_path, write_csv
from ..measures.summary import names_for
from ..model.loading import Source, load_model
from ..model.schema import Model
from ..model.values import is_whole
from ..results.result import Result
from ..running.simulation import simulate
from ..running.stored import load_result
from ..theory.building import network_of
from . import journal
from .digests import check_measures, digest_of
from .grid import MOST_TRIED, check
from .journal import Line, Sweep
from .points import Point

if TYPE_CHECKING:
    from pandas import DataFrame

ENDING = ("status", "reason")  # the columns that say how a trial ended


@out_of_memory_as_error("the sweep")
def sweep(
    model: Source,
    grid: Any,
    seeds: Iterable[int] | int = 1,
    out: Location | None = None,
    *,
    jobs: int | None = None,
    scheduler: Any = None,
    target: str | None = None,
    progress: bool = True,
    measures: Measures | None = None,
    keep: bool = False,
    loop: Any = None,
) -> DataFrame:
    """Run a trial for every point and every seed.

    Parameters
    ----------
    model : Model, str or path
        A Model, a shipped name or a TOML file.
    grid : dict, list, DataFrame or path
        A list of values for each dotted key, which are run in every combination. Or points: a
        list of dicts, or a table with a column per key. An empty cell leaves its key as it is.
    seeds : int or list of int
        A list, or N for the seeds 0 to N - 1.
    out : path, optional
        A folder that keeps rows as they finish, so that the same call resumes. The table goes to
        summary.csv there.
    jobs : int, optional
        The number of local processes. The default is one per core.
    scheduler : distributed.Client or str, optional
        A Dask client or a scheduler's address, in place of local processes.
    target : str, optional
        As for `simulate`.
    progress : bool
        Whether to show a bar.
    measures : dict, optional
        By column name, functions that take a Result and return a number. One that raises gives NaN.
    keep : bool
        Whether `out` also keeps each trial's Result, for `replay`.
    loop : str or dict, optional
        As for `simulate`. Every trial has it.

    Returns
    -------
    pandas.DataFrame
        A row per trial. The columns are the swept keys, "seed", "status" (ok, runaway, invalid or
        failed), "reason", the measures of `Result.summary`, and yours.

    Examples
    --------
    >>> table = eb.sweep("fig1b", {"E.mu": [6, 14]}, seeds=2, jobs=1)
    >>> table[["E.mu", "seed"]].values.tolist()
    [[6, 0], [6, 1], [14, 0], [14, 1]]
    """
    model = load_model(model)
    place = workers.checked_place(jobs, scheduler, target)
    points, seeds = check(model, grid, seeds)
    names = summary_names(model)
    check_measures(measures, taken=[*points.keys, "seed", *ENDING, *names])
    measures = measures or {}
    folder = None if out is None else as_path(out)
    if keep and not folder:
        raise InputError("keep=True stores each trial in the sweep's folder, so it needs out=")
    digests = {name: digest_of(measures[name]) if folder else "" for name in measures}
    plan = Sweep(model, points, seeds, digests, versions(), _as_data(loop))
    _check_loop(plan)
    columns = [*ENDING, *names, *measures]

    # Rows are kept as lists. As dicts, their keys would be most of a long sweep's memory.
    cells: dict[int, list[Any]] = {}
    with ExitStack() as stack:
        if folder:
            held = stack.enter_context(journal.opened(folder, plan, measures))
            for row, line in _still_good(folder, plan, held.lines, keep).items():
                cells[row] = [line.get(name) for name in columns]
        tasks = _tasks(plan, set(cells), measures, keep)
        outcomes = workers.finished(
            tasks, place, total=plan.size, done=len(cells), progress=progress
        )
        for outcome in stack.enter_context(closing(outcomes)):
            line = journal.as_line(outcome)
            cells[outcome.row] = [line.get(name) for name in columns]
            if folder and outcome.status == "ok" and outcome.result:
                outcome.result.save(_kept(folder, outcome.row))
            if folder:
                held.add(outcome)
        table = _table(plan, cells, columns)
        if folder:
            write_csv(table, folder / "summary.csv")
    _report(table)
    return table


def replay(out: Location, row: int, *, loop: Any = None) -> Result:
    """Get the Result of one row of a sweep. It is read if it was kept, and otherwise run again.

    Parameters
    ----------
    out : path
        The sweep's folder.
    row : int
        The row's place in the table, from 0.
    loop : str or dict, optional
        The sweep's loop. The folder holds it too, so this only makes sure that it is the same.

    Returns
    -------
    Result

    Examples
    --------
    >>> table = eb.sweep("fig1b", [{"E.mu": 6}, {"E.mu": 14}], out="costs", jobs=1)
    >>> eb.replay("costs", row=1).model.E.mu
    14.0
    """
    folder = as_path(out)
    plan = journal.described(folder)
    if not is_whole(row) or not 0 <= row < plan.size:
        raise InputError(f"row = {row!r}: the sweep in {folder} has the rows 0 to {plan.size - 1}")
    if loop is not None and _as_data(loop) != plan.loop:
        had = "another loop" if plan.loop else "no loop"
        raise InputError(
            f"the sweep in {folder} had {had}; to try this one, simulate that row's model with it"
        )
    if _kept(folder, row).exists():
        return load_result(_kept(folder, row))
    place_of_point, place_of_seed = divmod(row, len(plan.seeds))
    point = next(itertools.islice(plan.points.in_order(), place_of_point, None))
    model, parsed_loop = _model_and_loop(plan, place_of_point, point)
    if isinstance(model, str):
        raise InputError(model)
    return simulate(model, plan.seeds[place_of_seed], loop=parsed_loop)


def summary_names(model: Model) -> list[str]:
    network = network_of(model)
    return names_for([*network.populations, *network.absent])


def _as_data(loop: Any) -> dict[str, Any] | None:
    if loop is None:
        return None
    from ..running.loop_argument import as_data

    return as_data(loop)


def _model_and_loop(plan: Sweep, place: int, point: Point) -> tuple[Model | str, Loop | None]:
    """In place of the model, why that point has none, or why the loop does not fit it."""
    model = plan.points.model_at(plan.model, place, point)
    if isinstance(model, str) or plan.loop is None:
        return model, None
    from ..backends.loops.parsing import loop_from_data

    try:
        with without_advice():
            return model, loop_from_data(network_of(model), plan.loop)
    except InputError as error:
        return str(error), None


def _check_loop(plan: Sweep) -> None:
    """A loop that fits no point is a mistake."""
    if plan.loop is None:
        return
    from ..backends.loops.parsing import loop_from_data

    errors = []
    for place, point in enumerate(itertools.islice(plan.points.in_order(), MOST_TRIED)):
        model = plan.points.model_at(plan.model, place, point)
        if isinstance(model, str):
            continue
        try:
            loop_from_data(network_of(model), plan.loop)
        except InputError as error:
            errors.append(error)
        else:
            return
    if errors:
        raise errors[0]


def _kept(folder: Path, row: int) -> Path:
    return folder / "trials" / f"{row}.h5"


def _still_good(folder: Path, plan: Sweep, lines: dict[int, Line], keep: bool) -> dict[int, Line]:
    """The rows that need not run again. A failure may have been the machine's, so it does."""
    good = {}
    for row, line in lines.items():
        was_not_kept = keep and line["status"] == "ok" and not _kept(folder, row).exists()
        if line["status"] != "failed" and not was_not_kept:
            good[row] = line
    if len(good) < plan.size:
        journal.check_versions(folder, good)
    _tell_of_old_rows(folder, plan, good)
    return good


def _tell_of_old_rows(folder: Path, plan: Sweep, lines: dict[int, Line]) -> None:
    old = [line for line in lines.values() if line["version"] == "0.1.0" and line["status"] == "ok"]
    if not old:
        return
    lacks = "lack nrmse"
    sweeps_injection = any("inject" in json.dumps(point) for point in plan.points.in_order())
    if sweeps_injection or any(cells.inject for cells in plan.model.populations.values()):
        lacks += (
            ", and leave the injected current out of balance, excitation, inhibition and net_input"
        )
    notice(
        f"{len(old)} rows in {folder} are from effnet-brian 0.1.0. They have today's spikes, "
        f"but {lacks}."
    )


def _tasks(plan: Sweep, done: Container[int], measures: Measures, keep: bool) -> Iterator[Task]:
    for place, point in enumerate(plan.points.in_order()):
        model, loop = _model_and_loop(plan, place, point)
        for row, seed in enumerate(plan.seeds, start=place * len(plan.seeds)):
            if row not in done:
                yield Task(row, model, seed, options={"loop": loop}, measures=measures, keep=keep)


def _table(plan: Sweep, cells: dict[int, list[Any]], columns: list[str]) -> DataFrame:
    import pandas as pd

    def as_cell(value: Any) -> Any:
        return json.dumps(value) if isinstance(value, list | dict) else value

    points = list(plan.points.in_order())
    labels = {}
    for key in plan.points.keys:
        values = [as_cell(point.get(key, math.nan)) for point in points]
        repeated = [value for value in values for _ in plan.seeds]
        # Among numbers, None would become NaN, which means something else in a table of points.
        labels[key] = pd.Series(repeated, dtype=object if None in values else None)
    labels["seed"] = pd.Series(plan.seeds * len(points))
    found = pd.DataFrame([cells[row] for row in range(plan.size)], columns=columns)
    found = found.astype(dict.fromkeys(columns[len(ENDING) :], float))
    return pd.DataFrame(labels).join(found)


def _report(table: DataFrame) -> None:
    statuses = table["status"]
    for status, count in statuses[statuses != "ok"].value_counts().items():
        notice(
            f"{count} of {len(table)} trials have status {status!r}; the column 'reason' says why."
        )
    if count := table["reason"].str.contains(REMARK, regex=False).sum():
        notice(
            f"In {count} of {len(table)} trials a time was rounded to the step, or a key had no "
            "effect; see the column 'reason'."
        )
    if count := table["reason"].str.contains("the measure raised|too large for this design").sum():
        notice(
            f"In {count} of {len(table)} trials a measure raised or the design was overloaded; "
            "see the column 'reason'."
        )
