"""The code of a model: that of the paper, or the wiring that a design stores."""

import numpy as np

from ..model.coordinates import coded_start, coded_system
from ..model.schema import Area
from ..model.wiring import Cells as GivenCells
from ..network.description import Cost, Input, InputFilter, Readout
from ..network.noise import Stream
from ..network.vectors import Draw, Vectors
from .code import NUMBER_OF, Cells, Code
from .currents import pathways
from .targets import into_outputs

FOLLOWS = {"E": None, "I": "E"}  # the E readout follows the target, and the I readout follows that


def code_of(model: Area) -> Code:
    return _of_a_design(model) if model.design else _of_the_paper(model)


def _decoders(model: Area, y: str, common: float | None = None) -> Vectors:
    cells = model.populations[y]
    stream = Stream.vectors.of_population(NUMBER_OF[y])
    draw = Draw(model.features, cells.n, stream, model.decoder_draw, cells.decoder_scale)
    tuned = draw if cells.decoders is None else cells.decoders
    return Vectors(tuned, None if common is None else common * cells.decoder_scale)


def _of_the_paper(model: Area) -> Code:
    w = {y: _decoders(model, y) for y in model.populations}
    fed_target = None
    if model.feed_target:
        target = coded_system(model)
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


def _of_a_design(model: Area) -> Code:
    wiring = model.designed.network
    if wiring.neurons:
        cells = {y: _given(model, given) for y, given in wiring.neurons}
    else:
        drawn = {y: _decoders(model, y, wiring.common) for y in model.populations}
        cells = {y: Cells.all_from(w, wiring.floor) for y, w in drawn.items()}
    kernels = {name: kernel for name, kernel in wiring.kernels if kernel is not None}
    autapses = ["fast_II"] if wiring.neurons else []  # a drawn neuron's reset stands for that one
    # With its synapse onto itself in place of the rebound, that gain would do nothing.
    has_gain_on_rebound = "rebound" in model.variant.currents and model.gains.rebound != 1
    if wiring.autapses and not has_gain_on_rebound:
        autapses.append("slow_EE")
    elif "slow_EE" in kernels:
        kernels["rebound"] = kernels["slow_EE"]
    first_state = np.append(coded_start(model), 1)
    starts = {y: matrix @ first_state for y, matrix in wiring.starts if matrix is not None}
    return Code(
        cells=cells,
        kernels=kernels,
        input=_input(model, cells["E"], first_state),
        readouts=_readouts(model, cells, starts["E"]),
        starts=starts,
        wiring_seed=wiring.seed,
        with_autapses=tuple(autapses),
    )


def _given(model: Area, given: GivenCells) -> Cells:
    """Their thresholds are all alike."""
    receiving = Vectors(given.receiving)
    return Cells(
        tuning=_first_features(receiving, model.features),
        threshold=Vectors(np.zeros((1, receiving.neurons))),
        receiving=receiving,
        sending=Vectors(given.sending),
        bias=given.bias,
        floor=given.floor,
    )


def _first_features(vectors: Vectors, count: int) -> Vectors:
    return vectors if vectors.features <= count else Vectors(vectors.values(seed=0)[:count])


def _input(model: Area, cells: Cells, first_state: np.ndarray) -> Input:
    wiring = model.designed.network
    if wiring.drive is None:
        given = wiring.neurons.E.input if wiring.neurons else None
        weights = np.zeros((model.inputs, model.E.n)) if given is None else given
        return Input(Vectors(weights), gain=model.gains.input, acts=model.stimulus.kind != "none")
    echo = None
    if wiring.echo:
        identity = np.eye(len(wiring.drive))
        tau = model.synapses.echo_EE.tau or model.E.tau
        start = wiring.echo.start @ first_state
        echo = InputFilter(-identity / tau, wiring.echo.drive / tau, identity, start)
    matrix = wiring.drive[:, :-1]
    return Input(cells.receiving, matrix, wiring.drive[:, -1], echo, model.gains.input)


def _readouts(model: Area, cells: dict[str, Cells], first_sum: np.ndarray) -> dict[str, Readout]:
    design = model.designed
    wiring = design.network
    fitted_tau = design.readout_tau if design.nonlinear else None
    if output := wiring.output:
        matrix = np.eye(model.outputs)
        tau = fitted_tau or model.E.tau
        return {"E": Readout(Vectors(output.decoders), tau, matrix, output.start, output.offset)}

    C = into_outputs(model)
    matrices = {y: C @ matrix for y, matrix in wiring.readouts if matrix is not None}
    if "I" in matrices:
        matrices["I"] = matrices["I"] / (design.gain_I or 1)
    offset = design.nonlinear.centre if design.nonlinear else None
    if offset is not None and design.output_matrix is not None:
        offset = design.output_matrix @ offset
    readouts = {}
    for y, matrix in matrices.items():
        keys = model.populations[y]
        cost = Cost() if wiring.neurons else Cost(keys.mu, keys.nu, keys.decoder_scale)
        readouts[y] = Readout(
            vectors=_first_features(cells[y].sending, matrix.shape[1]),
            tau=fitted_tau or keys.tau,
            matrix=matrix,
            start=matrices["E"] @ first_sum[: matrices["E"].shape[1]],
            offset=offset,
            feedthrough=design.feedthrough,
            follows=FOLLOWS[y],
            cost=cost,
        )
    return readouts


def state_readout(model: Area) -> Readout:
    """That of the state which the E neurons code, where their own readout may be a part of it."""
    code = code_of(model)
    if model.design is None:
        return code.readouts["E"]
    matrix = model.design.basis @ model.design.network.readouts.E
    return Readout(
        vectors=_first_features(code.cells["E"].sending, matrix.shape[1]),
        tau=model.E.tau,
        matrix=matrix,
        start=matrix @ code.starts["E"][: matrix.shape[1]],
        offset=model.design.nonlinear.centre if model.design.nonlinear else None,
    )
