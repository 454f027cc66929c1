"""Stored results open whole, and a failure to store one loses nothing."""

import json
import sys
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from helpers import DATA, python, spikes_of

import effnet_brian as eb


def assert_same(one, other):
    assert one.model == other.model
    assert one.seed == other.seed
    assert one.target == other.target
    assert one.versions == other.versions
    assert one.spikes.equals(other.spikes)
    assert one.summary().equals(other.summary())
    assert all(np.array_equal(one.decoders[y], other.decoders[y]) for y in one.decoders)
    assert list(one.recordings) == list(other.recordings)
    assert all(table.equals(other.recordings[name]) for name, table in one.recordings.items())


def test_round_trip(recorded):
    silent = eb.simulate("fig2c-printed", duration="1 ms")
    for result in (recorded, silent):
        result.save("new folder/run.h5")
        assert_same(eb.load_result("new folder/run.h5"), result)


def test_h5py_alone_reads_it(recorded):
    recorded.save("run.h5")
    times_I = recorded.spikes.query("population == 'I'").time_ms
    with h5py.File("run.h5") as file:
        assert file.attrs["format_version"] == 1
        assert file.attrs["seed"] == 3
        assert json.loads(file["model"][0])["E"]["tau_r"] == "20 ms"
        assert np.array_equal(file["spikes/I/time_ms"], times_I)
        assert np.array_equal(file["stimulus"], recorded.signals()["s"])
        assert np.array_equal(file["recordings/E.V/values"], recorded.recordings["E.V"])
        names = []
        file.visit(names.append)
        datasets = [file[name] for name in names if isinstance(file[name], h5py.Dataset)]
        assert {dataset.dtype.kind for dataset in datasets} == {"f", "i", "S"}  # nothing pickled


def test_files_of_format_1_open_whole_and_run_the_same():
    stored = eb.load_result(DATA / "result-1.h5")
    assert stored.model == eb.load_model(DATA / "model-1.toml")
    with h5py.File(DATA / "result-1.h5") as file:
        np.testing.assert_allclose(stored.signals()["s"], file["stimulus"], atol=1e-12)
        assert len(stored.spikes) == len(file["spikes/E/step"]) + len(file["spikes/I/step"]) > 50
    record = {"variables": "V", "neurons": [1], "interval": "1 ms"}
    again = eb.simulate(stored.model, stored.seed, record=record)
    assert spikes_of(again) == spikes_of(stored)
    np.testing.assert_allclose(again.recordings["E.V"], stored.recordings["E.V"], atol=1e-8)


def test_foreign_and_newer_files(coding):
    Path("text.h5").write_text("population,neuron")
    h5py.File("other.h5", "w").close()
    coding.save("newer.h5")
    with h5py.File("newer.h5", "r+") as file:
        file.attrs["format_version"] = 99
    messages = {
        "text": "not an effnet",
        "other": "not an effnet",
        "newer": "version 99.*upgrade",
        "none": "no such",
    }
    for name, message in messages.items():
        with pytest.raises(eb.InputError, match=message):
            eb.load_result(f"{name}.h5")


