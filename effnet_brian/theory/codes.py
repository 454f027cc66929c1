"""The code of a model: that of the paper, or what a design found."""

import numpy as np

from ..model.design import Wiring
from ..model.schema import Model
from ..network.description import Cost, Input, InputFilter, Readout
from ..network.noise import Stream
from ..network.vectors import Draw, Vectors
from .code import NUMBER_OF, Cells, Code
from .currents import pathways
from .fitted import of_a_fitted_design
from .released_designs import derived_wiring
from .system import system, target_of

FOLLOWS = {"E": None, "I": "E"}  # the E readout follows the target, and the I readout follows that


def code_of(model: Model) -> Code:
    if model.design is None:
        return _of_the_paper(model)
    if model.design.fitted:
        return of_a_fitted_design(model)
    wiring = model.design.wiring
    if wiring is None:
        wiring = derived_wiring(model)
    elif model.changed_wiring_keys:
        wiring = _in_the_manner_of(wiring, derived_wiring(model))
    return _of_a_design(model, wiring)


def _in_the_manner_of(stored: Wiring, derived: Wiring) -> Wiring:
    """The released formulas know neither of these two choices, which the calibration rests on."""
    kernels = derived.kernels
    if stored.is_untuned and kernels.fast_EI is not None:
        untuned = np.zeros_like(kernels.fast_EI)
        untuned[-1, -1] = kernels.fast_EI[-1, -1]
        kernels = kernels.model_copy(update={"fast_EI": untuned})
    return derived.model_copy(update={"kernels": kernels, "autapses": stored.autapses})


def _decoders(model: Model, y: str, common: float | None = None) -> Vectors:
    cells = model.populations[y]
    stream = Stream.vectors.of_population(NUMBER_OF[y])
    draw = Draw(model.features, cells.n, stream, model.decoder_draw, cells.decoder_scale)
    tuned = draw if cells.decoders is None else cells.decoders
    return Vectors(tuned, None if common is None else common * cells.decoder_scale)


def _of_the_paper(model: Model) -> Code:
    w = {y: _decoders(model, y) for y in model.populations}
    fed_target = None
    if model.feed_target:
        target = system(model)
        fed_target = InputFilter(target.A, target.G, model.B_matrix, target.start)
    acts = model.stimulus.kind != "none"
    return Code(
        cells={y: Cells.all_from(w[y]) for y in w},
        kernels={pathway.name: pathway.kernel(model) for pathway in pathways(model)},
        input=Input(w["E"], filter=fed_target, gain=model.gains.input, acts=acts),
        readouts={
            y: Readout(w[y], cells.tau, follows=FOLLOWS[y], cost=Cost(cells.mu, cells.nu))
            for y, cells in model.populations.items()
        },
    )


def _of_a_design(model: Model, wiring: Wiring) -> Code:
    assert model.design
    w = {y: _decoders(model, y, wiring.common) for y in model.populations}
    kernels = {name: kernel for name, kernel in wiring.kernels if kernel is not None}
    has_autapses = wiring.autapses
    if "rebound" in model.variant.currents and model.gains.rebound != 1:
        has_autapses = False  # or that gain would do nothing
    if "slow_EE" in kernels and not has_autapses:
        kernels["rebound"] = kernels["slow_EE"]
    target = target_of(model)
    first_state = np.append(target.linear.start, 1)
    starts = {y: matrix @ first_state for y, matrix in wiring.starts if matrix is not None}

    matrices = {y: target.C @ matrix for y, matrix in wiring.readouts}
    matrices["I"] = matrices["I"] / (model.design.gain_I or 1)
    readouts = {
        y: Readout(
            vectors=w[y],
            tau=cells.tau,
            matrix=matrices[y],
            start=matrices["E"] @ starts["E"],
            feedthrough=target.D,
            follows=FOLLOWS[y],
            cost=Cost(cells.mu, cells.nu, decoder_length=cells.decoder_scale),
        )
        for y, cells in model.populations.items()
    }
    echo = None
    if wiring.echo:
        identity = np.eye(len(wiring.drive))
        tau = model.synapses.echo_EE.tau or model.E.tau
        start = wiring.echo.start @ first_state
        echo = InputFilter(-identity / tau, wiring.echo.drive / tau, identity, start)
    given = Input(w["E"], wiring.drive[:, :-1], wiring.drive[:, -1], echo, model.gains.input)
    autapses = ("slow_EE",) if has_autapses else ()
    cells = {y: Cells.all_from(w[y], wiring.floor) for y in w}
    return Code(cells, kernels, given, readouts, starts, None, autapses)
