"""What commonly goes wrong in a Brian2 user's process, and must not here.

docs/embedding.md lists the behaviours.
"""

import os
import pty
import select
import signal
import subprocess
import sys
import termios
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pytest
from helpers import EFFNET, python, spikes_of, wait_until

import effnet_brian as eb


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
        from effnet_brian.backends.tuned import structure, generation as tuned
        create = tuned.create_runner_codeobj

        def create_after_collecting(*arguments, **options):
            gc.collect()
            return create(*arguments, **options)

        from effnet_brian.running.simulation import request_for

        tuned.create_runner_codeobj = create_after_collecting
        model = eb.load_model("one-population")
        project = pathlib.Path("project")
        tuned.write_project(structure.structure_of(request_for(model, seed=0)), project)
    """)
    assert "_ptr_array_population_E_V" in Path("project/code_objects/tuned_E.cpp").read_text()


def test_building_and_running_a_circuit_prints_no_warning():
    lines = [
        "import brian2 as b2, effnet_brian as eb",
        "b2.prefs.codegen.target = 'numpy'",
        "eb.build('unconstrained', duration='1 ms', record='currents').network.run(b2.ms)",
    ]
    done = subprocess.run([sys.executable, "-c", "\n".join(lines)], capture_output=True, text=True)
    assert done.returncode == 0
    assert done.stderr == ""


def test_runs_off_the_main_thread():
    def spikes_on(target):
        return spikes_of(eb.simulate("koren2025", duration="10 ms", target=target))

    with ThreadPoolExecutor(2) as pool:
        plain, tuned = pool.map(spikes_on, ["numpy", None])
    assert plain == tuned != []


@pytest.mark.parametrize("target", ["standalone", "numpy"])
def test_ctrl_c_is_never_a_short_result(target):
    def shows_a_progress_bar():
        readable, _, _ = select.select([screen], [], [], 1)
        return readable and b"steps/s" in os.read(screen, 4096)

    eb.simulate("fig2c", duration="1 ms")  # compiles
    options = f"--set duration=500s --target {target} --out run.h5"
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    with subprocess.Popen([*EFFNET, "run", "fig2c", *options.split()], stderr=terminal) as run:
        try:
            wait_until(shows_a_progress_bar)
            (simulation,) = psutil.Process(run.pid).children()
            simulation.send_signal(signal.SIGINT)
            assert run.wait(timeout=60) == 128 + signal.SIGINT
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


def test_memory_is_flat_over_runs():
    shape = (2500, 3)

    def bytes_held_after(runs):
        for seed in range(runs):
            eb.simulate("koren2025", seed, stimulus=np.ones(shape), duration="50 ms")
        held, _ = tracemalloc.get_traced_memory()
        return held

    tracemalloc.start()
    try:
        held = [bytes_held_after(runs) for runs in (5, 50, 50)]
    finally:
        tracemalloc.stop()
    # A leak shows in both spans. Python's first rebuild of its interned strings shows in one.
    growth = np.diff(held).min()
    assert growth < 10 * np.ones(shape).nbytes  # a fifth of what keeping each stimulus would take


def test_too_many_synapses_are_refused_with_an_estimate():
    large = eb.load_model("fig2c", {"E.n": 40_000, "I.n": 10_000})
    for call in (lambda: eb.build(large), lambda: eb.simulate(large, target="numpy")):
        with pytest.raises(eb.InputError, match=r"about \d+ GB.*standalone"):
            call()


def test_a_warm_run_needs_neither_brian2_nor_pandas():
    eb.simulate("fig2c", duration="1 ms")  # compiles
    loaded = python("import sys, effnet_brian as eb; eb.simulate('fig2c'); print(*sys.modules)")
    assert not {"brian2", "pandas", "matplotlib", "sympy", "h5py", "scipy"} & set(loaded.split())

    asking_for_help = [sys.executable, "-X", "importtime", "-m", "effnet_brian", "--help"]
    imports = subprocess.run(asking_for_help, capture_output=True, text=True).stderr
    assert "argparse" in imports
    assert "numpy" not in imports


def test_the_users_flags_and_preferences_reach_neither_the_spikes_nor_the_process():
    Path(".brian").mkdir()
    Path(".brian/user_preferences").write_text(
        "core.network.default_schedule = ['start', 'thresholds', 'synapses', 'resets', 'groups', "
        "'end']\ncodegen.loop_invariant_optimisations = False\n"
    )
    surroundings = {
        "HOME": str(Path.cwd()),
        "CXX": "g++ -ffast-math",
        "CXXFLAGS": "-Ofast -fsingle-precision-constant -O0",
        "LDFLAGS": "-Ofast",
    }
    script = """
        import numpy as np, effnet_brian as eb
        for target in ("standalone", "numpy"):
            result = eb.simulate("one-population", 3, duration="30 ms", target=target)
            print(result.spikes.neuron.tolist(), result.summary().rate_E > 0)
        assert (np.array([1e-310]) * 1).view(np.int64)[0], "denormal numbers are now flushed"
    """
    expected = eb.simulate("one-population", 3, duration="30 ms").spikes.neuron.tolist()
    assert python(script, env=os.environ | surroundings).splitlines() == [f"{expected} True"] * 2
