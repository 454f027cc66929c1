"""Recordings are read from what users have, and their twins explain them."""

import datetime

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy import io

import effnet_brian as eb

TIMES = np.linspace(0, 1, 30)
WINDOW = {"by": "side", "align": "go_time", "window": ("-200 ms", "400 ms"), "dt": "20 ms"}


def made_up_rates(neurons=12):
    """Conditions by time by neuron, in Hz."""
    mixes = np.random.default_rng(0).normal(0, 0.8, (2, neurons))
    return 8 * np.exp([np.column_stack([side * TIMES, TIMES**2]) @ mixes for side in (-1, 1)])


def rates_in(task):
    """Without the rows of the cue."""
    return np.array([episode.rates[10:] for episode in task._listed])


@pytest.fixture(scope="module")
def sitting():
    """Spike times in seconds by unit, and the trials."""
    random = np.random.default_rng(1)
    trials = pd.DataFrame({"start_time": 2.0 * np.arange(30), "side": ["left", "right"] * 15})
    trials["go_time"] = trials.start_time + random.uniform(0.3, 0.8, 30)
    trials["stop_time"] = trials.start_time + 1.5
    return {unit: np.sort(random.uniform(0, 60, 900)) for unit in (4, 17, 23)}, trials


def write_nwb(spikes, trials, observed):
    from pynwb import NWBHDF5IO, NWBFile

    file = NWBFile("a sitting", "id", datetime.datetime(2020, 1, 1, tzinfo=datetime.UTC))
    for name in ("side", "go_time"):
        file.add_trial_column(name, name)
    for row in trials.to_dict("records"):
        file.add_trial(**row)
    for unit, times in spikes.items():
        file.add_unit(id=unit, spike_times=times, obs_intervals=observed.get(unit, [[0.0, 60.0]]))
    with NWBHDF5IO("sitting.nwb", "w") as writer:
        writer.write(file)


def by_hand(times, trials):
    counts = [np.histogram(times - go, np.linspace(-0.2, 0.4, 31))[0] for go in trials.go_time]
    return pd.DataFrame(counts).groupby(trials.side.to_numpy()).mean().to_numpy() / 0.02


def test_arrays_and_their_files_give_the_same_task(caplog):
    rates = made_up_rates()
    np.save("rates.npy", rates)
    io.savemat("rates.mat", {"psth": rates, "dt": 20})
    with h5py.File("rates.h5", "w") as file:
        file["group/psth"] = rates
    for source in (
        rates,
        list(rates),
        dict(enumerate(rates)),
        "rates.npy",
        "rates.mat",
        "rates.h5",
    ):
        assert rates_in(eb.Task.recorded(source, dt="20 ms")) == pytest.approx(rates)
    assert "condition by time by neuron, in Hz" in caplog.text


@pytest.mark.parametrize(
    ("change", "cause", "remedy"),
    [
        (lambda rates: rates.T, "which axis is which", {"axes": ("neuron", "time", "condition")}),
        (lambda rates: rates / 1000, "hardly in Hz", {"unit": "1/ms"}),
        (lambda rates: rates * 0.02, "hardly in Hz", {"unit": "count"}),
    ],
)
def test_a_doubt_is_refused_until_it_is_settled(change, cause, remedy):
    rates = made_up_rates()
    with pytest.raises(eb.InputError, match=cause):
        eb.Task.recorded(change(rates), dt="20 ms")
    assert rates_in(eb.Task.recorded(change(rates), "20 ms", **remedy)) == pytest.approx(rates)


def test_nwb_counts_only_where_a_unit_was_observed(sitting):
    spikes, trials = sitting
    write_nwb(spikes, trials, observed={17: [[0.0, 19.9]]})
    task = eb.Task.recorded("sitting.nwb", **WINDOW)
    assert task.units == [4, 17, 23]
    assert rates_in(task)[..., 0] == pytest.approx(by_hand(spikes[4], trials))
    assert rates_in(task)[..., 1] == pytest.approx(by_hand(spikes[17], trials[:10]))


@pytest.mark.slow
def test_the_psths_are_those_of_pynapple(sitting):
    import pynapple

    spikes, trials = sitting
    write_nwb(spikes, trials, observed={})
    group = pynapple.load_file("sitting.nwb")["units"]
    expected = []
    for _, own in trials.groupby("side"):
        windows = pynapple.IntervalSet(own.go_time.to_numpy() - 0.2, own.go_time.to_numpy() + 0.4)
        counts = group.count(0.02, windows).to_numpy().reshape(len(own), 30, 3)
        expected.append(counts.mean(axis=0) / 0.02)
    assert rates_in(eb.Task.recorded("sitting.nwb", **WINDOW)) == pytest.approx(np.array(expected))
    from_group = eb.Task.recorded(group, trials=trials, **WINDOW)
    assert rates_in(from_group) == pytest.approx(np.array(expected))


@pytest.mark.parametrize(
    "style", [{}, {"sep": ";", "decimal": ",", "encoding": "utf-16"}, {"sep": "\t", "index": True}]
)
def test_tables_of_spikes_as_people_save_them(sitting, style):
    spikes, trials = sitting
    table = pd.concat(pd.DataFrame({"unit": k, "time_ms": 1000 * spikes[k]}) for k in spikes)
    table.to_csv("spikes.csv", **{"index": False} | style)
    trials.rename(columns={"go_time": "go_s"}).to_csv("trials.csv", **{"index": False} | style)
    task = eb.Task.recorded("spikes.csv", trials="trials.csv", **WINDOW | {"align": "go_s"})
    assert rates_in(task)[..., 2] == pytest.approx(by_hand(spikes[23], trials))


@pytest.mark.slow
@pytest.mark.usefixtures("short_search")
def test_a_twin_explains_single_trials_with_gaps_and_silent_neurons():
    rates = made_up_rates(30)
    rates[..., 3] = 0
    counts = np.random.default_rng(2).poisson(0.02 * rates[:, None], (2, 60, 30, 30)).astype(float)
    counts[:, :30, :, 5] = np.nan
    axes = ("condition", "trial", "time", "neuron")
    task = eb.Task.recorded(counts, "20 ms", axes=axes, unit="count")
    twin = eb.train(task, n=800)
    trials = eb.trials(twin, 60, seed=9, task=task)
    found = trials.window("200 ms").psth("100 ms", by="condition")["E"].to_numpy()[:, :30]
    true = rates.reshape(12, 5, 30).mean(axis=1)
    explained = 1 - ((found - true) ** 2).sum() / ((true - true.mean(axis=0)) ** 2).sum()
    assert explained > 0.7
    for name in ("explained", "explained_new_trials"):
        assert getattr(twin.design, name) == pytest.approx(explained, abs=0.2)
    assert 0 < twin.design.reliability <= 1
    assert len(trials.plot_recorded([0, 5]).axes) == 2
