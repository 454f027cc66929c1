"""From the networks and the targets of some areas to those of the whole."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..basics.errors import InputError
from ..model.link import Link
from ..model.protocols import as_tuple
from ..model.schema import Model
from ..network.areas import PROJECTIONS_PER_AREA, Place, placed
from ..network.coupled import Coupled, Coupling, Member
from ..network.description import Network
from ..network.noise import POPULATION_SLOTS
from ..network.target import Target
from . import links
from .memo import once_per_model
from .protocols import silences_of

RATE_OF_THE_PAPER = 10  # Hz: about that of a network that was not designed for a rate
REFINEMENTS = 30  # of an eigenvalue, for the delays
NO_GROWTH = 1e-6  # per ms


def places_of(model: Model) -> dict[str, Place]:
    places = {}
    first_input = 0
    first_output = 0
    for index, (name, area) in enumerate(model.parts.items()):
        inputs = slice(first_input, first_input + area.inputs)
        outputs = slice(first_output, first_output + area.outputs)
        places[name] = Place(name, index, inputs, outputs, model.inputs)
        first_input = inputs.stop
        first_output = outputs.stop
    return places


class Names(NamedTuple):
    """Those of a link's parts. From the second link between one pair on, they have a number."""

    label: str  # such as V1->PFC
    stem: str  # of its projections
    pool: str  # within the receiving area


def names_of(model: Model, place: int) -> Names:
    link = model.links[place]
    number = [other.label for other in model.links[: place + 1]].count(link.label)
    end = "" if number == 1 else f"_{number}"
    return Names(link.label + end, f"{link.sender}_to_{link.to}{end}", f"from_{link.sender}{end}_I")


def joined_network(model: Model, alone: Mapping[str, Network]) -> Network:
    parts = [placed(alone[name], place) for name, place in places_of(model).items()]
    populations = {y: cells for part in parts for y, cells in part.populations.items()}
    projections = {name: one for part in parts for name, one in part.projections.items()}
    readouts = {y: readout for part in parts for y, readout in part.readouts.items()}
    expected_names = sum(len(part.populations) + len(part.projections) for part in parts)
    for place, link in enumerate(model.links):
        own = alone[link.to].populations["E"].input
        assert own
        sender = f"{link.sender}_E"
        receiver = f"{link.to}_E"
        plan = _plan(model, link, place)
        wired = links.wired(populations[sender], readouts[sender], populations[receiver], own, plan)
        populations |= {receiver: wired.receiver, wired.pool.name: wired.pool}
        projections |= {projection.name: projection for projection in wired.projections}
        expected_names += 1 + len(wired.projections)
    if len(populations) + len(projections) < expected_names:
        raise InputError("the names of the areas give two parts one name; use fewer underscores")

    by_area = sorted(populations.values(), key=lambda cells: list(model.parts).index(cells.area))
    return replace(
        parts[0],
        stimulus=tuple(signal for part in parts for signal in part.stimulus),
        populations={cells.name: cells for cells in by_area},
        projections=projections,
        readouts=readouts,
        absent=tuple(y for part in parts for y in part.absent),
    )


def _plan(model: Model, link: Link, place: int) -> links.Plan:
    sender = model.parts[link.sender]
    receiver = model.parts[link.to]
    areas = len(model.parts)
    names = names_of(model, place)
    return links.Plan(
        stem=names.stem,
        pool_name=names.pool,
        population_number=POPULATION_SLOTS * areas + place,
        first_number=PROJECTIONS_PER_AREA * areas + links.PROJECTIONS_PER_LINK * place + 1,
        matrix=model.matrix_of(link),
        delay_steps=model.step_at(model.delay_of(link)),
        local_delay_steps=model.step_at(receiver.delay),
        sender_rate=sender.design.rate if sender.design else RATE_OF_THE_PAPER,
        failure=link.failure,
        silences=_silent_steps(model, link),
        pool_silences=silences_of(model, as_tuple(link.interneurons and link.interneurons.silence)),
    )


def _silent_steps(model: Model, link: Link) -> np.ndarray | None:
    """Rows of a first step and an end, in order. Stretches that overlap become one."""
    stretches = [
        (model.step_at(one.start), model.step_at(one.stop)) for one in as_tuple(link.silence)
    ]
    rows: list[list[int]] = []
    for start, stop in sorted(stretches):
        if rows and start <= rows[-1][1]:
            rows[-1][1] = max(rows[-1][1], stop)
        else:
            rows.append([start, stop])
    return np.array(rows) if rows else None


def joined_target(model: Model, alone: Mapping[str, Target]) -> Target:
    if "" in alone:
        return alone[""]
    places = places_of(model)
    members = [Member(alone[name], place.inputs, place.outputs) for name, place in places.items()]
    couplings = [
        Coupling(
            sender=places[link.sender].index,
            receiver=places[link.to].index,
            matrix=model.matrix_of(link),
            delay=min(model.step_at(model.delay_of(link)), model.steps + 1),  # the past is constant
        )
        for link in model.links
    ]
    is_fleeting = any(target.is_fleeting for target in alone.values())
    return Target(Coupled(tuple(members), tuple(couplings)), is_fleeting=is_fleeting)


def upstream(model: Model, name: str) -> list[str]:
    """The area, and all whose signals reach it."""
    names = [name]
    for reached in names:  # which grows
        senders = {link.sender for link in model.links if link.to == reached}
        names += sorted(senders - set(names))
    return names


@once_per_model
def growth_of(model: Model) -> float:
    """How fast the linear areas diverge together, per ms; or 0. It counts the links' delays."""
    if not model.links:
        return 0
    linear = {
        name: area
        for name, area in model.parts.items()
        if not (area.design and area.design.nonlinear)
    }
    ends = np.cumsum([0, *(area.features for area in linear.values())])
    rows = {name: slice(*ends[place : place + 2]) for place, name in enumerate(linear)}
    alone = np.zeros((ends[-1], ends[-1]))
    for name, area in linear.items():
        alone[rows[name], rows[name]] = area.A_matrix
    couplings: dict[float, np.ndarray] = {}  # by delay
    for link in model.links:
        is_in_a_cycle = link.to in upstream(model, link.sender)
        if is_in_a_cycle and link.sender in linear and link.to in linear:
            G = getattr(linear[link.to].design, "input_matrix", None)
            C = getattr(linear[link.sender].design, "output_matrix", None)
            block = model.matrix_of(link) if G is None else G @ model.matrix_of(link)
            matrix = couplings.setdefault(model.delay_of(link), np.zeros_like(alone))
            matrix[rows[link.to], rows[link.sender]] += block if C is None else block @ C
    if not couplings:
        return 0

    def roots_near(root: complex) -> np.ndarray:
        """The eigenvalues, with each delay as the factor that it is for a mode exp(root t)."""
        delayed = sum(matrix * np.exp(-root * delay) for delay, matrix in couplings.items())
        return np.linalg.eigvals(alone + delayed)

    def refined(root: complex) -> complex:
        for _ in range(REFINEMENTS):
            roots = roots_near(complex(max(root.real, -1 / (longest or 1)), root.imag))
            root = (root + roots[np.abs(roots - root).argmin()]) / 2
        return root

    longest = max(couplings)
    # A start off the real axis finds the oscillation that a delay gives to a real mode too.
    largest = max(refined(root + 0.1j * abs(root)).real for root in roots_near(0))
    return float(largest) if largest > NO_GROWTH else 0
