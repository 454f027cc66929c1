"""Show one network the same stimulus many times."""

from contextlib import closing
from dataclasses import replace
from typing import Any

from .. import limits
from ..errors import EffnetError, RunawayError, advise
from ..generate.record import plan
from ..measures.fit import misfit
from ..model.loading import Source, load_trial
from ..model.values import to_count, to_seed
from ..repeats import Trials
from ..results.result import Result
from ..batches import workers


def trials(
    model: Source,
    count: int,
    seed: int = 0,
    *,
    stimulus: Any = None,
    duration: Any = None,
    record: Any = None,
    jobs: int | None = None,
    scheduler: Any = None,
    target: str | None = None,
    progress: bool = True,
) -> Trials:
    """Run the trials 0 to `count` - 1 of one seed. They differ in noise, first voltages and synaptic failures alone.

    model, seed, stimulus, duration, record, target: as for `simulate`.
    jobs: local processes; the default is one per core.
    scheduler: a Dask Client or address, in place of local processes.
    progress: whether to show a bar.

    >>> trials("koren2025", 10, seed=1, duration="200 ms", jobs=1).fano().index.names
    FrozenList(['population', 'neuron'])
    """
    model, where = (
        load_trial(model, stimulus, duration),
        workers.Where(jobs, scheduler, target).checked(),
    )
    count, seed = to_count(count, "count", limits.TRIALS), to_seed(seed)
    plan(model, record, count)
    tasks = (
        workers.Task(k, model, seed, {"trial": k, "record": record}, None, keep=True)
        for k in range(count)
    )
    results: dict[int, Result] = {}
    with closing(workers.finished(tasks, where, 0, count, progress)) as rows:
        for row in rows:
            if row["status"] == "runaway":
                runaway = RunawayError(f"in trial {row['trial']}, {row['reason']}")
                runaway.result = row["result"]
                raise runaway
            if row["status"] != "ok":
                raise EffnetError(f"trial {row['trial']} failed: {row['reason']}")
            first = next(
                iter(results.values()), row["result"]
            )  # all share one model and one set of decoders
            results[row["trial"]] = replace(
                row["result"], model=model, decoders=first.decoders, versions=first.versions
            )
    if excuse := misfit(results[0]):
        advise(f"For seed {seed}, {excuse}.")
    return Trials(results[k] for k in range(count))
