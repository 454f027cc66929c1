"""A Dask cluster as a pool of workers, which are known to have this package and a compiler."""

import pickle
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from ..basics.errors import EffnetError, InputError, import_extra, notice
from ..basics.version import __version__
from .jobs import Job, Outcome, run_job

CONNECT_SECONDS = 10
JOBS_PER_THREAD = 3  # in flight, so that no worker waits for the network
FEWEST_THREADS = 4  # that jobs are submitted for, since a cluster may grow with its queue


def _portable(needs_compiler: bool) -> tuple[Callable[[], str], Callable[[bytes], Any]]:
    """Functions that travel as code, so that they run even where the package is missing."""
    wanted = __version__

    def fault() -> str:
        """What is wrong with this worker, or nothing."""
        remedy = f"install version {wanted} there, as here"
        try:
            import effnet_brian
        except ImportError as error:
            return f"cannot import effnet-brian ({error}); {remedy}"
        if effnet_brian.__version__ != wanted:
            return f"has effnet-brian {effnet_brian.__version__}; {remedy}"
        from effnet_brian.compiling import toolchain

        try:
            if needs_compiler:
                toolchain.compiler()
        except effnet_brian.EffnetError as error:
            return f'cannot compile: {error}; or use target "numpy"'
        return ""

    def call(parcel: bytes) -> Any:
        if found := fault():  # the worker may have joined since the first check
            return found
        function, argument = pickle.loads(parcel)
        return function(argument)

    return fault, call


class Cluster:
    attempts = 1  # Dask itself gives a job up only after it has killed several workers

    def __init__(self, scheduler: Any, needs_compiler: bool) -> None:
        distributed = import_extra("distributed", "dask")
        self.deaths = (distributed.KilledWorker,)
        self.had_workers = True
        self.made_the_client = isinstance(scheduler, str)
        self.client = _client(distributed, scheduler)
        self.executor = self.client.get_executor(pure=False)
        fault, self.call = _portable(needs_compiler)
        try:
            self.room()
            self._check_python()
            for address, found in self.client.run(fault, on_error="ignore").items():
                if found:
                    raise EffnetError(f"the Dask worker {address} {found}")
        except BaseException as error:
            self.close()
            if isinstance(error, OSError):
                raise EffnetError(f"the Dask cluster did not answer: {error!r}") from None
            raise

    def _check_python(self) -> None:
        """Functions that travel as code run only on the same Python."""

        def python_of(process: dict[str, Any]) -> str:
            major, minor, *_ = process["host"]["python"].split(".")
            return f"{major}.{minor}"

        found = self.client.get_versions()
        here = python_of(found["client"])
        for name, process in {"scheduler": found["scheduler"], **found["workers"]}.items():
            if python_of(process) != here:
                raise EffnetError(
                    f"Dask's {name} runs Python {python_of(process)}, and this process {here}"
                )

    def room(self) -> int:
        threads = self._threads()
        if self.had_workers and not threads:
            notice("The Dask scheduler has no workers now; the trials go on when one joins.")
        self.had_workers = threads > 0
        return JOBS_PER_THREAD * max(threads, FEWEST_THREADS)

    def _threads(self) -> int:
        cause = ""
        try:
            if self.client.status == "running":
                return int(sum(self.client.nthreads().values()))
        except OSError as error:
            cause = f" ({error!r})"
        raise EffnetError(
            f"lost the Dask scheduler{cause}; finished trials are kept if the sweep has a folder"
        )

    def submit(self, job: Job) -> Future[Outcome]:
        import cloudpickle

        checked: Future[Outcome] = Future()

        def pass_on(future: Future[Any]) -> None:
            try:
                answer = future.result()
                if isinstance(answer, str):
                    raise EffnetError(f"a Dask worker {answer}")
                checked.set_result(answer)
            except BaseException as error:
                checked.set_exception(error)

        # As bytes, the job passes a scheduler that does not have the package.
        parcel = cloudpickle.dumps((run_job, job))
        self.executor.submit(self.call, parcel).add_done_callback(pass_on)
        return checked

    def close(self) -> None:
        self.executor.shutdown(wait=False)
        if self.made_the_client:
            self.client.close()


def _client(distributed: Any, scheduler: Any) -> Any:
    if isinstance(scheduler, distributed.Client):
        return scheduler
    if not isinstance(scheduler, str):
        raise InputError(
            f"scheduler must be a Dask Client or a scheduler's address, not {scheduler!r}"
        )
    try:
        return distributed.Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {scheduler!r}: {error}") from None
