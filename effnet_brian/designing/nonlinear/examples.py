"""The trials that a design is for, and others like them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ...basics.errors import InputError, unknown
from ...basics.units import Milliseconds
from ...model.schema import Area
from ...model.stimulus import Stimulus
from ...network.drives import whole_stimulus
from ...theory.building import network_of
from ..budget import Budget, read_budget
from ..linear.reading import vector_from
from ..pilots import Probe, scaled

KEYS = ("stimulus", "x0", "duration")
SIZES = (0.5, 1.2)  # the least and the most by which an input that is not random is multiplied


class Example(NamedTuple):
    stimulus: Stimulus
    x0: np.ndarray
    duration: float

    def probe(self, dt: float, seed: int) -> Probe:
        steps = np.ceil(self.duration / dt - 1e-6)  # not one more for a rounding error
        keys = {
            "stimulus": self.stimulus,
            "design.x0": self.x0,
            "duration": Milliseconds(steps * dt),
        }
        return Probe(keys, seed)

    def varied(self, random: np.random.Generator) -> "Example":
        """With an input of another size and timing. A random one differs by its seed alone."""
        stimulus = self.stimulus
        if stimulus.kind in ("none", "ou"):
            return self
        if stimulus.values is not None:
            rolled = np.roll(stimulus.values, random.integers(len(stimulus.values)), axis=0)
            stimulus = stimulus.model_copy(update={"values": rolled})
        return self._replace(stimulus=scaled(stimulus, random.uniform(*SIZES)))


def read_examples(budget: Budget, x0: np.ndarray, given: Any) -> list[Example]:
    """The typical trial, and then the user's others, which take from it what they leave out."""
    first = Example(budget.stimulus, x0, budget.duration)
    given = [given] if isinstance(given, Mapping) else given or []
    if not isinstance(given, list | tuple) or not all(isinstance(item, Mapping) for item in given):
        raise InputError('examples must be a list of dicts, such as [{"x0": [0, 1]}]')
    examples = [first]
    for place, keys in enumerate(given):
        try:
            examples.append(_example(first, keys))
        except InputError as error:
            raise InputError(f"examples[{place}]: {error}") from None
    return examples


def _example(first: Example, keys: Mapping[str, Any]) -> Example:
    if stray := [key for key in keys if key not in KEYS]:
        raise unknown("key", stray[0], KEYS)
    x0 = vector_from(keys["x0"], "x0") if "x0" in keys else first.x0
    if len(x0) != len(first.x0):
        raise InputError(f"x0 has {len(x0)} values, for {len(first.x0)} states")
    stimulus = keys.get("stimulus", first.stimulus)
    overrides = {}
    duration = keys.get("duration")
    if isinstance(stimulus, np.ndarray | list) and first.stimulus.dt and not duration:
        overrides["stimulus.dt"] = first.stimulus.dt  # as for any later array without times
    elif "stimulus" not in keys or isinstance(stimulus, np.ndarray | list):
        duration = duration or Milliseconds(first.duration)
    budget = read_budget(stimulus=stimulus, duration=duration, n=1, rate=None, overrides=overrides)
    has_own_length = duration or budget.stimulus.values is not None
    return Example(budget.stimulus, x0, budget.duration if has_own_length else first.duration)


def input_of(draft: Area, probe: Probe) -> np.ndarray:
    """Steps by inputs."""
    model = draft.replace(probe.keys)
    return whole_stimulus(network_of(model, probe.seed), model.steps)
