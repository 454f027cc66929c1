"""What each network promises, on seeds that nothing was fitted on."""

import numpy as np
import pandas as pd
import pytest

import effnet_brian as eb
from effnet_brian.experiments import computation, learning, manipulations

# With these keys, V is the projected error exactly: no noise, a start at rest, and derived gains.
AT_REST = {"sigma": 0, "V_start": 0, "V_start_sd": 0, "mu": 3}
EXACT = {
    "E": AT_REST | {"tau_r": "25 ms", "nu": 1},
    "I": AT_REST | {"tau": "6 ms", "tau_r": "4 ms"},
}
ROTATING = {"A": [[-0.05, 0.1, 0], [-0.1, -0.05, 0], [0, 0, -0.2]], "feed_target": True}


def exact_model(network, dynamics):
    keys = dynamics | {"one_spike_per_step": True}
    for y in eb.load_model(network).populations:
        keys |= {f"{y}.{key}": value for key, value in EXACT[y].items()}
        keys[f"gains.local_{y}"] = 1
    return eb.load_model(network, keys)


def loss(error, r, cells):
    """For each of several spikes: the part of the loss that it can change."""
    return (error**2).sum(axis=1) + cells.mu * r**2 + cells.nu * r


@pytest.mark.parametrize("network", ["unconstrained", "one-population"])
@pytest.mark.parametrize("dynamics", [{}, ROTATING], ids=["B = 0", "fed target"])
def test_V_is_the_projected_error_and_each_spike_lowers_its_loss(network, dynamics):
    model = exact_model(network, dynamics)
    result = eb.simulate(model, duration="100 ms", record=["V", "r"])
    signals = result.signals()
    xhat_E = signals["xhat_E"].to_numpy()
    goals = {"E": signals["x"].to_numpy(), "I": xhat_E}
    for y, cells in model.populations.items():
        w = result.decoders[y]
        r = result.recordings[f"{y}.r"].to_numpy()
        error = goals[y] - signals[f"xhat_{y}"].to_numpy()
        np.testing.assert_allclose(result.recordings[f"{y}.V"], error @ w - cells.mu * r, atol=1e-8)

        spikes = result.spikes.query(f"population == '{y}' and time_ms < 99.9")
        assert len(spikes) > 50
        assert spikes.time_ms.is_unique
        steps = (spikes.time_ms / model.dt).round().astype(int).to_numpy()
        neurons = spikes.neuron.to_numpy()
        error_after = error[steps + 1]
        r_after = r[steps + 1, neurons]
        if y == "I":  # an E spike of the same step comes after this neuron's decision
            E_jumps = xhat_E[steps + 1] - xhat_E[steps] * (1 - model.dt / model.E.tau)
            error_after = error_after - E_jumps
        with_the_spike = loss(error_after, r_after, cells)
        without_it = loss(error_after + w.T[neurons], r_after - 1, cells)
        assert (with_the_spike < without_it).all()
        assert result.summary()[f"useful_spikes_{y}"] == 1


@pytest.mark.parametrize("name", ["slow integrator", "fast leak", "damped oscillator"])
def test_any_stable_A_under_dales_law(name):
    model = eb.load_model("split", computation.CASES[name])
    results = [eb.simulate(model, seed) for seed in range(8)]
    assert model.E.n + model.I.n == 500
    assert (results[0].connectivity().sign_violations == 0).all()
    assert np.mean([result.summary()["r2_E"] for result in results]) >= 0.9


def measured(case):
    model = eb.load_model("koren2025", manipulations.CASES[case])
    rows = [manipulations.measure(eb.simulate(model, seed)) for seed in range(4)]
    return pd.DataFrame(rows).set_axis(["rmse", "chosen", "others"], axis="columns")


@pytest.mark.parametrize("pathway", ["fast_EI", "fast_IE", "fast_II"])
def test_shuffling_makes_coding_clearly_worse(pathway):
    assert (measured(f"shuffle {pathway}").rmse > 1.5 * measured("intact").rmse).all()


def test_shuffling_keeps_each_neurons_weights():
    def weights_with(shuffle):
        model = eb.load_model("koren2025", {"shuffle": shuffle})
        return eb.simulate(model, duration="1 ms").weights("fast_II")

    intact = weights_with(shuffle=[])
    shuffled = weights_with(shuffle=["fast_II"])
    assert np.array_equal(np.sort(intact), np.sort(shuffled))
    assert not shuffled.diagonal().any()
    assert abs(np.corrcoef(intact.ravel(), shuffled.ravel())[0, 1]) < 0.05


def test_the_others_make_up_for_silenced_neurons():
    silenced = measured("silence a quarter of E")
    assert (silenced.chosen == 0).all()
    assert (silenced.others > 1.1 * measured("intact").others).all()


def test_wrong_weights_learn_the_derived_ones(brian):
    course = learning.learn(seed=0, stages=3).course
    assert abs(course.correlation.iloc[0]) < 0.2
    assert course.correlation.iloc[-1] > 0.9
    assert course.NRMSE.iloc[-1] < course.NRMSE.iloc[1] / 2
