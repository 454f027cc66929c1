"""The information that a readout carries, against channels whose capacity is known."""

import numpy as np
import pytest
from scipy.signal import lfilter

import effnet_brian as eb
from effnet_brian.measures.information import bits_per_sample

DECAY = 0.9  # of the smooth noise, per sample
SEGMENT = 500  # samples


def smooth_noise(seed, shape):
    white = np.random.default_rng(seed).normal(size=shape)
    return lfilter([1], [1, -DECAY], white, axis=0)


@pytest.mark.parametrize("signal_to_noise", [0.2, 1, 30])
def test_information_of_a_gaussian_channel(signal_to_noise):
    """Signal and noise have one spectrum, so Shannon's formula holds for each of three features.

    Mixing the features loses nothing.
    """
    x = smooth_noise(1, (10_000, 3))
    noise = smooth_noise(2, (10_000, 3))
    mixing = [[1, 2, 0], [0, 1, 0], [5, 0, 1e-3]]
    y = (np.sqrt(signal_to_noise) * x + noise) @ mixing
    capacity = 3 * np.log2(1 + signal_to_noise) / 2
    assert bits_per_sample(x, y, SEGMENT) == pytest.approx(capacity, rel=0.1)


def test_information_of_a_filtered_signal_in_white_noise():
    deviation = 3
    x = smooth_noise(1, (20_000, 1))
    y = x + deviation * np.random.default_rng(2).normal(size=x.shape)
    frequencies = np.linspace(0, np.pi, 5000)
    spectrum = 1 / np.abs(1 - DECAY * np.exp(1j * frequencies)) ** 2
    capacity = np.log2(1 + spectrum / deviation**2).mean() / 2
    assert bits_per_sample(x, y, SEGMENT) == pytest.approx(capacity, rel=0.1)


def test_unrelated_signals_carry_about_nothing():
    """Uncorrected, eight estimates of three features would give about 1.3 bits."""
    found = []
    for seed in range(1, 41):
        x = smooth_noise(seed, (1000, 3))
        unrelated = smooth_noise(999 - seed, (1000, 3))
        found.append(bits_per_sample(x, unrelated, SEGMENT))
    assert abs(np.mean(found)) < 0.03


def test_information_of_a_result():
    seconds = 2
    model = eb.load_model("koren2025", {"E.n": 80, "I.n": 20, "E.mu": 6})
    result = eb.simulate(model, duration=f"{seconds} s")
    table = result.information()
    assert (table.bits_per_second > 50).all()
    bits = table.bits_per_spike["E"] * (result.spikes.population == "E").sum()
    assert bits == pytest.approx(seconds * table.bits_per_second["E"])

    too_short = result.window("1.9 s").information()
    assert "shorter than one segment" in too_short.attrs["reasons"]["E"]
    of_a_step = eb.simulate("fig1b", duration="1 ms").information()
    assert "random stimulus" in of_a_step.attrs["reasons"]["I"]
