"""Where the training starts, and how it descends."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....compiling.process import stop_if_abandoned
from ...taught.lesson import Lesson
from .gradient import Batch, LossFunction, Parameters, Table, lengths_of

KEYS = 2**62


@dataclass(frozen=True)
class Start:
    """The first parameters are random, with these deviations."""

    encoders: float = 0.7
    decoders: float = 0.3
    input: float = 0.7
    bias: float = 1
    memory: float = 0.8  # the share of a latent variable's decay that the neurons make up at first

    def drawn(
        self, lesson: Lesson, table: Table, latents: int, kinds: int, random: np.random.Generator
    ) -> Parameters:
        encoders = random.normal(0, self.encoders, (latents, kinds))
        inputs = lesson.inputs.shape[1]
        on_input = random.normal(0, self.input, (inputs, kinds))
        on_input[~lesson.inputs.any(axis=0)] = 0
        bias = random.normal(-self.bias, self.bias, kinds)
        if lesson.rates.size:
            _start_as_recorded(lesson, table, encoders, on_input, bias)
        slopes = np.gradient(table.rates, table.currents)
        gains = np.interp(bias, table.currents, slopes) * encoders
        remembering = self.memory * np.linalg.solve(gains @ encoders.T / kinds, encoders)
        decoders = remembering + random.normal(0, self.decoders, (latents, kinds))
        # At rest the latent variables should be 0, so the rates there must add up to nothing.
        resting = table(bias)
        decoders -= np.outer(decoders @ resting, resting) / (resting @ resting)
        return Parameters(encoders, decoders, on_input, bias, np.zeros(latents))


def _start_as_recorded(
    lesson: Lesson, table: Table, encoders: np.ndarray, on_input: np.ndarray, bias: np.ndarray
) -> None:
    """Give each recorded neuron its mean rate, and its tuning to the components, in place."""
    recorded = lesson.rates.shape[1]
    rates = np.ma.masked_invalid(lesson.rates)
    components = slice(lesson.outputs, lesson.goals.shape[1])
    goals = np.nan_to_num(lesson.goals[:, components])
    loadings = np.linalg.lstsq(goals, rates.anom(axis=0).filled(0), rcond=None)[0]
    least = 0.05  # of the design's rate: below it a neuron has too little slope to learn
    bias[:recorded] = np.interp(
        rates.mean(axis=0).filled(1).clip(least), table.rates, table.currents
    )
    slopes = np.interp(bias[:recorded], table.currents, np.gradient(table.rates, table.currents))
    encoders[:, :recorded] *= 0.1
    encoders[components, :recorded] += loadings / slopes.clip(0.5)
    on_input[:, :recorded] *= 0.3


class Lesions(NamedTuple):
    """What a training's trials may lose."""

    most: float = 0  # share of a population
    copies: int = 1  # of each kind of E neuron
    loop: float = 0  # the gain with which I neurons inhibit each other
    chances: tuple[float, float] = (0, 0)  # that a trial loses E neurons, and I neurons

    def batch(self, trials: np.ndarray, kinds: int, random: np.random.Generator) -> Batch:
        key = int(random.integers(KEYS))
        if not self.most:
            return Batch(trials, np.ones((len(trials), kinds)), np.zeros(len(trials)), key)
        which = random.choice(3, len(trials), p=[*self.chances, 1 - sum(self.chances)])
        shares = random.triangular(0, self.most, self.most, len(trials))  # large ones teach most
        of_E = np.where(which == 0, shares, 0)
        of_I = np.where(which == 1, shares, 0)
        alive = random.binomial(self.copies, 1 - of_E[:, None], (len(trials), kinds)) / self.copies
        # The I neurons that are left inhibit each other less, and so make up for part of the loss.
        uncancelled = of_I / (1 + self.loop * (1 - of_I))
        return Batch(trials, alive, uncancelled, key)


@dataclass(frozen=True)
class Descent:
    """Adam (Kingma & Ba 2015), with a short warm-up and a cosine schedule."""

    steps: int
    step_size: float
    batch: int = 16  # trials
    warm_up: int = 40  # steps
    longest_gradient: float = 0.3
    momenta: tuple[float, float] = (0.9, 0.99)  # of the gradient, and of its square

    def run(
        self,
        loss_of: LossFunction,
        start: Parameters,
        leading: Callable[[float], np.ndarray],
        lesions: Lesions,
        random: np.random.Generator,
        show: Callable[[float], None],
    ) -> Parameters:
        """`leading` gives that of each goal from the share of the steps that is done."""
        values = np.concatenate([array.ravel() for array in start])
        p = _as_views(values, like=start)
        mean = np.zeros_like(values)
        mean_square = np.zeros_like(values)
        first, second = self.momenta
        rates = np.ones(len(p.bias))  # the usual ones of each kind, as far as they are known
        count = loss_of.lesson.trials
        for step in range(1, self.steps + 1):
            stop_if_abandoned()
            done = step / self.steps
            trials = random.permutation(count)[np.arange(self.batch) % count]
            batch = lesions.batch(trials, len(p.bias), random)
            loss = loss_of(p, batch, usual_offset(p, rates), leading(done))
            show(loss.error)
            gradient = np.concatenate([array.ravel() for array in loss.gradient])
            length = np.linalg.norm(gradient)
            if not np.isfinite(length):  # as when the rate model is chaotic in this batch
                continue
            rates += max(1 / step, 1 - first) * (loss.rates - rates)
            gradient *= min(self.longest_gradient / (length + 1e-30), 1)
            mean += (1 - first) * (gradient - mean)
            mean_square += (1 - second) * (gradient**2 - mean_square)
            size = self.step_size * min(step / self.warm_up, 1) * (1 + np.cos(np.pi * done)) / 2
            size *= np.sqrt(1 - second**step) / (1 - first**step)
            values -= size * mean / (np.sqrt(mean_square) + 1e-9)
        return p


def usual_offset(p: Parameters, rates: np.ndarray) -> float:
    return float(np.mean(lengths_of(p.decoders) * rates))


def _as_views(values: np.ndarray, like: Parameters) -> Parameters:
    parts = np.split(values, np.cumsum([array.size for array in like])[:-1])
    return Parameters(*(part.reshape(array.shape) for part, array in zip(parts, like, strict=True)))
