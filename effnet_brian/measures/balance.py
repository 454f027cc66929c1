"""E-I balance: each neuron's excitatory and inhibitory input, rebuilt from the spikes and the weights.

Feedforward input and positive weights count as excitatory, negative weights as inhibitory. As in
Koren et al. (2025), fast input is smoothed by an exponential kernel of 0.2 ms, cut off at 1 ms.
A synapse that can fail counts with its mean weight, and an injected current by its sign.
"""

from typing import Any

import numpy as np

from ..derived.currents import Pathway, pathways
from ..derived.signals import Leak, drive_blocks
from ..derived.weights import in_blocks, weight_rows
from ..generate.equations import starting_currents
from ..run.trial import Trial
from . import Undefined

KERNEL_MS, KERNEL_LENGTH_MS = 0.2, 1.0
NEURONS = 200  # at most this many of a population, evenly spread, sampled once per KERNEL_MS


def balance(trial: Trial, y: str) -> dict[str, float]:
    model, n = trial.model, trial.model.populations[y].n
    every = max(round(KERNEL_MS / model.dt), 1)
    first, samples = trial.span.start // every, -(-trial.span.stop // every)
    onto = [each for each in pathways(model).values() if each.post == y and each.pairs != "self"]
    trains = {
        pathway: _sampled_trains(trial, pathway, every, samples)
        for pathway in onto
        if pathway.acts(model)
    }
    drive = (
        _sampled_drive(trial, every)[:samples]
        if y == "E"
        else np.zeros((samples, len(trial.coded[y])))
    )

    neurons = np.linspace(0, n - 1, min(n, NEURONS)).round().astype(int)
    moments = []
    for posts in in_blocks(
        neurons, max(8 * samples, *(cells.n for cells in model.populations.values()))
    ):
        excitation = drive @ trial.coded[y][:, posts]
        inhibition = np.zeros_like(excitation)
        _add_injection(trial, y, posts, every, excitation, inhibition)
        for pathway, train in trains.items():
            weights = weight_rows(model, trial.seed, trial.coded, pathway, posts).T
            for total, part in (
                (excitation, np.maximum(weights, 0)),
                (inhibition, np.minimum(weights, 0)),
            ):
                if part.any():
                    total += _current(trial, pathway, posts, every, train @ part)
        excitation, inhibition = excitation[first:], inhibition[first:]
        means = [total.mean(axis=0) for total in (excitation, inhibition)]
        excitation -= means[0]
        inhibition -= means[1]
        pairs = ((excitation, excitation), (inhibition, inhibition), (excitation, inhibition))
        moments.append(
            [*means, *(np.einsum("ti,ti->i", *pair) / len(excitation) for pair in pairs)]
        )

    mean_E, mean_I, variance_E, variance_I, covariance = np.hstack(moments)
    varies = (variance_E > 1e-20 * mean_E**2) & (variance_I > 0)
    correlations = covariance[varies] / np.sqrt(variance_E[varies]) / np.sqrt(variance_I[varies])
    undefined = Undefined(f"no {y} neuron has both excitatory and inhibitory input that varies")
    return {
        "balance": correlations.mean() if varies.any() else undefined,
        "excitation": mean_E.mean(),
        "inhibition": mean_I.mean(),
        "net_input": mean_E.mean() + mean_I.mean(),
    }


def _sampled_drive(trial: Trial, every: int) -> np.ndarray:
    parts, first = [], 0
    for block in drive_blocks(trial.model, trial.seed):
        parts.append(trial.model.gains.input * block[-first % every :: every])
        first += len(block)
    return np.vstack(parts)


def _add_injection(
    trial: Trial, y: str, posts: np.ndarray, every: int, *totals: np.ndarray
) -> None:
    model, cells = trial.model, trial.model.populations[y]
    if cells.inject:
        amplitudes = np.zeros(cells.n)
        amplitudes[list(cells.inject.neurons)] = cells.inject.amplitude
        on = slice(
            *(-(-model.step_at(time) // every) for time in (cells.inject.start, cells.inject.stop))
        )
        for total, part in zip(totals, (np.maximum, np.minimum), strict=True):
            total[on] += part(amplitudes[posts], 0)


def _current(
    trial: Trial, pathway: Pathway, posts: np.ndarray, every: int, arriving: np.ndarray
) -> np.ndarray:
    """What arrives along a pathway, through its filters."""
    model, synapses = trial.model, pathway.transmission(trial.model)
    along = starting_currents(model).get(f"I_{pathway.name}")
    start = 0 if along is None else along @ trial.coded[pathway.post][:, posts]
    if pathway.speed == "slow":
        arriving = Leak((1 - model.dt / model.populations[pathway.pre].tau) ** every, start)(
            arriving
        )
    for time in filter(None, (synapses.tau, synapses.rise)):
        decay = (1 - model.dt / time) ** every
        arriving = Leak(decay, start)((1 - decay) * arriving)
    return arriving


def _sampled_trains(trial: Trial, pathway: Pathway, every: int, samples: int) -> Any:
    """A sparse matrix, samples by presynaptic neurons."""
    from scipy.sparse import csr_array

    model, cells = trial.model, trial.model.populations[pathway.pre]
    steps, neurons = trial.history[pathway.pre]
    arrivals = steps[:, None].astype(np.int64) + model.step_at(pathway.delay(model))
    if pathway.speed == "slow":
        rows, values = (
            arrivals // every,
            (1 - model.dt / cells.tau) ** (every - 1 - arrivals % every),
        )
    else:
        kernel = np.exp(-np.arange(model.step_at(KERNEL_LENGTH_MS) or 1) * model.dt / KERNEL_MS)
        lags = -arrivals % every + np.arange(0, len(kernel), every)
        padded = np.pad(kernel / (kernel.sum() * model.dt), (0, every))
        rows, values = (arrivals + lags) // every, padded[lags]
    keep, values = rows < samples, values * (1 - pathway.transmission(model).failure)
    columns = np.broadcast_to(neurons[:, None], rows.shape)
    return csr_array((values[keep], (rows[keep], columns[keep])), shape=(samples, cells.n))
