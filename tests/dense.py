"""An Euler integrator with dense matrices, written from the paper's equations, in ms and mV.

Of the package it uses only a model's keys, and the random numbers.
"""

import numpy as np

from effnet_brian.derived.noise import Stream, chance, noise_seed, normal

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
        return (
            weights if signed else np.maximum(weights, 0) if pre == "E" else np.minimum(weights, 0)
        )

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
            kernel = (1 / model.I.tau - 1 / model.E.tau) * (
                model.B_matrix if with_B else np.eye(model.features)
            )
        D = w[post].T @ kernel @ w[pre]
        if of_paper:
            D = np.where(w[post].T @ w[pre] > 0, D, 0)
        D = D if of_paper and model.slow_mask == "printed" else dale(D, pre)
        gain = np.full(D.shape, float(getattr(model.gains, f"slow_{post}{pre}")))
        if post + pre == "EE":
            np.fill_diagonal(gain, model.gains.rebound)
        slow[post, pre] = gain * D
    return fast, slow


class Synapses:
    """One pathway: its delay, failures and jitter, and the filters between a spike and V."""

    def __init__(self, model, seed, noise_seed, speed, post, pre, weights):
        own = getattr(model.synapses, f"{speed}_{post}{pre}")
        self.post, self.pre, self.seed, self.failure = post, pre, noise_seed, own.failure
        self.lag = round((model.delay if own.delay is None else own.delay) / model.dt)
        self.number = 1 + ["EE", "EI", "IE", "II"].index(post + pre) + 4 * (speed == "slow")
        self.i, self.j = np.indices(weights.shape)
        factors = 1 + own.jitter * normal(seed, Stream.jitter, self.i, 8 * self.j + self.number - 1)
        self.weights = weights * np.maximum(factors, 0)
        self.taus = [model.populations[pre].tau] * (speed == "slow") + [own.tau] * bool(own.tau)
        self.states = [np.zeros(len(weights)) for _ in self.taus]
        self.scale = 1 / own.tau if speed == "fast" and own.tau else 1

    def current(self, dt):
        """At the start of the step, after which the filters advance."""
        now, inputs = self.states, [0, *self.states]
        self.states = [
            y + dt * (u - y) / tau for y, u, tau in zip(now, inputs, self.taus, strict=False)
        ]
        return now[-1] if now else 0

    def deliver(self, history):
        """What the spikes that arrive now add to V at once."""
        step = len(history) - 1
        if step < self.lag:
            return 0
        fired = history[step - self.lag][self.pre]
        if not fired.any():
            return 0
        released = (
            chance(self.seed, self.number, self.j[:, fired], self.i[:, fired], step) >= self.failure
        )
        jump = (self.weights[:, fired] * released).sum(axis=1) * self.scale
        if not self.states:
            return jump
        self.states[0] = self.states[0] + jump
        return 0


def integrate(model, seed, w, s, trial=0):
    """Sorted (step, population, neuron), and V at the start of each step. `s` has a row per step."""
    dt, cells, (fast, slow), noisy = (
        model.dt,
        model.populations,
        matrices(model, w),
        noise_seed(seed, trial),
    )
    rebound = np.diag(slow.get(("E", "E"), 0 * fast["E", "E"]))  # it passes through no synapse
    slow["E", "E"] = slow.get(("E", "E"), 0) - np.diag(rebound)
    every = [
        (speed, *pair, weights)
        for speed, each in (("fast", fast), ("slow", slow))
        for pair, weights in each.items()
    ]
    pathways = [Synapses(model, seed, noisy, *each) for each in every if each[-1].any()]
    index = {y: np.arange(p.n) for y, p in cells.items()}
    w2 = {y: (w[y] ** 2).sum(axis=0) for y in cells}
    V = {
        y: p.V_start + p.V_start_sd * normal(noisy, Stream[f"start_{y}"], index[y], 0)
        for y, p in cells.items()
    }
    r, z, last_spike = (
        {y: np.full(p.n, start) for y, p in cells.items()} for start in (0.0, 0.0, -np.inf)
    )
    x, history, voltages = np.zeros(model.features), [], {y: [] for y in cells}
    for step in range(model.steps):
        t, f = step * dt + 1e-9, {}
        for y, p in cells.items():
            voltages[y].append(V[y] + p.V_rest)
            tau_r = np.asarray(p.tau if p.tau_r is None else p.tau_r)
            dV = (
                -V[y] / p.tau
                - getattr(model.gains, f"local_{y}") * p.mu * (1 / p.tau - 1 / tau_r) * r[y]
            )
            dV += sum(each.current(dt) for each in pathways if each.post == y)
            if y == "E":
                dV += rebound * z[y] + model.gains.input * w[y].T @ (
                    s[step] + model.feed_target * model.B_matrix @ x
                )
            if p.inject and p.inject.start <= t < (p.inject.stop or np.inf):
                dV[list(p.inject.neurons)] += p.inject.amplitude
            xi = p.sigma * normal(noisy, Stream[f"noise_{y}"], index[y], step)
            V[y] = (
                V[y] + dt * dV + (np.sqrt(2 * dt / p.tau) * xi if model.noise == "membrane" else 0)
            )
            r[y] = r[y] * (1 - dt / tau_r)
            jitter = {"membrane": 0, "threshold": xi, "white-threshold": xi / np.sqrt(dt)}[
                model.noise
            ]
            margin = V[y] - (p.mu + p.nu + w2[y]) / 2 - jitter
            margin[t - last_spike[y] < p.refractory] = -np.inf
            if p.silence and t >= p.silence.start:
                margin[list(p.silence.neurons)] = -np.inf
            f[y] = (margin > 0) & ((index[y] == margin.argmax()) | (not model.one_spike_per_step))
            last_spike[y][f[y]] = step * dt
        history.append(f)
        x = x + dt * (model.A_matrix @ x + s[step]) if model.feed_target else x
        for y, p in cells.items():
            V[y] = V[y] + sum(each.deliver(history) for each in pathways if each.post == y)
            inhibits_itself = y == "I" or model.network in ("unconstrained", "one-population")
            if model.reset == "subtract":
                V[y] = V[y] - f[y] * (p.mu + w2[y] * inhibits_itself)
            else:
                V[y] = np.where(
                    f[y],
                    p.nu / 2 + (-(w2[y] + p.mu) if inhibits_itself else w2[y] - p.mu) / 2,
                    V[y],
                )
            r[y], z[y] = r[y] + f[y], z[y] * (1 - dt / p.tau) + f[y]
    spikes = [
        (step, y, i) for step, f in enumerate(history) for y in f for i in np.flatnonzero(f[y])
    ]
    return sorted(spikes), {y: np.array(rows) for y, rows in voltages.items()}
