"""Networks that are trained on tasks, as users meet them."""

import json
import subprocess
import sys

import dense_network
import numpy as np
import pytest
import shortened
from helpers import DATA, ROOT, spikes_of

import effnet_brian as eb
from effnet_brian.experiments import _context as context
from effnet_brian.theory.building import network_of

SAVED = DATA / "model-5-trained.toml"  # for the context task, with 800 E neurons
PINNED = [8019, 5205, 3718736]  # E spikes, I spikes and the sum of their neurons


def hold(rng):
    """In units that are far from 1."""
    value = rng.uniform(-1, 1)
    inputs = [2e-4 * value] * 2 + [0] * 4
    return {"inputs": inputs, "outputs": [np.nan] * 3 + [300 * value] * 3, "value": value}


HOLD = eb.Task(hold, dt="50 ms")
CONTEXT = eb.Task(context.noisy_trial, context.ROW)


@pytest.fixture(scope="module")
def saved():
    return eb.load_model(SAVED)


@pytest.mark.slow
@pytest.mark.usefixtures("short_search")
@pytest.mark.parametrize("biology", ["cortical", "delayed", "ideal"])
def test_a_value_is_held_in_the_tasks_own_units(biology):
    model = eb.train(HOLD, n=600, biology=biology)
    trials = eb.trials(model, 20, seed=77, task=HOLD)
    found = trials.window("150 ms").readouts("10 ms")[0].groupby("trial").mean()
    wanted = 300 * trials.conditions.value
    assert np.linalg.norm(found - wanted) / np.linalg.norm(wanted) < 1.5 * model.design.nrmse < 0.45
    assert trials.summary().rate_E.mean() == pytest.approx(8, abs=2)
    assert (trials[0].connectivity().sign_violations == 0).all()
    model.save("held.toml")
    assert eb.load_model("held.toml") == model


@pytest.mark.slow
def test_the_model_is_the_same_on_any_number_of_cores(monkeypatch, short_search):
    steps = {"first_steps": 20, "further_steps": 20}
    recipes = shortened.USUAL[-1].recipes[:2]
    short_search(recipes=recipes, leaders=2, **steps)
    models = []
    for cores in ("1", "2"):
        monkeypatch.setattr("effnet_brian.designing.pilots.cores", lambda cores=cores: int(cores))
        models.append(eb.train(HOLD, n=200))
    assert models[0] == models[1]
    assert eb.train(HOLD, n=200, seed=1) != models[0]


@pytest.mark.slow
def test_a_task_that_cannot_be_learned_is_told_of(short_search, caplog):
    short_search(first_steps=50, further_steps=50)
    guess = eb.Task(lambda rng: {"inputs": [1] * 4, "outputs": [rng.normal()] * 4}, dt="50 ms")
    assert eb.train(guess, n=200).design.nrmse > 0.8
    assert "has not learned the task" in caplog.text


@pytest.mark.parametrize(
    ("trial", "options", "cause"),
    [
        ({"inputs": [1, 2]}, {}, "asks for nothing"),
        ({"inputs": [1, 2], "outputs": [np.nan] * 2}, {}, "asks for nothing"),
        ({"inputs": np.ones((300_000, 1)), "outputs": np.ones(300_000)}, {}, "above the limit"),
        ({"inputs": [1, 2], "outputs": [0, 1]}, {"n": 5}, "too few"),
        ({"inputs": [1, 2], "outputs": [0, 1]}, {"biology": "real"}, "unknown biology"),
        ({"inputs": [1, 2], "outputs": [0, 1]}, {"overrides": {"design.x0": [0]}}, "sets itself"),
        ({"inputs": [1, 2], "rates": [[-1], [2]]}, {}, "z-scored"),
    ],
)
def test_refusals(trial, options, cause):
    with pytest.raises(eb.InputError, match=cause):
        eb.train(eb.Task(lambda rng: trial, dt="50 ms"), **options)


def test_a_saved_network_keeps_its_spikes_and_does_its_task(saved):
    trials = eb.trials(saved, 12, seed=5, task=CONTEXT)
    assert trials.score().correct.all()
    counts = trials[0].spikes.population.value_counts()
    assert [counts["E"], counts["I"], trials[0].spikes.neuron.sum()] == PINNED


def test_every_way_of_delivery_gives_the_spikes_of_a_dense_integrator(saved):
    model = saved.replace({"duration": "12 ms"})
    expected = dense_network.spikes_for(network_of(model, 3), trial=1)
    assert len(expected) > 50
    for options in ({}, {"weights": "computed", "threads": 2}, {"target": "numpy"}):
        assert spikes_of(eb.simulate(model, 3, trial=1, **options)) == expected


def test_the_latent_variables_follow_the_rate_models_flow(saved):
    result = eb.trials(saved, 1, task=eb.Task([context.condition("motion", 1, -1)], "10 ms"))[0]
    z = result.latents("1 ms").to_numpy()
    u = result.signals("1 ms").s.to_numpy()
    assert z[:, 0] == pytest.approx(result.signals("1 ms").xhat_E[0].to_numpy())
    flowing = [z[0]]
    for row in u[:-1]:
        flowing.append(flowing[-1] + saved.design.flow(flowing[-1], row))
    assert np.linalg.norm(flowing - z) < 0.3 * np.linalg.norm(z - z[0])
    assert result.plot_phase().axes


def test_without_a_task_x_is_absent_with_a_reason(saved):
    summary = eb.simulate(saved, duration="50 ms").summary()
    assert np.isnan(summary["nrmse_E"])
    assert "task" in summary.attrs["reasons"]["nrmse_E"]


def test_it_is_swept_joined_and_put_in_a_loop(saved):
    table = eb.sweep(saved, {"E.silence.neurons": [[], "0:400"]}, seeds=2, task=CONTEXT, jobs=1)
    intact, lesioned = table.nrmse.to_numpy().reshape(2, 2).mean(axis=1)
    assert intact < lesioned / 2
    link = {"from": "a", "to": "b", "matrix": [[1], [0], [0], [0]]}
    joined = eb.connect({"a": saved, "b": saved}, [link]).replace({"duration": "30 ms"})
    result = eb.simulate(joined, loop="a_s_1 = b_xhat_0 + 0.5 : 1")
    assert eb.simulate(result.model).spikes.equals(result.spikes)


@pytest.mark.slow
def test_plain_brian2_does_the_task_with_the_dense_weights(saved, monkeypatch):
    """The streams disagree, so only a network that heeds the cue gives both answers."""
    monkeypatch.syspath_prepend(ROOT / "benchmarks/scripts")
    from plain_trained import numbers_of

    for cued, answer in {"motion": 1, "colour": -1}.items():
        task = eb.Task([context.condition(cued, 0.5, -0.5)], context.ROW)
        numbers = numbers_of(eb.trials(saved, 1, task=task)[0])
        assert min(numbers["slow_EE"].min(), numbers["fast_IE"].min()) >= 0
        assert max(numbers["slow_EI"].max(), numbers["fast_II"].max()) <= 0
        np.savez("numbers.npz", **numbers)
        command = [sys.executable, ROOT / "benchmarks/scripts/plain_trained.py", "numbers.npz"]
        found = json.loads(subprocess.check_output(command, stderr=subprocess.DEVNULL))
        assert found["readout"] == pytest.approx([answer], abs=0.2)
        assert found["rate_E"] == pytest.approx(8, abs=2)
