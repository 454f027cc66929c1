"""An Euler integrator with dense matrices for any network of network/description.py.

It is written from the docstrings there. Of the package it uses only that data, the stimulus, and
the random numbers. dense.py does the same for the paper's networks, from a model's keys.
"""

import numpy as np

from effnet_brian.network.drives import levels, whole_stimulus
from effnet_brian.network.noise import (
    Stream,
    chance,
    noise_seed,
    normal,
    packed_chance,
    packed_normal,
    uniform,
)


def matrix_of(network, projection):
    rule = projection.weights
    w_post = network.values(rule.post)
    w_pre = network.values(rule.pre)
    weights = np.clip(w_post.T @ rule.kernel @ w_pre, rule.low, rule.high)
    if rule.masked:
        weights[w_post.T @ w_pre <= 0] = 0
    i, j = np.indices(weights.shape)
    exists = {"all": i >= 0, "others": i != j, "self": i == j}[rule.pairs]
    weights[~exists] = 0
    if rule.pairs == "self":
        return weights

    seed = network.seed if rule.seed is None else rule.seed
    page, slot = divmod((rule.number or projection.number) - 1, 8)

    def stream(use):
        return use + 64 * page

    if rule.shuffled:
        count = exists[0].sum()
        step = 2 * (slot + 1)
        order = np.argsort(uniform(seed, stream(Stream.shuffle), np.arange(count), step))
        for post, row in enumerate(weights):
            offset = int(count * uniform(seed, stream(Stream.shuffle), post, step + 1)[0])
            row[exists[post]] = row[exists[post]][np.roll(order, -offset)]
    sources = 8 * j + slot
    factors = 1 + rule.jitter * normal(seed, stream(Stream.jitter), i, sources)
    is_kept = uniform(seed, stream(Stream.wiring), i, sources) < rule.probability
    return np.where(is_kept, weights * np.maximum(factors, 0) / rule.probability, 0)


class Synapses:
    def __init__(self, network, projection, noise_key):
        self.projection = projection
        self.noise_key = noise_key
        self.weights = matrix_of(network, projection)
        self.taus = list(projection.filters.values())
        first = np.zeros(len(self.weights))
        if projection.start is not None:
            first = network.values(projection.weights.post).T @ projection.start
        self.states = [first for _ in self.taus]

    def current(self, dt):
        """At the start of the step, after which the filters advance."""
        before = self.states
        stages = zip(before, [0, *before], self.taus, strict=False)
        self.states = [state + dt * (drive - state) / tau for state, drive, tau in stages]
        return before[-1] if before else 0

    def deliver(self, history):
        """What the spikes that arrive now add to V at once."""
        projection = self.projection
        step = len(history) - 1
        if step < projection.delay_steps:
            return 0
        if projection.silences is not None and any(a <= step < b for a, b in projection.silences):
            return 0
        fired = np.flatnonzero(history[step - projection.delay_steps][projection.pre])
        weights = self.weights[:, fired]
        if projection.failure:
            posts = np.arange(len(weights))[:, None]
            if projection.packed:  # rounded as the targets hold them, in SI units
                unit = 1e-3 if projection.speed == "fast" else 1
                weights = (unit * weights).astype(np.float32).astype(float) / unit
            draw = packed_chance if projection.packed else chance
            draws = draw(self.noise_key, projection.number, fired, posts, step)
            weights = np.where(draws >= projection.failure, weights, 0)
        jump = weights.sum(axis=1)
        if not self.states:
            return jump
        charge_keeper = 1 / self.taus[0] if projection.speed == "fast" else 1
        self.states[0] = self.states[0] + charge_keeper * jump
        return 0


