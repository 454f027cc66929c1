"""A Dask cluster as a pool of workers that are known to run this version of the package."""

import pickle
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from ..errors import EffnetError, InputError, import_extra, notice
from ..version import __version__


def _portable() -> tuple[Callable[[], str], Callable[[bytes], Any]]:
    """Functions that travel as code, so that they run where the package is missing. The scheduler never needs it."""
    wanted = __version__

    def mismatch() -> str:
        try:
            found = __import__("effnet_brian").__version__
        except ImportError as error:
            return f"cannot import effnet-brian ({error})"
        return f"has effnet-brian {found}" * (found != wanted)

    def call(parcel: bytes) -> Any:
        if fault := mismatch():  # a worker may have joined since the check
            return fault
        function, argument = pickle.loads(parcel)
        return function(argument)

    return mismatch, call


class Cluster:
    attempts = 1  # Dask itself gives a task up only after it has killed several workers

    def __init__(self, scheduler: Any) -> None:
        distributed = import_extra("distributed", "dask")
        self.deaths, self.is_ours, self.has_workers = (
            (distributed.KilledWorker,),
            isinstance(scheduler, str),
            True,
        )
        if not self.is_ours and not isinstance(scheduler, distributed.Client):
            raise InputError(
                f"scheduler must be a Dask Client or a scheduler's address, not {scheduler!r}"
            )
        mismatch, self.call = _portable()
        try:
            self.client = (
                distributed.Client(scheduler, timeout=10, set_as_default=False)
                if self.is_ours
                else scheduler
            )
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {scheduler!r}: {error}") from None
        self.executor = self.client.get_executor(pure=False)
        try:
            self.room()
            self._check_libraries()
            for address, fault in self.client.run(mismatch, on_error="ignore").items():
                self._refuse(f"the Dask worker {address}", fault)
        except BaseException:
            self.close()
            raise

    def _check_libraries(self) -> None:
        """Functions that travel as code run only on the same Python."""
        found = self.client.get_versions()
        own = found["client"]["host"]["python"].split(".")[:2]
        for name, theirs in {"scheduler": found["scheduler"], **found["workers"]}.items():
            if (python := theirs["host"]["python"].split(".")[:2]) != own:
                raise EffnetError(
                    f"Dask's {name} runs Python {'.'.join(python)}, and this process {'.'.join(own)}"
                )

    @staticmethod
    def _refuse(who: str, fault: str) -> None:
        if fault:
            raise EffnetError(f"{who} {fault}; install version {__version__} there, as here")

    def room(self) -> int:
        try:
            threads = (
                sum(self.client.nthreads().values()) if self.client.status == "running" else None
            )
        except OSError:
            threads = None
        if threads is None:
            raise EffnetError(
                "lost the Dask scheduler; finished trials are kept if the sweep has a folder"
            )
        if self.has_workers and not threads:
            notice("The Dask scheduler has no workers now; the trials go on when one joins.")
        self.has_workers = bool(threads)
        return 3 * max(threads, 4)

    def submit(self, function: Callable[[Any], Any], task: Any) -> Future[Any]:
        import cloudpickle

        checked: Future[Any] = Future()

        def pass_on(future: Future[Any]) -> None:
            try:
                row = future.result()
                self._refuse("a Dask worker", row if isinstance(row, str) else "")
                checked.set_result(row)
            except BaseException as error:
                checked.set_exception(error)

        self.executor.submit(self.call, cloudpickle.dumps((function, task))).add_done_callback(
            pass_on
        )
        return checked

    def close(self) -> None:
        self.executor.shutdown(wait=False)
        if self.is_ours:
            self.client.close()
