"""Sizes beyond which a request is refused before anything is allocated."""

from collections.abc import Mapping, ValuesView
from typing import Any

from .errors import InputError

NEURONS = 1_000_000  # per population; the random numbers of failures have 20 bits for a neuron
AREAS = 100
FEATURES = 1_000  # kernels are features by features
DECODER_VALUES = 50_000_000  # features times neurons: 400 MB
STEPS = 2_000_000_000  # a spike's step is stored in 32 bits
DELAY_STEPS = 10_000_000  # of a link; Brian2 keeps a queue with a slot for each
SPIKES = 200_000_000  # per population: 1.6 GB
RECORDED_VALUES = 250_000_000  # 2 GB; also bounds any time series that is asked of a result
SYNAPSES = 100_000_000  # stored one by one: 5 GB in Brian2
PAIRS = 20_000_000  # rows of noise correlations: 1 GB
PROTOCOL_ITEMS = 1_000  # injections or silences of a population; each is looked at in every step
FILE_BYTES = 500_000_000  # reading takes a few times as much memory
GRID_POINTS = 100_000  # each is checked before a sweep starts
TRIALS = 1_000_000  # a sweep's table is held in memory
TRAINING_VALUES = 50_000_000  # of a task's trials, and of one trial's rates in the rate model
DESIGN_MINUTES = 120  # of one core, as a design estimates its own search
NESTING = 32  # levels of lists, dicts and dotted keys; no key of a model has more than 7
EXTENDS = 1_000  # model files, each of which extends the next
EXPRESSION_DEPTH = 100  # operations within each other; Brian2 takes several calls for each
SEED = 2**53 - 1  # Brian2 carries the seed as a double


def refuse_above(limit: int, size: float, what: str, remedy: str) -> None:
    if size > limit:
        raise InputError(f"{what}: {size:,.0f} is above the limit of {limit:,}; {remedy}")


def refuse_deep_nesting(value: Any, what: str) -> None:
    """Call it before any recursion into a user's value. It also stops one that holds itself."""
    level = [value]
    for _ in range(NESTING):
        contents = (part.values() if isinstance(part, Mapping) else part for part in level)
        inner = {
            id(item): item
            for items in contents
            if isinstance(items, list | tuple | ValuesView)
            for item in items
            if type(item) is not float and isinstance(item, list | tuple | Mapping)
        }
        if not inner:
            return
        level = list(inner.values())
    raise InputError(f"{what} is nested more deeply than the limit of {NESTING} levels")
