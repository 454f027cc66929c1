"""Sizes beyond which a request is refused before anything is allocated."""

from .errors import InputError

NEURONS = 1_000_000  # per population
FEATURES = 1_000
DECODER_VALUES = 50_000_000  # features times neurons
STEPS = 2_000_000_000  # a spike's step is stored in 32 bits
SPIKES = 200_000_000
RECORDED_VALUES = 250_000_000  # 2 GB; also bounds any time series that is asked of a result
SYNAPSES = 100_000_000  # stored one by one
PAIRS = 20_000_000  # rows of noise correlations
FILE_BYTES = 500_000_000
GRID_POINTS = 100_000
TRIALS = 1_000_000
DESIGN_MINUTES = 120  # of one core, as a design estimates its own search
SEED = 2**53 - 1  # Brian2 carries the seed as a double


def refuse_above(limit: int, size: float, what: str, remedy: str) -> None:
    if size > limit:
        raise InputError(f"{what}: {size:,.0f} is above the limit of {limit:,}; {remedy}")
