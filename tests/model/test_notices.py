"""What is rounded or cannot act is said, errors name the user's key, and nesting is limited."""

import re
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT

import effnet_brian as eb
from effnet_brian.basics import limits
from effnet_brian.theory.remarks import remarks_on

MODEL = eb.load_model("koren2025", {"E.n": 20, "I.n": 5, "duration": "40 ms", "dt": "0.1 ms"})
CURRENT = {"neurons": "0:10", "amplitude": 5}
PULSES = {"kind": "pulses", "amplitude": 1, "frequency": 50, "width": "1 ms"}
TEMPLATE = {"kind": "array", "values": np.ones((10, 1)), "dt": "1 ms"}


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        (
            {"stimulus": PULSES | {"width": "0.12 ms"}},
            "stimulus.width = 0.12 ms .* taken as 0.2 ms",
        ),
        ({"stimulus": PULSES | {"frequency": 300}}, "period of the pulses"),
        ({"stimulus.stop": "5.05 ms"}, "stimulus.stop .* taken as 5.1 ms"),
        ({"stimulus": np.ones((5, 3)), "stimulus.dt": "0.25 ms"}, "stimulus.dt"),
        ({"stimulus": {"kind": "sinusoid", "amplitude": 1, "frequency": 9e3}}, "too high"),
        ({"I.refractory": "0.25 ms"}, "I.refractory .* taken as 0.3 ms"),
        ({"E.inject": [CURRENT, CURRENT | {"start": "1.01 ms"}]}, "E.inject.1.start"),
    ],
)
def test_what_is_rounded_is_said(overrides, words, caplog):
    eb.simulate(MODEL.replace(overrides))
    assert re.search(words, caplog.text)


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("E.inject", CURRENT | {"start": "20 s"}),
        ("E.inject", CURRENT | {"start": "1.01 ms", "stop": "1.09 ms"}),
        ("E.inject", CURRENT | {"start": "10 ms", "waveform": TEMPLATE}),
        ("E.inject", CURRENT | {"start": "2 ms", "stop": "19 ms", "waveform": PULSES}),
        ("I.silence", {"neurons": [0], "start": "40 ms"}),
        ("synapses.slow_EE", {"jitter": 0.5}),
        ("shuffle", "slow_EE"),
    ],
)
def test_what_never_acts_is_said(key, value, caplog):
    result = eb.simulate(MODEL.replace({key: value}))
    assert result.spikes.equals(eb.simulate(MODEL).spikes)
    assert any(key in line and "no effect" in line for line in caplog.messages)


def test_nothing_is_said_of_what_acts_or_of_a_shipped_model():
    last_row_acts = CURRENT | {"start": "9.9 ms", "waveform": TEMPLATE}
    assert not remarks_on(MODEL.replace({"E.inject": last_row_acts, "stimulus": PULSES}))
    for path in (ROOT / "models").glob("*.toml"):
        assert not remarks_on(eb.load_model(path))


def test_a_sweep_says_it_in_the_row_and_a_result_of_its_own_times(caplog):
    table = eb.sweep(MODEL, {"E.refractory": ["0.2 ms", "0.25 ms"]})
    assert table.reason.str.contains("taken as 0.3 ms").tolist() == [False, True]
    assert "In 1 of 2 trials a time was rounded" in caplog.text
    eb.simulate(MODEL).window("0.04 ms").rates("1.26 ms")
    assert "start = 0.04 ms" in caplog.text
    assert "taken as 1.3 ms" in caplog.text


@pytest.mark.parametrize(
    ("overrides", "key"),
    [
        ({"E.inject.5.amplitude": 2}, "E.inject.5.neurons"),
        ({"E.inject.0": None, "E.inject.1.start": 3}, "E.inject.1.start"),
        ({"E.inject.1.amplitdue": 3}, "E.inject.1"),
        ({"E.inject.1.neurons": [99]}, "inject.1.neurons"),
    ],
)
def test_an_error_has_the_items_number_as_it_was_given(overrides, key):
    with pytest.raises(eb.InputError, match=key):
        MODEL.replace({"E.inject": [CURRENT, CURRENT]}).replace(overrides)


def test_nesting_has_limits(monkeypatch):
    deep = [1.0]
    for _ in range(5000):
        deep = [deep]
    itself = {}
    itself["E"] = itself
    calls = [
        lambda: MODEL.replace({"B": deep}),
        lambda: MODEL.replace(itself),
        lambda: MODEL.replace({".".join("E" * 5000): 1}),
        lambda: eb.Stimulus(kind="constant", amplitude=deep),
        lambda: eb.sweep(MODEL, {"B": [deep]}),
        lambda: eb.design(deep, None),
        lambda: eb.simulate(MODEL, loop="s_0 = " + "1 + " * 3000 + "1 : 1"),
        lambda: eb.simulate(MODEL, loop="s_0 = " + "sin(" * 300 + "1" + ")" * 300 + " : 1"),
    ]
    for call in calls:
        with pytest.raises(eb.InputError, match="limit"):
            call()

    monkeypatch.setattr(limits, "EXTENDS", 5)
    for k in range(5):
        Path(f"{k}.toml").write_text(f'extends = "{k - 1}.toml"' if k else 'extends = "koren2025"')
    assert eb.load_model("3.toml").E.n == 400
    with pytest.raises(eb.InputError, match=r"extend each other.*limit of 5"):
        eb.load_model("4.toml")
