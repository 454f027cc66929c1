"""The counter-based noise is normal and independent, and skipping a draw never changes a spike."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

import effnet_brian as eb
from effnet_brian.backends.tuned.templates import write_runtime
from effnet_brian.compiling import toolchain
from effnet_brian.network import noise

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
    "shifts",
    [
        {"seed": 1},
        {"stream": 1},
        {"neuron": 1},
        {"step": 1},
        {"neuron": 1, "step": 1},
        {"neuron": 8},
    ],
    ids=str,
)
def test_independence_across_seeds_streams_neurons_and_steps(shifts):
    def uniforms(seed=0, stream=0, neuron=0, step=0):
        return noise.uniform(seed, stream, NEURONS + neuron, STEPS + step).ravel()

    u = uniforms()
    v = uniforms(**shifts)
    standard_error = 1 / np.sqrt(u.size)
    assert abs(np.corrcoef(u, v)[0, 1]) < 4 * standard_error
    counts, _, _ = np.histogram2d(u, v, bins=32, range=[[0, 1], [0, 1]])
    assert stats.chisquare(counts.ravel()).pvalue > 1e-3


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
    compiling = [*toolchain.compiler(), *toolchain.flags(), "main.cpp", "-o", "main"]
    subprocess.run(compiling, check=True)
    printed = np.frombuffer(subprocess.check_output("./main"))
    singly, in_bulk, floors = printed.reshape(-1, 3).T

    u = noise.uniform(7, 1, NEURONS + 100, STEPS).ravel()
    np.testing.assert_allclose(singly, noise.quantile(u), atol=1e-12)
    np.testing.assert_allclose(in_bulk, noise.quantile(u), atol=1e-12)
    assert (floors < singly).all()

    # No sample reaches the far tail. So the floor is shown to stay under a line, and that line to
    # stay under the quantile for every possible u.
    def line(u):
        return 0.185 * np.log2(u) - 1.28

    assert (floors <= line(u) + 1e-9).all()
    possible = np.geomspace(2.0**-53, 1 - 2.0**-53, 10**6)
    assert (line(possible) < noise.quantile(possible)).all()


UNCOUPLED = {f"gains.fast_{pair}": 0 for pair in ("EI", "IE", "II")} | {"stimulus.kind": "none"}


def test_threshold_noise_gives_the_escape_rate_of_a_hand_calculation():
    """With mu = |w|^2 = 1 the reset is to rest, so V stays 0, four deviations below theta = 1."""
    result = eb.simulate(eb.load_model("fig1b", UNCOUPLED | {"E.mu": 1, "E.sigma": 0.25}))
    fired = (result.spikes.population == "E").sum()
    chances = result.model.E.n * result.model.steps
    assert stats.binomtest(fired, chances, stats.norm.sf(4)).pvalue > 1e-3


def test_membrane_noise_has_deviation_sigma():
    model = eb.load_model("koren2025", UNCOUPLED | {"E.mu": 1000, "E.V_start": 0})
    result = eb.simulate(model, record={"variables": "E.V", "interval": "10 ms"})
    V = result.recordings["E.V"].loc[50:].to_numpy()  # once it has forgotten its start
    assert V.std() == pytest.approx(5, rel=0.02)
    one_tau_apart = np.corrcoef(V[1:].ravel(), V[:-1].ravel())[0, 1]
    assert one_tau_apart == pytest.approx(np.exp(-1), abs=0.02)
