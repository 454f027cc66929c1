"""Results and trials of every kind load back equal, and files that do not fit are refused."""

import shutil

import h5py
import numpy as np
import pandas as pd
import pytest
from helpers import DATA
from scipy.io import savemat

import effnet_brian as eb

LONE = eb.load_model("koren2025", {"E.n": 40, "I.n": 10, "E.mu": 8, "duration": "40 ms"})
LINK = {"from": "a", "to": "b", "matrix": 0.1 * np.eye(3)}
JOINED = eb.connect({"a": LONE, "b": LONE}, [LINK])
RECORD = {"variables": "V", "neurons": [1], "interval": "3 ms"}
LOOP = "s_0 = -0.1*xhat_0 + 0.1*randn() : 1"
KINDS = ["repeats", "arrays", "loop", "task", "joined", "joined arrays", "joined task", "function"]


def made(kind, random):
    seed = int(random.integers(100))
    is_joined = kind.startswith("joined")
    model = JOINED if is_joined else LONE
    if kind == "function":
        model = eb.load_model(DATA / "release-0.4.0/function.toml", {"duration": "40 ms"})
        model = model.replace(
            {"design.nonlinear.functions": (lambda x, u: (u - x) / 20, lambda x: x[:1])}
        )

    def by_area(values):
        return {"a": values} if is_joined else values

    def draw(rng):
        u = rng.normal(size=(rng.integers(4, 8), 3))
        labels = {"go": f"{rng.integers(10, 30)} ms", "set": (1, "a"), "none": None}
        return {"inputs": by_area(u), "outputs": by_area(np.where(u > 0, u, np.nan)), **labels}

    if kind.endswith("task"):
        loop = LOOP if random.random() < 0.5 and not is_joined else None
        return eb.trials(model, 3, seed, task=eb.Task(draw, dt="10 ms"), record=RECORD, loop=loop)
    if kind.endswith(("arrays", "function")):
        arrays = random.normal(size=(3, 4, 1 if kind == "function" else 3))
        stimuli = [by_area({"values": values, "dt": "10 ms"}) for values in arrays]
        runs = (eb.simulate(model, seed, trial=k, stimulus=u) for k, u in enumerate(stimuli))
        return eb.Trials(runs)
    return eb.trials(model, 3, seed, record=RECORD, loop=LOOP if kind == "loop" else None)


def assert_equal(found, expected):
    for name in ("model", "seed", "trial", "target", "versions", "bounds"):
        assert getattr(found, name) == getattr(expected, name), name
    assert found.spikes.equals(expected.spikes)
    pd.testing.assert_frame_equal(found.signals(), expected.signals(), atol=1e-9)
    pd.testing.assert_series_equal(found.summary(), expected.summary(), atol=1e-9)
    assert list(found.recordings) == list(expected.recordings)
    for name, table in expected.recordings.items():
        assert found.recordings[name].equals(table)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", KINDS)
def test_all_of_each_kind_loads_back_equal(kind, seed):
    random = np.random.default_rng([seed, KINDS.index(kind)])
    trials = made(kind, random)[random.permutation(3)]
    variants = [trials, trials.window(f"{random.integers(1, 20)} ms", "35 ms")]
    if kind.endswith("task"):
        variants.append(trials.align("go").window("-7 ms"))
    if kind.startswith("joined"):
        variants += [variant.area(random.choice(["a", "b"])) for variant in variants]
        variants.append(trials.area("b").window("5 ms"))
    for variant in variants:
        variant.save("first.h5")
        eb.load_result("first.h5").save("second.h5")
        loaded = eb.load_result("second.h5")
        for pair in zip(loaded, variant, strict=True):
            assert_equal(*pair)
        assert loaded.conditions.equals(variant.conditions)
        pd.testing.assert_frame_equal(loaded.score(), variant.score())
        variant[1].save("one.h5")
        assert_equal(eb.load_result("one.h5"), variant[1])


