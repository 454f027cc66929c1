"""A network as one area of a larger one, and back again."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .description import Input, Network, Population, Projection, Protocol, Readout
from .noise import POPULATION_SLOTS, PROJECTION_SLOTS, STREAMS_PER_PAGE
from .signals import Signal

PROJECTIONS_PER_AREA = 2 * PROJECTION_SLOTS  # the numbers that are kept for each


class Place(NamedTuple):
    """Where an area lies in the whole."""

    name: str
    index: int  # type: ignore[assignment]
    inputs: slice  # its features of the stimulus,
    outputs: slice  # and of the target
    all_inputs: int

    def whole_name(self, local_name: str) -> str:
        return f"{self.name}_{local_name}" if self.name else local_name


def placed(area: Network, place: Place) -> Network:
    """With the names, the random numbers and the features that it has in the whole.

    Its vectors and its wiring stay, so that it is the same network. Its noise is its own.
    """
    if not place.name:  # it is the whole
        return area
    named = place.whole_name
    return replace(
        area,
        absent=(),
        stimulus=tuple(_on_page(signal, place) for signal in area.stimulus),
        populations={named(y): _population(cells, place) for y, cells in area.populations.items()},
        projections={named(k): _projection(part, place) for k, part in area.projections.items()},
        readouts={named(y): _readout(readout, place) for y, readout in area.readouts.items()},
    )


def _on_page(signal: Signal, place: Place) -> Signal:
    return replace(signal, stream=signal.stream + STREAMS_PER_PAGE * place.index)


def _of_all_inputs(matrix: np.ndarray, place: Place) -> np.ndarray:
    wide = np.zeros((len(matrix), place.all_inputs))
    wide[:, place.inputs] = matrix
    return wide


def _population(cells: Population, place: Place) -> Population:
    def with_own_noise(protocol: Protocol) -> Protocol:
        return replace(protocol, waveform=protocol.waveform and _on_page(protocol.waveform, place))

    name = place.whole_name(cells.name)
    own_tau = re.compile(rf"\btau_{cells.name}\b")
    currents = [
        replace(current, expression=own_tau.sub(f"tau_{name}", current.expression))
        for current in cells.currents
    ]
    return replace(
        cells,
        name=name,
        area=place.name,
        local_name=cells.name,
        number=cells.number + POPULATION_SLOTS * place.index,
        input=cells.input and _input(cells.input, place),
        currents=tuple(currents),
        injections=tuple(map(with_own_noise, cells.injections)),
    )


def _input(given: Input, place: Place) -> Input:
    matrix = np.eye(given.weights.features) if given.matrix is None else given.matrix
    own_filter = given.filter and replace(given.filter, G=_of_all_inputs(given.filter.G, place))
    return replace(given, matrix=_of_all_inputs(matrix, place), filter=own_filter)


def _projection(part: Projection, place: Place) -> Projection:
    named = place.whole_name
    filters = {}
    for parameter, time in part.filters.items():
        kind, _, owner = parameter.partition("_")
        filters[f"{kind}_{named(owner)}"] = time
    return replace(
        part,
        name=named(part.name),
        local_name=part.name,
        number=part.number and part.number + PROJECTIONS_PER_AREA * place.index,
        pre=named(part.pre),
        post=named(part.post),
        weights=replace(part.weights, number=part.wiring_number),
        filters=filters,
    )


def _readout(readout: Readout, place: Place) -> Readout:
    feedthrough = readout.feedthrough
    return replace(
        readout,
        feedthrough=None if feedthrough is None else _of_all_inputs(feedthrough, place),
        follows=readout.follows and place.whole_name(readout.follows),
        first_output=place.outputs.start,
    )


def part_of(whole: Network, place: Place) -> Network:
    """One area under its own names, to be measured. The senders of its links are its afferents."""
    local = {
        y: cells.local_name for y, cells in whole.populations.items() if cells.area == place.name
    }
    projections = {}
    afferents = {}
    for part in whole.projections.values():
        if part.post in local:
            name = part.local_name or part.name
            pre = local.get(part.pre, part.pre)
            projections[name] = replace(part, name=name, pre=pre, post=local[part.post])
            if part.pre not in local:
                afferents[pre] = whole.populations[pre]
    readouts = {}
    for y in filter(local.__contains__, whole.readouts):
        readout = whole.readouts[y]
        D = None if readout.feedthrough is None else readout.feedthrough[:, place.inputs]
        follows = readout.follows and local[readout.follows]
        readouts[local[y]] = replace(readout, feedthrough=D, follows=follows, first_output=0)
    return replace(
        whole,
        stimulus=(whole.stimulus[place.index],),
        populations={name: _alone(whole.populations[y], place) for y, name in local.items()},
        projections=projections,
        readouts=readouts,
        afferents=afferents,
    )


def _alone(cells: Population, place: Place) -> Population:
    given = cells.input
    if given:
        assert given.matrix is not None
        own_filter = given.filter and replace(given.filter, G=given.filter.G[:, place.inputs])
        given = replace(given, matrix=given.matrix[:, place.inputs], filter=own_filter)
    return replace(cells, name=cells.local_name, area="", input=given)
