"""The stimulus and the target's state over part of a trial, without all the steps before it."""

import copy
import functools
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .arithmetic import Arithmetic
from .coupled import Coupled
from .description import Network
from .signals import Sampler, Signal, in_blocks, steps_per_block
from .target import Recorded, Target

MOST_KEPT = 12_000_000  # values of the solution of joined systems: about 100 MB
# The states of the filters at the start of a block, by its first step. A trial keeps them.
Checkpoints = dict[int, list[np.ndarray]]


class Course(NamedTuple):
    steps: range
    s: np.ndarray
    state: np.ndarray  # of the target; NaN if that is absent

    def since(self, step: int) -> "Course":
        first = max(step - self.steps.start, 0)
        return Course(self.steps[first:], self.s[first:], self.state[first:])


def course_blocks(
    network: Network, target: Target, span: range, checkpoints: Checkpoints, arithmetic: Arithmetic
) -> Iterator[Course]:
    """A system that forgets is started shortly before `span`; any other, at a checkpoint."""
    if isinstance(target.system, Coupled) and network.steps * target.states <= MOST_KEPT:
        target = replace(target, system=_solution(network, target, arithmetic))
    return _blocks(network, target, span, checkpoints, arithmetic)


@functools.lru_cache(maxsize=2)
def _solution(network: Network, target: Target, arithmetic: Arithmetic) -> Recorded:
    """Joined systems are slow to solve, and each area and each window wants the same solution."""
    blocks = _blocks(network, target, range(network.steps), {}, arithmetic)
    return Recorded(np.vstack([block.state for block in blocks]))


def _blocks(
    network: Network, target: Target, span: range, checkpoints: Checkpoints, arithmetic: Arithmetic
) -> Iterator[Course]:
    stimulus = Sampler(network.stimulus, network.seed, arithmetic)
    states = None if target.why_absent else target.system.steps(network.dt, arithmetic)
    leaks = [*stimulus.noises, *(states.leaks if states else [])]
    features = max(network.inputs, target.states)

    first = _late_start(network, target, span)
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
        state = states(s) if states else np.full((len(s), target.states), np.nan, order="F")
        if steps.stop > span.start:
            yield Course(steps, s, state).since(span.start)


def _late_start(network: Network, target: Target, span: range) -> int:
    """The last step from which starting afresh makes no difference within `span`; or 0."""
    if not span.start or not all(_lasts_through(signal, span) for signal in network.stimulus):
        return 0
    memory = 0 if target.why_absent else target.system.steps_to_forget(network.dt, span.start)
    if memory is None:
        return 0
    noise_memory = max(signal.memory for signal in network.stimulus)
    # The target forgets the noise's false start while the noise does, but a little more slowly.
    both = max(memory, noise_memory) + min(memory, noise_memory) // 4
    return max(span.start - both, 0)


def _lasts_through(signal: Signal, span: range) -> bool:
    """Then its recent past outweighs all before it, as that of an array or pulses need not."""
    is_on = signal.start <= span.start and signal.stop >= span.stop
    return is_on and signal.values is None and not signal.period
