"""The sweep itself: which rows remain, and the table at the end."""

from __future__ import annotations

import itertools
import json
import math
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..backends.loops.loop import Loop
from ..basics import limits
from ..basics.errors import InputError, notice, out_of_memory_as_error, without_advice
from ..basics.version import versions
from ..batches import workers
from ..batches.jobs import REMARK, Job, Measures
from ..formats.labels import as_cell, column_names
from ..formats.writing import Location, as_path, write_csv
from ..measures import scoring
from ..measures.episode import Episode
from ..measures.summary import names_for
from ..model.loading import Source, load_model
from ..model.schema import Model
from ..model.values import is_whole
from ..results.result import Result
from ..running.simulation import simulate
from ..running.stored import load_result
from ..tasks.showing import showing
from ..tasks.task import Task, checked_task
from ..theory.building import network_of
from . import journal
from .digests import check_measures, digest_of
from .grid import MOST_TRIED, check, reusable
from .journal import Line
from .plan import Part, Stop, Sweep, named

if TYPE_CHECKING:
    from pandas import DataFrame

ENDING = ("status", "reason")  # the columns that say how a trial ended


@out_of_memory_as_error("the sweep")
def sweep(
    model: Source | Mapping[str, Source],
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
    task: Task | None = None,
) -> DataFrame:
    """Run a trial for every point and every seed.

    Parameters
    ----------
    model : Model, str, path or dict
        A Model, a shipped name or a TOML file. Or several by name, which gives a column "model".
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
    task : Task, optional
        Each seed draws one trial of it, for every point. Its score and its labels are columns.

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
    models = _models(model)
    place = workers.checked_place(jobs, scheduler, target)
    parts, seeds = _parts(models, grid, seeds)
    episodes = None if task is None else _episodes(checked_task(task), seeds)
    names = list(dict.fromkeys(name for one in models.values() for name in summary_names(one)))
    names += scoring.COLUMNS if episodes else ()
    swept = [key for part in parts.values() for key in part.points.keys]
    check_measures(
        measures, taken=[*swept, *([] if "" in parts else ["model"]), "seed", *ENDING, *names]
    )
    measures = measures or {}
    folder = None if out is None else as_path(out)
    if keep and not folder:
        raise InputError("keep=True stores each trial in the sweep's folder, so it needs out=")
    digests = {name: digest_of(measures[name]) if folder else "" for name in measures}
    plan = Sweep(parts, seeds, digests, versions(), _as_data(loop), episodes)
    _check_loop_and_task(plan)
    columns = [*ENDING, *names, *measures]

    # Rows are kept as lists. As dicts, their keys would be most of a long sweep's memory.
    cells: dict[int, list[Any]] = {}
    with ExitStack() as stack:
        if folder:
            held = stack.enter_context(journal.opened(folder, plan, measures))
            for row, line in _still_good(folder, plan, held.lines, keep).items():
                cells[row] = [line.get(name) for name in columns]
        remaining = _jobs(plan, set(cells), measures, keep)
        outcomes = workers.finished(
            remaining, place, total=plan.size, done=len(cells), progress=progress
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
    model, parsed_loop = _model_and_loop(
        plan, next(itertools.islice(plan.stops(), place_of_point, None))
    )
    episode = plan.episodes[place_of_seed] if plan.episodes else None
    model = _showing(model, episode)
    if isinstance(model, str):
        raise InputError(model)
    result = simulate(model, plan.seeds[place_of_seed], loop=parsed_loop)
    return Result(result._trial.of_episode(episode), result._origin)


def _models(given: Any) -> dict[str, Model]:
    """A model by itself has an empty name."""
    if not isinstance(given, Mapping):
        return {"": load_model(given)}
    if not given or not all(isinstance(name, str) and name for name in given):
        raise InputError('several models go by name, as in {"small": one, "large": other}')
    models = {}
    for name, source in given.items():
        try:
            models[name] = load_model(source)
        except InputError as error:
            raise named(name, error) from None
    return models


def _parts(models: dict[str, Model], grid: Any, seeds: Any) -> tuple[dict[str, Part], list[int]]:
    grid = reusable(grid) if len(models) > 1 else grid
    parts = {}
    for name, model in models.items():
        try:
            points, seeds = check(model, grid, seeds)
        except InputError as error:
            raise named(name, error) from None
        parts[name] = Part(model, points)
    limits.refuse_above(
        limits.TRIALS, len(parts) * points.size * len(seeds), "trials", "split the sweep"
    )
    return parts, seeds


def _episodes(task: Task, seeds: list[int]) -> list[Episode]:
    episodes = []
    for seed in seeds:
        try:
            episodes.append(task._of_seed(seed))
        except InputError as error:
            raise InputError(f"for seed {seed}, {error}") from error.__cause__
    return episodes


def summary_names(model: Model) -> list[str]:
    network = network_of(model)
    return names_for([*network.populations, *network.absent])


def _as_data(loop: Any) -> dict[str, Any] | None:
    if loop is None:
        return None
    from ..running.loop_argument import as_data

    return as_data(loop)


def _model_and_loop(plan: Sweep, stop: Stop) -> tuple[Model | str, Loop | None]:
    """In place of the model, why that point has none, or why the loop does not fit it."""
    model = stop.model()
    if isinstance(model, str) or plan.loop is None:
        return model, None
    from ..backends.loops.parsing import loop_from_data

    try:
        with without_advice():
            return model, loop_from_data(network_of(model), plan.loop)
    except InputError as error:
        return str(error), None


def _showing(model: Model | str, episode: Episode | None) -> Model | str:
    """The model with that input; or why there is none."""
    if isinstance(model, str) or episode is None:
        return model
    try:
        return showing(model, episode)
    except InputError as error:
        return f"the task's trial does not fit: {error}"


def _check_loop_and_task(plan: Sweep) -> None:
    """A loop or a task that fits no point of a model is a mistake."""
    if plan.episodes and (replaced := [key for key in plan.keys if _is_set_by_the_task(key, plan)]):
        raise InputError(f"the task gives each trial its {replaced[0]}, so that cannot be swept")
    for name, part in plan.parts.items() if plan.loop or plan.episodes else ():
        stops = itertools.islice(plan._replace(parts={name: part}).stops(), MOST_TRIED)
        errors = []
        for model in (stop.model() for stop in stops):
            try:
                if not isinstance(model, str):
                    _check_fits(model, plan)
                    break
            except InputError as error:
                errors.append(error)
        else:
            if errors:
                raise named(name, errors[0])


def _is_set_by_the_task(key: str, plan: Sweep) -> bool:
    areas = {area for episode in plan.episodes or () for area in episode.inputs}
    stimuli = [f"areas.{area}.stimulus." if area else "stimulus." for area in areas]
    return key == "duration" or f"{key}.".startswith(tuple(stimuli))


def _check_fits(model: Model, plan: Sweep) -> None:
    if plan.loop:
        from ..backends.loops.parsing import loop_from_data

        loop_from_data(network_of(model), plan.loop)
    for seed, episode in zip(plan.seeds, plan.episodes or (), strict=False):
        try:
            showing(model, episode)
        except InputError as error:
            raise InputError(f"the task's trial for seed {seed}: {error}") from None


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
    sweeps_injection = any("inject" in json.dumps(stop.point) for stop in plan.stops())
    populations = [
        cells for part in plan.parts.values() for cells in part.model.populations.values()
    ]
    if sweeps_injection or any(cells.inject for cells in populations):
        lacks += (
            ", and leave the injected current out of balance, excitation, inhibition and net_input"
        )
    notice(
        f"{len(old)} rows in {folder} are from effnet-brian 0.1.0. They have today's spikes, "
        f"but {lacks}."
    )


def _jobs(plan: Sweep, done: Container[int], measures: Measures, keep: bool) -> Iterator[Job]:
    episodes: Sequence[Episode | None] = plan.episodes or [None] * len(plan.seeds)
    for place, stop in enumerate(plan.stops()):
        model, loop = _model_and_loop(plan, stop)
        first_row = place * len(plan.seeds)
        for row, (seed, episode) in enumerate(zip(plan.seeds, episodes, strict=True), first_row):
            if row not in done:
                options = {"loop": loop}
                yield Job(row, _showing(model, episode), seed, options, measures, keep, episode)


def _table(plan: Sweep, cells: dict[int, list[Any]], columns: list[str]) -> DataFrame:
    import pandas as pd

    def as_text(value: Any) -> Any:
        return json.dumps(value) if isinstance(value, list | dict) else value

    stops = list(plan.stops())
    swept = {} if "" in plan.parts else {"model": [stop.name for stop in stops]}
    swept |= {key: [as_text(stop.point.get(key, math.nan)) for stop in stops] for key in plan.keys}
    labels = {}
    for key, values in swept.items():
        repeated = [value for value in values for _ in plan.seeds]
        # Among numbers, None would become NaN, which means something else in a table of points.
        labels[key] = pd.Series(repeated, dtype=object if None in values else None)
    labels["seed"] = pd.Series(plan.seeds * len(stops))
    found = pd.DataFrame([cells[row] for row in range(plan.size)], columns=columns)
    found = found.astype(dict.fromkeys(columns[len(ENDING) :], float))
    table = pd.DataFrame(labels).join(found)

    episodes = plan.episodes or []
    of_the_task = list(dict.fromkeys(label for episode in episodes for label in episode.labels))
    for label, name in column_names(of_the_task, taken=list(table)).items():
        table[name] = [as_cell(episode.labels.get(label)) for episode in episodes] * len(stops)
    return table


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
