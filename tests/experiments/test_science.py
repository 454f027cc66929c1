"""The paper's claims, the published numbers, and what each network promises.

No seed here was fitted on.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import effnet_brian as eb
from effnet_brian import cli
from effnet_brian.experiments import _panels as panels
from effnet_brian.experiments import (
    computation,
    figures,
    learning,
    manipulations,
    robustness,
    up_down,
    validation,
)
from effnet_brian.run.trial import Train


def test_each_claim_holds_in_15_of_20_seeds():
    table = panels.count_claims(figures.CLAIMS, 20)
    assert len(table) == 6
    assert (table.holds >= 15).all(), table


def test_the_printed_numbers_give_figure_1b_and_no_other_phenomenon():
    table = panels.count_claims(
        figures.CLAIMS, 3, lambda panel: panels.panel_model(panel, "printed")
    )
    holds = table.set_index("claim").holds
    assert holds["steady, aligned, ends with step"] >= 2
    new = [
        "population oscillation",
        "misaligned neurons join",
        "noise prolongs activity",
        "Up and Down states",
    ]
    assert (holds[new] == 0).all()


@pytest.mark.parametrize("control", ["no E->E currents", "no noise"])
def test_up_states_need_noise_and_recurrent_excitation(control):
    model = eb.load_model("fig2c", up_down.CONDITIONS[control])
    for seed in range(10):
        assert "Up" not in set(up_down.states(eb.simulate(model, seed)).state)


def test_states_tile_the_trial():
    states = up_down.states(eb.simulate("fig2c"))
    assert states.duration_ms.sum() == 2000
    assert (states.state != states.state.shift()).all()
    assert (
        states.query("state == 'Up'").participation.median()
        > 0.8
        > 0.2
        > states.participation.min()
    )


def test_the_per_step_reading_gives_every_panel():
    """2B and 2C are missed by chance in a quarter of all seeds."""
    table = panels.count_claims(
        figures.CLAIMS, 8, lambda panel: panels.panel_model(panel, "per-step")
    )
    assert (table.holds >= [7, 7, 7, 7, 3, 3]).all(), table


def test_published_numbers():
    """Over 40 seeds: within 5%, or for a folded CV, 0.03."""
    table = validation.compare(40, list(validation.CASES)[:4])
    assert len(table) == 33
    assert (
        table.deviation.abs()
        <= table.measure.str.startswith("folded").map({True: 0.03, False: 0.05})
    ).all(), table


def test_the_further_published_numbers():
    """Over few seeds, so within 5% and three standard errors.

    The voltages are of one network: within 15%.
    """
    table = validation.compare(6, [*list(validation.CASES)[4:], "voltage correlations"])
    assert len(table) == 36
    assert (
        table.deviation.abs() <= (0.05 + 3 * table["sem"] / table.published).fillna(0.15)
    ).all(), table


def test_the_folded_cv_by_hand(coding):
    spikes = {"E": Train(np.array([5, 7, 1015, 2005, 3045, 3050]), np.array([0, 1, 0, 0, 0, 1]))}
    assert validation.folded_cv(replace(coding, trains=spikes), "E") == pytest.approx(
        (np.sqrt(200) / 20 + 0) / 2
    )


EXACT = {
    "E.sigma": 0,
    "I.sigma": 0,
    "E.tau_r": "25 ms",
    "I.tau": "6 ms",
    "I.tau_r": "4 ms",
    "E.mu": 3,
    "I.mu": 3,
}
EXACT |= {f"{y}.{key}": 0 for y in "EI" for key in ("V_start", "V_start_sd")} | {
    "gains.local_E": 1,
    "gains.local_I": 1,
}
ROTATING = {"A": [[-0.05, 0.1, 0], [-0.1, -0.05, 0], [0, 0, -0.2]], "feed_target": True}


@pytest.mark.parametrize("network", ["unconstrained", "one-population"])
@pytest.mark.parametrize("computation", [{}, ROTATING], ids=["B = 0", "fed target"])
def test_V_is_the_projected_error_and_each_spike_lowers_its_loss(network, computation):
    keys = {
        key: value for key, value in EXACT.items() if network == "unconstrained" or "I" not in key
    }
    model = eb.load_model(network, keys | computation | {"one_spike_per_step": True, "E.nu": 1})
    result = eb.simulate(model, duration="100 ms", record=["V", "r"])
    signals = result.signals()
    dt = model.dt
    for y, cells in model.populations.items():
        w = result.decoders[y]
        r = result.recordings[f"{y}.r"].to_numpy()
        error = (signals["x" if y == "E" else "xhat_E"] - signals[f"xhat_{y}"]).to_numpy()
        np.testing.assert_allclose(result.recordings[f"{y}.V"], error @ w - cells.mu * r, atol=1e-8)

        spikes = result.spikes.query(f"population == '{y}' and time_ms < 99.9")
        assert len(spikes) > 50
        assert spikes.time_ms.is_unique
        after = (spikes.time_ms / dt).round().astype(int).to_numpy() + 1
        i = spikes.neuron.to_numpy()
        with_it = error[after]
        r_with = r[after, i]
        if y == "I":  # an E spike of the same step comes after this neuron's decision
            xhat_E = signals["xhat_E"].to_numpy()
            with_it = with_it - xhat_E[after] + xhat_E[after - 1] * (1 - dt / model.E.tau)
        loss_with = (with_it**2).sum(axis=1) + cells.mu * r_with**2 + cells.nu * r_with
        without = (
            ((with_it + w.T[i]) ** 2).sum(axis=1)
            + cells.mu * (r_with - 1) ** 2
            + cells.nu * (r_with - 1)
        )
        assert (loss_with < without).all()
        assert result.summary()[f"useful_spikes_{y}"] == 1


@pytest.mark.parametrize("name", ["slow integrator", "fast leak", "damped oscillator"])
def test_any_stable_A_under_dales_law(name):
    results = [
        eb.simulate(eb.load_model("split", computation.CASES[name]), seed) for seed in range(8)
    ]
    assert results[0].model.E.n + results[0].model.I.n == 500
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
    intact, shuffled = (
        eb.simulate(eb.load_model("koren2025", {"shuffle": names}), duration="1 ms").weights(
            "fast_II"
        )
        for names in ([], ["fast_II"])
    )
    assert np.array_equal(np.sort(intact), np.sort(shuffled))
    assert not shuffled.diagonal().any()
    assert abs(np.corrcoef(intact.ravel(), shuffled.ravel())[0, 1]) < 0.05


def test_the_others_make_up_for_silenced_neurons():
    silenced = measured("silence a quarter of E")
    assert (silenced.chosen == 0).all()
    assert (silenced.others > 1.1 * measured("intact").others).all()


@pytest.fixture
def _small_experiments(monkeypatch, brian):
    """Fewer points on the longest curves."""
    monkeypatch.setattr(computation, "SIZES", (100, 400))
    monkeypatch.setattr(computation, "DELAYS", (1,))
    monkeypatch.setattr(learning, "STAGES", 1)
    flaws = {name: flaw._replace(sizes=flaw.sizes[:1]) for name, flaw in robustness.FLAWS.items()}
    monkeypatch.setattr(robustness, "FLAWS", flaws)


def test_wrong_weights_learn_the_derived_ones(brian):
    course = learning.learn(seed=0, stages=3).course
    assert abs(course.correlation.iloc[0]) < 0.2
    assert course.correlation.iloc[-1] > 0.9
    assert course.NRMSE.iloc[-1] < course.NRMSE.iloc[1] / 2


@pytest.mark.usefixtures("_small_experiments")
@pytest.mark.parametrize("name", cli.EXPERIMENTS)
def test_experiment_writes_a_figure_and_a_table(name):
    assert cli.main(["experiment", name, "--seeds", "1", "--out", "out"]) == 0
    stem = name.replace("-", "_")
    fewest_rows = 1 if name == "learning" else 3  # that table has a row for each seed
    assert len(pd.read_csv(f"out/{stem}.csv")) >= fewest_rows
    assert all(Path(f"out/{stem}.{suffix}").stat().st_size > 10_000 for suffix in ("png", "pdf"))
    if name == "stimulation":
        assert pd.read_csv("out/stimulation.csv")["mean"][:2].tolist() == pytest.approx(
            [-0.51, 0.32], abs=0.06
        )
