"""fig2c and koren2025 as plain arrays, in ms and mV, for the two baselines. Uses nothing of the package."""

from dataclasses import dataclass

import numpy as np

DT, STEPS, FEATURES = 0.02, 50_000, 3
GAMMA = np.array([[0.4, 0.1, 0.1], [0.1, 0.4, 0.1], [0.1, 0.1, -0.4]])


@dataclass
class Network:
    w: dict[str, np.ndarray]
    s: np.ndarray  # steps by features
    fast: dict[tuple[str, str], np.ndarray]  # signed, by (post, pre)
    slow: dict[tuple[str, str], np.ndarray]
    tau: dict[str, float]
    tau_r: dict[str, float]
    mu: float
    sigma: float
    membrane_noise: (
        bool  # with the subtractive reset; otherwise threshold noise and the fixed reset
    )

    def theta(self, y: str) -> np.ndarray:
        return (self.mu + (self.w[y] ** 2).sum(axis=0)) / 2

    def drop(self, y: str) -> np.ndarray:
        return self.mu + (self.w[y] ** 2).sum(axis=0) * (y == "I")

    def local(self, y: str) -> float:
        return 50 * self.mu * (1 / self.tau[y] - 1 / self.tau_r[y])


def draw(name: str, n_E: int, seed: int) -> Network:
    rng = np.random.default_rng(seed)
    w = {"E": rng.normal(size=(FEATURES, n_E)), "I": rng.normal(size=(FEATURES, n_E // 4))}
    w = {y: length * w[y] / np.linalg.norm(w[y], axis=0) for y, length in (("E", 1), ("I", 3))}
    signs = {("E", "I"): -1, ("I", "E"): 1, ("I", "I"): -1}
    fast = {
        (post, pre): sign * np.maximum(w[post].T @ w[pre], 0) for (post, pre), sign in signs.items()
    }
    np.fill_diagonal(fast["I", "I"], 0)
    s = np.zeros((STEPS, FEATURES))
    if name == "fig2c":
        B = 0.9 * GAMMA @ GAMMA.T
        slow = {
            (post, "E"): factor * np.maximum(w[post].T @ B @ w["E"], 0) * (w[post].T @ w["E"] > 0)
            for post, factor in (("E", 1), ("I", 1 / 5 - 1 / 10))
        }
        return Network(
            w, s, fast, slow, {"E": 10, "I": 5}, {"E": 20, "I": 10}, 6, 0.735, membrane_noise=False
        )
    decay = np.exp(-DT / 10)
    kicks = 2 * np.sqrt(1 - decay**2) * rng.normal(size=s.shape)
    for step in range(1, STEPS):
        s[step] = decay * s[step - 1] + kicks[step]
    return Network(
        w, s, fast, {}, {"E": 10, "I": 10}, {"E": 10, "I": 10}, 14, 5, membrane_noise=True
    )
