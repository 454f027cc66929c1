"""Counter-based noise: each random number is a pure function of (seed, stream, index, step).

So every target draws the same numbers in any order, and a draw that cannot matter can be skipped.
compiling/noise.h is the same function in C++. Stored results depend on it, so its numbers
must never change.
"""

from enum import IntEnum, unique
from typing import Any

import numpy as np


@unique
class Stream(IntEnum):
    """Each use of random numbers has a stream. A new use takes the next number.

    A use that belongs to populations has two numbers, for the first two of them. `of_population`
    and `of_projection` give the streams of any number of either.
    """

    noise = 0
    vectors = 2
    start = 4
    stimulus = 6
    shuffle = 7
    jitter = 8
    failure = 9
    trial = 10
    design = 11
    wiring = 12
    waveform = 13
    loop = 15
    task = 16
    packed_failure = 17

    def on_page(self, page: Any) -> Any:
        return self.value + STREAMS_PER_PAGE * page

    def of_population(self, number: int) -> int:
        """Populations are numbered from 0."""
        page, slot = divmod(number, POPULATION_SLOTS)
        return int(self.on_page(page) + slot)

    def of_projection(self, number: Any) -> Any:
        """Projections are numbered from 1. Those of a page differ by `source_key`."""
        return self.on_page((number - 1) // PROJECTION_SLOTS)


# Least-squares fits that a compiler can vectorise, with their coefficients from the lowest power
# up. Together they give the normal quantile to 1e-6:
#   log(1 + f) = f LOG(f), for f in [0, 1)
#   quantile(u) = (2u - 1) TOP(w)/BOTTOM(w), where w = -log(4u(1 - u))
LOG = (
    0.999978514621,
    -0.4994232614,
    0.3279369258,
    -0.225006098685,
    0.133349796284,
    -0.0541740520474,
    0.0104855333524,
)
TOP = (
    1.25331403243,
    0.45862788608,
    0.0964215509727,
    0.0137924242616,
    1.32980861594e-3,
    8.42071038454e-5,
    6.00770238814e-7,
)
BOTTOM = (
    1.0,
    0.104130728404,
    0.0366475640731,
    2.67698702064e-3,
    3.09727336739e-4,
    6.86660916026e-6,
    1.10442733858e-8,
)

# The constants of SplitMix64 (Steele, Lea & Flood 2014).
GOLDEN = np.uint64(0x9E3779B97F4A7C15)
FIRST_FACTOR = np.uint64(0xBF58476D1CE4E5B9)
SECOND_FACTOR = np.uint64(0x94D049BB133111EB)

MANTISSA_BITS = 52
# Stored results fix how many populations and projections share the first streams. Later ones take
# the same streams on further pages.
POPULATION_SLOTS = 2
PROJECTION_SLOTS = 8
STREAMS_PER_PAGE = 64
NEURON_BITS = 20  # enough for limits.NEURONS
PACKED_BITS = 16  # of a packed draw, so that one number of SplitMix64 gives four
PACKED_DRAWS = 64 // PACKED_BITS
PACKED_MEAN = 131070  # of the sum of those four,
PACKED_SCALE = 2.6428997921303018e-05  # and one over its deviation


def _mix(key: np.ndarray, counter: Any) -> np.ndarray:
    """Output number `counter` of SplitMix64, started at `key`."""
    place = np.atleast_1d(counter).astype(np.uint64) + np.uint64(1)
    bits: np.ndarray = key + place * GOLDEN
    bits ^= bits >> np.uint64(30)
    bits *= FIRST_FACTOR
    bits ^= bits >> np.uint64(27)
    bits *= SECOND_FACTOR
    bits ^= bits >> np.uint64(31)
    return bits


def _bits(seed: Any, stream: Any, index: Any, step: Any) -> np.ndarray:
    bits = np.zeros(1, np.uint64)
    for counter in (seed, stream, step, index):
        bits = _mix(bits, counter)
    return bits


def uniform(seed: Any, stream: Any, index: Any, step: Any) -> np.ndarray:
    """Uniform in (0, 1), with 52 bits. The arguments broadcast."""
    bits = _bits(seed, stream, index, step)
    bits >>= np.uint64(64 - MANTISSA_BITS)
    u = bits.view(np.int64) + 0.5  # signed integers turn into floats much faster
    u *= 2.0**-MANTISSA_BITS
    return u


def quantile(u: np.ndarray) -> np.ndarray:
    """Of the standard normal distribution."""
    half_mantissa, exponent = np.frexp(4 * u * (1 - u))
    f = 2 * half_mantissa - 1
    w = (1 - exponent) * np.log(2) - f * _polynomial(f, LOG)
    return (2 * u - 1) * _polynomial(w, TOP) / _polynomial(w, BOTTOM)


def _polynomial(x: np.ndarray, coefficients: tuple[float, ...]) -> np.ndarray:
    """By Horner's rule and in place, which is three times as fast as NumPy's polyval."""
    value = coefficients[-1] * x
    for coefficient in reversed(coefficients[1:-1]):
        value += coefficient
        value *= x
    value += coefficients[0]
    return value


def normal(seed: Any, stream: Any, index: Any, step: Any) -> np.ndarray:
    return quantile(uniform(seed, stream, index, step))


def packed_normal(seed: Any, stream: Any, index: Any, step: Any) -> np.ndarray:
    """The sum of four packed draws, with the mean 0 and the variance 1.

    It is bell-shaped, and no normal number. A membrane adds up hundreds of them, so it diffuses
    as with normal ones.
    """
    bits = _bits(seed, stream, index, step)
    total = bits[..., None].view(np.uint16).sum(axis=-1, dtype=np.int64)
    return np.asarray((total - PACKED_MEAN) * PACKED_SCALE)


def slot_of(projection: Any) -> Any:
    """A projection's place on its page of streams, from 0."""
    return (projection - 1) % PROJECTION_SLOTS


def source_key(projection: Any, pre: Any) -> np.ndarray:
    """A number for one presynaptic neuron in one projection."""
    return np.asarray(PROJECTION_SLOTS * np.asarray(pre, np.int64) + slot_of(projection))


def chance(seed: Any, projection: Any, pre: Any, post: Any, step: Any) -> np.ndarray:
    """The uniform number that decides whether one synapse releases in one step."""
    synapse = source_key(projection, pre) * 2**NEURON_BITS + post
    return uniform(seed, Stream.failure.of_projection(projection), synapse, step)


def packed_chance(seed: Any, projection: Any, pre: Any, post: Any, step: Any) -> np.ndarray:
    """Another such number, of 16 bits. Four neighbouring synapses share out one draw."""
    synapse = source_key(projection, pre) * 2**NEURON_BITS + post
    index, piece = np.divmod(synapse, PACKED_DRAWS)
    bits = _bits(seed, Stream.packed_failure.of_projection(projection), index, step)
    bits >>= (PACKED_BITS * piece).astype(np.uint64)
    return np.asarray((bits.astype(np.uint16) + 0.5) * 2.0**-PACKED_BITS)


def noise_seed(seed: int, trial: int) -> int:
    """What keys a trial's noise, first voltages and failures. The seed itself keys all else."""
    if trial == 0:
        return seed
    return int(uniform(seed, Stream.trial, trial, 0)[0] * 2**53)
