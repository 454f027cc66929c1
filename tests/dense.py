"""An Euler integrator with dense matrices, written from the paper's equations, in ms and mV.

Of the package it uses only a model's keys, and the random numbers.
"""

import numpy as np

from effnet_brian.derived.noise import Stream, normal

SLOW = {  # post-then-pre
    "main": ["EE", "IE"],
    "alternative1": ["EE", "II"],
    "alternative2": ["EI", "IE"],
    "alternative3": ["EI", "II"],
    "split": ["EE", "EI", "IE", "II"],
    "unconstrained": ["EE", "IE"],
    "one-population": ["EE"],
}


def matrices(model, w):
    """The signed fast and slow weights, by (post, pre)."""
    signed = model.network in ("unconstrained", "one-population")
    of_paper = not signed and model.network != "split"

    def dale(weights, pre):
        return weights if signed else np.maximum(weights, 0) if pre == "E" else np.minimum(weights, 0)

    fast, slow = {}, {}
    for post in w:
        for pre in w:
            factor = {"EE": -1, "IE": 1, "II": -1, "EI": 0 if signed else -1}[post + pre]
            if post + pre == "EE" and not signed:
                factor = 0 if of_paper else -0.5
            C = dale(factor * w[post].T @ w[pre], pre) * getattr(model.gains, f"fast_{post}{pre}")
            fast[post, pre] = C - np.diag(np.diag(C)) if post == pre else C
    for post, pre in SLOW[model.network]:
        kernel = model.B_matrix * (not model.feed_target)
        if post == "I":
            with_B = of_paper and model.slow_onto_I == "with-B"
            kernel = (1 / model.I.tau - 1 / model.E.tau) * (model.B_matrix if with_B else np.eye(model.features))
        D = w[post].T @ kernel @ w[pre]
        if of_paper:
            D = np.where(w[post].T @ w[pre] > 0, D, 0)
        D = D if of_paper and model.slow_mask == "printed" else dale(D, pre)
        gain = np.full(D.shape, float(getattr(model.gains, f"slow_{post}{pre}")))
        if post + pre == "EE":
            np.fill_diagonal(gain, model.gains.rebound)
        slow[post, pre] = gain * D
    return fast, slow


def integrate(model, seed, w, s):
    """Sorted (step, population, neuron), and V at the start of each step. `s` has a row per step."""
    dt, cells, (fast, slow) = model.dt, model.populations, matrices(model, w)
    index = {y: np.arange(p.n) for y, p in cells.items()}
    w2 = {y: (w[y] ** 2).sum(axis=0) for y in cells}
    V = {y: p.V_start + p.V_start_sd * normal(seed, Stream[f"start_{y}"], index[y], 0) for y, p in cells.items()}
    r, z, z_arrived = ({y: np.zeros(p.n) for y, p in cells.items()} for _ in range(3))
    x, history, voltages, lag = np.zeros(model.features), [], {y: [] for y in cells}, round(model.delay / dt)
    for step in range(model.steps):
        t, f = step * dt + 1e-9, {}
        for y, p in cells.items():
            voltages[y].append(V[y] + p.V_rest)
            tau_r = np.asarray(p.tau if p.tau_r is None else p.tau_r)
            dV = -V[y] / p.tau - getattr(model.gains, f"local_{y}") * p.mu * (1 / p.tau - 1 / tau_r) * r[y]
            dV += sum(D @ z_arrived[pre] for (post, pre), D in slow.items() if post == y)
            if y == "E":
                dV += np.diag(slow.get(("E", "E"), 0 * fast["E", "E"])) * (z[y] - z_arrived[y])  # no delay to itself
                dV += model.gains.input * w[y].T @ (s[step] + model.feed_target * model.B_matrix @ x)
            if p.inject and p.inject.start <= t < (p.inject.stop or np.inf):
                dV[list(p.inject.neurons)] += p.inject.amplitude
            xi = p.sigma * normal(seed, Stream[f"noise_{y}"], index[y], step)
            V[y] = V[y] + dt * dV + (np.sqrt(2 * dt / p.tau) * xi if model.noise == "membrane" else 0)
            r[y] = r[y] * (1 - dt / tau_r)
            jitter = {"membrane": 0, "threshold": xi, "white-threshold": xi / np.sqrt(dt)}[model.noise]
            margin = V[y] - (p.mu + p.nu + w2[y]) / 2 - jitter
            if p.silence and t >= p.silence.start:
                margin[list(p.silence.neurons)] = -np.inf
            f[y] = (margin > 0) & ((index[y] == margin.argmax()) | (not model.one_spike_per_step))
        history.append(f)
        arriving = history[step - lag] if step >= lag else {y: 0 * f[y] for y in f}
        x = x + dt * (model.A_matrix @ x + s[step]) if model.feed_target else x
        for y, p in cells.items():
            V[y] = V[y] + sum(C @ arriving[pre] for (post, pre), C in fast.items() if post == y)
            inhibits_itself = y == "I" or model.network in ("unconstrained", "one-population")
            if model.reset == "subtract":
                V[y] = V[y] - f[y] * (p.mu + w2[y] * inhibits_itself)
            else:
                V[y] = np.where(f[y], p.nu / 2 + (-(w2[y] + p.mu) if inhibits_itself else w2[y] - p.mu) / 2, V[y])
            r[y], z[y] = r[y] + f[y], z[y] * (1 - dt / p.tau) + f[y]
            z_arrived[y] = z_arrived[y] * (1 - dt / p.tau) + arriving[y]
    spikes = [(step, y, i) for step, f in enumerate(history) for y in f for i in np.flatnonzero(f[y])]
    return sorted(spikes), {y: np.array(rows) for y, rows in voltages.items()}
