"""Run one trial, or load what was run."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .errors import RunawayError, advise, advising, minding_memory
from .generate.record import plan
from .measures.fit import misfit
from .model.loading import Source, load_trial
from .model.values import to_count, to_seed
from .repeats import Trials
from .results.result import Result
from .run.targets import run_trial
from .run.trial import Request
from .formats.writing import Location, as_path


def simulate(
    model: Source,
    seed: int = 0,
    *,
    stimulus: Any = None,
    duration: Any = None,
    record: Any = None,
    target: str | None = None,
    weights: str = "auto",
    progress: bool = True,
    trial: int = 0,
    threads: int | None = None,
) -> Result:
    """Run one trial. It has the same spikes on every target, and for any number of threads.

    model: a Model, a shipped name or a TOML file.
    seed: a whole number that fixes the network, the stimulus and the noise.
    stimulus: in place of the model's: a Stimulus or a dict of its keys, an array (steps by features, per ms),
        a DataFrame or Series, or a file.
    duration: in place of the model's: a time with its unit, such as "2 s".
    record: a list of variables such as ["E.V"], a Record, or a dict of its keys.
    target: "standalone" (the default, given a compiler), "cython" or "numpy".
    weights: on standalone, "stored" or "computed" at each spike; "auto" goes by the network's size.
    progress: whether a long trial shows a bar.
    trial: another number gives other noise, first voltages and failures to the same network and stimulus.
    threads: on standalone; the default is one per core, as far as the network is large enough to gain.

    >>> simulate("koren2025", seed=3, duration="100 ms").decoders["E"].shape
    (3, 400)
    """
    model = load_trial(model, stimulus, duration)
    threads = None if threads is None else to_count(threads, "threads", 1024)
    request = Request(
        model,
        to_seed(seed),
        plan(model, record),
        to_seed(trial, "trial"),
        weights,
        threads,
        progress,
    )
    with _public_runaway():
        result = Result(**run_trial(request, target)._fields())
    if excuse := advising.get() and misfit(result):
        advise(f"For seed {seed}, {excuse}.")
    return result


@contextmanager
def _public_runaway() -> Iterator[None]:
    try:
        yield
    except RunawayError as runaway:
        runaway.result = Result(**runaway.result._fields())
        raise


@minding_memory("loading the result")
def load_result(path: Location) -> Any:
    """The Result, or the Trials, that were saved.

    path: an HDF5 file, or an output folder of an exported project.

    >>> simulate("koren2025", seed=3, duration="100 ms").save("run.h5")
    >>> load_result("run.h5").seed
    3
    """
    from .formats import result_file as hdf5
    from .run import project

    path = as_path(path)
    with _public_runaway():
        held = project.load_output(path) if path.is_dir() else hdf5.load(path)
    return (
        Trials(Result(**each._fields()) for each in held)
        if isinstance(held, list)
        else Result(**held._fields())
    )
