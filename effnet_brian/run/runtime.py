"""The plain circuit on Brian2's Cython or NumPy target. Runs in a child process, in the output folder."""

import os
import signal
import time
from pathlib import Path

import brian2 as b2
import numpy as np

from .. import limits
from ..generate.circuit import assemble
from .trial import Request, runaway_rule


def run(request: Request, cython_cache: Path | None) -> None:
    model, seed = request.model, request.seed
    signal.signal(
        signal.SIGINT, signal.SIG_DFL
    )  # Brian2's handler would end the run early and carry on
    b2.prefs.core.default_float_dtype = np.float64
    b2.prefs.codegen.target = "cython" if cython_cache else "numpy"
    circuit = assemble(model, seed, request.plan, request.trial)
    if cython_cache:
        b2.prefs.codegen.runtime.cython.cache_dir = os.fspath(cython_cache)
        b2.prefs.codegen.runtime.cython.multiprocess_safe = _has_locks(cython_cache)
        b2.prefs.codegen.cpp.extra_compile_args = [
            "-w",
            "-O1",
            "-g0",
            "-std=c++11",
        ]  # Python calls dominate

    window, per_neuron = runaway_rule(model)
    counts = {y: monitor.variables["N"].get_value() for y, monitor in circuit.spikes.items()}
    allowed: dict[str, float] = {}
    steps, outcome, reported = 0, "done", time.monotonic()

    def watch() -> None:
        nonlocal steps, outcome, reported
        steps += 1
        for y, cells in model.populations.items():
            if counts[y][0] > allowed.setdefault(y, per_neuron * cells.n) and outcome == "done":
                outcome = y
                circuit.network.stop()
            if steps % window == 0:
                allowed[y] = min(limits.SPIKES, counts[y][0] + per_neuron * cells.n)
        if time.monotonic() > reported + 0.5:
            reported = time.monotonic()
            print(f"step {steps}", flush=True)

    circuit.network.add(b2.NetworkOperation(watch, clock=circuit.E.clock, when="end"))
    circuit.network.run(model.steps * circuit.E.clock.dt, namespace={})
    if outcome == "done" and steps != model.steps:
        raise SystemExit(f"Brian2 ran {steps} of {model.steps} steps")

    for y, spikes in circuit.spikes.items():
        spike_rows(spikes).tofile(f"spikes_{y}.bin")
    for y, monitor in circuit.monitors.items():
        sampled_values(monitor).tofile(f"recorded_{y}.bin")
    Path("status.txt").write_text(
        " ".join(map(str, [seed, steps, outcome, *(n[0] for n in counts.values())]))
    )


def spike_rows(monitor: b2.SpikeMonitor) -> np.ndarray:
    """A row of step and neuron for each spike."""
    return np.column_stack([np.rint(monitor.t_[:] / monitor.clock.dt_), monitor.i[:]]).astype(
        np.int32
    )


def sampled_values(monitor: b2.StateMonitor) -> np.ndarray:
    """Samples by neurons by variables, in SI units."""
    return np.stack(
        [monitor.variables[name].get_value() for name in monitor.record_variables],
        axis=2,
        dtype=float,
    )


def _has_locks(folder: Path) -> bool:
    import fcntl

    try:
        with (folder / "lock").open("a") as file:
            fcntl.flock(file, fcntl.LOCK_SH)
    except OSError:
        return False
    return True
