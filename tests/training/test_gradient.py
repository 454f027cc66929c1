"""The compiled gradient against finite differences, and its loss against a loop in NumPy."""

from dataclasses import replace

import numpy as np
import pytest

from effnet_brian.designing.methods.trained.gradient import (
    Batch,
    Costs,
    LossFunction,
    Parameters,
    Physics,
    Table,
)
from effnet_brian.designing.taught.lesson import Lesson

KINDS = 21  # no whole number of blocks
CURRENTS = np.arange(-12, 12, 0.01)
PHYSICS = Physics(
    Table(CURRENTS, np.logaddexp(0, CURRENTS)), tau=60, lag=9, spikes_per_ms=2, offset_noise=0.05
)


def example(seed, recorded):
    random = np.random.default_rng(seed)

    def with_gaps(values):
        return np.where(random.random(values.shape) < 0.3, np.nan, values).astype(np.float32)

    lesson = Lesson(
        step=10,
        first_rows=np.array([0, 14, 23]),
        inputs=random.normal(size=(23, 2)).astype(np.float32),
        goals=with_gaps(random.normal(size=(23, 2))),
        outputs=2,
        rates=with_gaps(random.random((23, recorded))),
    )
    shapes = [(3, KINDS), (3, KINDS), (2, KINDS), KINDS, 3]
    return lesson, Parameters(*(random.normal(0, 0.7, shape) for shape in shapes)), random


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("recorded", "leading"), [(0, 0), (0, 0.2), (5, 0.2), (KINDS, 0)])
def test_the_gradient_agrees_with_finite_differences(seed, recorded, leading):
    lesson, p, random = example(seed, recorded)
    loss_of = LossFunction(lesson, PHYSICS, Costs(squared_rate=0.1), p, random)
    batch = Batch(np.array([0, 1]), random.uniform(0.5, 1, (2, KINDS)), np.array([0.1, 0]), key=7)

    def total(moved):
        loss = loss_of(moved, batch, 1.2, leading)
        return loss.error + loss.costs

    gradient = loss_of(p, batch, 1.2, leading).gradient
    for name, values in p._asdict().items():
        slope = getattr(gradient, name)
        way = slope / np.linalg.norm(slope) + random.normal(0, values.size**-0.5 / 2, values.shape)
        above, below = (total(p._replace(**{name: values + step * way})) for step in (0.02, -0.02))
        assert (above - below) / 0.04 == pytest.approx(np.sum(slope * way), rel=0.01), name


def test_without_noise_the_error_is_that_of_the_stated_equations():
    lesson, p, random = example(0, recorded=0)
    physics = replace(PHYSICS, spikes_per_ms=1e12, offset_noise=0)
    loss_of = LossFunction(lesson, physics, Costs(), p, random)
    found = loss_of(p, Batch(np.array([0, 1]), np.ones((2, KINDS)), np.zeros(2), key=0), 1).error

    misses = []
    for trial in (range(14), range(14, 23)):
        y = late = p.start
        for row in trial:
            rates = np.logaddexp(0, late @ p.encoders + lesson.inputs[row] @ p.input + p.bias)
            after = y + (1 - np.exp(-10 / 60)) * (p.decoders @ rates / KINDS - y)
            misses.append((y + after)[:2] / 2 - lesson.goals[row])
            y = after
            late = late + 10 / (9 + 5) * (y - late)
    expected = np.nansum(np.square(misses)) / np.nansum(lesson.goals**2)
    assert found == pytest.approx(expected, rel=1e-3)
