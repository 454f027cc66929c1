"""A recording from the package's own Trials: of their E neurons."""

import numpy as np

from ..basics.errors import InputError
from ..basics.units import is_whole_steps
from ..measures.binned import counts_in
from ..measures.conditions import groups_by
from ..measures.episode import HeldRows
from ..measures.trial import Trial
from .from_spikes import Selection
from .recordings import Averager, Recording


def from_trials(trials: list[Trial], selection: Selection) -> Recording:
    """They are aligned and windowed already. It takes the time that all of them cover."""
    network = trials[0].network
    if not is_whole_steps(selection.row, network.dt):
        raise InputError(
            f"dt = {selection.row} is no whole number of the trials' steps of {network.dt}"
        )
    width = round(selection.row / network.dt)
    first = max(trial.aligned_span.start for trial in trials)
    edges = np.arange(first, min(trial.aligned_span.stop for trial in trials) + 1, width)
    if len(edges) < 2:
        raise InputError(f"the trials have less than dt = {selection.row} in common")
    name, cells = next(iter(network.populations.items()))
    places = selection.places_among(list(range(cells.size)))
    groups = groups_by(trials, selection.by)
    averager = Averager(groups.of_trial, len(edges) - 1, len(places), selection.row)
    averager.add(np.array([counts_in(trial, edges)[:, places] for trial in trials]), slice(None))
    conditions = averager.conditions(groups.values.to_dict("records") or [{"condition": 0}])
    for group, condition in enumerate(conditions):
        own = [trials[place] for place in np.flatnonzero(groups.of_trial == group)]
        if all(trial.episode and "" in trial.episode.inputs for trial in own):
            condition.inputs = np.mean([_inputs(trial, edges) for trial in own], axis=0)
    start = first * network.dt
    remark = f"They are neurons of {name}, from {start:g} to {edges[-1] * network.dt:g} ms"
    event = trials[0].event and (trials[0].event.label, -start)
    return Recording(conditions, places, selection.row, event, [remark])


def _inputs(trial: Trial, edges: np.ndarray) -> np.ndarray:
    """The task's, as their mean in each bin."""
    assert trial.episode
    network = trial.network
    held = HeldRows(trial.episode.inputs[""], network.dt / trial.episode.row, network.steps)
    values = held[edges[0] + trial.zero : edges[-1] + trial.zero]
    return np.asarray(values.reshape(len(edges) - 1, -1, values.shape[1]).mean(axis=1))
