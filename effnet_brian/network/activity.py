"""What a network did: its spikes, and the variables that were recorded."""

from typing import NamedTuple

import numpy as np

LOOP = "loop"  # its name among the groups, of which the others are populations


class Train(NamedTuple):
    """A population's spikes, in order of step and then of neuron."""

    steps: np.ndarray
    neurons: np.ndarray

    def places(self, span: range) -> slice:
        bounds = np.array([span.start, span.stop], self.steps.dtype)  # or all steps would be cast
        first, end = np.searchsorted(self.steps, bounds)
        return slice(first, end)

    def during(self, span: range) -> "Train":
        inside = self.places(span)
        return Train(self.steps[inside], self.neurons[inside])


class Recording(NamedTuple):
    values: np.ndarray  # samples by neurons
    neurons: np.ndarray
    interval: int  # in steps; samples are taken at its multiples

    def steps(self, span: range) -> range:
        """Those of the samples within `span`."""
        return span[-span.start % self.interval :: self.interval]


def unit_of(recorded: str) -> str:
    group, _, variable = recorded.partition(".")
    if group == LOOP:
        return "SI"
    return {"V": "mV", "r": "1", "z": "1"}.get(variable, "mV/ms")
