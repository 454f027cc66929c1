"""What release 0.1.0 gave, and every later one must."""

import hashlib
import json

import numpy as np
import pytest
from helpers import ROOT, spikes_of

import effnet_brian as eb

DATA = ROOT / "tests" / "data"
PINNED = json.loads((DATA / "released-spikes.json").read_text())  # each shipped model at seed 3


@pytest.mark.parametrize("name", PINNED)
def test_a_model_and_a_seed_keep_their_spikes(name):
    result = eb.simulate(name, 3)
    rows = result.spikes.itertuples(index=False)
    text = "".join(f"{y} {neuron} {round(time / result.model.dt)}\n" for y, neuron, time in rows)
    assert {"spikes": len(result.spikes), "sha256": hashlib.sha256(text.encode()).hexdigest()} == PINNED[name]


def test_the_output_of_an_exported_project_of_format_1_opens_whole():
    stored = eb.load_result(DATA / "project-output-1")
    assert (stored.model, stored.seed, len(stored.spikes)) == (eb.load_model(DATA / "model-1.toml"), 1, 152)
    record = {"variables": ["V", "fast_EI"], "neurons": [1], "interval": "1 ms"}
    again = eb.simulate(stored.model, 1, record=record)
    assert spikes_of(again) == spikes_of(stored)
    assert list(stored.recordings) == ["E.V", "E.fast_EI", "I.V"]
    for name, table in stored.recordings.items():
        np.testing.assert_allclose(again.recordings[name], table, atol=1e-8)
