"""The stimulus and the target's state over part of a trial, without all the steps before it."""

import copy
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..model.schema import Model
from .arithmetic import Arithmetic
from .filters import Target, steps_to_forget
from .signals import Signal, in_blocks, steps_per_block, stimulus_of
from .system import system

# After a signal of these kinds has come on, its recent past outweighs all that came before.
LASTING_KINDS = ("none", "constant", "step", "sinusoid", "ou")

# The states of the filters at the start of a block, by its first step. A trial keeps them.
Checkpoints = dict[int, list[np.ndarray]]


class Course(NamedTuple):
    steps: range
    s: np.ndarray
    state: np.ndarray  # of the model's System; NaN if that diverges

    def since(self, step: int) -> "Course":
        first = max(step - self.steps.start, 0)
        return Course(self.steps[first:], self.s[first:], self.state[first:])


def course_blocks(
    model: Model, seed: int, span: range, checkpoints: Checkpoints, arithmetic: Arithmetic
) -> Iterator[Course]:
    """A system that forgets is started shortly before `span`; any other, at a checkpoint."""
    stimulus = stimulus_of(model, seed, arithmetic)
    target = None if model.growth else Target(system(model), model.dt, arithmetic)
    leaks = [stimulus.noise, *(target.leaks if target else [])]
    features = max(model.inputs, model.features)

    first = _late_start(model, stimulus, span, has_target=target is not None)
    if first:
        checkpoints = {}  # those of a late start would differ in their last digits
    else:
        first = max((step for step in list(checkpoints) if step <= span.start), default=0)
        for leak, state in zip(leaks, checkpoints.get(first, []), strict=False):
            leak.state = state

    for steps in in_blocks(range(first, span.stop), features):
        if steps.start % steps_per_block(features) == 0:
            checkpoints[steps.start] = [copy.copy(leak.state) for leak in leaks]
        s = stimulus(steps)
        state = target(s) if target else np.full((len(s), model.features), np.nan, order="F")
        if steps.stop > span.start:
            yield Course(steps, s, state).since(span.start)


def _late_start(model: Model, stimulus: Signal, span: range, has_target: bool) -> int:
    """The last step from which starting afresh makes no difference within `span`; or 0."""
    is_on = stimulus.timing.start <= span.start and stimulus.timing.stop >= span.stop
    if not span.start or not is_on or model.stimulus.kind not in LASTING_KINDS:
        return 0
    memory = steps_to_forget(system(model), model.dt, most=span.start) if has_target else 0
    if memory is None:
        return 0
    # The target forgets the noise's false start while the noise does, but a little more slowly.
    both = max(memory, stimulus.memory) + min(memory, stimulus.memory) // 4
    return max(span.start - both, 0)