def test_results_of_two_areas_or_of_other_upstream_cues_are_no_trials():
    results = [eb.simulate(JOINED, trial=k) for k in range(2)]
    with pytest.raises(eb.InputError, match="another area"):
        eb.Trials([results[0].area("a"), results[1].area("b")])
    other = eb.simulate(JOINED, trial=1, stimulus={"a": {"kind": "constant", "amplitude": 1}})
    with pytest.raises(eb.InputError, match="another model"):
        eb.Trials([results[0].area("b"), other.area("b")])


@pytest.mark.parametrize("loop", [None, LOOP])
def test_pooling_different_stimuli_is_told_also_after_saving(loop, caplog):
    def fano_is_doubted(levels):
        stimuli = [{"values": [[level] * 3], "dt": "40 ms"} for level in levels]
        runs = [eb.simulate(LONE, trial=k, stimulus=u, loop=loop) for k, u in enumerate(stimuli)]
        eb.Trials(runs).save("trials.h5")
        caplog.clear()
        eb.load_result("trials.h5").fano()
        return "count as noise" in caplog.text

    assert fano_is_doubted([1, -1])
    assert not fano_is_doubted([1, 1])


def changing(name, change):
    def edit(file):
        values = change(file[name][:])
        del file[name]
        file[name] = values

    return edit


@pytest.mark.parametrize(
    "edit",
    [
        changing("spikes/E/neuron", lambda values: values + 40),
        changing("spikes/E/neuron", lambda values: -values),
        changing("spikes/E/neuron", lambda values: values[1:]),
        changing("spikes/E/neuron", lambda values: values + 0.5),
        changing("spikes/E/step", lambda values: values[::-1]),
        changing("spikes/E/time_ms", lambda values: values + 1),
        changing("spikes/E/per_trial", lambda values: values + 1),
        changing("decoders/E", lambda values: values[:, 1:]),
        changing("recordings/E.V/values", lambda values: values[2:]),
        changing("recordings/E.V/neurons", lambda values: values + 40),
        changing("trials", lambda values: 0 * values),
        changing("trials", lambda values: values[:1]),
        changing("stimulus", lambda values: values[1:]),
        lambda file: file.attrs.create("window_steps", [0, 20000]),
        lambda file: file.attrs.create("window_steps", [0, 100]),
        lambda file: file.attrs.create("seed", 99),
        lambda file: file.attrs.create("area", "b"),
        lambda file: file.pop("spikes/I"),
    ],
)
def test_a_file_whose_parts_do_not_fit_is_refused(edit):
    eb.trials(LONE, 2, record=RECORD).save("whole.h5")
    shutil.copy("whole.h5", "edited.h5")
    with h5py.File("edited.h5", "r+") as file:
        edit(file)
    with pytest.raises(eb.InputError):
        eb.load_result("edited.h5")


def test_nwb_says_what_its_model_does_not_give(brian):
    import pynwb

    def about(result):
        result.save("spikes.nwb")
        with pynwb.NWBHDF5IO("spikes.nwb") as reader:
            file = reader.read()
            return file.data_collection, file.notes

    provenance, model = about(eb.simulate(JOINED).area("b"))
    assert "the area b of the model" in provenance
    assert '"links"' in model
    circuit = eb.build(LONE, plasticity={"fast_EI": "w *= 0.9"})
    circuit.network.run(20 * brian.ms)
    assert "does not give these spikes" in about(circuit.result())[0]
    assert "does not give" not in about(eb.simulate(LONE))[0]


@pytest.mark.parametrize("none", [[], np.arange(0), "5:5", range(0)])
def test_a_lesion_of_no_neurons_silences_none(none):
    model = LONE.replace({"E.silence.neurons": none})
    model.save("m.toml")
    assert eb.simulate("m.toml").spikes.equals(eb.simulate(LONE).spikes)
    with pytest.raises(eb.InputError, match="is empty"):
        LONE.replace({"E.inject": {"neurons": none, "amplitude": 1}})


def test_an_array_of_three_axes_is_refused_with_what_to_do():
    savemat("muscles.mat", {"emg": np.ones((6, 5, 3))})
    with pytest.raises(eb.InputError, match=r"\(6, 5, 3\).*one trial or one condition"):
        LONE.replace({"stimulus": "muscles.mat"})
