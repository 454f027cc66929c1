"""Packed draws fail as often as they should, and none of them knows of another."""

import itertools

import numpy as np
import pytest
from scipy import stats

import effnet_brian as eb
from effnet_brian.network.noise import packed_chance, packed_normal

FAILURE = 0.3


@pytest.fixture(scope="module")
def fails():
    """Projections by steps by senders by receivers."""
    projection, step, pre, post = np.ix_([1, 2, 9], range(64), range(64), range(512))
    return packed_chance(11, projection, pre, post, step) < FAILURE


def largest_correlation(fails):
    """Between draws that lie up to 8 apart along an axis, in deviations of chance."""
    centred = (fails - FAILURE) / np.sqrt(FAILURE * (1 - FAILURE))
    largest = 0
    for axis, lag in itertools.product(range(fails.ndim), (1, 2, 3, 4, 8)):
        along = np.moveaxis(centred, axis, 0)
        if lag < len(along):
            products = along[lag:] * along[:-lag]
            largest = max(largest, abs(products.mean()) * np.sqrt(products.size))
    return largest


def test_the_share_of_failures_is_right_at_each_place_in_a_number(fails):
    assert fails.mean() == pytest.approx(FAILURE, abs=5e-4)
    assert fails.reshape(-1, 4).mean(axis=0) == pytest.approx(FAILURE, abs=1e-3)


def test_failures_are_independent_and_a_reused_draw_would_show(fails):
    assert largest_correlation(fails) < 4
    reusing = fails.copy()
    reusing[..., 1::64] = reusing[..., ::64]
    assert largest_correlation(reusing) > 20


def test_no_two_spikes_have_the_same_pattern_of_failures(fails):
    patterns = np.packbits(fails.reshape(-1, 64), axis=1)
    assert len(np.unique(patterns, axis=0)) == len(patterns)


def test_packed_noise_is_white_and_a_few_steps_of_it_are_normal():
    draws = packed_normal(3, 0, np.arange(20_000), np.arange(50)[:, None])
    assert (draws.mean(), draws.var()) == pytest.approx((0, 1), abs=0.004)
    assert abs(np.mean(draws[1:] * draws[:-1])) < 0.004
    assert abs(np.mean(draws[:, 1:] * draws[:, :-1])) < 0.004
    assert stats.kstest(draws.sum(axis=0) / 50**0.5, "norm").pvalue > 0.01


@pytest.mark.parametrize("probability", [1, 0.2])
def test_the_compiled_program_draws_what_brian2_draws(probability):
    synapses = {"failure": FAILURE, "jitter": 0.3, "probability": probability}
    keys = {"E.n": 601, "I.n": 50, "duration": "15 ms", "synapses.fast_EI": synapses}
    exact = eb.load_model("koren2025", keys | {"stimulus": {"kind": "constant", "amplitude": 5}})
    packed = exact.replace({"packed_draws": True})
    spikes = eb.simulate(packed, 2).spikes
    assert spikes.equals(eb.simulate(packed, 2, target="numpy").spikes)
    assert not spikes.equals(eb.simulate(exact, 2).spikes)
