"""Real neurons and synapses: on every target, in the dense integrator, and by hand."""

import dense
import numpy as np
import pytest
from helpers import spikes_of
from scipy import stats

import effnet_brian as eb

# Odd sizes fill no vector register, and B gives the network its slow currents.
SMALL = {"duration": "40 ms", "E.n": 101, "I.n": 27, "E.mu": 4, "B": 0.04 * np.eye(3)}
BASE = eb.load_model("koren2025", SMALL)
MECHANISMS = {
    "refractory": {"E.refractory": "2 ms", "I.refractory": "3.01 ms"},
    "tau": {"synapses.fast_EI.tau": "1 ms", "synapses.slow_EE.tau": "3 ms"},
    "failure": {
        "synapses.fast_EI.failure": 0.3,
        "synapses.fast_IE.failure": 0.2,
        "synapses.slow_EE.failure": 0.5,
    },
    "delay": {
        "delay": "0.2 ms",
        "synapses.fast_EI.delay": "1 ms",
        "synapses.fast_II.delay": "0 ms",
    },
    "tau_m": {"E.tau_m": "20 ms", "I.tau_m": "5 ms"},
    "rise": {"synapses.fast_EI.rise": "0.5 ms", "synapses.slow_EE.rise": "2 ms"},
    "probability": {"synapses.fast_EI.probability": 0.3, "synapses.slow_EE.probability": 0.6},
    "jitter": {
        "synapses.fast_EI.jitter": 0.6,
        "synapses.fast_II.jitter": 0.3,
        "synapses.slow_EE.jitter": 0.4,
    },
}
ALL = BASE.replace({key: value for keys in MECHANISMS.values() for key, value in keys.items()})


@pytest.mark.parametrize("name", MECHANISMS)
def test_each_alone_changes_the_spikes_as_in_the_dense_integrator(name):
    result = eb.simulate(BASE.replace(MECHANISMS[name]), 2)
    assert spikes_of(result) == dense.spikes_for(result) != spikes_of(eb.simulate(BASE, 2))


@pytest.mark.parametrize("target", ["standalone", "numpy"])  # test_targets.py has them on Cython
def test_all_at_once_in_a_later_trial(target):
    result = eb.simulate(ALL, 2, trial=3, target=target, weights="computed")
    assert len(result.spikes) > 50
    assert spikes_of(result) == dense.spikes_for(result)


def test_no_interval_is_under_the_refractory_period():
    def shortest_interval(keys):
        driven = BASE.replace({"stimulus.amplitude": 15, "duration": "200 ms"} | keys)
        by_neuron = eb.simulate(driven).spikes.groupby(["population", "neuron"])
        return by_neuron.time_ms.diff().min()

    assert shortest_interval({}) < 1
    assert shortest_interval(MECHANISMS["refractory"]) == pytest.approx(2)


def one_I_spike(synapse, n=1):
    """The currents over 30 ms in n E neurons, after one I spike at 0 ms with the weight -2 mV."""
    E = {"n": n, "mu": 50, "decoders": np.ones((1, n))}
    I = {"n": 1, "mu": 50, "decoders": [[2]], "V_start": 40}
    model = eb.Model(features=1, E=E, I=I, duration="30 ms", synapses={"fast_EI": synapse})
    return eb.simulate(model, record="fast_EI", target="numpy").recordings["E.fast_EI"]


def charge_of(current):
    """In mV, with the default step of 0.02 ms."""
    return 0.02 * current.sum()


def test_a_filtered_synapse_delivers_the_same_charge_after_its_delay():
    current = one_I_spike({"tau": "1.5 ms", "delay": "1 ms"})[0]
    assert charge_of(current) == pytest.approx(-2, rel=1e-6)
    assert current.ne(0).idxmax() == 1.02
    assert current[2.52] / current[1.02] == pytest.approx(np.exp(-1), rel=0.01)


def test_each_synapse_fails_on_its_own_and_jitter_keeps_the_mean():
    charges = charge_of(one_I_spike({"failure": 0.3, "jitter": 0.2}, n=2000))
    assert stats.binomtest(int((charges == 0).sum()), 2000, 0.3).pvalue > 1e-3
    assert stats.kstest(charges[charges != 0] / -2, stats.norm(1, 0.2).cdf).pvalue > 1e-3


def test_a_rise_time_keeps_the_charge_and_peaks_where_two_exponentials_do():
    tau = 2
    rise = 0.5
    current = one_I_spike({"tau": f"{tau} ms", "rise": f"{rise} ms"})[0]
    assert charge_of(current) == pytest.approx(-2, rel=1e-5)
    peak_time = tau * rise / (tau - rise) * np.log(tau / rise)
    assert current.idxmin() == pytest.approx(peak_time, abs=0.03)


def test_sparse_wiring_keeps_the_mean_input():
    charges = charge_of(one_I_spike({"probability": 0.25}, n=2000))
    assert stats.binomtest(int((charges != 0).sum()), 2000, 0.25).pvalue > 1e-3
    np.testing.assert_allclose(charges[charges != 0], -2 / 0.25)


def test_jitter_belongs_to_the_network_and_keeps_dales_law():
    first, later = (eb.simulate(ALL, 2, trial=trial) for trial in (0, 1))
    assert np.array_equal(first.weights("fast_EI"), later.weights("fast_EI"))
    assert (first.connectivity().sign_violations == 0).all()


def test_mean_input_counts_injection_filters_and_failures():
    inject = {"neurons": "0:50", "amplitude": 0.5, "start": "100 ms"}
    model = ALL.replace({"duration": "200 ms", "E.inject": inject, "dt": "0.1 ms"})
    result = eb.simulate(model, record="E.currents", target="numpy")
    currents = ["E.input", "E.fast_EI", "E.slow_EE", "E.inject_E"]
    total = sum(result.recordings[name].mean(axis=None) for name in currents)
    assert result.summary()["net_input_E"] == pytest.approx(total, abs=0.04)


def test_printed_equations_say_what_runs():
    text = eb.equations(ALL)
    traces = ["delay 1 ms", "delay 0.2 ms", "0.6 N(0, 1)", "chance(", "ready_from", "/tau_fast_EI"]
    for words in traces:
        assert words in text
        assert words not in eb.equations(BASE)
    assert "delay 1 ms" in eb.equations(ALL, latex=True)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"synapses.fast_EI.failure": 1.5}, "probability"),
        ({"synapses.fast_EI.tau": "0.01 ms"}, "at least dt"),
        ({"synapses.fast_EI.delay": "0.03 ms"}, "whole number of steps"),
        ({"synapses.slow_II.jitter": 0.1}, "this network's pathways"),
        ({"synapses.fast_EI.probability": 0}, "probability"),
        ({"E.refractory": 2}, "with its unit"),
    ],
)
def test_mistakes(keys, message):
    with pytest.raises(eb.InputError, match=message):
        BASE.replace(keys)
