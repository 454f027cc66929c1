"""Factors and sparse lists are other ways to deliver the same spikes."""

import dense_network
import numpy as np
import pytest
from helpers import spikes_of
from hypothesis import given
from hypothesis import strategies as st

import effnet_brian as eb
from effnet_brian.backends.tuned import inputs
from effnet_brian.network.description import Weights
from effnet_brian.network.vectors import Draw, Vectors
from effnet_brian.network.weights import is_product

NOISE = {"kind": "ou", "amplitude": 1, "tau": "10 ms"}


def factored_names(result):
    return {name for name, part in result._trial.network.projections.items() if part.factored}


@pytest.mark.parametrize("name", ["oscillator", "oscillator-delayed"])
def test_factors_give_the_spikes_and_currents_of_single_synapses(name):
    keys = {"E.n": 1100, "I.n": 270, "duration": "30 ms", "design.x0": [50, 20]}
    model = eb.load_model(name, keys)
    record = {"variables": ["V", "currents"], "neurons": [0, 269]}
    dense = eb.simulate(model, 1, record=record)
    assert not factored_names(dense)
    for threads in (1, 3):
        factored = eb.simulate(model.replace({"factored": True}), 1, record=record, threads=threads)
        assert {"slow_EE", "fast_IE", "fast_II", "fast_EI"} <= factored_names(factored)
        assert spikes_of(factored) == spikes_of(dense)
        for variable, table in dense.recordings.items():
            np.testing.assert_allclose(factored.recordings[variable], table, atol=1e-7)


def test_only_exact_products_are_factored():
    flaws = {"synapses.fast_EI.failure": 0.1, "synapses.fast_IE.jitter": 0.1, "shuffle": "fast_II"}
    model = eb.load_model("oscillator-delayed", flaws | {"factored": True, "duration": "20 ms"})
    result = eb.simulate(model)
    assert factored_names(result) == {"slow_EE", "slow_EI"}
    assert spikes_of(result) == dense_network.spikes_for(result._trial.network)


@given(st.integers(0, 2**32), st.floats(0, 3), st.booleans())
def test_what_is_taken_for_a_product_is_never_clipped(seed, offset, is_drawn):
    random = np.random.default_rng(seed)
    given_vectors = np.vstack([random.normal(size=(2, 30)), random.uniform(2, 3, 30)])
    w = Vectors(Draw(2, 30, 2, "fixed-length"), common=1) if is_drawn else Vectors(given_vectors)
    kernel = random.normal(0, 0.4, (3, 3))
    kernel[-1, -1] = offset
    least = (w.values(seed).T @ kernel @ w.values(seed)).min()
    assert least >= -1e-9 or not is_product(Weights(w, kernel, w, low=0))
    assert is_product(Weights(w, kernel + np.diag([0, 0, 20]), w, low=0))


@pytest.mark.parametrize("room", [0, 2e4, 1e9], ids=["none", "some", "enough"])
def test_sparse_lists_give_the_spikes_of_whole_rows_whatever_room_they_have(room, monkeypatch):
    keys = {f"synapses.fast_{pair}.probability": 0.1 for pair in ("EI", "IE", "II")}
    keys |= {"synapses.fast_EI.jitter": 0.3, "synapses.fast_IE.failure": 0.2, "shuffle": "fast_II"}
    model = eb.load_model("koren2025", keys | {"E.n": 1100, "duration": "60 ms"})
    by_rows = eb.simulate(model, weights="stored")
    monkeypatch.setattr(inputs, "BYTES_FOR_SYNAPSES", room)
    assert len(by_rows.spikes) > 300
    assert spikes_of(eb.simulate(model, threads=2)) == spikes_of(by_rows)


def test_a_script_can_change_the_weights_of_a_factored_design(brian):
    model = eb.load_model("oscillator-delayed", {"factored": True, "E.n": 40, "I.n": 10})
    circuit = eb.build(model, duration="20 ms")
    circuit.synapses["slow_EE"].w *= 0.5
    circuit.network.run(20 * brian.ms)
    halved = 0.5 * eb.simulate(model, duration="1 ms").weights("slow_EE")
    np.testing.assert_allclose(circuit.result().weights("slow_EE"), halved)


def test_a_large_design_is_searched_small_and_measured_through_its_factors(monkeypatch):
    options = {"duration": "500 ms", "biology": "delayed", "rate": 30}
    small, large = (eb.design([[-0.004]], NOISE, n=n, **options) for n in (100, 2400))
    result = eb.simulate(large, 1)
    summary = result.summary()
    assert summary["nrmse_E"] < eb.simulate(small, 1).summary()["nrmse_E"] / 3
    assert len(factored_names(result)) == 5
    derived_anew = eb.simulate(large.replace({"E.n": 2000, "I.n": 500}), 1)
    assert derived_anew.summary()["nrmse_E"] < 3 * summary["nrmse_E"]
    monkeypatch.setattr("effnet_brian.measures.balance.MANY_SENDERS", 10**9)
    np.testing.assert_allclose(result.summary(), summary, rtol=1e-6)
