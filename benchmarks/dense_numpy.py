"""The network as a NumPy loop over dense matrices.

Usage: python dense_numpy.py {fig2c,koren2025} N_E SEED. Prints the loop's seconds and the E rate, as JSON.
"""

import json
import sys
import time

import numpy as np
from network import DT, Network, draw


def simulate(net: Network, seed: int) -> dict[str, float]:
    rng, spikes = np.random.default_rng(seed), 0
    V, r, slow = ({y: np.zeros(w.shape[1]) for y, w in net.w.items()} for _ in range(3))
    theta, drop, local = ({y: each(y) for y in "EI"} for each in (net.theta, net.drop, net.local))
    started = time.perf_counter()
    for s in net.s:
        fired = {}
        for y in "EI":
            V[y] *= 1 - DT / net.tau[y]
            if y == "E":
                V[y] += (DT * s) @ net.w[y]
            if net.slow:
                V[y] += DT * (slow[y] - local[y] * r[y])
                slow[y] *= 1 - DT / net.tau["E"]
                r[y] *= 1 - DT / net.tau_r[y]
            noise = net.sigma * rng.standard_normal(len(V[y]))
            if net.membrane_noise:
                V[y] += (2 * DT / net.tau[y]) ** 0.5 * noise
            fired[y] = (V[y] > (theta[y] if net.membrane_noise else theta[y] + noise)).nonzero()[0]
        for state, matrices in ((V, net.fast), (slow, net.slow)):
            for (post, pre), weights in matrices.items():
                if fired[pre].size:
                    state[post] += weights[:, fired[pre]].sum(axis=1)
        for y, neurons in fired.items():
            if neurons.size:
                V[y][neurons] = (V if net.membrane_noise else theta)[y][neurons] - drop[y][neurons]
                r[y][neurons] += 1
        spikes += fired["E"].size
    return {"loop": time.perf_counter() - started, "rate_E": spikes / len(V["E"])}


if __name__ == "__main__":
    name, n_E, seed = sys.argv[1:]
    print(json.dumps(simulate(draw(name, int(n_E), int(seed)), int(seed))))
