"""The numbers of Koren et al. (2025), with nothing fitted."""

from dataclasses import replace

import numpy as np
import pytest

from effnet_brian.experiments import validation
from effnet_brian.measures.trial import Train

MAIN_CASES = list(validation.CASES)[:4]
FURTHER_CASES = list(validation.CASES)[4:]


def test_published_numbers():
    """Over 40 seeds: within 5%, or for a folded CV, 0.03."""
    table = validation.compare(40, MAIN_CASES)
    assert len(table) == 33
    is_folded_cv = table.measure.str.startswith("folded")
    allowed = np.where(is_folded_cv, 0.03, 0.05)
    assert (table.deviation.abs() <= allowed).all(), table


def test_the_further_published_numbers():
    """Over few seeds, so within 5% and three standard errors.

    The voltages are of one network, and have no standard error: within 15%.
    """
    table = validation.compare(6, [*FURTHER_CASES, "voltage correlations"])
    assert len(table) == 36
    relative_sem = table["sem"] / table.published
    allowed = (0.05 + 3 * relative_sem).fillna(0.15)
    assert (table.deviation.abs() <= allowed).all(), table


def test_the_folded_cv_by_hand(coding):
    """Modulo 1,000 steps, neuron 0 fires at 5, 15 and 45. Neuron 1 has only one interval."""
    steps = np.array([5, 7, 1015, 2005, 3045, 3050])
    neurons = np.array([0, 1, 0, 0, 0, 1])
    result = replace(coding, trains={"E": Train(steps, neurons)})
    of_neurons = [np.sqrt(200) / 20, 0]
    assert validation.folded_cv(result, "E") == pytest.approx(np.mean(of_neurons))
