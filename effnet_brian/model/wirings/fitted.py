"""Tuned E neurons that were found one by one, and untuned I neurons that cancel their offset."""

from typing import Any

import numpy as np

from ..coordinates import coded_start
from ..keys import Keys
from ..nonlinear import Fitted


def wiring_of(model: Keys, fitted: Fitted) -> dict[str, Any]:
    E = model.E
    I = model.populations["I"]
    M = model.features
    untuned = np.ones((1, I.n))
    neurons = {
        "E": {
            "receiving": _with_lengths(fitted.encoders),
            "sending": _with_lengths(fitted.decoders),
            "input": E.mu * fitted.input,
            "bias": E.mu * fitted.bias,
            "floor": (E.nu - E.mu) / 2,  # the reset: else a silent neuron would sink, and wake late
        },
        "I": {"receiving": untuned, "sending": untuned, "bias": np.full(I.n, I.mu * fitted.bias_I)},
    }
    identity = np.eye(M + 1)
    last = identity[-1:]  # this picks the last feature
    kernels = {
        "slow_EE": E.mu * identity,
        "slow_EI": -E.mu * fitted.I_length * last.T,
        "fast_IE": I.mu * fitted.onto_I * last,
        "fast_II": -I.mu * fitted.within_I / I.n * np.eye(1),
    }
    y0 = coded_start(model)
    length = max(fitted.mean_length, float(np.linalg.norm(y0)))  # so no current has the wrong sign
    starts = {"E": np.diag([1] * M + [length]), "I": length / (fitted.I_length or 1) * last}
    output = None
    if fitted.output is not None:
        start = fitted.output_start @ np.maximum(y0 @ fitted.encoders + fitted.bias, 0)
        output = {"decoders": fitted.output, "offset": fitted.output_offset, "start": start}
    return {
        "neurons": neurons,
        "seed": fitted.seed,
        "kernels": kernels,
        "readouts": {"E": np.eye(M)},
        "output": output,
        "starts": starts,
        "autapses": True,
    }


def _with_lengths(vectors: np.ndarray) -> np.ndarray:
    """With each one's length as a last feature, no product of two such vectors is negative."""
    return np.vstack([vectors, np.linalg.norm(vectors, axis=0)])
