"""The network as a NumPy loop over dense matrices.

Usage: python dense_numpy.py {fig2c,koren2025} N_E SEED
It prints the loop's seconds and the E rate, as JSON.
"""

import json
import sys
import time

import numpy as np
from network import DT, Network, draw


class Population:
    def __init__(self, net: Network, y: str, random: np.random.Generator) -> None:
        n = net.w[y].shape[1]
        self.net = net
        self.y = y
        self.random = random
        self.V = np.zeros(n)
        self.r = np.zeros(n)
        self.slow = np.zeros(n)
        self.theta = net.theta(y)
        self.drop = net.drop(y)
        self.local = net.local(y)

    def integrate(self, s: np.ndarray) -> np.ndarray:
        """Returns the neurons that fire."""
        net = self.net
        tau = net.tau[self.y]
        self.V *= 1 - DT / tau
        if self.y == "E":
            self.V += (DT * s) @ net.w["E"]
        if net.slow:
            self.V += DT * (self.slow - self.local * self.r)
            self.slow *= 1 - DT / net.tau["E"]
            self.r *= 1 - DT / net.tau_r[self.y]
        noise = net.sigma * self.random.standard_normal(len(self.V))
        if not net.membrane_noise:
            return np.flatnonzero(self.theta + noise < self.V)
        self.V += (2 * DT / tau) ** 0.5 * noise
        return np.flatnonzero(self.theta < self.V)

    def reset(self, fired: np.ndarray) -> None:
        before = self.V if self.net.membrane_noise else self.theta
        self.V[fired] = before[fired] - self.drop[fired]
        self.r[fired] += 1


def simulate(net: Network, seed: int) -> dict[str, float]:
    random = np.random.default_rng(seed)
    cells = {y: Population(net, y, random) for y in "EI"}
    spikes = 0
    started = time.perf_counter()
    for s in net.s:
        fired = {y: cells[y].integrate(s) for y in "EI"}
        for (post, pre), weights in net.fast.items():
            if fired[pre].size:
                cells[post].V += weights[:, fired[pre]].sum(axis=1)
        for (post, pre), weights in net.slow.items():
            if fired[pre].size:
                cells[post].slow += weights[:, fired[pre]].sum(axis=1)
        for y in "EI":
            if fired[y].size:
                cells[y].reset(fired[y])
        spikes += fired["E"].size
    return {"loop": time.perf_counter() - started, "rate_E": spikes / len(cells["E"].V)}


if __name__ == "__main__":
    name, n_E, seed = sys.argv[1:]
    print(json.dumps(simulate(draw(name, int(n_E), int(seed)), int(seed))))
