"""Measures against hand calculations, brute force and Elephant."""

import warnings

import numpy as np
import pytest
from helpers import with_trains
from scipy.linalg import expm
from scipy.signal import lfilter

import effnet_brian as eb
from effnet_brian.network.activity import Train

DT = 0.02  # ms, in koren2025
TAU = 10  # ms, of the target and of both readouts


def with_E_spikes(result, spikes):
    """The result with these (step, neuron) pairs as its only spikes."""
    steps, neurons = np.array(spikes, np.int32).T
    no_spikes = np.array([], np.int32)
    trains = {"E": Train(steps, neurons), "I": Train(no_spikes, no_spikes)}
    return with_trains(result, trains)


def impulses(result, y):
    """Steps by neurons: 1 at a spike, and else 0."""
    table = result.spikes.query(f"population == '{y}'")
    steps = (table.time_ms / result.model.dt).round().astype(int)
    trains = np.zeros((result.model.steps, result.model.populations[y].n))
    trains[steps, table.neuron] = 1
    return trains


def leaky_sum(inputs, tau):
    """Euler's steps of a leak, at the start of each step."""
    return lfilter([0, 1], [1, DT / tau - 1], inputs, axis=0)


def test_coding_measures_by_brute_force():
    taus_r = np.linspace(9.9, 14, 400).round(1)
    model = eb.load_model("koren2025", {"E.tau_r": [f"{tau} ms" for tau in taus_r]})
    result = eb.simulate(model, duration="300 ms")

    x = leaky_sum(DT * result.signals()["s"], TAU)
    xhat = {y: leaky_sum(impulses(result, y) @ result.decoders[y].T, TAU) for y in "EI"}
    trains = impulses(result, "E")
    r = np.column_stack([leaky_sum(trains[:, i], tau) for i, tau in enumerate(taus_r)])
    squared_errors = (x - xhat["E"]) ** 2
    r_squared = (r**2).sum(axis=1)
    loss = squared_errors.sum(axis=1) + model.E.mu * r_squared
    rmse = np.sqrt(squared_errors.mean())
    cost = np.sqrt(r_squared.mean())

    expected = {
        "rmse_E": rmse,
        "rmse_I": np.sqrt(np.mean((xhat["I"] - xhat["E"]) ** 2)),
        "r2_E": 1 - rmse**2 / x.var(axis=0).mean(),
        "cost_E": cost,
        "loss_E": loss.mean(),
        "weighted_loss_E": 0.7 * rmse + 0.3 * cost,
    }
    assert result.summary()[list(expected)].to_dict() == pytest.approx(expected)
    np.testing.assert_allclose(result.losses()["loss_E"], loss, atol=1e-7)


def test_target_follows_the_exact_solution():
    s = [1, 0]
    result = eb.simulate("split", stimulus={"kind": "constant", "amplitude": s}, duration="50 ms")
    A = result.model.A
    exact = np.linalg.solve(A, (expm(40 * A) - np.eye(2)) @ s)
    np.testing.assert_allclose(result.signals().loc[40.0, "x"], exact, rtol=2e-3)


def test_balance_by_brute_force(coding):
    kernel = np.exp(-np.arange(0, 1, DT) / 0.2)  # it decays in 0.2 ms, and is cut off at 1 ms
    kernel /= kernel.sum() * DT

    def input_from(pre):
        jumps = impulses(coding, pre) @ coding.weights(f"fast_I{pre}").T
        return lfilter(kernel, 1, jumps, axis=0)

    excitation = input_from("E")
    inhibition = input_from("I")
    neurons = range(coding.model.I.n)
    correlations = [np.corrcoef(excitation[:, i], inhibition[:, i])[0, 1] for i in neurons]
    summary = coding.summary()
    assert summary["balance_I"] == pytest.approx(np.mean(correlations), abs=0.02)
    assert summary["excitation_I"] == pytest.approx(excitation.mean(), rel=0.03)
    assert summary["inhibition_I"] == pytest.approx(inhibition.mean(), rel=0.03)


def test_mean_input_is_that_of_the_recorded_currents():
    record = {"variables": "E.currents", "interval": "0.1 ms"}
    result = eb.simulate("alternative2", duration="300 ms", record=record)
    currents = ["E.input", "E.fast_EI", "E.slow_EI"]
    total = sum(result.recordings[name].mean(axis=None) for name in currents)
    assert result.summary()["net_input_E"] == pytest.approx(total, rel=0.05)


def test_spiking_measures_by_hand(coding):
    """Neuron 0 has intervals of 10 and 30 ms, and counts of 3, 0, 0, 0 and 0 per 100 ms."""
    result = with_E_spikes(coding, [(0, 0), (0, 1), (500, 0), (2000, 0), (6000, 1)])
    first = result.neurons().loc["E", 0]
    assert first.to_dict() == pytest.approx({"rate": 6, "cv": 0.5, "fano": 2.4})
    assert result.summary()["simultaneous_E"] == 2 / 5
    assert result.rates("100 ms")["E"].tolist() == pytest.approx([0.1, 0.025, 0, 0, 0])


def test_spectrum_peaks_at_the_rhythm(coding):
    period = 1250  # steps, which makes 40 Hz
    n = coding.model.E.n
    volleys = [(step, step % n) for step in range(coding.model.steps) if step % period < n]
    assert with_E_spikes(coding, volleys).spectrum()["E"].idxmax() == 40


def test_elephant_agrees_on_the_neo_export(coding):
    from elephant import statistics

    trains = coding.to_neo().segments[0].spiketrains
    ours = coding.neurons()
    assert len(trains) == 500
    assert ours.cv.notna().sum() > 200
    for train in trains:
        row = ours.loc[train.annotations["population"], train.annotations["neuron"]]
        rate = statistics.mean_firing_rate(train).rescale("Hz") if len(train) else 0
        assert row.rate == pytest.approx(float(rate))
        if len(train) > 2:
            intervals = statistics.isi(train).magnitude
            assert row.cv == pytest.approx(float(statistics.cv(intervals)))


def test_connectivity():
    table = eb.simulate("fig2a", duration="1 ms").connectivity()
    assert table.loc["slow_EE", "rank_before_mask"] == 3
    assert table.loc["slow_EE", "rank"] > 390
    assert table.loc["fast_EI", "density"] == pytest.approx(0.5, abs=0.02)


def test_undefined_measures_are_nan_with_a_reason_and_no_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        silent = eb.simulate("fig2c-printed", duration="300 ms").summary()
        unstable = eb.simulate("fig2c").summary()
    assert silent["rate_E"] == 0
    assert silent.attrs["reasons"]["cv_E"] == "no E neuron fired"
    assert "diverges" in unstable.attrs["reasons"]["rmse_E"]
    for summary in (silent, unstable):
        assert set(summary.index[summary.isna()]) == set(summary.attrs["reasons"])
