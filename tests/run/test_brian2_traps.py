"""What commonly goes wrong for Brian2 users, and must not here.

Docs/embedding.md lists the behaviours.
"""

import errno
import fcntl
import logging
import os
import pty
import select
import signal
import subprocess
import sys
import tempfile
import termios
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pytest
from helpers import EFFNET, python, spikes_of, wait_until

import effnet_brian as eb
from effnet_brian.run import cache, toolchain


@pytest.fixture
def empty_cache(tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("a cache")
    monkeypatch.setenv("EFFNET_CACHE", str(folder))
    return folder


def test_cold_starts_race_safely_compile_once_and_recover_from_damage(
    empty_cache, caplog, monkeypatch, tmp_path_factory
):
    monkeypatch.setenv("TMPDIR", str(scratch := tmp_path_factory.mktemp("scratch space")))
    monkeypatch.setattr(tempfile, "tempdir", None)
    command = [*EFFNET, "run", "fig2c", "--json"]
    racers = [
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
        for _ in range(3)
    ]
    outputs, notices = zip(*(racer.communicate() for racer in racers), strict=True)
    assert "".join(notices).count("Compiling") == 1
    assert set(outputs) == {subprocess.check_output(command, text=True)}

    changes = {
        "E.mu": 7,
        "I.tau": "4 ms",
        "dt": "0.05 ms",
        "features": 2,
        "B": np.eye(2) / 50,
        "gains.slow_IE": 0,
    }
    changes |= {"E.n": 333, "I.n": 77}
    first = eb.simulate(
        eb.load_model("fig2c", changes), 9, stimulus={"kind": "ou", "amplitude": 1, "tau": "5 ms"}
    )
    assert "Compiling" not in caplog.text

    (program,) = empty_cache.glob("*/main")
    program.write_bytes(program.read_bytes()[:1000])
    assert spikes_of(eb.simulate(first.model, 9)) == spikes_of(first) != []
    assert "Compiling" in caplog.text
    assert not list(Path().iterdir())
    assert not list(scratch.glob("effnet*"))


@pytest.mark.parametrize("part", ["_cpu", "flags", "versions", "_compiler_version"])
def test_cache_key_covers_the_machine(part, monkeypatch, empty_cache):
    before = cache.entry("standalone")
    assert cache.entry("standalone") == before
    monkeypatch.setattr(toolchain, part, lambda *_: "another")
    assert cache.entry("standalone") != before


def test_cache_is_bounded_and_removes_only_its_own(empty_cache, monkeypatch):
    monkeypatch.setattr(cache, "MAX_BYTES", 250)
    entries = [cache.entry("standalone", str(age)) for age in range(4)] + [empty_cache / "notes"]
    for age, folder in enumerate(entries):
        folder.mkdir(exist_ok=True)
        (folder / "main").write_bytes(bytes(100))
        os.utime(folder, (1e6 - age, 1e6 - age))
    cache.prune(empty_cache)
    assert [folder.exists() for folder in entries] == [True, True, False, False, True]


def test_users_brian2_state_is_left_alone():
    python("""
        import os, signal, brian2 as b2, effnet_brian as eb
        b2.set_device("cpp_standalone", build_on_run=False)
        b2.defaultclock.dt = 0.5 * b2.ms
        def state():
            of_process = (os.getcwd(), signal.getsignal(signal.SIGINT))
            return b2.get_device(), b2.defaultclock.dt_, dict(b2.prefs), of_process
        before = state()
        first = eb.simulate("koren2025", 1, duration="10 ms")
        spikes = first.spikes.copy()
        for target in ("numpy", "standalone"):
            eb.simulate("fig2c", duration="1 ms", target=target)
        assert len(spikes) and eb.simulate("koren2025", 1, duration="10 ms").spikes.equals(spikes)
        eb.build("fig1b", duration="1 ms")
        assert state() == before
    """)


def test_code_generation_survives_garbage_collection():
    """Brian2's device refers to groups only weakly."""
    python("""
        import gc, pathlib, effnet_brian as eb
        from effnet_brian.generate import record, structure, tuned
        create = tuned.create_runner_codeobj

        def create_after_collecting(*arguments, **options):
            gc.collect()
            return create(*arguments, **options)

        tuned.create_runner_codeobj = create_after_collecting
        model = eb.load_model("one-population")
        project = pathlib.Path("project")
        tuned.write_project(structure.structure_of(model, record.plan(model, None)), project)
    """)
    assert "_ptr_array_population_E_V" in Path("project/code_objects/tuned_E.cpp").read_text()


def test_building_and_running_a_circuit_prints_no_warning():
    code = "import brian2 as b2, effnet_brian as eb; b2.prefs.codegen.target = 'numpy'\n"
    code += "eb.build('unconstrained', duration='1 ms', record='currents').network.run(b2.ms)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


def test_runs_off_the_main_thread():
    with ThreadPoolExecutor(2) as pool:
        results = pool.map(
            lambda target: eb.simulate("koren2025", duration="10 ms", target=target),
            ["numpy", None],
        )
    plain, tuned = map(spikes_of, results)
    assert plain == tuned != []


@pytest.mark.parametrize("target", ["standalone", "numpy"])
def test_ctrl_c_is_never_a_short_result(target):
    eb.simulate("fig2c", duration="1 ms")
    command = [
        *EFFNET,
        "run",
        "fig2c",
        "--set",
        "duration=500 s",
        "--target",
        target,
        "--out",
        "run.h5",
    ]
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    with subprocess.Popen(command, stderr=terminal) as run:
        try:
            wait_until(
                lambda: (
                    select.select([screen], [], [], 1)[0] and b"steps/s" in os.read(screen, 4096)
                )
            )  # the bar
            (child,) = psutil.Process(run.pid).children()
            child.send_signal(signal.SIGINT)
            assert run.wait(60) == 130
        finally:
            run.kill()
    assert not Path("run.h5").exists()


def test_two_circuits_in_one_network_whatever_the_caller_has_named(brian):
    tau_E = mu = noise = effnet_stimulus = "the caller's"  # noqa: F841
    circuits = [eb.build("koren2025", seed, duration="10 ms") for seed in (1, 2)]
    monitor = brian.StateMonitor(circuits[0].E, "V", record=0)
    brian.Network(monitor, *(circuit.network.objects for circuit in circuits)).run(10 * brian.ms)
    for seed, circuit in enumerate(circuits, start=1):
        alone = eb.simulate("koren2025", seed, duration="10 ms").spikes.query("population == 'E'")
        assert circuit.spikes["E"].i[:].tolist() == alone.neuron.tolist() != []
    assert monitor.V.shape == (1, 500)


@pytest.mark.parametrize(
    ("reset", "V_E", "V_I"),
    [("fixed", (1 - 2) / 2, -(4 + 2) / 2), ("subtract", 9.98 - 2 - 2, 9.98 + 2 - (2 + 4))],
)
def test_order_in_a_step_by_hand(reset, V_E, V_I):
    """Both start at 10 mV, leak, and fire in step 0.

    Subtracting keeps the other's spike; a fixed reset erases it.
    """
    E = {"n": 1, "mu": 2, "decoders": [[1]], "V_start": 10}
    I = {"n": 1, "mu": 2, "decoders": [[2]], "V_start": 10}
    result = eb.simulate(
        eb.Model(features=1, E=E, I=I, reset=reset, duration="0.04 ms"), record="V"
    )
    assert spikes_of(result)[:2] == [(0, "E", 0), (0, "I", 0)]
    assert [result.recordings[f"{y}.V"].iloc[1, 0] for y in "EI"] == pytest.approx([V_E, V_I])


def test_simultaneous_spikes_are_measured_and_can_be_ruled_out(coding):
    assert coding.summary()["simultaneous_E"] > 0.05
    assert (
        eb.simulate(coding.model.replace({"one_spike_per_step": True})).summary()["simultaneous_E"]
        == 0
    )


@pytest.mark.parametrize("target", ["standalone", "numpy"])
def test_short_coarse_input_and_exact_step_counts(target):
    """Rows of 0.05 ms over steps of 0.02 ms.

    A step takes the row in force at its start, and 0 past the end.
    """
    stimulus = {"kind": "array", "values": [[1], [2]], "dt": "0.05 ms"}
    model = eb.Model(
        features=1, E={"n": 1, "mu": 2, "decoders": [[1]]}, I={"n": 1, "mu": 2}, stimulus=stimulus
    )
    result = eb.simulate(model, duration="0.14 ms", record="input", target=target)
    assert result.recordings["E.input"][0].tolist() == pytest.approx([1, 1, 1, 2, 2, 0, 0])


def test_memory_is_flat_over_runs():
    def held(runs):
        for seed in range(runs):
            eb.simulate("koren2025", seed, stimulus=np.ones((2500, 3)), duration="50 ms")
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        before = held(5)
        assert (
            held(50) - before < 10 * 2500 * 3 * 8
        )  # a fifth of what keeping each stimulus would take
    finally:
        tracemalloc.stop()


def test_too_many_synapses_are_refused_with_an_estimate():
    large = eb.load_model("fig2c", {"E.n": 40_000, "I.n": 10_000})
    for call in (lambda: eb.build(large), lambda: eb.simulate(large, target="numpy")):
        with pytest.raises(eb.InputError, match=r"about \d+ GB.*standalone"):
            call()


def test_no_compiler(monkeypatch, caplog):
    monkeypatch.setenv("PATH", "nowhere")
    monkeypatch.delenv("CXX", raising=False)
    for target in ("standalone", "cython"):
        with pytest.raises(
            eb.EffnetError, match=r"^no C\+\+ compiler was found: install g\+\+[^\n]*$"
        ):
            eb.simulate("fig1b", target=target)
    with caplog.at_level(logging.WARNING):
        assert eb.simulate("fig1b", duration="1 ms").target == "numpy"
    assert "Using the slow NumPy target" in caplog.text


def test_a_warm_run_needs_neither_brian2_nor_pandas():
    eb.simulate("fig2c", duration="1 ms")
    loaded = python(
        "import sys, effnet_brian as eb; eb.simulate('fig2c'); print(*sys.modules)"
    ).split()
    assert not {"brian2", "pandas", "matplotlib", "sympy", "h5py", "scipy"} & set(loaded)
    helping = subprocess.run(
        [sys.executable, "-X", "importtime", *EFFNET[1:], "--help"], capture_output=True
    )
    assert b"argparse" in helping.stderr
    assert b"numpy" not in helping.stderr


def test_a_build_with_no_locks_a_vanishing_cache_and_the_users_compiler(
    empty_cache, monkeypatch, caplog
):
    def no_locks(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    expected = spikes_of(eb.simulate("one-population", duration="5 ms", target="numpy"))
    Path("cxx").write_text(
        f'#!/bin/sh\necho "$@" >> "{Path.cwd()}/calls"\n'
        f'rm -rf "{empty_cache}"/*standalone*\nexec g++ "$@"\n'
    )
    Path("cxx").chmod(0o755)
    monkeypatch.setenv("CXX", "./cxx")
    monkeypatch.setenv("CXXFLAGS", "-O0")
    monkeypatch.setattr(fcntl, "flock", no_locks)
    assert spikes_of(eb.simulate("one-population", duration="5 ms")) == expected != []
    assert "-O0" in Path("calls").read_text()
    assert (
        len(eb.sweep(eb.load_model("one-population", {"duration": "1 ms"}), {}, out="sweep")) == 1
    )
    monkeypatch.setenv("CXX", "gone++")
    with pytest.raises(eb.EffnetError, match=r"^CXX=gone\+\+ names no program"):
        eb.simulate("fig1b", target="standalone")


@pytest.mark.parametrize("answer", ["ENOLCK", "ENOSYS", "EOPNOTSUPP"])  # NFS, Lustre and others
def test_on_a_disk_without_locks_a_killed_job_on_another_node_holds_nobody_up(answer):
    start = f"""
        import errno, fcntl, os, pathlib, socket
        from effnet_brian.formats.writing import locked
        def no_locks(*_):
            raise OSError(errno.{answer}, "no locks")
        fcntl.flock = no_locks
    """
    python(f"""{start}
        socket.gethostname = lambda: "another node"
        with locked(pathlib.Path("lock"), 1):
            os._exit(0)
    """)
    printed = python(f"""{start}
        with locked(pathlib.Path("lock"), 1):
            print("went on")
    """)
    assert printed == "went on\n"


def test_a_cache_that_cannot_be_written_is_done_without(monkeypatch, caplog):
    Path("a file").touch()
    monkeypatch.setenv("EFFNET_CACHE", "a file/cache")
    builds = []
    for _ in range(2):
        path = cache.built(
            "runtime",
            "",
            "made.o",
            lambda folder: builds.append((folder / "made.o").write_text("x")),
        )
        assert path.read_text() == "x"
    assert len(builds) == 1
    assert "Cannot write to the build cache" in caplog.text
