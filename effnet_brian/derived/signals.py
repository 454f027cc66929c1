"""The stimulus s and the target x, a block of steps at a time, so that memory does not grow with duration.

Row k of any signal is its value at the start of step k. generate/templates/stimulus.h is the C++ twin.
"""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..model.schema import Model
from .coordinates import coordinates
from .noise import Stream, normal
from .system import System, system


class Leak:
    """y[k + 1] = decay y[k] + u[k] from y[0] = start, carried on from call to call."""

    def __init__(self, decay: complex, start: Any = 0) -> None:
        self.decay, self.state = decay, start

    def __call__(self, u: np.ndarray) -> np.ndarray:
        """It is a bidiagonal system. scipy.signal.lfilter would do, but takes longer to import than a trial to run."""
        from scipy.linalg import get_lapack_funcs

        y = np.empty(
            (len(u) + 1, *u.shape[1:]), np.result_type(u, self.decay, self.state, float), order="F"
        )
        y[0], y[1:] = self.state, u
        band = np.full((2, len(y)), -self.decay, y.dtype, order="F")
        y, _ = get_lapack_funcs("tbtrs", [y])(band, y, uplo="L", diag="U", overwrite_b=True)
        self.state = y[-1].copy()
        return y[:-1]


class Target:
    """Euler steps of a system's state, as the network takes them.

    In the Schur basis of A the system is triangular: one Leak per feature, driven by those below it.
    """

    def __init__(self, system: System, dt: float) -> None:
        from scipy.linalg import schur

        step = np.eye(len(system.A)) + dt * system.A
        self.triangle, self.basis = schur(
            step, "real" if np.array_equal(step, step.T) else "complex"
        )
        starts = self.basis.conj().T @ system.start
        self.leaks = [
            Leak(decay, start) for decay, start in zip(np.diag(self.triangle), starts, strict=True)
        ]
        self.into = dt * self.basis.conj().T @ system.G

    def __call__(self, s: np.ndarray) -> np.ndarray:
        y = self.into @ s.T
        for m in reversed(range(len(y))):
            y[m] = self.leaks[m](y[m] + self.triangle[m, m + 1 :] @ y[m + 1 :])
        return (self.basis @ y).real.T


class Waveform(NamedTuple):
    """A stimulus's timing, in steps."""

    start: int
    stop: int
    rows_per_step: float
    turn: float  # radians per step
    phase: float
    decay: float  # of an Ornstein-Uhlenbeck process, per step


def waveform(model: Model) -> Waveform:
    stimulus = model.stimulus
    return Waveform(
        start=model.step_at(stimulus.start or 0),
        stop=model.step_at(stimulus.stop),
        rows_per_step=model.dt / (model.row_time or model.dt),
        turn=2e-3 * np.pi * (stimulus.frequency or 0) * model.dt,
        phase=stimulus.phase or 0,
        decay=np.exp(-model.dt / stimulus.tau) if stimulus.tau else 0,
    )


def stimulus_blocks(
    model: Model, seed: int, span: range | None = None
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The steps of each block, and s at those steps (steps by features). A block starts where `span` does."""
    stimulus, wave, M = model.stimulus, waveform(model), model.inputs
    ou, size, span = Leak(wave.decay), max(2**15 // M, 2**10), span or range(model.steps)
    for first, end in itertools.pairwise([*range(0, span.start, size), *span[::size], span.stop]):
        steps = np.arange(first, end)
        on = (wave.start <= steps) & (steps < wave.stop)
        s = stimulus.amplitudes(M)
        if stimulus.values is not None:
            rows = ((steps - wave.start) * wave.rows_per_step + 1e-6).astype(int)
            on &= rows < len(stimulus.values)
            s = stimulus.values[np.where(on, rows, 0)]
        elif stimulus.kind == "sinusoid":
            s = s * np.sin(wave.turn * steps + wave.phase)[:, None]
        elif stimulus.kind == "ou":
            s = s * ou(
                np.sqrt(1 - wave.decay**2)
                * normal(seed, Stream.stimulus, np.arange(M), steps[:, None])
            )
        yield steps, s * on[:, None]


def drive_blocks(model: Model, seed: int) -> Iterator[np.ndarray]:
    """What the E neurons receive: s in the network's features, and Bx if the true target is fed in."""
    target, coded = (
        Target(system(model), model.dt) if model.feed_target else None,
        coordinates(model),
    )
    for _, s in stimulus_blocks(model, seed):
        drive = s if coded.into is None else s @ coded.into.T + coded.tonic
        yield drive + target(s) @ coded.B.T if target else drive
