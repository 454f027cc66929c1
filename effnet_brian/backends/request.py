"""What a back end is asked for, and what it gives back."""

from typing import NamedTuple

import numpy as np

from ..basics.units import MS_PER_SECOND
from ..network.activity import Recording, Train
from ..network.description import Network
from .loops.loop import Loop

RUNAWAY_WINDOW_MS = 10  # over which a population's mean rate is held against max_rate
DONE = "done"


class Plan(NamedTuple):
    """By group, what is recorded. A group is a population or the loop, which has one unit."""

    variables: dict[str, list[str]]
    neurons: dict[str, list[int]]
    interval: int  # in steps

    @property
    def groups(self) -> list[str]:
        """Those of which anything is recorded."""
        return [group for group, names in self.variables.items() if names]


def no_recording(network: Network) -> Plan:
    names = network.populations
    return Plan({y: [] for y in names}, {y: [] for y in names}, interval=1)


class Request(NamedTuple):
    network: Network
    plan: Plan
    trial: int = 0  # its number, which with the network's seed fixes the noise
    loop: Loop | None = None
    weights: str = "auto"
    threads: int | None = None
    progress: bool = False
    row_ms: float = 0  # of a file without times that an exported program is given; 0 is unknown


class Output(NamedTuple):
    seed: int
    steps: int  # that were run and can be used
    outcome: str  # DONE; or what ran away, which is LOOP or a population
    trains: dict[str, Train]
    samples: dict[str, Recording]  # by group and variable, joined by a dot
    whole_input: np.ndarray | None  # with a loop: the stimulus plus what that added
    loop_values: dict[str, float]  # if it diverged: its variables at the end, by name in code


def runaway_rule(network: Network) -> tuple[int, dict[str, float]]:
    """The steps in a window, and by population the spikes that a window may hold."""
    window = max(round(RUNAWAY_WINDOW_MS / network.dt), 1)
    return window, {
        y: cells.max_rate * window * network.dt / MS_PER_SECOND * cells.size
        for y, cells in network.populations.items()
    }
