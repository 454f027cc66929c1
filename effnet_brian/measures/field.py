"""A proxy for the local field potential: the sizes of the E neurons' synaptic currents.

It is the sum of |excitation| and |inhibition| of Mazzoni, Panzeri, Logothetis & Brunel (2008),
PLoS Computational Biology 4:e1000239. The currents are those of arrivals.py.
"""

import math

import numpy as np

from ..basics.errors import InputError
from ..network.weights import in_groups, weight_rows
from .arrivals import KERNEL_MS, Arrivals, in_pieces
from .trial import Trial

MOST_PAIRS = 2e7  # of neurons in a projection; beyond it, the mean is over evenly spread neurons


def field_potential(trial: Trial, y: str, width: int) -> np.ndarray:
    """The mean over the neurons of `y`, in mV/ms, for each bin of `width` steps."""
    if reason := trial.changes.reasons.get(f"balance_{y}"):
        raise InputError(f"the field potential is {reason}")
    network = trial.network
    span = trial.span
    every = max(round(KERNEL_MS / network.dt), 1)
    samples = range(span.start // every, math.ceil(span.stop / every))
    total = np.zeros(len(samples))
    for projection in network.onto(y):
        rule = projection.weights
        if rule.pairs == "self" or not projection.acts:
            continue
        count = min(rule.post.neurons, max(int(MOST_PAIRS / rule.pre.neurons), 1))
        posts = np.linspace(0, rule.post.neurons - 1, count).round().astype(int)
        # Excitation and inhibition each keep their sign, so their sizes add up as the weights' do.
        sizes = sum(
            np.abs(weight_rows(network, projection, some)).sum(axis=0)
            for some in in_groups(posts, rule.pre.neurons)
        )
        arrivals = Arrivals(trial, projection, every, samples)
        at_time_0 = np.abs(arrivals.at_time_0(posts)).mean()
        current = arrivals.current(np.reshape(sizes, (-1, 1)) / count, at_time_0)
        total += np.concatenate([current(piece)[:, 0] for piece in in_pieces(samples, 1)])

    in_each_step = np.repeat(total, every)[span.start % every :][: len(span)]
    firsts = np.arange(0, len(span), width)
    return np.asarray(np.add.reduceat(in_each_step, firsts) / np.diff(firsts, append=len(span)))
