"""Over random models, no E neuron inhibits and no I neuron excites."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import effnet_brian as eb
from effnet_brian.model.networks import NETWORKS
from effnet_brian.network.weights import weight_rows
from effnet_brian.theory.building import network_of

SEEDS = st.integers(0, 2**40)


def random_B(variant, M, random, rank):
    """Of the sign that the network needs, or any matrix if it needs none."""
    Gamma = random.normal(size=(M, rank))
    if variant.B_sign:
        return variant.B_sign * Gamma @ Gamma.T
    return random.normal(size=(M, M))


@st.composite
def models(draw):
    with_dales_law = [name for name, variant in NETWORKS.items() if variant.dale]
    network = draw(st.sampled_from([name for name in with_dales_law if "designed" not in name]))
    variant = NETWORKS[network]
    M = draw(st.integers(1, 5))
    random = np.random.default_rng(draw(SEEDS))
    B = random_B(variant, M, random, rank=draw(st.integers(1, M)))

    side_of_tau_E = variant.tau_I_sign or random.choice([-1, 1])
    tau_I = 10 + side_of_tau_E * random.uniform(0, 8)
    E = {"n": draw(st.integers(2, 30)), "mu": 5, "decoder_scale": random.uniform(0.1, 4)}
    I = {"n": draw(st.integers(2, 30)), "mu": 5, "decoder_scale": random.uniform(0.1, 4)}
    between_neurons = [name for name in variant.currents if name.startswith(("fast", "slow"))]
    slow_onto_I = ["with-B"] if variant.B_sign < 0 else ["with-B", "without-B"]
    return eb.Model(
        network=network,
        features=M,
        B=B,
        E=E,
        I=I | {"tau": f"{tau_I} ms"},
        duration="1 ms",
        decoder_draw=draw(st.sampled_from(["fixed-length", "normal"])),
        slow_onto_I=draw(st.sampled_from(slow_onto_I)),
        shuffle=draw(st.lists(st.sampled_from(between_neurons), unique=True)),
        gains={name: random.uniform(0, 3) for name in between_neurons},
    )


def sign_of(pathway_name):
    """A name ends with its presynaptic population."""
    return -1 if pathway_name.endswith("I") else 1


@settings(max_examples=300)
@given(models(), SEEDS)
def test_weights_obey_dales_law(model, seed):
    network = network_of(model, seed)
    for name, projection in network.projections.items():
        posts = np.arange(network.populations[projection.post].size)
        weights = weight_rows(network, projection, posts)
        assert (sign_of(name) * weights >= 0).all(), name


@settings(max_examples=12, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(models(), SEEDS)
def test_built_synapses_obey_dales_law(brian, model, seed):
    circuit = eb.build(model, seed)
    for name, synapses in circuit.synapses.items():
        assert synapses.pre.code.endswith("_post += w")
        sign = 1 if synapses.source.name == circuit.E.name else -1
        assert (sign * synapses.w_[:] > 0).all(), name


@pytest.mark.parametrize(("mask", "fewest", "most"), [("printed", 0.2, 0.4), ("dale", 0, 0)])
def test_the_printed_mask_breaks_dales_law(mask, fewest, most):
    result = eb.simulate(eb.load_model("fig1c", {"slow_mask": mask}), duration="1 ms")
    assert fewest <= result.connectivity().loc["slow_EE", "sign_violations"] <= most


@settings(max_examples=100)
@given(st.integers(1, 5), SEEDS)
def test_a_designed_network_needs_no_clipping(M, seed):
    random = np.random.default_rng(seed)
    speed = 10 ** random.uniform(-3, -1)
    keys = {
        "features": M,
        "A": random.normal(0, speed, (M, M)),
        "E.n": 31,
        "I.n": 12,
        "design.basis": np.eye(M) + random.normal(0, 0.2, (M, M)),
    }
    model = eb.load_model("integrator", keys)
    network = network_of(model, seed)
    for name, projection in network.projections.items():
        rule = projection.weights
        unclipped = network.values(rule.post).T @ rule.kernel @ network.values(rule.pre)
        assert (sign_of(name) * unclipped >= -1e-12).all(), name
