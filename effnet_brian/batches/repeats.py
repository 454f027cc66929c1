"""Run repeated trials: one network, shown one stimulus many times."""

from contextlib import closing
from dataclasses import replace
from typing import Any

from ..basics import limits
from ..basics.errors import EffnetError, RunawayError
from ..model.loading import Source
from ..model.values import to_count, to_seed
from ..results.result import Result
from ..results.trials import Trials
from ..running.recording import plan
from ..running.simulation import advise_on, loop_for
from ..theory.building import network_of
from ..theory.remarks import model_for_run
from . import workers
from .tasks import Outcome, Task


def trials(
    model: Source,
    count: int,
    seed: int = 0,
    *,
    stimulus: Any = None,
    duration: Any = None,
    record: Any = None,
    loop: Any = None,
    jobs: int | None = None,
    scheduler: Any = None,
    target: str | None = None,
    progress: bool = True,
) -> Trials:
    """Run many trials of one seed. They differ in noise, first voltages and synaptic failures.

    Parameters
    ----------
    model : Model, str or path
        A Model, a shipped name or a TOML file.
    count : int
        The trials have the numbers 0 to `count` - 1.
    seed, stimulus, duration, record, loop, target
        As for `simulate`.
    jobs : int, optional
        The number of local processes. The default is one per core.
    scheduler : distributed.Client or str, optional
        A Dask client or a scheduler's address, in place of local processes.
    progress : bool
        Whether to show a bar.

    Returns
    -------
    Trials

    Examples
    --------
    >>> len(eb.trials("koren2025", 5, seed=1, duration="100 ms", jobs=1))
    5
    """
    model = model_for_run(model, stimulus, duration)
    where = workers.checked_place(jobs, scheduler, target)
    count = to_count(count, "count", limits.TRIALS)
    seed = to_seed(seed)
    network = network_of(model, seed)
    parsed_loop = loop_for(network, loop)
    plan(network, record, parsed_loop, trials=count)  # which refuses too many values in all

    def task(number: int) -> Task:
        options = {"trial": number, "record": record, "loop": parsed_loop}
        return Task(row=number, model=model, seed=seed, options=options, measures=None, keep=True)

    results: dict[int, Result] = {}
    outcomes = workers.finished(map(task, range(count)), where, total=count, progress=progress)
    with closing(outcomes):
        for outcome in outcomes:
            result = _result_of(outcome)
            first = next(iter(results.values()), result)
            results[outcome.row] = _sharing_with(first, result, has_loop=parsed_loop is not None)
    advise_on(results[0])
    return Trials(results[number] for number in range(count))


def _sharing_with(first: Result, result: Result, has_loop: bool) -> Result:
    """Results come with copies of what they have in common. After a loop, their inputs differ."""
    if has_loop:
        return Result(replace(result._trial, decoders=first.decoders), result._origin)
    own = result._trial
    trial = replace(first._trial, trains=own.trains, samples=own.samples, number=own.number)
    return Result(trial, first._origin)


def _result_of(outcome: Outcome) -> Result:
    if outcome.status == "runaway":
        runaway = RunawayError(f"in trial {outcome.row}, {outcome.reason}")
        runaway.result = outcome.result
        raise runaway
    if outcome.result is None:
        raise EffnetError(f"trial {outcome.row} failed: {outcome.reason}")
    return outcome.result
