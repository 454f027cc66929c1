"""Each experiment runs as its command, with one seed, and finds what the manual says it finds."""

from pathlib import Path

import pandas as pd
import pytest
from helpers import DATA

import effnet_brian as eb
from effnet_brian import cli
from effnet_brian.experiments import (
    NAMES,
    _context,
    computation,
    context,
    learning,
    lesions,
    robustness,
    twin,
)


@pytest.fixture
def _small_experiments(monkeypatch, brian, short_search):
    """Fewer points on the longest curves."""
    monkeypatch.setattr(computation, "SIZES", (100, 400))
    monkeypatch.setattr(computation, "DELAYS", (1,))
    monkeypatch.setattr(lesions, "SHARES", (0, 0.1, 0.25))
    monkeypatch.setattr(context, "SHARES", (0, 0.2))
    monkeypatch.setattr(learning, "STAGES", 1)
    monkeypatch.setattr(twin, "REPEATS_PER_SEED", 3)
    flaws = {name: flaw._replace(sizes=flaw.sizes[:1]) for name, flaw in robustness.FLAWS.items()}
    monkeypatch.setattr(robustness, "FLAWS", flaws)


@pytest.fixture
def _stored_models(name, monkeypatch):
    """Where a model of the same call is stored, it stands in. Other tests make such models."""
    train = eb.train

    def trained(task):
        is_context = task._draw is _context.noisy_trial
        return eb.load_model(DATA / "model-5-trained.toml") if is_context else train(task)

    def designed(A, stimulus, *, duration, biology="ideal", rate=None, lesion=0):
        stored = {"ideal": "oscillator", "delayed": "oscillator-delayed"}[biology]
        return eb.load_model(DATA / "model-4-compensating.toml" if lesion else stored)

    monkeypatch.setattr(eb, "train", trained)
    if name == "lesions":
        monkeypatch.setattr(eb, "design", designed)


def claims_hold(table):
    assert (table.holds == table.seeds).all(), table


def up_states_need_noise_and_excitation(table):
    up_states = table.set_index("condition")["Up states per trial"]
    assert up_states["as calibrated"] > 0
    assert up_states["no noise"] == up_states["no E->E currents"] == 0


def misaligned_neurons_join_with_the_rank(table):
    shares = table["misaligned/aligned"]
    assert shares.is_monotonic_increasing
    assert shares.iloc[0] < 0.05
    assert shares.iloc[-1] > 0.5


def each_change_is_needed(table):
    claims = table.set_index("claim").drop("runaways")
    assert claims["nothing"].all()
    assert not claims[["a", "local gain", "sigma", "decoders"]].all().any()


def most_numbers_are_near(table):
    assert table.deviation.abs().median() < 0.05


def the_slow_currents_shift_the_balance(table):
    imbalance = table.set_index("network").imbalance
    assert imbalance["alternative1"] > imbalance["main"] > 0.1
    assert imbalance["alternative2"] < -0.1 < imbalance["alternative3"] < 0.1


def shuffling_harms_more_than_silencing(table):
    rmse = table.set_index("manipulation").iloc[:, 0]
    assert rmse.filter(like="shuffle").min() > 1.4 * rmse["silence a quarter of E"]


def like_neurons_are_suppressed(table):
    assert table["mean"][:2].tolist() == pytest.approx([-0.51, 0.32], abs=0.06)  # as published


def like_neurons_are_anticorrelated(table):
    rows = table.set_index("measure")
    assert (rows["mean"].filter(like="Fano") < 1).all()
    assert (rows["like tuning"][["noise correlation, EE", "noise correlation, II"]] < 0).all()


def designs_do_what_split_cannot(table):
    errors = table.groupby("computation").NRMSE.max()
    assert errors["A pulse of 100 ms, held"] < 0.03
    assert errors["An oscillator of 1 Hz, delayed"] < 0.08
    by_size = table.query("computation == 'A damped oscillator of 10 Hz'").NRMSE
    assert by_size.is_monotonic_decreasing


def a_design_bears_what_it_was_made_for(table):
    errors = table.set_index("flaw").drop(columns="size")
    worse_by = errors / errors.loc["none"]
    assert worse_by["oscillator"]["delay (ms)"] > 3
    assert worse_by["oscillator"]["E neurons lost"] < 1.2
    assert worse_by["oscillator, designed for 1 ms"]["delay (ms)"] < 1.2
    assert worse_by["oscillator, designed for 1 ms"]["E neurons lost"] > 1.2


def the_weights_near_the_derived_ones(table):
    assert table["first correlation"].abs().max() < 0.2 < 0.7 < table["last correlation"].min()


def the_neurons_do_the_nonlinear_tasks(table):
    values = table.set_index("finding").value
    assert values["decisions that are the system's"] > 0.85
    assert (values.filter(like="NRMSE") < 0.1).all()


def only_the_loop_makes_up_for_a_lesion(table):
    errors = table.set_index("share lost").loc[0.25]
    assert errors["ideal"] < errors["compensating"] < errors["delayed"] / 2


def the_decision_outlasts_the_memory(table):
    held = table.set_index("area")
    assert held.before["memory"] == pytest.approx(0.6, abs=0.1)  # 300 ms of 1, over 500 ms
    assert abs(held.after["memory"]) < 0.6 * held.before["memory"]
    assert held.after["decision"] > 0.8


def the_pendulum_stands_until_the_link_is_silenced(table):
    largest = table.set_index("largest angle in second")
    assert (largest["intact"] < 0.2).all()
    assert largest["silenced at 3 s"][:3].tolist() == largest["intact"][:3].tolist()
    assert largest["silenced at 3 s"].max() > 1.57


def only_the_cued_stream_decides(table):
    _, relevant, irrelevant = table.value
    assert relevant > 0.6 > 0.4 > abs(irrelevant)


def the_twin_has_the_recorded_rates(table):
    assert (table.value[:2] > 0.7).all()


FINDINGS = {
    "pendulum": the_pendulum_stands_until_the_link_is_silenced,
    "context": only_the_cued_stream_decides,
    "twin": the_twin_has_the_recorded_rates,
    "nonlinear": the_neurons_do_the_nonlinear_tasks,
    "lesions": only_the_loop_makes_up_for_a_lesion,
    "areas": the_decision_outlasts_the_memory,
    "step-input": claims_hold,
    "up-down": up_states_need_noise_and_excitation,
    "rank-of-b": misaligned_neurons_join_with_the_rank,
    "ablations": each_change_is_needed,
    "validation": most_numbers_are_near,
    "slow-currents": the_slow_currents_shift_the_balance,
    "manipulations": shuffling_harms_more_than_silencing,
    "stimulation": like_neurons_are_suppressed,
    "variability": like_neurons_are_anticorrelated,
    "computation": designs_do_what_split_cannot,
    "robustness": a_design_bears_what_it_was_made_for,
    "learning": the_weights_near_the_derived_ones,
}


@pytest.mark.slow
@pytest.mark.usefixtures("_small_experiments", "_stored_models")
@pytest.mark.parametrize("name", NAMES)
def test_experiment_writes_a_figure_and_a_table(name):
    assert cli.main(["experiment", name, "--seeds", "1", "--out", "out"]) == 0
    stem = name.replace("-", "_")
    fewest_rows = 1 if name == "learning" else 3  # that table has a row for each seed
    assert len(pd.read_csv(f"out/{stem}.csv")) >= fewest_rows
    assert all(Path(f"out/{stem}.{suffix}").stat().st_size > 10_000 for suffix in ("png", "pdf"))
    FINDINGS[name](pd.read_csv(f"out/{stem}.csv"))
