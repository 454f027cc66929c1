"""fig2c and koren2025 as plain arrays in ms and mV, for the baselines. It uses no package code."""

from dataclasses import dataclass, field

import numpy as np

DT = 0.02
STEPS = 50_000
FEATURES = 3
DECODER_LENGTH = {"E": 1, "I": 3}
FAST_SIGNS = {("E", "I"): -1, ("I", "E"): 1, ("I", "I"): -1}  # by (post, pre)
LOCAL_GAIN = 50
GAMMA = np.array([[0.4, 0.1, 0.1], [0.1, 0.4, 0.1], [0.1, 0.1, -0.4]])

Matrices = dict[tuple[str, str], np.ndarray]  # signed, by (post, pre)


@dataclass
class Network:
    w: dict[str, np.ndarray]
    s: np.ndarray  # steps by features
    tau: dict[str, float]
    tau_r: dict[str, float]
    mu: float
    sigma: float
    # Membrane noise goes with the subtractive reset, and threshold noise with the fixed one.
    membrane_noise: bool
    fast: Matrices
    slow: Matrices = field(default_factory=dict)

    def theta(self, y: str) -> np.ndarray:
        return (self.mu + (self.w[y] ** 2).sum(axis=0)) / 2

    def drop(self, y: str) -> np.ndarray:
        if y == "I":  # which inhibit themselves
            return self.mu + (self.w[y] ** 2).sum(axis=0)
        return np.full(self.w[y].shape[1], self.mu)

    def local(self, y: str) -> float:
        return LOCAL_GAIN * self.mu * (1 / self.tau[y] - 1 / self.tau_r[y])


def draw(name: str, n_E: int, seed: int) -> Network:
    random = np.random.default_rng(seed)
    w = {}
    for y, n in {"E": n_E, "I": n_E // 4}.items():
        directions = random.normal(size=(FEATURES, n))
        w[y] = DECODER_LENGTH[y] * directions / np.linalg.norm(directions, axis=0)
    fast = {}
    for (post, pre), sign in FAST_SIGNS.items():
        fast[post, pre] = sign * np.maximum(w[post].T @ w[pre], 0)
    np.fill_diagonal(fast["I", "I"], 0)
    return _fig2c(w, fast) if name == "fig2c" else _koren2025(w, fast, random)


def _fig2c(w: dict[str, np.ndarray], fast: Matrices) -> Network:
    tau = {"E": 10, "I": 5}
    B = 0.9 * GAMMA @ GAMMA.T
    slow = {}
    for post, factor in {"E": 1, "I": 1 / tau["I"] - 1 / tau["E"]}.items():
        weights = factor * np.maximum(w[post].T @ B @ w["E"], 0)
        slow[post, "E"] = np.where(w[post].T @ w["E"] > 0, weights, 0)
    return Network(
        w=w,
        s=np.zeros((STEPS, FEATURES)),
        tau=tau,
        tau_r={"E": 20, "I": 10},
        mu=6,
        sigma=0.735,
        membrane_noise=False,
        fast=fast,
        slow=slow,
    )


def _koren2025(w: dict[str, np.ndarray], fast: Matrices, random: np.random.Generator) -> Network:
    decay = np.exp(-DT / 10)  # Ornstein-Uhlenbeck input of 10 ms, with deviation 2
    kicks = 2 * np.sqrt(1 - decay**2) * random.normal(size=(STEPS, FEATURES))
    s = np.zeros((STEPS, FEATURES))
    for step in range(1, STEPS):
        s[step] = decay * s[step - 1] + kicks[step]
    tau = {"E": 10, "I": 10}
    return Network(w=w, s=s, tau=tau, tau_r=tau, mu=14, sigma=5, membrane_noise=True, fast=fast)
