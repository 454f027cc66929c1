"""Ctrl+C, at whichever moment, leaves the old file or the whole new one, and nothing else."""

import gc
import inspect
import os
import signal
import subprocess
import sys
import textwrap
import threading
import time
from pathlib import Path

import psutil
import pytest
from helpers import wait_until

import effnet_brian as eb
from effnet_brian.backends.tuned import program as standalone
from effnet_brian.basics import interrupts
from effnet_brian.running import export as project

MODEL = eb.load_model("koren2025", {"E.n": 40, "I.n": 10, "E.mu": 4, "duration": "20 ms"})
RECORD = {"variables": ["E.V"], "neurons": "0:5"}


@pytest.fixture(autouse=True)
def _as_in_a_terminal():
    """Python ignores Ctrl+C in a process that was started in the background."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def calls_in(work, interrupt_at=None):
    """Count the calls and returns of functions in `work`, and send a real SIGINT at one of them."""
    count = 0

    def at_each(frame, event, argument):
        nonlocal count
        if event in ("call", "return") and frame.f_code.co_flags & inspect.CO_GENERATOR:
            return  # it may be closing, where Python runs no handler and would drop the exception
        count += 1
        if count == interrupt_at:
            sys.setprofile(None)
            signal.raise_signal(signal.SIGINT)

    gc.collect(0)
    gc.disable()  # Python itself drops an exception in the finaliser of another test's garbage
    sys.setprofile(at_each)
    try:
        work()
    finally:
        sys.setprofile(None)
        gc.enable()
    return count


def moments(work, count):
    """Evenly spread over `work`. The ends are left out, since its length varies a little."""
    total = min(calls_in(work) for _ in range(2))
    return [round(total * (0.01 + 0.97 * k / count)) for k in range(count)]


def is_same_result(found, expected):
    is_same = found.model == expected.model and found.spikes.equals(expected.spikes)
    return is_same and found.recordings["E.V"].equals(expected.recordings["E.V"])


def test_500_saves_of_a_result_each_interrupted_at_another_moment():
    old, new = (eb.simulate(MODEL, seed, record=RECORD) for seed in (1, 2))
    old.save("run.h5")
    old_bytes = Path("run.h5").read_bytes()
    points = moments(lambda: new.save("run.h5"), 500)
    assert len(set(points)) == 500
    for moment in points:
        Path("run.h5").write_bytes(old_bytes)
        with pytest.raises(KeyboardInterrupt):
            calls_in(lambda: new.save("run.h5"), moment)
        assert os.listdir() == ["run.h5"]  # noqa: PTH208
        if Path("run.h5").read_bytes() != old_bytes:
            assert is_same_result(eb.load_result("run.h5"), new)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_hold_gives_the_handler_back_at_whichever_moment_it_is_interrupted():
    def hold():
        with interrupts.held():
            pass

    for moment in range(2, calls_in(hold) - 1):
        with pytest.raises(KeyboardInterrupt):
            calls_in(hold, moment)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def units_in_nwb(path):
    import pynwb

    with pynwb.NWBHDF5IO(path) as reader:
        return reader.read().units.spike_times.data[:].tolist()


@pytest.mark.parametrize(
    ("name", "count", "read"),
    [
        ("trials.h5", 30, lambda path: eb.load_result(path).spikes.to_csv()),
        ("trials.csv", 30, lambda path: Path(path).read_text()),
        ("trials.nwb", 6, units_in_nwb),
        ("model.toml", 60, eb.load_model),
    ],
)
def test_every_other_file(name, count, read):
    saved = MODEL if name == "model.toml" else eb.trials(MODEL, 2)
    points = moments(lambda: saved.save(name), count)
    expected = read(name)
    for moment in points:
        Path(name).write_text("old")
        with pytest.raises(KeyboardInterrupt):
            calls_in(lambda: saved.save(name), moment)
        assert list(Path().iterdir()) == [Path(name)]
        assert Path(name).read_bytes() == b"old" or read(name) == expected


def test_loading_is_interrupted_and_not_taken_for_damage():
    eb.simulate(MODEL).save("run.h5")
    for moment in moments(lambda: eb.load_result("run.h5"), 50):
        with pytest.raises(KeyboardInterrupt):
            calls_in(lambda: eb.load_result("run.h5"), moment)


def test_an_export_is_whole_or_absent(monkeypatch):
    def quickly(structure, folder):
        for name in ("all.cpp", "other.cpp"):
            (folder / name).write_text("code")

    monkeypatch.setattr(standalone, "generate", quickly)
    moving = project._move_whole
    names = (f"project {k}" for k in range(1000))
    expected = sorted(path.name for path in eb.export(MODEL, next(names)).iterdir())
    for moment in range(1, 400, 10):
        folder = Path(next(names))
        monkeypatch.setattr(
            project, "_move_whole", lambda *both, at=moment: calls_in(lambda: moving(*both), at)
        )
        with pytest.raises(KeyboardInterrupt):
            eb.export(MODEL, folder)
        assert not folder.exists() or sorted(path.name for path in folder.iterdir()) == expected


def test_a_sweep_resumes_to_the_same_table_and_the_same_kept_trials(caplog):
    def sweep(out):
        return eb.sweep(MODEL, {"E.mu": [3, 5]}, 1, out, keep=True, jobs=1)

    expected = sweep("whole")
    names = (f"try {k}" for k in range(1000))
    total = calls_in(lambda: sweep(next(names)))
    for moment in range(total // 40, total * 3 // 4, total // 25):
        out = next(names)
        with pytest.raises(KeyboardInterrupt):
            calls_in(lambda out=out: sweep(out), moment)
        assert sweep(out).equals(expected)
        assert eb.replay(out, 1).spikes.equals(eb.replay("whole", 1).spikes)
        assert not list(Path(out).rglob("*partial*"))
    assert "damaged" not in caplog.text


def test_a_scripts_own_handler_runs_once_and_other_threads_are_left_alone():
    calls = []
    before = signal.signal(signal.SIGUSR1, lambda *_: calls.append("handled"))
    try:
        with interrupts.held():
            signal.raise_signal(signal.SIGUSR1)
            thread = threading.Thread(target=MODEL.save, args=["model.toml"])
            thread.start()
            thread.join()
            assert not calls
    finally:
        signal.signal(signal.SIGUSR1, before)
    assert calls == ["handled"]
    assert eb.load_model("model.toml") == MODEL


@pytest.mark.parametrize(
    "call",
    [
        'eb.trials("koren2025", 4, duration="5000 s", jobs=2)',
        'eb.design([[-0.01]], noise, n=20000, biology="delayed")',
    ],
)
def test_an_interrupt_of_python_alone_ends_its_simulations_and_removes_their_folders(call):
    script = f"""
        import signal, effnet_brian as eb
        signal.signal(signal.SIGINT, signal.default_int_handler)
        noise = {{"kind": "ou", "amplitude": 1, "tau": "10 ms"}}
        {call}
    """
    temporary = Path("tmp").absolute()
    temporary.mkdir()
    settings = os.environ | {"TMPDIR": str(temporary)}
    with subprocess.Popen([sys.executable, "-c", textwrap.dedent(script)], env=settings) as run:

        def simulations():
            try:
                children = psutil.Process(run.pid).children(recursive=True)
                return [child for child in children if child.name() == "main"]
            except psutil.NoSuchProcess:
                return []

        try:
            running = wait_until(simulations)
            time.sleep(0.2)
            run.send_signal(signal.SIGINT)
            assert run.wait(timeout=60) == -signal.SIGINT
        finally:
            run.kill()
    assert not psutil.wait_procs(running, timeout=0)[1] or all(
        child.status() == psutil.STATUS_ZOMBIE for child in running if child.is_running()
    )
    assert not list(temporary.glob("effnet-*"))
