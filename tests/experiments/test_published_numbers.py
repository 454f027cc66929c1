"""The numbers of Koren et al. (2025), with nothing fitted."""

import numpy as np
import pandas as pd
import pytest
from helpers import with_trains

from effnet_brian.experiments import validation
from effnet_brian.network.activity import Train


@pytest.mark.slow
def test_the_69_numbers_are_as_near_as_the_manual_says():
    """The experiment has 100 seeds. With 15, each mean is allowed its own error of sampling."""
    voltages = validation.compare(100, [validation.VOLTAGE_CASE])  # which are only ten trials
    table = pd.concat([validation.compare(15, validation.CASES), voltages])
    assert len(table) == 69
    is_cv = table.measure.str.startswith("folded_")
    sampling_error = table["sem"] / table.published.abs().where(~is_cv, 1)
    assert (table.deviation.abs() <= 0.03 + 2 * sampling_error).sum() >= 63, table
    assert (table.deviation.abs() < 0.06 + 3 * sampling_error).all(), table
    assert table.deviation.abs().median() < 0.02, table


def test_the_folded_cv_by_hand(coding):
    """Modulo 1,000 steps, neuron 0 fires at 5, 15 and 45. Neuron 1 has only one interval."""
    steps = np.array([5, 7, 1015, 2005, 3045, 3050])
    neurons = np.array([0, 1, 0, 0, 0, 1])
    result = with_trains(coding, {"E": Train(steps, neurons)})
    of_neurons = [np.sqrt(200) / 20, 0]
    assert validation.folded_cv(result, "E") == pytest.approx(np.mean(of_neurons))
