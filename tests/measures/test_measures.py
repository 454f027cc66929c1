"""Measures against hand calculations, brute force and Elephant."""

import dataclasses
import warnings

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.signal import lfilter

import effnet_brian as eb
from effnet_brian.run.trial import Train


def with_spikes(result, **trains):
    made = {y: Train(*np.array(trains.get(y, []), np.int32).reshape(-1, 2).T) for y in "EI"}
    return dataclasses.replace(result, trains=made)


def impulses(result, y):
    table = result.spikes.query(f"population == '{y}'")
    trains = np.zeros((result.model.steps, result.decoders[y].shape[1]))
    trains[(table.time_ms / result.model.dt).round().astype(int), table.neuron] = 1
    return trains


def test_coding_measures_by_brute_force():
    taus = np.linspace(9.9, 14, 400).round(1)
    result = eb.simulate(
        eb.load_model("koren2025", {"E.tau_r": [f"{tau} ms" for tau in taus]}), duration="300 ms"
    )
    x = lfilter([0, 0.02], [1, -0.998], result.signals()["s"], axis=0)
    xhat = {
        y: lfilter([0, 1], [1, -0.998], impulses(result, y) @ result.decoders[y].T, axis=0)
        for y in "EI"
    }
    r = np.column_stack(
        [
            lfilter([0, 1], [1, 0.02 / tau - 1], f)
            for tau, f in zip(taus, impulses(result, "E").T, strict=True)
        ]
    )
    loss = ((x - xhat["E"]) ** 2).sum(axis=1) + 14 * (r**2).sum(axis=1)
    rmse = np.sqrt(np.mean((x - xhat["E"]) ** 2))
    cost = np.sqrt((r**2).sum(axis=1).mean())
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
    result = eb.simulate(
        "split", stimulus={"kind": "constant", "amplitude": [1, 0]}, duration="50 ms"
    )
    A = result.model.A
    exact = np.linalg.solve(A, (expm(40 * A) - np.eye(2)) @ [1, 0])
    np.testing.assert_allclose(result.signals().loc[40.0, "x"], exact, rtol=2e-3)


def test_balance_by_brute_force(coding):
    kernel = np.exp(-np.arange(50) / 10)
    excitation, inhibition = (
        lfilter(
            kernel / kernel.sum() / 0.02,
            1,
            impulses(coding, pre) @ coding.weights(f"fast_I{pre}").T,
            axis=0,
        )
        for pre in "EI"
    )
    correlation = np.mean(
        [np.corrcoef(e, i)[0, 1] for e, i in zip(excitation.T, inhibition.T, strict=True)]
    )
    summary = coding.summary()
    assert summary["balance_I"] == pytest.approx(correlation, abs=0.02)
    assert summary["excitation_I"] == pytest.approx(excitation.mean(), rel=0.03)
    assert summary["inhibition_I"] == pytest.approx(inhibition.mean(), rel=0.03)


def test_mean_input_is_that_of_the_recorded_currents():
    record = {"variables": "E.currents", "interval": "0.1 ms"}
    result = eb.simulate("alternative2", duration="300 ms", record=record)
    total = sum(
        result.recordings[f"E.{name}"].mean(axis=None) for name in ("input", "fast_EI", "slow_EI")
    )
    assert result.summary()["net_input_E"] == pytest.approx(total, rel=0.05)


def test_spiking_measures_by_hand(coding):
    result = with_spikes(coding, E=[(0, 0), (0, 1), (500, 0), (2000, 0), (6000, 1)])
    first = result.neurons().loc["E", 0]
    assert first.to_dict() == pytest.approx(
        {"rate": 6, "cv": 0.5, "fano": 2.4}
    )  # counts 3, 0, 0, 0, 0
    assert result.summary()["simultaneous_E"] == 2 / 5
    assert result.rates("100 ms")["E"].tolist() == pytest.approx([0.1, 0.025, 0, 0, 0])


def test_spectrum_peaks_at_the_rhythm(coding):
    volleys = [(step, step % 400) for step in range(25_000) if step % 1250 < 400]
    assert with_spikes(coding, E=volleys).spectrum()["E"].idxmax() == 40


def test_elephant_agrees_on_the_neo_export(coding):
    from elephant import statistics

    trains = coding.to_neo().segments[0].spiketrains
    ours = coding.neurons()
    assert len(trains) == 500
    assert ours.cv.notna().sum() > 200
    for train in trains:
        row = ours.loc[train.annotations["population"], train.annotations["neuron"]]
        assert row.rate == pytest.approx(
            float(statistics.mean_firing_rate(train).rescale("Hz")) if len(train) else 0
        )
        if len(train) > 2:
            assert row.cv == pytest.approx(float(statistics.cv(statistics.isi(train).magnitude)))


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


def test_plots_show_the_data(recorded, coding):
    _, raster, _ = recorded.plot().axes
    assert [line.get_color() for line in raster.lines] == ["black", "blue", "magenta", "red"]
    assert sum(len(line.get_xdata()) for line in raster.lines) == len(recorded.spikes)
    assert [len(ax.lines) for ax in coding.plot_readouts().axes] == [3, 3, 3]
    voltage, *currents = recorded.plot_neuron("E", 7).axes
    assert np.array_equal(voltage.lines[0].get_ydata(), recorded.recordings["E.V"][7])
    assert {"input", "fast_EI", "slow_EE"} <= {ax.get_ylabel().split()[0] for ax in currents}
    assert {ax.get_title() for ax in coding.plot_connectivity().axes} == {
        "fast_EI",
        "fast_IE",
        "fast_II",
        "",
    }
    with pytest.raises(eb.InputError, match="was not recorded"):
        recorded.plot_neuron("E", 1)


def test_notebook_views_keep_text_as_text(coding):
    model = coding.model.replace({"description": "<script>"})
    for shown in (model._repr_html_(), dataclasses.replace(coding, model=model)._repr_html_()):
        assert "<table" in shown
        assert "&lt;script&gt;" in shown
        assert "<script>" not in shown
