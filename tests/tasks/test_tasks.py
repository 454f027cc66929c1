"""Trials of a task, against plain calculations from their spikes."""

import subprocess
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, ON_LOOPBACK

import effnet_brian as eb

MODEL = eb.load_model("koren2025", {"E.n": 80, "I.n": 20, "E.mu": 6, "features": 2})
NAME = "=SUM(A1) $x$ a/b"


def draw(rng):
    """A cue of either sign on the first line, and a go signal of varying time on the second."""
    side = int(rng.choice([-1, 1]))
    go = 10 * int(rng.integers(10, 18))
    u = np.zeros((go // 10 + 12, 2))
    u[2:, 0] = side * rng.uniform(0, 0.5)
    u[go // 10 :, 1] = 0.2
    y = np.full(u.shape, np.nan)
    y[:2] = 0
    y[-11:] = [3 * side, 2]
    return {"inputs": u, "outputs": y, "side": side, "go": go, NAME: "=1+1", "pair": [side, "a"]}


TASK = eb.Task(draw, dt="10 ms")


@pytest.fixture(scope="module")
def trials():
    return eb.trials(MODEL, 14, seed=1, task=TASK, jobs=1)


def plain_counts(trials, edges):
    """Trials by bins by E neurons, around the go signal."""
    spikes = trials.spikes.query("population == 'E'")
    since = np.round(spikes.time_ms - trials.conditions.go[spikes.trial].to_numpy(), 6)
    bins = [np.arange(len(trials) + 1), edges - 1e-9, np.arange(81)]
    return np.histogramdd(np.c_[spikes.trial, since, spikes.neuron], bins)[0]


def test_a_trial_is_the_simulation_of_its_input(trials):
    for result in trials[[0, 5]]:
        given = draw(np.random.default_rng([1, 16, result.trial]))
        stimulus = {"values": given["inputs"], "dt": "10 ms"}
        duration = f"{10 * len(given['inputs'])} ms"
        alone = eb.simulate(MODEL, 1, trial=result.trial, stimulus=stimulus, duration=duration)
        assert alone.spikes.equals(result.spikes)
        assert alone.model == result.model
        assert alone.summary().equals(result.summary())


def test_counts_psths_and_variability_by_hand(trials):
    late = trials.align("go").window("-40 ms", "80 ms")
    expected = plain_counts(trials, np.arange(-40, 81, 40))
    assert expected.sum() > 300
    np.testing.assert_array_equal(late.counts("40 ms")["E"], expected.reshape(-1, 80))
    assert late.counts("40 ms").loc[3].index.tolist() == [-40, 0, 40]
    sides = trials.conditions.side.to_numpy()
    totals = expected.sum(axis=1)
    deviations = totals.copy()
    for side in (-1, 1):
        rates = expected[sides == side].mean(axis=0) / 0.04
        np.testing.assert_allclose(late.psth("40 ms", by="side").loc[side, "E"], rates)
        deviations[sides == side] -= totals[sides == side].mean(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        fano = (deviations**2).sum(axis=0) / totals.sum(axis=0)
        correlations = np.corrcoef(deviations.T)[np.triu_indices(80, 1)]
    np.testing.assert_allclose(late.fano(by="side")["E"], fano)
    pairs = late.noise_correlations(by="side").query("population_a == population_b == 'E'")
    np.testing.assert_allclose(pairs.correlation, correlations, atol=1e-12)


def test_readouts_and_scores_by_hand(trials):
    scores = trials.score()
    for result in trials[:6]:
        wanted = draw(np.random.default_rng([1, 16, result.trial]))["outputs"].repeat(10, axis=0)
        spikes = result.spikes.query("population == 'E'")
        since = np.arange(len(wanted))[:, None] - spikes.time_ms.to_numpy()
        left = np.where(since > 0, np.exp(-since.clip(0) / MODEL.E.tau), 0)
        readout = left @ trials.decoders["E"][:, spikes.neuron].T
        found = trials.readouts("1 ms").loc[result.trial].dropna()
        np.testing.assert_allclose(found, readout, atol=0.03)
        nrmse = np.sqrt(np.nansum((readout - wanted) ** 2) / np.nansum(wanted**2))
        assert scores.nrmse[result.trial] == pytest.approx(nrmse, rel=0.02)
        choice = readout[-100:].mean(axis=0).argmax()
        assert scores.choice[result.trial] == choice
        assert scores.correct[result.trial] == (choice == wanted[-1].argmax())
    assert set(scores.choice) == {0, 1}


def test_what_a_trial_does_not_cover_is_nan_or_refused(trials):
    aligned = trials.align("go")
    early = aligned.counts("20 ms").xs(-160, level="time_ms")
    assert early.isna().all(axis=1).tolist() == (trials.conditions.go < 160).tolist()
    covering = trials[trials.conditions.go >= 160].align("go").window("-160 ms", "-140 ms")
    assert aligned.psth("20 ms").loc[-160].equals(covering.psth("20 ms").loc[-160])
    first_short = trials.conditions.query("go < 160").index[0]
    with pytest.raises(eb.InputError, match=f"not covered by trials {first_short},"):
        aligned.window("-160 ms", "0 ms")
    with pytest.raises(eb.InputError, match="needs one window"):
        trials.fano(by="side")


def test_selection(trials):
    is_right = trials.conditions.side > 0
    chosen = trials[is_right]
    assert [result.trial for result in chosen] == list(np.flatnonzero(is_right))
    assert trials[::-1][is_right].conditions.sort_index().equals(chosen.conditions)
    assert [result.trial for result in trials[[-1, 2]]] == [13, 2]
    for wrong in ([14], [True], [], [1, 1], "side"):
        with pytest.raises(eb.InputError):
            trials[wrong]


def test_the_psychometric_curve_has_wilsons_interval_and_labels_stay_text_in_plots(trials):
    table = trials.psychometric("side")
    count = table.trials[1]
    share = (trials.score().choice == 1)[trials.conditions.side == 1].mean()
    z2 = 1.959964**2
    half = np.sqrt(z2 * (share * (1 - share) / count + z2 / (4 * count**2)))
    assert table.share[1] == share
    assert table.high[1] == pytest.approx((share + z2 / (2 * count) + half) / (1 + z2 / count))
    trials.plot_psychometric("side", by=NAME).savefig("choices.png")
    trials.align("go").plot_trajectories(by=["side", NAME]).savefig("paths.png")
    trials.align("go").plot().savefig("rasters.png")


def test_trial_k_is_the_same_for_any_count_and_anywhere(trials):
    from distributed import Client

    assert eb.trials(MODEL, 5, seed=1, task=TASK, jobs=2).spikes.equals(trials[:5].spikes)
    with Client(n_workers=1, **ON_LOOPBACK) as client:
        on_dask = eb.trials(MODEL, 3, seed=1, task=TASK, scheduler=client)
    assert on_dask.spikes.equals(trials[:3].spikes)
    assert not eb.trials(MODEL, 14, seed=2, task=TASK).conditions.equals(trials.conditions)


def test_a_list_is_gone_through_again_and_copied():
    u = np.ones((3, 2))
    task = eb.Task([{"inputs": u, "k": k} for k in "abc"], dt="10 ms")
    u[:] = np.nan
    assert "".join(eb.trials(MODEL, 5, task=task).conditions.k) == "abcab"
    assert "".join(eb.sweep(MODEL, {}, seeds=4, task=task).k) == "abca"


def test_pynapple_finds_the_same_psths_in_the_nwb_file(trials, monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")  # compiling would take longer than counting
    import pynapple
    import pynwb

    trials.save("trials.nwb")
    with pynwb.NWBHDF5IO("trials.nwb") as reader:
        assert pynwb.validate(io=reader) == []
    file = pynapple.load_file("trials.nwb")
    table = file["trials"].as_dataframe()
    assert table.side.tolist() == trials.conditions.side.tolist()
    assert set(table["=SUM(A1) $x$ a_b"]) == {"=1+1"}
    go = (table.start + table.go / 1000)[table.side == 1].to_numpy()
    around = pynapple.IntervalSet(go - 0.04, go + 0.08)
    rates = file["units"].count(0.04, around).values.reshape(len(go), 3, -1).mean(axis=0) / 0.04
    ours = trials.align("go").window("-40 ms", "80 ms").psth("40 ms", by="side").loc[1]
    np.testing.assert_allclose(ours, rates)


def test_neo_and_csv_get_the_labels(trials, caplog):
    segment = trials.to_neo().segments[4]
    assert "taken as times of events: go." in caplog.text
    assert segment.annotations["side"] == trials.conditions.side[4]
    assert segment.events[0].times.magnitude == trials.conditions.go[4]
    assert not trials.to_neo(events=[]).segments[0].events
    trials.save("spikes.csv")
    table = pd.read_csv("spikes.csv")
    assert set(table[f"'{NAME}"]) == {"'=1+1"}
    assert table.go.tolist() == trials.conditions.go[table.trial].tolist()


def test_with_areas_a_loop_and_a_protocol():
    link = {"from": "a", "to": "b", "matrix": 0.1 * np.eye(2)}
    both = eb.connect({"a": MODEL, "b": MODEL}, [link])

    def by_area(rng):
        trial = draw(rng)
        return trial | {"inputs": {"a": trial["inputs"]}, "outputs": {"b": trial["outputs"]}}

    joined = eb.trials(both, 3, seed=1, task=eb.Task(by_area, dt="10 ms"))
    alone = eb.trials(MODEL, 3, seed=1, task=TASK)
    assert joined.area("a").spikes.equals(alone.spikes)
    assert joined.score().equals(joined.area("b").score())
    assert joined.readouts()["a"].equals(alone.readouts())
    with pytest.raises(eb.InputError, match="must go by name"):
        eb.trials(both, 1, task=TASK)

    lesioned = MODEL.replace({"E.silence.neurons": "0:40"})
    looped = eb.trials(lesioned, 2, seed=1, task=TASK, loop="s_1 = -0.05*xhat_1 : 1")
    assert looped.spikes.query("population == 'E'").neuron.min() >= 40
    assert eb.simulate(looped[1].model, 1, trial=1).spikes.equals(looped[1].spikes)
    assert looped.conditions.equals(alone[:2].conditions)


def test_a_sweep_of_several_models_is_resumed_only_as_it_was(trials):
    models = {"small": MODEL, "=large": MODEL.replace({"E.n": 120})}
    grid = {"E.silence.neurons": ["0:0", "0:20"]}
    table = eb.sweep(models, grid, [1, 2], "out", task=TASK)
    assert table.model.tolist() == ["small"] * 4 + ["=large"] * 4
    assert table.loc[0, ["nrmse", "choice"]].tolist() == trials.score().iloc[0, :2].tolist()
    assert table.go[[0, 2, 4]].tolist() == [trials.conditions.go[0]] * 3
    assert eb.Trials([eb.replay("out", 7)]).score().nrmse[0] == table.nrmse[7]
    assert eb.plot_sweep(table, "correct", against="E.silence.neurons").axes

    journal = Path("out/trials.jsonl")
    journal.write_text("\n".join(journal.read_text().splitlines()[:4]))
    assert eb.sweep(models, grid, [1, 2], "out", task=TASK).equals(table)
    other = eb.Task(lambda rng: draw(rng) | {"go": 5}, dt="10 ms")
    with pytest.raises(eb.InputError, match="other task"):
        eb.sweep(models, grid, [1, 2], "out", task=other)
    with pytest.raises(eb.InputError, match="other model"):
        eb.sweep(models | {"=large": MODEL}, grid, [1, 2], "out", task=TASK)
    with pytest.raises(eb.InputError, match="cannot be swept"):
        eb.sweep(MODEL, {"duration": ["1 s"]}, task=TASK)
    with pytest.raises(eb.InputError, match=r"'wide'.*seed 0.*2 columns"):
        eb.sweep({"wide": "koren2025"}, {}, task=TASK)


@pytest.mark.slow
def test_an_exported_project_takes_another_stimulus(trials):
    project = eb.export(MODEL.replace({"duration": "50 ms"}), "project")
    subprocess.run(["make", "CXXFLAGS=-O0"], cwd=project, check=True, capture_output=True)
    u = trials[0].model.stimulus.values

    def run(text):
        (project / "u.csv").write_text(text, newline="")
        words = ["./main", "1", "--stimulus", "u.csv", "--duration", str(10 * len(u))]
        return subprocess.run(words, cwd=project, capture_output=True, text=True)

    table = pd.DataFrame({"time_ms": 10 * np.arange(len(u)), "a": u[:, 0], "b": u[:, 1]})
    as_excel = "\ufeff" + table.to_csv(index=False, sep=";", decimal=",", lineterminator="\r\n")
    for text in (table.to_csv(index=False), as_excel, "# " + table.to_csv(index=False, sep=" ")):
        assert run(text).returncode == 0
        result = eb.load_result(project / "results/1")
        assert result.spikes.equals(trials[0].spikes)
        assert result.model == trials[0].model
    mistakes = {"1,2,3": "3 columns", "1,2\n3,": "line 2", "nan,1": "finite", "1,2": "how long"}
    for text, message in mistakes.items():
        refused = run(text)
        assert refused.returncode == 2
        assert message in refused.stderr


def failing(fault):
    calls = iter(range(100))
    return lambda rng: draw(rng) | (fault() if next(calls) == 2 else {})


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda: 1 / 0, "raised ZeroDivisionError"),
        (lambda: {"inputs": np.full((5, 2), np.nan)}, "NaN in row 0"),
        (lambda: {"inputs": np.ones((5, 3)), "outputs": None}, "3 columns.*2 inputs"),
        (lambda: {"inputs": np.ones((2, 5)), "outputs": None}, "time by column"),
        (lambda: {"outputs": np.ones((3, 2))}, "outputs have 3 rows"),
        (lambda: {"inputs": "loud"}, "real numbers"),
        (lambda: {"inputs": None}, 'no "inputs"'),
    ],
)
def test_a_bad_trial_is_refused_by_its_number(fault, message):
    with pytest.raises(eb.InputError, match=f"trial 2 of the task.*{message}"):
        eb.trials(MODEL, 5, task=eb.Task(failing(fault), dt="10 ms"))


@pytest.mark.parametrize("go", [None, "soon", -10, 1e5, True, np.nan])
def test_a_label_that_holds_no_time_is_refused_by_the_trials_number(go):
    found = eb.trials(MODEL, 3, task=eb.Task(failing(lambda: {"go": go}), dt="10 ms"))
    with pytest.raises(eb.InputError, match=r"'go'.* in trial 2\b"):
        found.align("go")
    with pytest.raises(eb.InputError, match="did you mean 'side'"):
        found.psth(by="sied")


def test_memory_grows_by_the_spikes_and_the_inputs(trials):
    def held(count):
        tracemalloc.start()
        made = eb.trials(MODEL.replace({"E.n": 2000}), count, task=TASK, jobs=1)
        size, _ = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return size - 8 * len(made.spikes)

    held(1)
    assert (held(25) - held(5)) / 20 < 12_000  # the decoders alone have 32,000 bytes


class Environment:
    """The part of NeuroGym's TrialEnv that a task uses."""

    dt = 20
    action_space = type("Discrete", (), {"n": 2})

    @property
    def unwrapped(self):
        return self

    def seed(self, seed):
        self.rng = np.random.RandomState(seed)

    def new_trial(self):
        truth = self.rng.randint(2)
        self.ob = np.eye(2)[[truth] * 6]
        self.gt = np.full(6, truth)
        self.start_t = {"stimulus": 0, "decision": 60}
        return {"ground_truth": truth}


def test_an_environment_gives_labels_periods_and_an_output_for_each_action():
    found = eb.trials(MODEL, 6, task=eb.Task(Environment()))
    assert found.score().choice.tolist() == found.conditions.ground_truth.tolist()
    assert found.score().correct.all()
    assert found.align("decision_start")[0].bounds == (-60, 60)


def test_files_of_format_5_open_whole():
    stored = eb.load_result(DATA / "result-5.h5")
    again = eb.trials(MODEL, 2, seed=1, task=TASK).align("go").window("-20 ms")
    assert stored.spikes.equals(again.spikes)
    assert stored.conditions.equals(again.conditions)
    pd.testing.assert_frame_equal(stored.score(), again.score())
    assert eb.load_result(DATA / "project-output-2").spikes.equals(
        eb.trials(MODEL, 1, 1, task=TASK)[0].spikes
    )
    table = pd.read_csv(DATA / "sweep-5/summary.csv")
    replayed = eb.Trials([eb.replay(DATA / "sweep-5", 3)])
    assert replayed.score().nrmse[0] == pytest.approx(table.nrmse[3])
