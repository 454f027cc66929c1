"""An Euler integrator with dense matrices, written from the paper's equations, in ms and mV.

Of the package it uses only a model's keys, and the random numbers.
"""

import itertools

import numpy as np

from effnet_brian.network.noise import Stream, chance, noise_seed, normal, uniform

PAIRS = ["EE", "EI", "IE", "II"]  # post-then-pre
SLOW = {
    "main": ["EE", "IE"],
    "alternative1": ["EE", "II"],
    "alternative2": ["EI", "IE"],
    "alternative3": ["EI", "II"],
    "split": PAIRS,
    "unconstrained": ["EE", "IE"],
    "one-population": ["EE"],
}
SIGNED = ("unconstrained", "one-population")  # the networks without Dale's law
JUST_AFTER = 1e-9  # ms, so that rounding never puts a step before a time that it should reach
STEPS_PER_DRAW = 25  # of noise. A draw for each step would take most of the integrator's time


def is_of_the_paper(model):
    return model.network not in (*SIGNED, "split")


def with_dales_law(model, weights, pre):
    if model.network in SIGNED:
        return weights
    return np.maximum(weights, 0) if pre == "E" else np.minimum(weights, 0)


def fast_matrix(model, w, post, pre):
    factors = {"EE": 0, "EI": -1, "IE": 1, "II": -1}
    if model.network in SIGNED:
        factors |= {"EE": -1, "EI": 0}
    if model.network == "split":
        factors["EE"] = -0.5
    weights = with_dales_law(model, factors[post + pre] * w[post].T @ w[pre], pre)
    if post == pre:
        np.fill_diagonal(weights, 0)
    return getattr(model.gains, f"fast_{post}{pre}") * weights


def slow_matrix(model, w, post, pre):
    identity = np.eye(model.features)
    kernel = 0 * identity if model.feed_target else model.B_matrix
    if post == "I":
        has_B = is_of_the_paper(model) and model.slow_onto_I == "with-B"
        kernel = (1 / model.I.tau - 1 / model.E.tau) * (model.B_matrix if has_B else identity)
    weights = w[post].T @ kernel @ w[pre]
    if is_of_the_paper(model):
        weights = np.where(w[post].T @ w[pre] > 0, weights, 0)
    if not (is_of_the_paper(model) and model.slow_mask == "printed"):
        weights = with_dales_law(model, weights, pre)
    gains = np.full(weights.shape, float(getattr(model.gains, f"slow_{post}{pre}")))
    if post + pre == "EE":
        np.fill_diagonal(gains, model.gains.rebound)
    return gains * weights


def matrices(model, w):
    """The signed fast and slow weights, by (post, pre)."""
    fast = {(post, pre): fast_matrix(model, w, post, pre) for post in w for pre in w}
    slow = {(post, pre): slow_matrix(model, w, post, pre) for post, pre in SLOW[model.network]}
    return fast, slow


class Synapses:
    """One pathway: its wiring, delay, failures and jitter, and the filters before V."""

    def __init__(self, model, seed, noise_key, speed, post, pre, weights):
        keys = getattr(model.synapses, f"{speed}_{post}{pre}")
        self.post = post
        self.pre = pre
        self.noise_key = noise_key
        self.failure = keys.failure
        self.lag = round((model.delay if keys.delay is None else keys.delay) / model.dt)
        self.number = PAIRS.index(post + pre) + (5 if speed == "slow" else 1)
        self.i, self.j = np.indices(weights.shape)

        sources = 8 * self.j + self.number - 1  # there are eight pathways
        factors = 1 + keys.jitter * normal(seed, Stream.jitter, self.i, sources)
        exists = uniform(seed, Stream.wiring, self.i, sources) < keys.probability
        self.weights = np.where(exists, weights * np.maximum(factors, 0) / keys.probability, 0)

        self.taus = [tau for tau in (keys.tau, keys.rise) if tau]
        self.scale = 1
        if speed == "slow":
            self.taus.insert(0, model.populations[pre].tau)
        elif self.taus:
            self.scale = 1 / self.taus[0]  # which keeps the charge
        self.states = [np.zeros(len(weights)) for _ in self.taus]

    def current(self, dt):
        """At the start of the step, after which the filters advance."""
        before = self.states
        stages = zip(before, [0, *before], self.taus, strict=False)
        self.states = [state + dt * (drive - state) / tau for state, drive, tau in stages]
        return before[-1] if before else 0

    def deliver(self, history):
        """What the spikes that arrive now add to V at once."""
        step = len(history) - 1
        if step < self.lag:
            return 0
        fired = history[step - self.lag][self.pre]
        if not fired.any():
            return 0
        draws = chance(self.noise_key, self.number, self.j[:, fired], self.i[:, fired], step)
        released = np.where(draws >= self.failure, self.weights[:, fired], 0)
        jump = released.sum(axis=1) * self.scale
        if not self.states:
            return jump
        self.states[0] = self.states[0] + jump
        return 0


def acting(interventions, t):
    return [item for item in interventions if item.start <= t < (item.stop or np.inf)]


def level(waveform, t):
    """Of a sinusoid or of pulses."""
    if waveform is None:
        return 1
    since = t - (waveform.start or 0)
    if waveform.kind == "pulses":
        is_on = since >= 0 and since % (1000 / waveform.frequency) < waveform.width
        return waveform.amplitude if is_on else 0
    assert waveform.kind == "sinusoid"
    return waveform.amplitude * np.sin(2 * np.pi * waveform.frequency * (t - JUST_AFTER) / 1000)


