"""Repeated trials, windows and information."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, spikes_of
from scipy.signal import lfilter

import effnet_brian as eb
from effnet_brian.cli import main
from effnet_brian.measures.information import bits_per_sample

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
    with Client(n_workers=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as client:
        assert eb.trials(MODEL, 12, seed=1, scheduler=client).spikes.equals(trials.spikes)


def test_elephant_agrees(trials):
    import quantities as pq
    from elephant import conversion, spike_train_correlation, statistics
    from neo import SpikeTrain

    part = trials.window("50 ms", "150 ms")
    by_neuron = list(
        zip(*(list(segment.spiketrains) for segment in part.to_neo().segments), strict=True)
    )
    np.testing.assert_allclose(
        part.fano(), [statistics.fanofactor(list(trains)) for trains in by_neuron]
    )
    assert part.fano().index.equals(trials[0].neurons().index)
    # With the trials end to end and a bin for each, Elephant's correlation is that across trials.
    joined = [
        np.concatenate([train.magnitude - 50 + 100 * k for k, train in enumerate(trains)])
        for trains in by_neuron
    ]
    binned = conversion.BinnedSpikeTrain(
        [SpikeTrain(times, 1200, "ms") for times in joined], bin_size=100 * pq.ms
    )
    with np.errstate(invalid="ignore", divide="ignore"):
        theirs = spike_train_correlation.correlation_coefficient(binned)[np.triu_indices(100, 1)]
    ours = part.noise_correlations()
    assert ours.correlation.notna().sum() > 1000
    np.testing.assert_allclose(
        ours.correlation, np.where(np.isfinite(theirs), theirs, np.nan), atol=1e-9
    )
    last = ours.iloc[-1]
    assert last.similarity == pytest.approx(
        trials.decoders["I"][:, 98 - 80] @ trials.decoders["I"][:, 19] / 9
    )


def test_psth_and_plot(trials):
    of_neuron = trials.spikes.query("population == 'I' and neuron == 3")
    counts = np.histogram(of_neuron.time_ms, [0, 60, 120, 180, 200])[0]
    np.testing.assert_allclose(trials.psth("60 ms")["I", 3], counts / 12 / [0.06, 0.06, 0.06, 0.02])
    raster = trials.plot(population="I", neurons=[3]).axes[1].lines[0]
    assert raster.get_xydata().tolist() == of_neuron[["time_ms", "trial"]].to_numpy().tolist() != []


def test_trials_and_their_windows_are_saved_whole(recorded):
    import pynwb

    made = eb.trials(
        recorded.model,
        3,
        3,
        record={"variables": ["V", "currents", "r", "z"], "neurons": [0, 7]},
        jobs=1,
    )
    for trials in (made, made[1:].window("250.01 ms", "300 ms")):
        trials.save("trials.h5")
        back = eb.load_result("trials.h5")
        assert back.spikes.equals(trials.spikes)
        assert back[-1].summary().equals(trials[-1].summary())
        assert back[-1].recordings["E.V"].equals(trials[-1].recordings["E.V"])
    made.save("trials.csv")
    pd.testing.assert_frame_equal(pd.read_csv("trials.csv"), made.spikes)
    made.save("trials.nwb")
    with pynwb.NWBHDF5IO("trials.nwb") as reader:
        assert pynwb.validate(io=reader) == []
        file = reader.read()
        of_neuron = made.spikes.query("population == 'E' and neuron == neuron.mode()[0]")
        starts = file.trials.start_time[:][of_neuron.trial]
        np.testing.assert_allclose(
            file.units["spike_times"][int(of_neuron.neuron.iloc[0])] - starts,
            of_neuron.time_ms / 1000,
        )
        assert file.units.resolution == pytest.approx(2e-5)


def test_files_of_format_2_open_whole():
    stored = eb.load_result(ROOT / "tests/data/result-2.h5")
    assert stored.model == eb.load_model(ROOT / "tests/data/model-2.toml")
    again = eb.trials(stored.model, 2, stored.seed, jobs=1, target="numpy").window("2 ms")
    assert len(stored.spikes) > 20
    assert stored.spikes.equals(again.spikes)
    pd.testing.assert_frame_equal(stored.summary(), again.summary())


def test_the_command_line(capsys, trials):
    MODEL.save("m.toml")
    assert (
        main(
            [
                "run",
                "m.toml",
                "--seed",
                "1",
                "--trials",
                "3",
                "--out",
                "t.h5",
                "--plot",
                "t.png",
                "--json",
            ]
        )
        == 0
    )
    assert json.loads(capsys.readouterr().out)["rate_E"] == pytest.approx(
        trials[:3].summary().rate_E.mean()
    )
    assert eb.load_result("t.h5").spikes.equals(trials[:3].spikes)
    assert Path("t.png").exists()


def test_a_window_carries_in_what_came_before(coding, recorded):
    first = coding.window(stop="200 ms")
    second = coding.window("200 ms", "500 ms")
    np.testing.assert_allclose(second.signals(), coding.signals().loc[200:], atol=1e-10)
    np.testing.assert_allclose(second.losses("1 ms"), coding.losses("1 ms").loc[200:])
    assert second.rates("50 ms").equals(coding.rates("50 ms").loc[200:])
    assert first.summary().to_dict() == pytest.approx(
        eb.simulate(coding.model, 1, duration="200 ms").summary().to_dict()
    )
    for name in ("rate_E", "loss_I", "inhibition_E", "excitation_I"):
        assert 0.4 * first.summary()[name] + 0.6 * second.summary()[name] == pytest.approx(
            coding.summary()[name]
        )
    part = recorded.window("100 ms").window("250 ms", "300 ms")
    assert part.recordings["E.V"].equals(recorded.recordings["E.V"].loc[250:299.99])
    for figure in (part.plot(), part.plot_readouts(), part.plot_neuron("E", 7)):
        assert figure.axes[-1].get_xlim() == (250, 300)
    for edges in (("300 ms", "200 ms"), ("0 ms", "600 ms"), (100, 200)):
        with pytest.raises(eb.InputError, match=r"lie within|with its unit"):
            coding.window(*edges)


def smooth_noise(seed, shape):
    return lfilter([1], [1, -0.9], np.random.default_rng(seed).normal(size=shape), axis=0)


@pytest.mark.parametrize("ratio", [0.2, 1, 30])
def test_information_of_a_gaussian_channel(ratio):
    """Signal and noise have the same spectrum, so each of three features carries log2(1 + ratio)/2
    per sample.
    """
    x = smooth_noise(1, (10_000, 3))
    noise = smooth_noise(2, (10_000, 3))
    mixed = (np.sqrt(ratio) * x + noise) @ [[1, 2, 0], [0, 1, 0], [5, 0, 1e-3]]
    assert bits_per_sample(x, mixed, 500) == pytest.approx(1.5 * np.log2(1 + ratio), rel=0.1)


def test_information_of_a_filtered_signal_in_white_noise():
    x = smooth_noise(1, (20_000, 1))
    gain = 1 / np.abs(1 - 0.9 * np.exp(1j * np.linspace(0, np.pi, 5000))) ** 2
    y = x + 3 * np.random.default_rng(2).normal(size=x.shape)
    assert bits_per_sample(x, y, 500) == pytest.approx(np.log2(1 + gain / 9).mean() / 2, rel=0.1)


def test_unrelated_signals_carry_about_nothing():
    """Uncorrected, eight estimates of three features would give about 1.3 bits."""
    found = [
        bits_per_sample(smooth_noise(k, (1000, 3)), smooth_noise(-k % 999, (1000, 3)), 500)
        for k in range(1, 41)
    ]
    assert abs(np.mean(found)) < 0.03


def test_information_of_a_result():
    result = eb.simulate(MODEL, duration="2 s")
    table = result.information()
    assert (table.bits_per_second > 50).all()
    assert table.bits_per_spike["E"] * len(result.trains["E"].steps) == pytest.approx(
        2 * table.bits_per_second["E"]
    )
    assert "shorter than one segment" in result.window("1.9 s").information().attrs["reasons"]["E"]
    assert (
        "random stimulus"
        in eb.simulate("fig1b", duration="1 ms").information().attrs["reasons"]["I"]
    )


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
