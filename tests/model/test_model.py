"""What a model accepts, and what it says when it refuses."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from brian2 import ms, mV, second
from hypothesis import given, settings
from hypothesis import strategies as st

import effnet_brian as eb
from effnet_brian.model.loading import model_from_json, model_to_json, shipped_models
from effnet_brian.model.section import dotted_keys


@pytest.mark.parametrize("name", shipped_models())
def test_shipped_models_survive_storage(name):
    model = eb.load_model(name)
    assert model.description
    assert model_from_json(model_to_json(model), name) == model
    assert pickle.loads(pickle.dumps(model)) == model


@pytest.mark.parametrize(
    "time", ["20ms", "20 ms", "20*ms", " 20 * ms ", "0.02 s", "2e4 us", 20 * ms, 0.02 * second]
)
def test_times(time):
    assert eb.load_model("fig1b", {"E.tau_r": time}).E.tau_r == 20


def test_three_forms_of_the_computation():
    Gamma = np.array([[0.5], [0], [0.3]])
    B = 0.9 * Gamma @ Gamma.T
    forms = [
        {"B": B},
        {"B": B / ms},
        {"A": B - np.eye(3) / 10},
        {"a": 900 / second, "Gamma": Gamma},
    ]
    for form in forms:
        np.testing.assert_allclose(eb.load_model("fig2a", form).B_matrix, B, atol=1e-15)


def test_built_in_python_and_immutable():
    decoders = np.ones((1, 3))
    E = {
        "n": 3,
        "mu": 2 * mV,
        "decoders": decoders,
        "tau_r": [10, 20, 30] * ms,
        "sigma": [1, 2, 3] * mV,
    }
    model = eb.Model(features=1, E=E, I={"n": 1, "mu": 2})
    decoders[0, 0] = 5
    assert model.E.mu == 2
    assert model.E.tau_r == (10, 20, 30)
    assert model.E.sigma.tolist() == [1, 2, 3]
    assert model.E.decoders[0, 0] == 1
    with pytest.raises(ValueError, match="read-only"):
        model.E.decoders[0, 0] = 5
    with pytest.raises(ValueError, match="frozen"):
        model.E.mu = 3


REFUSALS = [
    ("fig1c", {"E.tau": 10}, r"E.tau = 10: must be a time with its unit"),
    ("fig1c", {"E.tau": 10 * mV}, r"E.tau = .*in ms"),
    ("fig1c", {"E.sigam": 1}, r"did you mean 'E.sigma'"),
    ("fig1c", {"E.n": 2.5}, r"E.n = 2.5"),
    ("fig1c", {"E.mu": float("nan")}, r"E.mu = nan: must be a finite"),
    ("fig1c", {"E.mu": "__import__('os')"}, r"must be a finite number"),
    ("fig1c", {"E.sigma": [1, 2]}, r"2 values for n = 400"),
    ("fig1c", {"a": -1}, r"positive semi-definite, so that E neurons excite"),
    ("fig1c", {"A": [[0, 1, 0], [0, 0, 0], [0, 0, 0]]}, r"not symmetric.*split"),
    ("fig1c", {"I.tau": "20 ms"}, r"I.tau <= E.tau.*Dale"),
    ("fig1c", {"features": 4}, r"Gamma is 3 by 1"),
    ("fig1c", {"E.decoders": np.ones((400, 3))}, r"looks transposed"),
    ("fig1c", {"duration": "0.03 ms"}, r"not a whole number of steps"),
    ("fig1c", {"dt": "10 ms"}, r"must be shorter than"),
    ("fig1c", {"shuffle": "slow_II"}, r"this network's pathways"),
    ("fig1c", {"E.silence.neurons": [400]}, r"from 0 to 399"),
    ("fig1c", {"stimulus.stop": "100 ms"}, r"must come after start"),
    ("fig1c", {"stimulus": np.ones((10, 3))}, r"say how long a row lasts"),
    ("fig1c", {"E.n": 10**9}, r"E.n = 1000000000.*1000000"),
    ("fig1c", {"duration": "1e9 s"}, r"above the limit"),
    ("alternative1", {"I.tau": "5 ms"}, r"I.tau >= E.tau"),
    ("alternative2", {"a": 0.1}, r"negative semi-definite"),
    ("alternative2", {"I.tau": "5 ms"}, r"I.tau >= E.tau"),
    ("alternative3", {"I.tau": "20 ms"}, r"I.tau <= E.tau"),
    ("one-population", {"I": {"n": 5, "mu": 1}}, r"has no I neurons"),
    ("koren205", {}, r"did you mean 'koren2025'"),
]


@pytest.mark.parametrize(("name", "overrides", "message"), REFUSALS)
def test_refusals(name, overrides, message):
    with pytest.raises(eb.InputError, match=message):
        eb.load_model(name, overrides)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"seed": -1}, "seed = -1"),
        ({"target": "cpp"}, "unknown target"),
        ({"record": ["slow_E"]}, "did you mean"),
        ({"record": {"variables": "V", "neurons": [100]}}, "I neuron 100"),
        ({"record": "V", "duration": "100 s"}, "values to record.*above the limit"),
    ],
)
def test_refused_arguments(arguments, message):
    with pytest.raises(eb.InputError, match=message):
        eb.simulate("fig1c", **arguments)


SCALARS = st.one_of(
    st.none(),
    st.booleans(),
    st.integers(),
    st.floats(),
    st.text(max_size=6),
    st.sampled_from(["5 ms", "0:3"]),
)
ANYTHING = st.recursive(SCALARS, lambda inner: st.lists(inner, max_size=3), max_leaves=6)
# The keys of I are those of E again, and the slow gains are like the fast ones.
KEYS = [
    key
    for key in dotted_keys(type(eb.load_model("fig1b")))
    if not key.startswith(("I.", "gains.s"))
]


@pytest.mark.parametrize("key", KEYS)
@settings(max_examples=25)  # for each of some hundred keys
@given(value=ANYTHING)
def test_any_value_gives_a_storable_model_or_a_message(key, value):
    message = None
    try:
        model = eb.load_model("fig1c", {key: value})
    except eb.InputError as error:
        message = str(error)
    if message is None:
        assert model_from_json(model_to_json(model), key) == model
    else:
        assert message


def test_a_file_extends_another_and_names_files_beside_it():
    Path("lab").mkdir()
    Path("lab/B.csv").write_text("0.01,0,0\n0,0.02,0\n0,0,0.03\n")
    Path("lab/base.toml").write_text('extends = "fig1c"\nB = "B.csv"\n')
    Path("lab/mine.toml").write_text('extends = "base.toml"\n[E]\nmu = 9\n')
    model = eb.load_model("lab/mine.toml")
    assert model.E.mu == 9
    assert model.E.n == 400
    assert model.a is None  # B replaces the other form of the computation
    assert model.B[2, 2] == 0.03


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('extends = "m.toml"', "extends itself"),
        ('format = 6\nextends = "fig1b"', "newer than"),
        ('extends = "fig1b"\nE.tau = 10 ms', "line 2"),
        ("features = 2", "E is missing"),
    ],
)
def test_bad_model_files(text, message):
    Path("m.toml").write_text(text)
    with pytest.raises(eb.InputError, match=message):
        eb.load_model("m.toml")


@pytest.mark.parametrize("key", ["synapses.fast_EI.density", "E.inject.frequency", "E.silence.end"])
def test_a_key_with_another_meaning_is_never_suggested(key):
    with pytest.raises(eb.InputError, match="unknown") as caught:
        eb.load_model("koren2025", {key: 1})
    assert not any(f".{other}'?" in str(caught.value) for other in ("delay", "start"))
