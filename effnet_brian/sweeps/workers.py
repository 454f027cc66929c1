"""Run trials in this process, on local cores, or on a Dask cluster. Only models and rows travel."""

import itertools
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import ExitStack
from typing import Any, NamedTuple

from ..errors import EffnetError, InputError, RunawayError, import_extra, notice
from ..measures.summary import explain, summarise
from ..model.schema import Model
from ..result import simulate
from .journal import Row

ATTEMPTS = 3  # for a trial whose worker dies
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


class Task(NamedTuple):
    trial: int
    model: Model | str  # or why the model refused this point of the grid
    seed: int
    target: str | None

    def ended(self, status: str, reason: object) -> Row:
        return {"trial": self.trial, "status": status, "reason": str(reason)}


def run_task(task: Task) -> Row:
    if isinstance(task.model, str):
        return task.ended("invalid", task.model)
    try:
        values, reasons = summarise(simulate(task.model, task.seed, target=task.target, progress=False))
    except RunawayError as error:
        return task.ended("runaway", error)
    except Exception as error:  # one trial's failure must not end the others
        return task.ended("failed", error if isinstance(error, EffnetError) else repr(error))
    return task.ended("ok", "; ".join(explain(reasons))) | values


def on_local_cores(tasks: Iterator[Task], jobs: int) -> Generator[Row, None, None]:
    """loky, unlike multiprocessing, needs no __main__ guard in the user's script and works in notebooks."""
    from loky import ProcessPoolExecutor

    pools: list[Any] = []

    def submit(task: Task) -> Future[Row]:
        try:
            return pools[-1].submit(run_task, task)
        except (IndexError, BrokenExecutor):  # a dead worker takes its pool with it
            pools.append(ProcessPoolExecutor(jobs, env=ONE_THREAD, timeout=10))
            return pools[-1].submit(run_task, task)

    try:
        yield from _as_finished(tasks, submit, lambda: 2 * jobs)
    finally:
        for pool in pools:
            pool.shutdown(kill_workers=True)


def on_cluster(tasks: Iterator[Task], scheduler: Any) -> Generator[Row, None, None]:
    distributed = import_extra("distributed", "dask")
    with ExitStack() as stack:
        client = scheduler
        if isinstance(scheduler, str):
            try:
                client = stack.enter_context(distributed.Client(scheduler, timeout=10, set_as_default=False))
            except (OSError, ValueError) as error:
                raise InputError(f"cannot reach a Dask scheduler at {scheduler!r}: {error}") from None
        elif not isinstance(scheduler, distributed.Client):
            raise InputError(f"scheduler must be a Dask Client or a scheduler's address, not {scheduler!r}")
        if not client.nthreads():
            notice("The Dask scheduler has no workers yet; the sweep starts when one joins.")
        executor = client.get_executor(pure=False)
        stack.callback(executor.shutdown, wait=False)

        def room() -> int:
            if client.status != "running":
                raise EffnetError("lost the Dask scheduler; finished trials are kept if the sweep has a folder")
            return 3 * max(sum(client.nthreads().values()), 4)

        yield from _as_finished(tasks, lambda task: executor.submit(run_task, task), room)


def _as_finished(
    tasks: Iterator[Task], submit: Callable[[Task], Future[Row]], room: Callable[[], int]
) -> Generator[Row, None, None]:
    """Keep only `room()` trials in flight, so that memory does not grow with the size of the sweep."""
    running: dict[Future[Row], tuple[Task, int]] = {}
    while True:
        for task in itertools.islice(tasks, max(room() - len(running), 0)):
            running[submit(task)] = task, 1
        if not running:
            return
        for future in wait(running, timeout=5, return_when=FIRST_COMPLETED).done:
            task, attempt = running.pop(future)
            try:
                yield future.result()
            except Exception as error:
                if attempt < ATTEMPTS:
                    running[submit(task)] = task, attempt + 1
                else:
                    yield task.ended("failed", f"its worker was lost {ATTEMPTS} times: {error!r}")
