"""Repeated trials of one network, and the measures across them."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, ON_LOOPBACK, spikes_of

import effnet_brian as eb
from effnet_brian.cli.arguments import main

MODEL = eb.load_model("koren2025", {"duration": "200 ms", "E.n": 80, "I.n": 20, "E.mu": 6})


@pytest.fixture(scope="module")
def trials():
    return eb.trials(MODEL, 12, seed=1, jobs=1)


def test_a_trial_changes_the_noise_alone(trials):
    assert spikes_of(trials[0]) == spikes_of(eb.simulate(MODEL, 1))
    later = eb.simulate(MODEL, 1, trial=7)
    assert spikes_of(trials[7]) == spikes_of(later) != spikes_of(trials[0])
    assert later.signals()["s"].equals(trials[0].signals()["s"])
    assert np.array_equal(later.weights("fast_EI"), trials[0].weights("fast_EI"))
    quiet = MODEL.replace({f"{y}.{key}": 0 for y in "EI" for key in ("sigma", "V_start_sd")})
    assert spikes_of(eb.simulate(quiet, 1, trial=7)) == spikes_of(eb.simulate(quiet, 1)) != []


def test_the_same_on_cores_and_on_dask(trials):
    from distributed import Client

    assert eb.trials(MODEL, 12, seed=1, jobs=2).spikes.equals(trials.spikes)
    with Client(n_workers=1, **ON_LOOPBACK) as client:
        assert eb.trials(MODEL, 12, seed=1, scheduler=client).spikes.equals(trials.spikes)


def elephants_correlations(trains_by_neuron, start_ms, length_ms):
    """With the trials end to end and a bin for each, its correlation is that across trials."""
    import quantities as pq
    from elephant.conversion import BinnedSpikeTrain
    from elephant.spike_train_correlation import correlation_coefficient
    from neo import SpikeTrain

    joined = []
    for trains in trains_by_neuron:
        shifted = [train.magnitude - start_ms + k * length_ms for k, train in enumerate(trains)]
        times = np.concatenate(shifted)
        joined.append(SpikeTrain(times, t_stop=len(trains) * length_ms, units="ms"))
    with np.errstate(invalid="ignore", divide="ignore"):
        matrix = correlation_coefficient(BinnedSpikeTrain(joined, bin_size=length_ms * pq.ms))
    of_pairs = matrix[np.triu_indices(len(joined), k=1)]
    return np.where(np.isfinite(of_pairs), of_pairs, np.nan)


def test_elephant_agrees(trials):
    from elephant.statistics import fanofactor

    part = trials.window("50 ms", "150 ms")
    by_trial = [list(segment.spiketrains) for segment in part.to_neo().segments]
    by_neuron = [list(trains) for trains in zip(*by_trial, strict=True)]
    np.testing.assert_allclose(part.fano(), [fanofactor(trains) for trains in by_neuron])
    assert part.fano().index.equals(trials[0].neurons().index)

    pairs = part.noise_correlations()
    assert pairs.correlation.notna().sum() > 1000
    expected = elephants_correlations(by_neuron, start_ms=50, length_ms=100)
    np.testing.assert_allclose(pairs.correlation, expected, atol=1e-9)

    w = trials.decoders["I"]  # the last pair is the last two I neurons
    cosine = w[:, -2] @ w[:, -1] / MODEL.I.decoder_scale**2
    assert pairs.similarity.iloc[-1] == pytest.approx(cosine)


def test_psth_and_plot(trials):
    of_neuron = trials.spikes.query("population == 'I' and neuron == 3")
    edges_ms = np.array([0, 60, 120, 180, 200])
    counts, _ = np.histogram(of_neuron.time_ms, edges_ms)
    rates = counts / len(trials) / (np.diff(edges_ms) / 1000)
    np.testing.assert_allclose(trials.psth("60 ms")["I", 3], rates)

    raster = trials.plot(population="I", neurons=[3]).axes[1].lines[0]
    assert len(of_neuron) > 0
    assert np.array_equal(raster.get_xydata(), of_neuron[["time_ms", "trial"]])


def test_trials_and_their_windows_are_saved_whole(recorded):
    import pynwb

    record = {"variables": ["V", "currents", "r", "z"], "neurons": [0, 7]}
    made = eb.trials(recorded.model, 3, seed=3, record=record, jobs=1)
    for trials in (made, made[1:].window("250.01 ms", "300 ms")):
        trials.save("trials.h5")
        loaded = eb.load_result("trials.h5")
        assert loaded.spikes.equals(trials.spikes)
        assert loaded[-1].summary().equals(trials[-1].summary())
        assert loaded[-1].recordings["E.V"].equals(trials[-1].recordings["E.V"])

    made.save("trials.csv")
    pd.testing.assert_frame_equal(pd.read_csv("trials.csv"), made.spikes)

    made.save("trials.nwb")
    of_E = made.spikes.query("population == 'E'")
    busiest = int(of_E.neuron.mode()[0])
    spikes = of_E[of_E.neuron == busiest]
    with pynwb.NWBHDF5IO("trials.nwb") as reader:
        assert pynwb.validate(io=reader) == []
        file = reader.read()
        trial_starts = file.trials.start_time[:][spikes.trial]
        within_trials = file.units["spike_times"][busiest] - trial_starts
        np.testing.assert_allclose(within_trials, spikes.time_ms / 1000)
        assert file.units.resolution == pytest.approx(2e-5)


def test_files_of_format_2_open_whole():
    stored = eb.load_result(DATA / "result-2.h5")
    assert stored.model == eb.load_model(DATA / "model-2.toml")
    again = eb.trials(stored.model, 2, stored.seed, jobs=1, target="numpy").window("2 ms")
    assert len(stored.spikes) > 20
    assert stored.spikes.equals(again.spikes)
    pd.testing.assert_frame_equal(stored.summary(), again.summary())


def test_the_command_line(capsys, trials):
    MODEL.save("m.toml")
    command = "run m.toml --seed 1 --trials 3 --out t.h5 --plot t.png --json"
    assert main(command.split()) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["rate_E"] == pytest.approx(trials[:3].summary().rate_E.mean())
    assert eb.load_result("t.h5").spikes.equals(trials[:3].spikes)
    assert Path("t.png").exists()


@pytest.mark.parametrize(
    "make_other",
    [
        lambda first: eb.simulate(first.model, first.seed + 1, trial=1),
        lambda first: eb.simulate(first.model.replace({"E.mu": 7}), first.seed, trial=1),
        lambda first: eb.simulate(first.model, first.seed, trial=1).window("0 ms", "50 ms"),
    ],
    ids=["seed", "model", "window"],
)
def test_unlike_results_are_refused(trials, make_other):
    with pytest.raises(eb.InputError):
        eb.Trials([trials[0], make_other(trials[0])])
