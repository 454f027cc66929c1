"""The trials of a task that serve the training, the pilots and the report."""

from dataclasses import dataclass, replace

import numpy as np

from ...basics import limits
from ...basics.errors import InputError, notice
from ...measures.episode import Episode
from ...tasks.task import Task, in_trial
from ..pilots import Purpose, pilot_seed

TRAINING_TRIALS = (64, 1024)  # that a function draws: as many as there is room for, within these
ROOM = 10_000_000  # values
PILOT_TRIALS = 64
REPORT_TRIALS = 150  # since a few hard trials may have most of the error
LEFT_OUT = 5  # of a list, one trial in so many is kept from the training,
FEWEST_TRIALS = 20  # if it has this many trials with outputs,
FEWEST_CONDITIONS = 8  # or this many recorded conditions


@dataclass(frozen=True)
class Drawn:
    training: list[Episode]
    pilots: list[Episode]  # on which the search chooses
    report: list[Episode]
    # A twin is first trained without a part of the trials and without these conditions, to see
    # what it foretells. In the end it is trained on everything.
    new_conditions: list[Episode]
    everything: list[Episode]


def drawn_from(task: Task, seed: int) -> Drawn:
    if task._listed:
        _check(task._listed)
        return _from_a_list(task._listed, np.random.default_rng(pilot_seed(seed, Purpose.EXPLORE)))

    def draw(purpose: Purpose, count: int) -> list[Episode]:
        return [task._episode(pilot_seed(seed, purpose), number) for number in range(count)]

    fewest, most = TRAINING_TRIALS
    size = _size_of(draw(Purpose.EXPLORE, 1))
    _check_size(size * (fewest + PILOT_TRIALS + REPORT_TRIALS))
    training = draw(Purpose.EXPLORE, int(np.clip(ROOM // size, fewest, most)))
    pilots = draw(Purpose.COMPARE, PILOT_TRIALS)
    report = draw(Purpose.REPORT, REPORT_TRIALS)
    _check([*training, *pilots, *report])
    return Drawn(training, pilots, report, [], training)


def _from_a_list(episodes: list[Episode], random: np.random.Generator) -> Drawn:
    shuffled = [episodes[place] for place in random.permutation(len(episodes))]
    count = len(episodes) // LEFT_OUT
    if any(episode.rates is not None for episode in episodes):
        is_enough = len(episodes) >= FEWEST_CONDITIONS
        new = _foreseeable(shuffled, count) if is_enough else []
        kept = [episode for episode in shuffled if episode not in new]
        return Drawn(list(map(_without_the_last_part, kept)), kept, shuffled, new, episodes)
    if len(episodes) < FEWEST_TRIALS:
        notice(
            f"The task has fewer than {FEWEST_TRIALS} trials, so none is left out of the training: "
            "design.nrmse is that of the same trials with new noise."
        )
        return Drawn(episodes, shuffled, shuffled, [], episodes)
    count = min(count, REPORT_TRIALS)
    training = shuffled[count:]
    return Drawn(training, training, shuffled[:count], [], training)


def _foreseeable(episodes: list[Episode], count: int) -> list[Episode]:
    """Some whose inputs are a mix of the others'. One with its own cue cannot be foretold."""
    means = np.array([np.append(episode.inputs[""].mean(axis=0), 1) for episode in episodes])
    rank = np.linalg.matrix_rank(means)
    chosen: list[int] = []
    for place in range(len(episodes)):
        others = np.delete(means, [*chosen, place], axis=0)
        if len(chosen) < count and np.linalg.matrix_rank(others) == rank:
            chosen.append(place)
    return [episodes[place] for place in chosen]


def _without_the_last_part(episode: Episode) -> Episode:
    if episode.parts is None:
        return episode
    both = np.ma.masked_invalid([episode.parts.first, episode.parts.second])
    return replace(episode, rates=both.mean(axis=0).filled(np.nan))


def _size_of(episodes: list[Episode]) -> int:
    return sum(values.size for episode in episodes for values in episode.arrays.values())


def _check_size(values: float) -> None:
    remedy = "give it fewer, shorter or coarser trials"
    limits.refuse_above(limits.TRAINING_VALUES, values, "values in the task's trials", remedy)


def _check(episodes: list[Episode]) -> None:
    _check_size(_size_of(episodes))
    columns: dict[str, int] = {}
    for number, episode in enumerate(episodes):
        if set(episode.inputs) | set(episode.outputs) != {""}:
            raise in_trial(
                number, "it has areas, and eb.train makes one; train each, and connect them"
            )
        for name, values in episode.arrays.items():
            if columns.setdefault(name, values.shape[1]) != values.shape[1]:
                cause = (
                    f"its {name} have {values.shape[1]} columns, and earlier ones {columns[name]}"
                )
                raise in_trial(number, cause)
    wanted = [values for one in episodes for name, values in one.arrays.items() if name != "inputs"]
    if all(np.isnan(values).all() for values in wanted):
        raise InputError(
            'the task asks for nothing: its trials need "outputs" or "rates" that are not NaN'
        )
    if any(one.rates is None for one in episodes) and "rates" in columns:
        raise InputError(
            'some trials have "rates" and some have none; give NaN where nothing was recorded'
        )
