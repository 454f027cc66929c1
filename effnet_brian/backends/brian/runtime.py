"""The plain circuit on Brian2's Cython or NumPy target. It runs in a child's output folder."""

import os
import signal
import time
from pathlib import Path

import brian2 as b2
import numpy as np

from ...basics import limits
from ...compiling import toolchain
from ...network.activity import LOOP
from ...network.drives import whole_stimulus
from ..loops.loop import DIVERGED, Loop, in_code
from ..request import DONE, Request, runaway_rule
from .circuit import Parts, assemble
from .sharing import share_modules

# Python's calls take most of a step, so more optimisation would only slow the compile.
CYTHON_FLAGS = ["-w", "-O1", "-g0", "-std=c++11", "-ffp-contract=off"]
REPORT_SECONDS = 0.5


def run(request: Request, cython_cache: Path | None) -> None:
    # Brian2's handler of Ctrl+C would end the run early, and carry on.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    b2.prefs.codegen.target = "numpy"
    if cython_cache:
        b2.prefs.codegen.target = "cython"
        b2.prefs.codegen.runtime.cython.cache_dir = os.fspath(cython_cache)
        b2.prefs.codegen.runtime.cython.multiprocess_safe = _has_locks(cython_cache)
        b2.prefs.codegen.cpp.extra_compile_args = [*CYTHON_FLAGS, *toolchain.user_flags()]

    steps = request.network.steps
    parts = assemble(request)
    share_modules(parts.network.objects)
    clock = parts.clock
    watch = _Watch(request, parts)
    parts.network.add(b2.NetworkOperation(watch.after_step, clock=clock, when="end"))
    with np.errstate(all="ignore"):  # as in C++; a loop that leaves all bounds ends the run
        parts.network.run(steps * clock.dt, namespace={})
    if watch.outcome == DONE and watch.steps != steps:
        raise SystemExit(f"Brian2 ran {watch.steps} of {steps} steps")
    _write_output(request, parts, watch)


class _Watch:
    """Counts the steps, and stops a runaway by the same rules as the tuned path's runtime.cpp."""

    def __init__(self, request: Request, parts: Parts) -> None:
        self.request = request
        self.parts = parts
        self.steps = 0
        self.outcome = DONE
        self.reported = time.monotonic()
        self.window, self.per_window = runaway_rule(request.network)
        self.allowed = dict(self.per_window)
        # Arrays of one value, which Brian2 keeps up to date.
        self.counts = {y: monitor.variables["N"].get_value() for y, monitor in parts.spikes.items()}

    def after_step(self) -> None:
        self.steps += 1
        too_fast = [y for y, count in self.counts.items() if count[0] > self.allowed[y]]
        if self.request.loop and self._has_diverged(self.request.loop):
            self.outcome = LOOP
        elif too_fast:
            self.outcome = too_fast[0]
        if self.outcome != DONE:
            self.parts.network.stop()
        if self.steps % self.window == 0:
            for y, count in self.counts.items():
                self.allowed[y] = min(limits.SPIKES, count[0] + self.per_window[y])
        if time.monotonic() > self.reported + REPORT_SECONDS:
            self.reported = time.monotonic()
            print(f"step {self.steps}", flush=True)

    def _has_diverged(self, loop: Loop) -> bool:
        assert self.parts.loop
        values = list(loop_states(self.parts, loop).values())
        monitor = self.parts.loop.inputs
        if monitor is not None:
            values += [monitor.variables[name].get_value()[-1, 0] for name in loop.input_names]
        return not all(abs(value) < DIVERGED for value in values)


def _write_output(request: Request, parts: Parts, watch: _Watch) -> None:
    for y, spikes in parts.spikes.items():
        spike_rows(spikes).tofile(f"spikes_{y}.bin")
    for group, monitor in parts.monitors.items():
        sampled_values(monitor).tofile(f"recorded_{group}.bin")
    if loop := request.loop:
        whole_input(request, loop_inputs(parts, watch.steps)).tofile("input.bin")
        states = loop_states(parts, loop)
        Path("loop.txt").write_text("".join(f"{name} {states[name]!r}\n" for name in states))
    counts = [count[0] for count in watch.counts.values()]
    status = [request.network.seed, watch.steps, watch.outcome, *counts]
    Path("status.txt").write_text(" ".join(map(str, status)))


def spike_rows(monitor: b2.SpikeMonitor) -> np.ndarray:
    """A row of step and neuron for each spike."""
    steps = np.rint(monitor.t_[:] / monitor.clock.dt_)
    return np.column_stack([steps, monitor.i[:]]).astype(np.int32)


def sampled_values(monitor: b2.StateMonitor) -> np.ndarray:
    """Samples by neurons by variables, in SI units."""
    columns = [monitor.variables[name].get_value() for name in monitor.record_variables]
    return np.stack(columns, axis=2, dtype=float)


def loop_inputs(parts: Parts, steps: int) -> np.ndarray:
    """What the loop added to the stimulus: steps by the s_k that it defines."""
    assert parts.loop
    if parts.loop.inputs is None:
        return np.zeros((steps, 0))
    return sampled_values(parts.loop.inputs)[:, 0]


def whole_input(request: Request, from_loop: np.ndarray) -> np.ndarray:
    """The stimulus plus what `loop_inputs` gave."""
    assert request.loop
    values = whole_stimulus(request.network, len(from_loop))
    values[:, list(request.loop.text.inputs)] += from_loop
    return values


def loop_states(parts: Parts, loop: Loop) -> dict[str, float]:
    assert parts.loop
    variables = parts.loop.group.variables
    names = map(in_code, loop.text.states)
    return {name: float(variables[name].get_value()[0]) for name in names}


def _has_locks(folder: Path) -> bool:
    import fcntl

    try:
        with (folder / "lock").open("a") as file:
            fcntl.flock(file, fcntl.LOCK_SH)
    except OSError:
        return False
    return True
