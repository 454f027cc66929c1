"""Run trials in this process, on local cores, or on a Dask cluster. Sweeps and repeated trials both come here."""

import itertools
import multiprocessing
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import closing
from typing import Any, NamedTuple

from ..errors import EffnetError, InputError, RunawayError, progress_bar, without_advice
from ..measures.summary import explain, summarise
from ..model.schema import Model
from ..model.values import to_count
from ..results.result import Result
from ..run import targets
from ..simulation import simulate
from .cluster import Cluster

Row = dict[str, Any]
Measures = Mapping[str, Callable[[Result], Any]]
ATTEMPTS = 3  # for a trial whose local worker dies
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


class Task(NamedTuple):
    trial: int  # its row
    model: Model | str  # or why the model refused this point
    seed: int
    options: dict[str, Any]  # for simulate
    measures: Measures | None  # beside the summary; None for no summary either
    keep: bool  # whether the Result itself comes back

    def ended(self, status: str, reason: object) -> Row:
        return {"trial": self.trial, "status": status, "reason": str(reason)}


class Where(NamedTuple):
    jobs: int | None
    scheduler: Any
    target: str | None

    def checked(self) -> "Where":
        if (
            self.jobs is not None
            and to_count(self.jobs, "jobs", 1_000_000)
            and self.scheduler is not None
        ):
            raise InputError(
                f"jobs = {self.jobs!r}: cannot go with a scheduler, whose workers set that number"
            )
        if self.scheduler is not None:  # each worker chooses for its own machine
            return self._replace(target=targets.known(self.target))
        return self._replace(target=targets.choose(self.target))


def run_task(task: Task) -> Row:
    if isinstance(task.model, str):
        return task.ended("invalid", task.model)
    try:
        with without_advice():
            result = simulate(task.model, task.seed, progress=False, **task.options)
        values, reasons = ({}, {}) if task.measures is None else summarise(result)
    except RunawayError as error:
        return task.ended("runaway", error) | ({"result": error.result} if task.keep else {})
    except Exception as error:  # one trial's failure must not end the others
        return task.ended("failed", error if isinstance(error, EffnetError) else repr(error))
    for name, measure in (task.measures or {}).items():
        try:
            values[name] = float(
                measure(Result(**result._fields()))
            )  # its own, in case it changes a cached table
        except Exception as error:
            reasons[name] = f"the measure raised {error!r}"
    return (
        task.ended("ok", "; ".join(explain(reasons)))
        | values
        | ({"result": result} if task.keep else {})
    )


def finished(
    tasks: Iterator[Task], where: Where, done: int, total: int, progress: bool
) -> Generator[Row, None, None]:
    """Each task's row, as it finishes. Only a trial that has the machine to itself uses threads."""
    from loky import cpu_count

    jobs = min(where.jobs or cpu_count(), total - done)
    if (
        multiprocessing.current_process().daemon
    ):  # such as a Pool's worker, which may start no other
        jobs, where = 1, where._replace(jobs=1)
    is_alone = jobs <= 1 and where.jobs is None and where.scheduler is None
    shared = {"target": where.target, "threads": None if is_alone else 1}
    tasks = (task._replace(options=task.options | shared) for task in tasks)
    if where.scheduler is not None:
        rows = _as_finished(tasks, Cluster(where.scheduler))
    elif jobs > 1:
        rows = _as_finished(tasks, _Cores(jobs))
    else:
        rows = (run_task(task) for task in tasks)
    with closing(rows):
        yield from progress_bar(
            rows, total=total, initial=done, unit=" trials", delay=1, show=progress
        )


class _Cores:
    """loky, unlike multiprocessing, needs no __main__ guard in the user's script and works in notebooks."""

    attempts, deaths = ATTEMPTS, (BrokenExecutor,)

    def __init__(self, jobs: int) -> None:
        self.jobs, self.pools = jobs, list[Any]()

    def room(self) -> int:
        return 2 * self.jobs

    def submit(self, function: Callable[[Task], Row], task: Task) -> Future[Row]:
        from loky import ProcessPoolExecutor

        try:
            return self.pools[-1].submit(function, task)
        except (IndexError, BrokenExecutor):  # a dead worker takes its pool with it
            self.pools.append(ProcessPoolExecutor(self.jobs, env=ONE_THREAD, timeout=10))
            return self.pools[-1].submit(function, task)

    def close(self) -> None:
        for pool in self.pools:
            pool.shutdown(kill_workers=True)


def _as_finished(tasks: Iterator[Task], pool: _Cores | Cluster) -> Generator[Row, None, None]:
    """Only `room()` trials are in flight, so that memory does not grow with their number.

    A worker's death takes other trials with it. Each of them then runs alone, so that only the culprit fails.
    """
    running: dict[Future[Row], tuple[Task, int]] = {}  # with the times that it was lost
    suspects: list[tuple[Task, int]] = []
    with closing(pool):
        while True:
            room = pool.room()
            if suspects and not running:
                task, losses = suspects.pop()
                running[pool.submit(run_task, task)] = task, losses
            elif not suspects and not any(losses for _, losses in running.values()):
                for task in itertools.islice(tasks, max(room - len(running), 0)):
                    running[pool.submit(run_task, task)] = task, 0
                had_company = len(running) > 1
            if not running:
                return
            for future in wait(running, timeout=2, return_when=FIRST_COMPLETED).done:
                task, losses = running.pop(future)
                try:
                    yield future.result()
                except pool.deaths as error:
                    if losses + 1 < max(pool.attempts, 2 * had_company):
                        suspects.append((task, losses + 1))
                    else:
                        why = " ".join(str(error).split())
                        yield task.ended(
                            "failed", f"its worker died each time that this trial ran: {why}"
                        )
                except EffnetError:
                    raise
                except Exception as error:
                    yield task.ended(
                        "failed", f"it could not be sent to a worker, or back: {error!r}"
                    )
