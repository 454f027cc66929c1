"""Lists of injections and silences, waveforms and pulses."""

import dense
import numpy as np
import pytest
from helpers import spikes_of

import effnet_brian as eb

SINE = {"kind": "sinusoid", "amplitude": 1, "frequency": 80}
PULSES = {"kind": "pulses", "amplitude": 1, "frequency": 100, "width": "2 ms"}
PROTOCOLS = {
    "E.inject": [
        {"neurons": np.arange(80) % 3 == 0, "amplitude": 2, "waveform": SINE},
        {"neurons": "0:40", "amplitude": 3, "start": "10 ms", "stop": "15 ms"},
    ],
    "I.inject": {"neurons": [3, 5], "amplitude": [4, -2], "waveform": PULSES},
    "E.silence": [
        {"neurons": "40:80", "start": "5 ms", "stop": "20 ms"},
        {"neurons": "60:70", "start": "12 ms"},
    ],
    "I.silence": {"neurons": "0:10", "start": "20 ms", "stop": "25 ms"},
}
BASE = eb.load_model("koren2025", {"duration": "40 ms", "E.n": 80, "I.n": 20, "E.mu": 4})
MODEL = BASE.replace(PROTOCOLS | {"synapses.fast_EI.probability": 0.5})


def test_every_path_agrees_with_the_dense_integrator(brian):
    result = eb.simulate(MODEL, 2)
    spikes = dense.spikes_for(result)
    assert len(spikes) > 50
    assert spikes_of(result) == spikes != spikes_of(eb.simulate(BASE, 2))
    assert spikes_of(eb.simulate(MODEL, 2, weights="computed", threads=2)) == spikes
    circuit = eb.build(MODEL, 2)
    circuit.network.run(40 * brian.ms)
    assert spikes_of(circuit.result()) == spikes


def test_silenced_neurons_fire_before_and_after_but_not_during():
    spikes = eb.simulate(MODEL, 2, duration="200 ms").spikes
    times = spikes.query("population == 'E' and 40 <= neuron < 60").time_ms
    assert not times.between(5, 20, inclusive="left").any()
    assert (times >= 20).sum() > 10


def test_the_mean_input_counts_every_injection():
    offset = {"neurons": "0:80", "amplitude": 1, "waveform": PULSES}
    model = BASE.replace({"E.inject": [offset, offset | {"amplitude": 2}], "duration": "100 ms"})
    result = eb.simulate(model, record="E.currents")
    means = {name: table.mean(axis=None) for name, table in result.recordings.items()}
    assert means["E.inject_E"] == pytest.approx(3 * 0.2)  # the pulses are on a fifth of the time
    total = means["E.input"] + means["E.fast_EI"] + means["E.inject_E"]
    assert result.summary()["net_input_E"] == pytest.approx(total, abs=0.04)


def test_pulses_by_hand():
    s = eb.simulate(BASE, stimulus=PULSES | {"start": "5 ms"}).signals("1 ms")["s", 0]
    assert list(s.index[s != 0]) == [5, 6, 15, 16, 25, 26, 35, 36]


def test_protocols_are_saved_and_swept():
    MODEL.save("m.toml")
    assert eb.load_model("m.toml") == MODEL
    table = eb.sweep("m.toml", {"E.inject.1.amplitude": [0, 10]}, 1)
    assert table.rate_E[1] > 1.5 * table.rate_E[0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"E.inject": {"neurons": [True, False], "amplitude": 1}}, "mask"),
        ({"E.silence": {"neurons": [1], "start": "5 ms", "stop": "2 ms"}}, "after start"),
        ({"E.silence": [{"neurons": [1]}, {"neurons": [80]}]}, "80"),
        ({"stimulus": PULSES | {"width": "20 ms"}}, "overlap"),
    ],
)
def test_mistakes(keys, message):
    with pytest.raises(eb.InputError, match=message):
        BASE.replace(keys)
