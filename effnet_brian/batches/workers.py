"""Run jobs in this process, on local cores or on a Dask cluster, and outlive a worker's death."""

import itertools
import multiprocessing
from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import closing
from typing import Any, NamedTuple

from ..backends import targets
from ..basics import interrupts
from ..basics.errors import EffnetError, InputError, progress_bar
from ..basics.machine import cores
from ..compiling import scratch
from ..model.values import to_count
from .cluster import Cluster
from .jobs import Job, Outcome, run_job

MOST_JOBS = 1_000_000
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
IDLE_SECONDS = 10  # after which a local worker ends, in case this process was killed
LOOK_SECONDS = 2  # between looks at whether a cluster has changed


class Place(NamedTuple):
    """Where trials run."""

    jobs: int | None
    scheduler: Any
    target: str | None


def checked_place(jobs: int | None, scheduler: Any, target: str | None) -> Place:
    if jobs is not None:
        to_count(jobs, "jobs", MOST_JOBS)
    if scheduler is None:
        return Place(jobs, scheduler, targets.choose(target))
    if jobs is not None:
        raise InputError(
            f"jobs = {jobs!r}: cannot go with a scheduler, whose workers set that number"
        )
    return Place(jobs, scheduler, targets.known(target))  # this machine needs no compiler


def finished(
    jobs: Iterator[Job], place: Place, *, total: int, done: int = 0, progress: bool
) -> Generator[Outcome, None, None]:
    """Each job's outcome, as it finishes. `done` of the `total` are not among the jobs."""
    processes = min(place.jobs or cores(), total - done)
    # Only a trial that has the machine to itself uses threads.
    is_alone = processes <= 1 and place.jobs is None and place.scheduler is None
    if multiprocessing.current_process().daemon:  # such as a Pool's worker, which may start none
        processes = 1
        is_alone = False
    options = {"target": place.target, "threads": None if is_alone else 1}
    if place.scheduler is not None:  # a worker must not fall back on NumPy, unseen
        options["target"] = place.target or "standalone"
    jobs = (job._replace(options=job.options | options) for job in jobs)

    if place.scheduler is not None:
        cluster = Cluster(place.scheduler, needs_compiler=place.target != "numpy")
        outcomes = _Dispatch(jobs, cluster).outcomes()
    elif processes > 1:
        outcomes = _Dispatch(jobs, _Cores(processes)).outcomes()
    else:
        outcomes = (run_job(job) for job in jobs)
    with closing(outcomes):
        yield from progress_bar(
            outcomes, total=total, initial=done, unit=" trials", delay=1, show=progress
        )


class _Cores:
    """Unlike multiprocessing, loky needs no __main__ guard in a script, and works in notebooks."""

    attempts = 3  # for a trial whose worker dies
    deaths = (BrokenExecutor,)

    def __init__(self, processes: int) -> None:
        self.processes = processes
        self.pools: list[Any] = []
        self.prefix = scratch.new_prefix()

    def room(self) -> int:
        return 2 * self.processes  # so that each worker has its next job waiting

    @interrupts.held()  # or a worker could start that the pool does not know of
    def submit(self, job: Job) -> Future[Outcome]:
        from loky import ProcessPoolExecutor

        try:
            return self.pools[-1].submit(run_job, job)
        except (IndexError, BrokenExecutor):  # a dead worker takes its pool with it
            settings = {**ONE_THREAD, scratch.PREFIX_VARIABLE: self.prefix}
            self.pools.append(
                ProcessPoolExecutor(self.processes, env=settings, timeout=IDLE_SECONDS)
            )
            return self.pools[-1].submit(run_job, job)

    @interrupts.held()
    def close(self) -> None:
        for pool in self.pools:
            pool.shutdown(kill_workers=True)
        scratch.remove_folders(self.prefix)


class _Attempt(NamedTuple):
    job: Job
    losses: int = 0  # how often a worker has died with it


class _Dispatch:
    """Keeps few jobs in flight, so that memory does not grow with their number.

    A worker's death takes other jobs with it. Each of those then runs alone, so that only the
    culprit fails.
    """

    def __init__(self, jobs: Iterator[Job], pool: _Cores | Cluster) -> None:
        self.jobs = jobs
        self.pool = pool
        self.running: dict[Future[Outcome], _Attempt] = {}
        self.suspects: list[_Attempt] = []
        self.had_company = False  # more than one job was in flight

    def outcomes(self) -> Generator[Outcome, None, None]:
        with closing(self.pool):
            self._fill()
            while self.running:
                for future in wait(self.running, LOOK_SECONDS, FIRST_COMPLETED).done:
                    if outcome := self._outcome(future, self.running.pop(future)):
                        yield outcome
                self._fill()

    def _fill(self) -> None:
        room = self.pool.room() - len(self.running)
        is_trying_a_suspect = any(attempt.losses for attempt in self.running.values())
        if self.suspects and not self.running:
            self._start(self.suspects.pop())
        elif not self.suspects and not is_trying_a_suspect:
            for job in itertools.islice(self.jobs, max(room, 0)):
                self._start(_Attempt(job))
            self.had_company = len(self.running) > 1

    def _start(self, attempt: _Attempt) -> None:
        self.running[self.pool.submit(attempt.job)] = attempt

    def _outcome(self, future: Future[Outcome], attempt: _Attempt) -> Outcome | None:
        """None, if the job will be tried again."""
        try:
            return future.result()
        except self.pool.deaths as error:
            losses = attempt.losses + 1
            may_be_innocent = losses == 1 and self.had_company
            if losses < self.pool.attempts or may_be_innocent:
                self.suspects.append(_Attempt(attempt.job, losses))
                return None
            reason = (
                f"its worker died each time that this trial ran: {' '.join(str(error).split())}"
            )
        except EffnetError:
            raise
        except Exception as error:
            reason = f"it could not be sent to a worker, or back: {error!r}"
        return Outcome(attempt.job.row, "failed", reason)