def test_a_cut_or_flipped_file_is_never_misread():
    whole = (DATA / "result-1.h5").read_bytes()
    original = eb.load_result(DATA / "result-1.h5")
    for length in (0, 100, len(whole) // 2, len(whole) - 1):
        Path("bad.h5").write_bytes(whole[:length])
        with pytest.raises(eb.InputError, match="damaged, cut short"):
            eb.load_result("bad.h5")
    refused = 0
    for place in np.random.default_rng(0).integers(len(whole), size=100):
        flipped = bytearray(whole)
        flipped[place] ^= 0b10000
        Path("bad.h5").write_bytes(flipped)
        try:
            assert_same(eb.load_result("bad.h5"), original)
        except eb.InputError:
            refused += 1
    assert refused > 5


def test_a_full_disk_loses_nothing(coding):
    """A limit on file size makes writes fail part-way, as a full disk does."""
    coding.save("run.h5")
    coding.save("run.csv")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    printed = python("""
        import resource, effnet_brian as eb
        result = eb.simulate("koren2025", 2)
        resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))
        actions = [
            lambda: result.save("run.h5"),
            lambda: result.save("run.csv"),
            lambda: eb.simulate("koren2025"),
        ]
        for action in actions:
            try:
                action()
            except eb.EffnetError as error:
                print(error)
    """).splitlines()
    assert printed[0].startswith("cannot write run.h5:")
    assert printed[1].startswith("cannot write run.csv:")
    assert "File too large" in printed[2]
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_csv(coding):
    coding.save("spikes.csv")
    pd.testing.assert_frame_equal(pd.read_csv("spikes.csv"), coding.spikes)


def test_nwb_is_valid(coding):
    import pynwb

    coding.save("run.nwb")
    with pynwb.NWBHDF5IO("run.nwb") as reader:
        assert pynwb.validate(io=reader) == []
        units = reader.read().units.to_dataframe().set_index(["population", "neuron"])
    assert len(units) == 500
    times = coding.spikes.query("population == 'I' and neuron == 4").time_ms
    assert len(times)
    np.testing.assert_allclose(units.loc["I", 4].spike_times, times / 1000)


def test_a_missing_extra_is_named(coding, monkeypatch):
    monkeypatch.setitem(sys.modules, "neo", None)
    with pytest.raises(eb.EffnetError, match=r"pip install '.\[neo\]'"):
        coding.to_neo()


def test_a_file_that_is_open_in_h5py_loads(coding):
    coding.save("run.h5")
    with h5py.File("run.h5"):
        assert eb.load_result("run.h5").spikes.equals(coding.spikes)


def test_no_output_replaces_an_input_or_changes_permissions(coding):
    Path("in.csv").write_text("time_ms,a,b,c\n0,1,1,1\n10,2,2,2\n")
    eb.load_model("koren2025", {"stimulus": "in.csv"})
    Path("link.csv").symlink_to("in.csv")
    Path("locked.h5").touch(mode=0o444)
    Path("private.h5").touch(mode=0o600)
    for name, message in {"link.csv": "read as an input", "locked.h5": "read-only"}.items():
        with pytest.raises(eb.InputError, match=message):
            coding.save(name)
    coding.save("private.h5")
    assert Path("private.h5").stat().st_mode & 0o777 == 0o600
    assert Path("in.csv").read_text().startswith("time_ms")


def test_running_out_of_memory_is_one_sentence():
    printed = python("""
        import resource, pandas, scipy.linalg, effnet_brian as eb
        model = eb.load_model("koren2025", {"E.n": 9000, "I.n": 9000})
        result = eb.simulate(model, duration="0.1 ms")
        pages = int(open("/proc/self/statm").read().split()[0])
        size = pages * resource.getpagesize() + 200_000_000
        resource.setrlimit(resource.RLIMIT_AS, (size, size))
        large = result.model.replace({"E.n": 1_000_000, "features": 50, "I.n": 1_000_000})
        for action in (lambda: result.weights("fast_EI"), lambda: eb.simulate(large)):
            try:
                action()
            except eb.EffnetError as error:
                print(error)
    """).splitlines()
    subjects = [line.partition(" ran out of memory")[0] for line in printed]
    assert subjects == ["the weight matrix", "the simulation"]


def test_a_long_stimulus_is_saved_as_numbers_and_opens_again():
    values = np.random.default_rng(0).normal(size=(70_000, 3))
    stimulus = {"kind": "array", "values": values, "dt": "0.02 ms"}
    result = eb.simulate("koren2025", stimulus=stimulus, duration="10 ms")
    result.save("run.h5")
    result.model.save("m.toml")
    assert eb.load_result("run.h5").model == eb.load_model("m.toml") == result.model
    with h5py.File("run.h5") as file:
        assert len(file["model"][0]) < 5000
        assert np.array_equal(file["arrays/0"], values)


def test_an_export_onto_a_full_disk_is_one_sentence_and_leaves_nothing():
    said = python("""
        import resource, signal, effnet_brian as eb
        export = eb.export  # imports it before the limit
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, resource.RLIM_INFINITY))
        try:
            export("fig1b", "project")
        except eb.EffnetError as error:
            print(error)
    """)
    assert "File too large" in said
    assert len(said.splitlines()) == 1
    assert not Path("project").exists()
