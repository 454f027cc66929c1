"""A window of a result is that part of the trial, with all that came before it."""

import numpy as np
import pytest

import effnet_brian as eb


def test_a_window_carries_in_what_came_before(coding):
    first = coding.window(stop="200 ms")
    second = coding.window("200 ms", "500 ms")
    np.testing.assert_allclose(second.signals(), coding.signals().loc[200:], atol=1e-10)
    np.testing.assert_allclose(second.losses("1 ms"), coding.losses("1 ms").loc[200:])
    assert second.rates("50 ms").equals(coding.rates("50 ms").loc[200:])

    shorter_trial = eb.simulate(coding.model, coding.seed, duration="200 ms")
    assert first.summary().to_dict() == pytest.approx(shorter_trial.summary().to_dict())

    weighted_by_length = 0.4 * first.summary() + 0.6 * second.summary()
    for name in ("rate_E", "loss_I", "inhibition_E", "excitation_I"):
        assert weighted_by_length[name] == pytest.approx(coding.summary()[name])


@pytest.mark.parametrize(
    "overrides",
    [
        {},
        {"E.tau_r": ["5 ms", "40 ms"] * 200},
        {"stimulus.stop": "100 ms", "E.sigma": 0, "I.sigma": 0},
    ],
    ids=["usual", "unlike neurons", "long silent"],
)
def test_a_late_window_loses_nothing_by_leaving_out_the_distant_past(overrides):
    model = eb.load_model("koren2025", overrides)
    whole = eb.simulate(model, seed=2, duration="2 s")
    late = whole.window("1900 ms")
    cost = whole.losses("1 ms")["cost_term_E"].loc[1900:]
    assert cost.min() > 0
    np.testing.assert_allclose(late.losses("1 ms")["cost_term_E"], cost, rtol=1e-9)
    readout = whole.signals("1 ms")["xhat_E"].loc[1900:]
    largest = np.abs(readout.to_numpy()).max()
    np.testing.assert_allclose(late.signals("1 ms")["xhat_E"], readout, atol=1e-9 * largest)


def test_a_window_of_a_window_cuts_recordings_and_figures(recorded):
    part = recorded.window("100 ms").window("250 ms", "300 ms")
    assert part.recordings["E.V"].equals(recorded.recordings["E.V"].loc[250:299.99])
    for figure in (part.plot(), part.plot_readouts(), part.plot_neuron("E", 7)):
        assert figure.axes[-1].get_xlim() == (250, 300)


@pytest.mark.parametrize("edges", [("300 ms", "200 ms"), ("0 ms", "600 ms"), (100, 200)])
def test_wrong_edges_are_refused(coding, edges):
    with pytest.raises(eb.InputError, match=r"lie within|with its unit"):
        coding.window(*edges)