class Neurons:
    """Its V is measured from rest."""

    def __init__(self, network, cells, noise_key):
        assert not any(current.acts for current in cells.currents), "dense.py has those"
        self.network = network
        self.cells = cells
        self.noise_key = noise_key
        self.index = np.arange(cells.size)
        self.page, self.slot = divmod(cells.number, 2)
        self.w2 = (network.values(cells.threshold.vectors) ** 2).sum(axis=0)
        self.theta = (cells.threshold.mu + cells.threshold.nu + self.w2) / 2
        draws = self.draw(Stream.start, 0)
        if cells.start_is_uniform:
            draws = (self.draw(Stream.start, 0, uniform) - 0.5) * 12**0.5
        self.V = cells.start_mean + cells.start_deviation * draws
        self.ready_from = np.zeros(cells.size)
        self.filtered = cells.input.filter.start if cells.input and cells.input.filter else None

    def draw(self, use, step, kind=normal):
        return kind(self.noise_key, use + self.slot + 64 * self.page, self.index, step)

    def from_outside(self, step, s):
        cells = self.cells
        current = np.zeros(cells.size) if cells.bias is None else cells.bias.copy()
        if given := cells.input:
            drive = s if given.matrix is None else given.matrix @ s
            if given.constant is not None:
                drive = drive + given.constant
            for first, end, *missing in [] if given.pauses is None else given.pauses:
                drive = drive - np.array(missing) * (first <= step < end)
            if part := given.filter:
                drive = drive + part.C @ self.filtered
                slope = part.A @ self.filtered + part.G @ s
                self.filtered = self.filtered + self.network.dt * slope
            current += given.gain * self.network.values(given.weights).T @ drive
        for injection in cells.injections:
            level = levels(self.network, [injection], range(step, step + 1))[0, 0]
            current[injection.neurons] += level * injection.amounts
        return current

    def advance(self, step, current):
        """Integrate one step, and return which neurons fire."""
        cells = self.cells
        dt = self.network.dt
        tau_m = cells.tau_m or cells.tau
        kind = packed_normal if cells.noise.is_packed else normal
        xi = (
            cells.noise.sigma * self.draw(Stream.noise, step, kind)
            if np.any(cells.noise.sigma)
            else 0
        )
        self.V = self.V + dt * (current - self.V / tau_m)
        if cells.noise.is_on_membrane:
            self.V = self.V + np.sqrt(2 * dt / tau_m) * xi
        if cells.floor is not None:
            self.V = np.maximum(self.V, cells.floor)

        margin = self.V - self.theta - (0 if cells.noise.is_on_membrane else xi)
        margin[step < self.ready_from] = -np.inf
        for silence in cells.silences:
            if silence.start <= step < silence.stop:
                margin[silence.neurons] = -np.inf
        fired = margin > 0
        if cells.one_spike_per_step:
            fired &= self.index == margin.argmax()
        self.ready_from[fired] = step + cells.refractory_steps
        return fired

    def reset(self, fired):
        cells = self.cells
        drop = cells.threshold.mu + (self.w2 if cells.reset.includes_length else 0)
        before = self.V if cells.reset.subtracts else self.theta
        self.V = np.where(fired, before - drop, self.V)


def spikes_for(network, trial=0):
    """Sorted (step, population, neuron)."""
    noise_key = noise_seed(network.seed, trial)
    s = whole_stimulus(network, network.steps)
    populations = {
        y: Neurons(network, cells, noise_key) for y, cells in network.populations.items()
    }
    onto = {
        y: [Synapses(network, part, noise_key) for part in network.onto(y)] for y in populations
    }
    history = []
    for step in range(network.steps):
        fired = {}
        for y, neurons in populations.items():
            current = sum(synapses.current(network.dt) for synapses in onto[y])
            fired[y] = neurons.advance(step, current + neurons.from_outside(step, s[step]))
        history.append(fired)
        for y, neurons in populations.items():
            neurons.V = neurons.V + sum(synapses.deliver(history) for synapses in onto[y])
            neurons.reset(fired[y])
    return sorted(
        (step, y, neuron)
        for step, fired in enumerate(history)
        for y in fired
        for neuron in np.flatnonzero(fired[y])
    )
