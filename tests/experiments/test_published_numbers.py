"""The numbers of Koren et al. (2025), with nothing fitted."""

import numpy as np
import pytest
from helpers import with_trains

from effnet_brian.experiments import validation
from effnet_brian.network.activity import Train


def test_63_of_the_69_numbers_are_within_3_percent():
    """As the manual says, over the experiment's own 100 seeds. None is off by more than 6%."""
    table = validation.compare(100, [*validation.CASES, "voltage correlations"])
    assert len(table) == 69
    assert (table.deviation.abs() <= 0.03).sum() >= 63, table
    assert table.deviation.abs().max() < 0.06, table


def test_the_folded_cv_by_hand(coding):
    """Modulo 1,000 steps, neuron 0 fires at 5, 15 and 45. Neuron 1 has only one interval."""
    steps = np.array([5, 7, 1015, 2005, 3045, 3050])
    neurons = np.array([0, 1, 0, 0, 0, 1])
    result = with_trains(coding, {"E": Train(steps, neurons)})
    of_neurons = [np.sqrt(200) / 20, 0]
    assert validation.folded_cv(result, "E") == pytest.approx(np.mean(of_neurons))
