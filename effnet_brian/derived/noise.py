"""Counter-based noise: each normal number is a pure function of (seed, stream, index, step).

So every target draws the same numbers in any order, and a draw that cannot matter can be skipped.
generate/templates/noise.h is the same function in C++. Stored results depend on it: it must never change.
"""

from enum import IntEnum
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval


class Stream(IntEnum):
    noise_E = 0
    noise_I = 1
    decoders_E = 2
    decoders_I = 3
    start_E = 4
    start_I = 5
    stimulus = 6
    shuffle = 7
    jitter = 8
    failure = 9
    trial = 10
    design = 11


# Least-squares fits that a compiler can vectorise. Together they give the normal quantile to 1e-6.
# log(1 + f) = f LOG(f) for f in [0, 1); quantile(u) = (2u - 1) TOP(w)/BOTTOM(w), w = -log(4u(1 - u)).
LOG = (0.999978514621, -0.4994232614, 0.3279369258, -0.225006098685, 0.133349796284, -0.0541740520474,
       0.0104855333524)  # fmt: skip
TOP = (1.25331403243, 0.45862788608, 0.0964215509727, 0.0137924242616, 1.32980861594e-3, 8.42071038454e-5,
       6.00770238814e-7)  # fmt: skip
BOTTOM = (1.0, 0.104130728404, 0.0366475640731, 2.67698702064e-3, 3.09727336739e-4, 6.86660916026e-6,
          1.10442733858e-8)  # fmt: skip


def _mix(key: np.ndarray, counter: Any) -> np.ndarray:
    """Output number `counter` of SplitMix64 (Steele, Lea & Flood 2014) started at `key`."""
    bits = key + (np.atleast_1d(counter).astype(np.uint64) + np.uint64(1)) * np.uint64(
        0x9E3779B97F4A7C15
    )
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


def uniform(seed: Any, stream: Any, index: Any, step: Any) -> np.ndarray:
    """Uniform in (0, 1), with 52 bits. The arguments broadcast."""
    bits = np.zeros(1, np.uint64)
    for counter in (seed, stream, step, index):
        bits = _mix(bits, counter)
    return ((bits >> np.uint64(12)).astype(float) + 0.5) * 2.0**-52


def quantile(u: np.ndarray) -> np.ndarray:
    half_mantissa, exponent = np.frexp(4 * u * (1 - u))
    f = 2 * half_mantissa - 1
    w = (1 - exponent) * np.log(2) - f * polyval(f, LOG)
    return (2 * u - 1) * polyval(w, TOP) / polyval(w, BOTTOM)


def normal(seed: Any, stream: Any, index: Any, step: Any) -> np.ndarray:
    return quantile(uniform(seed, stream, index, step))


def chance(seed: Any, pathway: Any, pre: Any, post: Any, step: Any) -> np.ndarray:
    """The uniform number that decides whether one synapse releases in one step."""
    return uniform(
        seed, Stream.failure, (8 * np.asarray(pre, np.int64) + pathway - 1) * 2**20 + post, step
    )


def noise_seed(seed: int, trial: int) -> int:
    """What keys a trial's noise, first voltages and failures. The seed itself keys all else."""
    return int(uniform(seed, Stream.trial, trial, 0)[0] * 2**53) if trial else seed
