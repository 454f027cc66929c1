"""The counter-based noise is normal and independent, and skipping a draw never changes a spike."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

import effnet_brian as eb
from effnet_brian.derived import noise
from effnet_brian.derived.currents import check_numbers, pathways
from effnet_brian.generate.templates import write_runtime
from effnet_brian.run import toolchain

NEURONS = np.arange(500)
STEPS = np.arange(4000)[:, None]


def test_mix_is_splitmix64():
    """The reference implementation's first outputs for the seed 1234567."""
    outputs = noise._mix(np.array([1234567], np.uint64), np.arange(3))
    assert outputs.tolist() == [6457827717110365317, 3203168211198807973, 9817491932198370423]


def test_quantile_is_within_1e_6_of_the_true_one():
    lower = np.concatenate([np.geomspace(2.0**-53, 0.5, 200_000), np.linspace(1e-3, 0.5, 200_000)])
    u = np.concatenate([lower, 1 - lower])
    assert np.abs(noise.quantile(u) - special.ndtri(u)).max() < 1e-6


def test_distribution_and_tails():
    draws = noise.normal(0, 0, NEURONS, STEPS).ravel()
    assert stats.kstest(draws, "norm").pvalue > 1e-3
    for beyond in (draws > 3.5, draws < -3.5):
        assert stats.binomtest(beyond.sum(), draws.size, stats.norm.sf(3.5)).pvalue > 1e-3


@pytest.mark.parametrize(
    "shift", [(1, 0, 0, 0), (0, 1, 0, 0), (0, 0, 1, 0), (0, 0, 0, 1), (0, 0, 1, 1), (0, 0, 8, 0)]
)
def test_independence_across_seeds_streams_neurons_and_steps(shift):
    arguments = (0, 0, NEURONS, STEPS)
    u = noise.uniform(*arguments)
    v = noise.uniform(*(a + b for a, b in zip(arguments, shift, strict=True)))
    assert abs(np.corrcoef(u.ravel(), v.ravel())[0, 1]) < 4 / np.sqrt(u.size)
    assert (
        stats.chisquare(
            np.histogram2d(u.ravel(), v.ravel(), 32, [[0, 1], [0, 1]])[0].ravel()
        ).pvalue
        > 1e-3
    )


def test_cpp_draws_the_same_numbers_and_its_floor_is_a_floor():
    write_runtime(Path())
    Path("main.cpp").write_text("""
        #include <cstdio>
        #include "effnet/draws.h"
        int main() {
            double all[504], floors[504];
            for (int step = 0; step < 4000; step++) {
                effnet::normals(effnet::key_of(7, 1, step), 100, 500, all);
                effnet::normal_floors(effnet::key_of(7, 1, step), 100, 500, floors);
                for (int i = 100; i < 600; i++) {
                    double three[] = {effnet::normal(7, 1, i, step), all[i - 100], floors[i - 100]};
                    std::fwrite(three, 8, 3, stdout);
                }
            }
        }""")
    subprocess.run(
        [*toolchain.compiler(), *toolchain.flags(), "main.cpp", "-o", "main"], check=True
    )
    draws, in_bulk, floors = np.frombuffer(subprocess.check_output("./main")).reshape(-1, 3).T
    u = noise.uniform(7, 1, NEURONS + 100, STEPS).ravel()
    np.testing.assert_allclose([draws, in_bulk], [noise.quantile(u)] * 2, atol=1e-12)
    assert (floors < draws).all()
    # No sample reaches the far tail, so the line that the floor stays under is checked over every
    # possible u.
    assert (floors <= 0.185 * np.log2(u) - 1.28 + 1e-9).all()
    every = np.geomspace(2.0**-53, 1 - 2.0**-53, 10**6)
    assert (0.185 * np.log2(every) - 1.28 < noise.quantile(every)).all()


UNCOUPLED = {f"gains.fast_{pair}": 0 for pair in ("EI", "IE", "II")} | {"stimulus.kind": "none"}


def test_threshold_noise_gives_the_escape_rate_of_a_hand_calculation():
    """With mu = |w|^2 = 1 the reset is to rest, so V stays 0, four deviations below theta = 1."""
    result = eb.simulate(eb.load_model("fig1b", UNCOUPLED | {"E.mu": 1, "E.sigma": 0.25}))
    fired = (result.spikes.population == "E").sum()
    assert stats.binomtest(fired, 400 * 100_000, stats.norm.sf(4)).pvalue > 1e-3


def test_membrane_noise_has_deviation_sigma():
    model = eb.load_model("koren2025", UNCOUPLED | {"E.mu": 1000, "E.V_start": 0})
    V = (
        eb.simulate(model, record={"variables": "E.V", "interval": "10 ms"})
        .recordings["E.V"]
        .to_numpy()[5:]
    )
    assert V.std() == pytest.approx(5, rel=0.02)
    assert np.corrcoef(V[1:].ravel(), V[:-1].ravel())[0, 1] == pytest.approx(np.exp(-1), abs=0.02)


def test_a_new_pathway_cannot_share_the_random_numbers_of_another():
    existing = list(pathways(eb.load_model("split")).values())
    check_numbers(existing)
    with pytest.raises(ValueError, match="a different number"):
        check_numbers([*existing, existing[0]])
