"""The stimulus s and the target x, a block of steps at a time, so that memory does not grow with duration.

Row k of any signal is its value at the start of step k. generate/templates/stimulus.h is the C++ twin.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..model.schema import Model
from .noise import Stream, normal


class Leak:
    """y[k + 1] = decay y[k] + u[k] from y[0] = 0, carried on from call to call."""

    def __init__(self, decay: complex) -> None:
        self.decay = decay
        self.state: np.ndarray | None = None

    def __call__(self, u: np.ndarray) -> np.ndarray:
        from scipy.signal import lfilter

        state = np.zeros((1, *u.shape[1:])) if self.state is None else self.state
        y, self.state = lfilter([0, 1], [1, -self.decay], u, axis=0, zi=state)
        return y


class Target:
    """Euler steps of dx/dt = Ax + s, as the network takes them.

    In the Schur basis of A the system is triangular: one Leak per feature, driven by those below it.
    """

    def __init__(self, model: Model) -> None:
        from scipy.linalg import schur

        step = np.eye(model.features) + model.dt * model.A_matrix
        self.triangle, self.basis = schur(step, "real" if np.array_equal(step, step.T) else "complex")
        self.leaks = [Leak(decay) for decay in np.diag(self.triangle)]
        self.dt = model.dt

    def __call__(self, s: np.ndarray) -> np.ndarray:
        y = self.basis.conj().T @ (self.dt * s.T)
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
        rows_per_step=model.dt / (stimulus.dt or model.dt),
        turn=2e-3 * np.pi * (stimulus.frequency or 0) * model.dt,
        phase=stimulus.phase or 0,
        decay=np.exp(-model.dt / stimulus.tau) if stimulus.tau else 0,
    )


def stimulus_blocks(model: Model, seed: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The steps of each block, and s at those steps (steps by features)."""
    stimulus, wave, M = model.stimulus, waveform(model), model.features
    ou, size = Leak(wave.decay), max(2**15 // M, 2**10)
    for first in range(0, model.steps, size):
        steps = np.arange(first, min(first + size, model.steps))
        on = (wave.start <= steps) & (steps < wave.stop)
        s = stimulus.amplitudes(M)
        if stimulus.values is not None:
            rows = ((steps - wave.start) * wave.rows_per_step + 1e-6).astype(int)
            on &= rows < len(stimulus.values)
            s = stimulus.values[np.where(on, rows, 0)]
        elif stimulus.kind == "sinusoid":
            s = s * np.sin(wave.turn * steps + wave.phase)[:, None]
        elif stimulus.kind == "ou":
            s = s * ou(np.sqrt(1 - wave.decay**2) * normal(seed, Stream.stimulus, np.arange(M), steps[:, None]))
        yield steps, s * on[:, None]


def drive_blocks(model: Model, seed: int) -> Iterator[np.ndarray]:
    """What the E neurons receive: s, or s + Bx if the true target is fed in."""
    target = Target(model) if model.feed_target else None
    for _, s in stimulus_blocks(model, seed):
        yield s + target(s) @ model.B_matrix.T if target else s