def noise_by_step(noise_key, stream, neurons):
    """A normal number for each neuron, for one step after another."""
    for first_step in itertools.count(0, STEPS_PER_DRAW):
        steps = first_step + np.arange(STEPS_PER_DRAW)
        yield from normal(noise_key, stream, neurons, steps[:, None])


class Neurons:
    """One population."""

    def __init__(self, model, y, decoders, noise_key):
        self.model = model
        self.y = y
        keys = model.populations[y]
        self.keys = keys
        self.index = np.arange(keys.n)
        self.noise = noise_by_step(noise_key, Stream.noise + "EI".index(y), self.index)
        self.w2 = (decoders**2).sum(axis=0)
        draws = normal(noise_key, Stream.start + "EI".index(y), self.index, 0)
        self.V = keys.V_start + keys.V_start_sd * draws
        self.r = np.zeros(keys.n)
        self.z = np.zeros(keys.n)
        self.last_spike = np.full(keys.n, -np.inf)

    def advance(self, step, current):
        """Integrate one step, and return which neurons fire."""
        model = self.model
        keys = self.keys
        dt = model.dt
        t = step * dt + JUST_AFTER
        tau_m = keys.tau_m or keys.tau
        tau_r = np.asarray(keys.tau if keys.tau_r is None else keys.tau_r)
        local = getattr(model.gains, f"local_{self.y}") * keys.mu * (1 / keys.tau - 1 / tau_r)
        slope = -self.V / tau_m - local * self.r + current
        for injection in acting(keys.injections, t):
            amounts = np.multiply(injection.amplitude, level(injection.waveform, t))
            slope[list(injection.neurons)] += amounts
        self.V = self.V + dt * slope
        self.r = self.r * (1 - dt / tau_r)

        xi = keys.sigma * next(self.noise)
        if model.noise == "membrane":
            self.V = self.V + np.sqrt(2 * dt / tau_m) * xi
        at_threshold = {"membrane": 0, "threshold": xi, "white-threshold": xi / np.sqrt(dt)}
        margin = self.V - (keys.mu + keys.nu + self.w2) / 2 - at_threshold[model.noise]
        margin[t - self.last_spike < keys.refractory] = -np.inf
        for silence in acting(keys.silences, t):
            margin[list(silence.neurons)] = -np.inf
        fired = margin > 0
        if model.one_spike_per_step:
            fired &= self.index == margin.argmax()
        self.last_spike[fired] = step * dt
        return fired

    def reset(self, fired):
        keys = self.keys
        inhibits_itself = self.y == "I" or self.model.network in SIGNED
        drop = keys.mu + self.w2 if inhibits_itself else keys.mu
        threshold = (keys.mu + keys.nu + self.w2) / 2
        before = self.V if self.model.reset == "subtract" else threshold
        self.V = np.where(fired, before - drop, self.V)
        self.r = self.r + fired
        self.z = self.z * (1 - self.model.dt / keys.tau) + fired


def integrate(model, seed, w, s, trial=0):
    """Sorted (step, population, neuron), and V at the start of each step. `s` is by step."""
    noise_key = noise_seed(seed, trial)
    fast, slow = matrices(model, w)
    slow_EE = slow.get(("E", "E"), 0 * fast["E", "E"])
    rebound = np.diag(slow_EE)  # it passes through no synapse
    slow["E", "E"] = slow_EE - np.diag(rebound)
    pathways = [
        Synapses(model, seed, noise_key, speed, post, pre, matrix)
        for speed, by_pair in {"fast": fast, "slow": slow}.items()
        for (post, pre), matrix in by_pair.items()
        if matrix.any()
    ]
    populations = {y: Neurons(model, y, w[y], noise_key) for y in model.populations}
    onto = {y: [pathway for pathway in pathways if pathway.post == y] for y in populations}

    x = np.zeros(model.features)  # it stays 0 unless the target is fed in
    history = []
    voltages = {y: [] for y in populations}
    for step in range(model.steps):
        fired = {}
        for y, neurons in populations.items():
            voltages[y].append(neurons.V + neurons.keys.V_rest)
            current = sum(pathway.current(model.dt) for pathway in onto[y])
            if y == "E":
                feedforward = model.gains.input * w[y].T @ (s[step] + model.B_matrix @ x)
                current = current + rebound * neurons.z + feedforward
            fired[y] = neurons.advance(step, current)
        history.append(fired)
        if model.feed_target:
            x = x + model.dt * (model.A_matrix @ x + s[step])
        for y, neurons in populations.items():
            neurons.V = neurons.V + sum(pathway.deliver(history) for pathway in onto[y])
            neurons.reset(fired[y])

    spikes = [
        (step, y, neuron)
        for step, fired in enumerate(history)
        for y in fired
        for neuron in np.flatnonzero(fired[y])
    ]
    return sorted(spikes), {y: np.array(rows) for y, rows in voltages.items()}


def spikes_for(result):
    """The spikes that a result should have."""
    s = result.signals()["s"].to_numpy()
    spikes, _ = integrate(result.model, result.seed, result.decoders, s, result.trial)
    return spikes
