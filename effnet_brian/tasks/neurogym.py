"""An environment of NeuroGym as a function that draws a trial. NeuroGym is never imported."""

import copy
from typing import Any

import numpy as np

from ..basics.errors import InputError, notice
from .reading import ARRAYS

SEEDS = 2**32  # NeuroGym seeds NumPy's older generator, which takes no more


def is_environment(source: Any) -> bool:
    return hasattr(getattr(source, "unwrapped", None), "new_trial")


class Environment:
    """Its labels are those of the trial, and the time at which each period starts."""

    def __init__(self, source: Any) -> None:
        self.bare = copy.deepcopy(source.unwrapped)  # the user's own is left as it is
        self.dt = float(self.bare.dt)  # ms
        if wrappers := _wrappers_of(source):
            notice(f"The task is the bare environment, without {', '.join(wrappers)}.")

    def __call__(self, random: np.random.Generator) -> dict[str, Any]:
        bare = self.bare
        bare.seed(int(random.integers(SEEDS)))
        labels = bare.new_trial() or {}
        if getattr(bare, "ob", None) is None:
            raise InputError(
                "this environment makes its observations step by step, from the agent's actions; "
                "a task needs one that lays out a whole trial"
            )
        trial = {name: value for name, value in labels.items() if name not in ARRAYS}
        trial |= {f"{period}_start": start for period, start in bare.start_t.items()}
        trial["inputs"] = np.reshape(bare.ob, (len(bare.ob), -1))
        if getattr(bare, "gt", None) is not None:
            actions = getattr(bare.action_space, "n", None)
            # Each of a few actions gets an output, so that a choice is the action's number.
            trial["outputs"] = np.eye(actions)[np.asarray(bare.gt, int)] if actions else bare.gt
        return trial


def _wrappers_of(source: Any) -> list[str]:
    """Those that may change a trial. Gymnasium's own only check how it is called."""
    names = []
    while source is not source.unwrapped:
        if not type(source).__module__.startswith("gym"):
            names.append(type(source).__name__)
        source = source.env
    return names
