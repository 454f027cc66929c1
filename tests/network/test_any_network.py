"""A network that no model describes runs, is measured and is stored like any other."""

from dataclasses import replace
from itertools import product

import dense_network
import numpy as np
import pandas as pd
import pytest
from helpers import DATA, spikes_of

import effnet_brian as eb
from effnet_brian.backends import targets
from effnet_brian.backends.request import Request
from effnet_brian.basics.units import Milliseconds
from effnet_brian.measures.trial import Trial, decoders_of
from effnet_brian.network import description as parts
from effnet_brian.network.filters import System
from effnet_brian.network.signals import Signal
from effnet_brian.network.target import Target
from effnet_brian.network.vectors import Draw, Vectors
from effnet_brian.results.origin import Origin
from effnet_brian.running.recording import plan

SIZES = {"pyramid": 41, "basket": 17, "martinotti": 9}
TARGET = Target(System(A=-np.eye(2) / 10, G=np.eye(2), start=np.zeros(2)))
# What sets each projection apart, beyond its own factors and kernel.
FAST = [
    {"delay_steps": 3},
    {"failure": 0.3},
    {"filters": {"tau_gaba": 2}},
    {},
    {"filters": {"tau_gap": 1, "rise_gap": 0.4}},
    {},
    {},
    {"delay_steps": 7},
    {"failure": 0.2},
]


def by_hand():
    """Three populations and 12 projections, in which no two fields hold the same array."""
    random = np.random.default_rng(0)

    def vectors(y, features):
        return Vectors(random.normal(size=(features, SIZES[y])))

    populations = {}
    for number, (y, size) in enumerate(SIZES.items()):
        drawn = Vectors(Draw(2, size, stream=100 + number, kind="fixed-length"))
        populations[y] = parts.Population(
            name=y,
            number=number,
            sign=1 if y == "pyramid" else -1,
            size=size,
            tuning=vectors(y, 2),
            threshold=parts.Threshold(mu=4 + number, nu=0.5, vectors=drawn),
            reset=parts.Reset(subtracts=number != 1, includes_length=number > 0),
            tau=10 - 2 * number,
            rest=-60,
            floor=-2 if number == 2 else None,
            start_deviation=1,
            noise=parts.Noise(sigma=0.8, is_on_membrane=number != 1),
            refractory_steps=5 * number,
            input=parts.Input(vectors(y, 3), random.normal(size=(3, 2))) if number != 1 else None,
            bias=random.uniform(0.2, 0.6, size),
        )

    pairs = list(product(SIZES, SIZES))
    kinds = [("fast", *pair, keys) for pair, keys in zip(pairs, FAST, strict=True)]
    kinds += [("slow", y, "pyramid", {"filters": {"tau_nmda": 20}}) for y in SIZES]
    projections = {}
    for number, (speed, post, pre, keys) in enumerate(kinds, 1):
        size = 0.03 if speed == "fast" else 0.001
        weights = parts.Weights(
            post=vectors(post, 2),
            kernel=size * random.normal(size=(2, 4)),
            pre=vectors(pre, 4),
            low=0 if pre == "pyramid" else -np.inf,
            high=np.inf if pre == "pyramid" else 0,
            shuffled=number in (2, 10),
            jitter=0.3 if number % 3 == 0 else 0,
            probability=0.6 if number in (4, 11) else 1,
            pairs="others" if post == pre else "all",
        )
        name = f"{speed}_{post}_{pre}"
        projections[name] = parts.Projection(name, number, pre, post, weights, speed, **keys)

    return parts.Network(
        seed=5,
        dt=Milliseconds(0.1),
        steps=1500,
        stimulus=(Signal(np.array([0.1, 0.06]), decay=0.99, stream=6),),
        populations=populations,
        projections=projections,
        readouts={
            "pyramid": parts.Readout(vectors("pyramid", 2), tau=10),
            "basket": parts.Readout(vectors("basket", 2), tau=8, follows="pyramid"),
        },
    )


def run(network, target="standalone", record=None, **options):
    request = Request(network, plan(network, record), **options)
    output = targets.run(request, target)
    assert output.steps == network.steps
    trial = Trial(network, TARGET, decoders_of(network), output.trains, output.samples)
    return eb.Result(trial, Origin(None, target, {}))


@pytest.fixture(scope="module")
def result():
    return run(by_hand(), record=["martinotti.V"])


def test_every_target_agrees_with_the_dense_integrator(result):
    network = by_hand()
    assert len(network.projections) == 12
    expected = dense_network.spikes_for(network)
    assert min(result.spikes.population.value_counts()) > 30
    assert spikes_of(result) == expected
    assert spikes_of(run(network, "numpy")) == expected
    assert spikes_of(run(network, record=["martinotti.V"], weights="computed")) == expected


def test_each_projection_matters(result):
    network = by_hand()
    for name, projection in network.projections.items():
        weights = replace(projection.weights, kernel=0 * projection.weights.kernel)
        without = network.projections | {name: replace(projection, weights=weights)}
        changed = run(replace(network, projections=without), record=["martinotti.V"])
        assert spikes_of(changed) != spikes_of(result), name


def test_it_is_measured(result):
    network = by_hand()
    summary = result.summary()
    for y, size in SIZES.items():
        spikes = (result.spikes.population == y).sum()
        assert summary[f"rate_{y}"] == pytest.approx(spikes / size / 0.15)
    signals = result.signals()
    error = signals["xhat_basket"].to_numpy() - signals["xhat_pyramid"].to_numpy()
    assert summary["rmse_basket"] == pytest.approx(np.sqrt((error**2).mean()))
    assert "readout" in summary.attrs["reasons"]["nrmse_martinotti"]
    assert list(result.connectivity().index) == list(network.projections)
    assert not result.connectivity().sign_violations.any()
    for name, projection in network.projections.items():
        expected = dense_network.matrix_of(network, projection)
        np.testing.assert_allclose(result.weights(name), expected, atol=1e-12)
    assert result.plot().axes


def test_it_is_saved_and_loaded(result):
    result.save("run.h5")
    for loaded in (eb.load_result("run.h5"), eb.load_result(DATA / "result-4.h5")):
        assert spikes_of(loaded) == spikes_of(result)
        pd.testing.assert_series_equal(loaded.summary(), result.summary())
        voltages = loaded.recordings["martinotti.V"]
        pd.testing.assert_frame_equal(voltages, result.recordings["martinotti.V"])
    assert spikes_of(run(loaded._trial.network, record=["martinotti.V"])) == spikes_of(result)


def test_two_projections_cannot_share_their_random_numbers():
    network = by_hand()
    twin = replace(network.projections["fast_basket_basket"], name="twin")
    with pytest.raises(ValueError, match="a different number"):
        replace(network, projections=network.projections | {"twin": twin})


@pytest.mark.parametrize(
    ("source", "changes"),
    [
        ("oscillator", {"E.n": 60, "I.n": 20}),
        (DATA / "release-0.3.0" / "delayed.toml", {}),
        (DATA / "release-0.3.0" / "cortical.toml", {}),
        (DATA / "model-4.toml", {}),
        ("koren2025", {"E.n": 60, "I.n": 20, "shuffle": ["fast_EI", "fast_II"]}),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_designs_and_shuffled_weights_agree_with_the_dense_integrator(source, changes):
    result = eb.simulate(eb.load_model(source, changes), 2, duration="40 ms", trial=1)
    assert len(result.spikes) > 20
    assert spikes_of(result) == dense_network.spikes_for(result._trial.network, trial=1)
