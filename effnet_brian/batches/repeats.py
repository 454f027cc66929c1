"""Run many trials of one network: repeats of one stimulus, or the trials of a task."""

from contextlib import closing
from dataclasses import replace
from typing import Any

from ..basics import limits
from ..basics.errors import EffnetError, InputError, RunawayError, advise
from ..measures.episode import Episode
from ..model.inputs import with_inputs
from ..model.loading import Source, load_model
from ..model.schema import Model
from ..model.values import to_count, to_seed
from ..results.result import Result
from ..results.trials import Trials
from ..running.recording import plan
from ..running.simulation import advise_on, loop_for
from ..tasks.showing import showing
from ..tasks.task import Task, checked_task, in_trial
from ..theory.building import network_of, with_inputs_of
from ..theory.remarks import model_for_run, remarks_on
from ..theory.targets import target_of
from . import workers
from .jobs import Job, Outcome


def trials(
    model: Source,
    count: int,
    seed: int = 0,
    *,
    task: Task | None = None,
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
    task : Task, optional
        It gives each trial its input, its length and its labels. The seed fixes their sequence.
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
    where = workers.checked_place(jobs, scheduler, target)
    count = to_count(count, "count", limits.TRIALS)
    seed = to_seed(seed)
    if task is None:
        shown: list[tuple[Model, Episode | None]] = [
            (model_for_run(model, stimulus, duration), None)
        ] * count
    elif stimulus is not None or duration is not None:
        raise InputError(
            "a task gives each trial its input and its length; leave out stimulus= and duration="
        )
    else:
        shown = _drawn(load_model(model), checked_task(task), seed, count)
    longest = network_of(max((own for own, _ in shown), key=lambda own: own.steps), seed)
    parsed_loop = loop_for(longest, loop)
    plan(longest, record, parsed_loop, trials=count)  # which refuses too many values in all

    def job(number: int) -> Job:
        options = {"trial": number, "record": record, "loop": parsed_loop}
        own, episode = shown[number]
        if episode:  # a copy, since a model keeps the network that a trial builds from it
            own = with_inputs(own, {}, own.steps)
        return Job(number, own, seed, options, measures=None, keep=True)

    results: dict[int, Result] = {}
    outcomes = workers.finished(map(job, range(count)), where, total=count, progress=progress)
    with closing(outcomes):
        for outcome in outcomes:
            result = _result_of(outcome)
            first = next(iter(results.values()), result)
            own_model, episode = shown[outcome.row]
            if parsed_loop:
                stimuli = {name: area.stimulus for name, area in result.model.parts.items()}
                own_model = with_inputs(own_model, stimuli, own_model.steps)
            results[outcome.row] = _sharing_with(first, result, own_model, episode)
    advise_on(results[0])
    return Trials._known_alike(results[number] for number in range(count))


def _drawn(model: Model, task: Task, seed: int, count: int) -> list[tuple[Model, Episode | None]]:
    """All trials are drawn here and now, so that a mistake in any of them is found at once."""
    shown: list[tuple[Model, Episode | None]] = []
    areas = None
    values = 0
    for number in range(count):
        episode = task._episode(seed, number)
        areas = areas or set(episode.inputs)
        try:
            if set(episode.inputs) != areas:
                raise InputError("its inputs go to other areas than those of trial 0; give zeros")
            shown.append((showing(model, episode), episode))
        except InputError as error:
            raise in_trial(number, error) from None
        values += sum(array.size for array in episode.inputs.values())
        limits.refuse_above(
            limits.RECORDED_VALUES, values, "values of the inputs", "run fewer trials"
        )
    for remark in remarks_on(max((own for own, _ in shown), key=lambda own: own.steps)):
        advise(f"{remark}.")
    return shown


def _sharing_with(first: Result, result: Result, model: Model, episode: Episode | None) -> Result:
    """Each result comes with its own copy of the network, which would soon fill the memory."""
    network = first._trial.network
    trial = replace(
        result._trial,
        network=network if model is first.model else with_inputs_of(model, network),
        target=target_of(first.model),
        decoders=first.decoders,
        checkpoints=first._trial.checkpoints if model is first.model else {},
    )
    origin = result._origin._replace(model=model)
    if origin.versions == first.versions:
        origin = origin._replace(versions=first.versions)
    return Result(trial.of_episode(episode), origin)


def _result_of(outcome: Outcome) -> Result:
    if outcome.status == "runaway":
        runaway = RunawayError(f"in trial {outcome.row}, {outcome.reason}")
        runaway.result = outcome.result
        raise runaway
    if outcome.result is None:
        raise EffnetError(f"trial {outcome.row} failed: {outcome.reason}")
    return outcome.result
