"""The code of a design whose neurons were fitted one by one. model/nonlinear.py has its keys."""

import numpy as np

from ..model.schema import Model
from ..network.description import Input, Readout
from ..network.vectors import Vectors
from .code import Cells, Code
from .system import coded


def of_a_fitted_design(model: Model) -> Code:
    assert model.design
    fitted = model.design.fitted
    assert fitted
    E = model.E
    I = model.populations["I"]
    untuned = Vectors(np.ones((1, I.n)))
    cells = {
        "E": Cells(
            tuning=Vectors(fitted.encoders),
            threshold=Vectors(np.zeros((1, E.n))),
            receiving=_with_lengths(fitted.encoders),
            sending=_with_lengths(fitted.decoders),
            bias=E.mu * fitted.bias,
            floor=(E.nu - E.mu) / 2,  # the reset: else a silent neuron would sink, and wake late
        ),
        "I": Cells(
            tuning=untuned,
            threshold=Vectors(np.zeros((1, I.n))),
            receiving=untuned,
            sending=untuned,
            bias=np.full(I.n, I.mu * fitted.bias_I),
        ),
    }
    identity = np.eye(model.features + 1)
    lengths = identity[-1:]  # this picks the last feature
    kernels = {
        "slow_EE": E.mu * identity,
        "slow_EI": -E.mu * fitted.I_length * lengths.T,
        "fast_IE": I.mu * fitted.onto_I * lengths,
        "fast_II": -I.mu * fitted.within_I / I.n * np.eye(1),
    }
    y0 = coded(model, model.design.x0)
    length = max(fitted.mean_length, float(np.linalg.norm(y0)))  # so no current has the wrong sign
    starts = {"E": np.append(y0, length), "I": np.array([length / (fitted.I_length or 1)])}
    acts = model.stimulus.kind != "none"
    given = Input(Vectors(E.mu * fitted.input), gain=model.gains.input, acts=acts)
    readouts = {"E": _readout(model, y0)}
    return Code(cells, kernels, given, readouts, starts, fitted.seed, ("slow_EE", "fast_II"))


def _with_lengths(vectors: np.ndarray) -> Vectors:
    """With each one's length as a last feature, no product of two such vectors is negative."""
    return Vectors(np.vstack([vectors, np.linalg.norm(vectors, axis=0)]))


def _readout(model: Model, y0: np.ndarray) -> Readout:
    design = model.design
    assert design
    assert design.nonlinear
    assert design.fitted
    assert design.readout_tau
    fitted = design.fitted
    if fitted.output is None:
        return Readout(
            vectors=Vectors(fitted.decoders),
            tau=design.readout_tau,
            matrix=design.basis,
            start=design.basis @ y0,
            offset=design.nonlinear.centre,
        )
    assert fitted.output_start is not None
    return Readout(
        vectors=Vectors(fitted.output),
        tau=design.readout_tau,
        matrix=np.eye(model.outputs),
        start=fitted.output_start @ np.maximum(y0 @ fitted.encoders + fitted.bias, 0),
        offset=fitted.output_offset,
    )
