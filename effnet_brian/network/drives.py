"""What comes into a network from outside, as arrays: the stimulus, drives and protocols."""

from collections.abc import Iterator, Sequence

import numpy as np

from .arithmetic import IN_NUMPY, Arithmetic
from .description import Input, Network, Protocol
from .filters import System, SystemSteps
from .signals import Sampler


def stimulus_blocks(
    network: Network, span: range | None = None, arithmetic: Arithmetic = IN_NUMPY
) -> Iterator[tuple[range, np.ndarray]]:
    """Each block's steps, and s there, steps by features."""
    return Sampler(network.stimulus, network.seed, arithmetic).blocks(span or range(network.steps))


def whole_stimulus(network: Network, steps: int) -> np.ndarray:
    """For a run of that many steps. Beyond the network's own steps it is 0."""
    values = np.zeros((steps, network.inputs))
    for span, s in stimulus_blocks(network, range(min(steps, network.steps))):
        values[span.start : span.stop] = s
    return values


def unfiltered_drive(given: Input, s: np.ndarray, steps: range) -> np.ndarray:
    """Those steps by the features of the input's weights."""
    drive = s if given.matrix is None else s @ given.matrix.T
    if given.constant is not None:
        drive = drive + given.constant
    if given.pauses is not None:
        times = np.array(steps)[:, None]
        is_paused = (times >= given.pauses[:, 0]) & (times < given.pauses[:, 1])
        drive = drive - is_paused @ given.pauses[:, 2:]
    return drive


def drive_blocks(
    network: Network, given: Input, arithmetic: Arithmetic = IN_NUMPY
) -> Iterator[tuple[range, np.ndarray]]:
    """From step 0 on."""
    if given.filter:
        system = System(given.filter.A, given.filter.G, given.filter.start)
        states = SystemSteps(system, network.dt, arithmetic)
    for steps, s in stimulus_blocks(network, arithmetic=arithmetic):
        drive = unfiltered_drive(given, s, steps)
        yield steps, drive + states(s) @ given.filter.C.T if given.filter else drive


def levels(network: Network, protocols: Sequence[Protocol], steps: range) -> np.ndarray:
    """What multiplies each protocol's amounts: steps by protocols. The steps may have a stride."""
    found = np.ones((len(steps), len(protocols)))
    for place, protocol in enumerate(protocols):
        if protocol.waveform is None:
            continue
        blocks = Sampler([protocol.waveform], network.seed).blocks(range(steps.start, steps.stop))
        parts = [
            values[(steps.start - span.start) % steps.step :: steps.step, 0]
            for span, values in blocks
        ]
        found[:, place] = np.concatenate(parts)
    times = np.array(steps)[:, None]
    has_begun = times >= [protocol.start for protocol in protocols]
    has_ended = times >= [protocol.stop for protocol in protocols]
    return np.where(has_begun & ~has_ended, found, 0)
