"""The one form in which every design stores its network. theory/encoding.py builds it."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field, StrictBool

from ..basics import limits
from .section import Section
from .values import Count, Matrix, Number, Positive, Vector

# Of a matrix's largest entry: the same formulas round differently on another machine.
ROUNDING = 1e-11


class Kernels(Section):
    """For each pathway, K in the weights w_i' K w_j: in mV if it is fast, and else in mV/ms."""

    fast_EI: Matrix | None = None
    """From I onto E."""
    fast_IE: Matrix | None = None
    """From E onto I."""
    fast_II: Matrix | None = None
    """From I onto I."""
    slow_EE: Matrix | None = None
    """From E onto E. It also gives the rebound."""
    slow_EI: Matrix | None = None
    """From I onto E."""
    slow_IE: Matrix | None = None
    """From E onto I."""
    slow_II: Matrix | None = None
    """From I onto I."""
    echo_EE: Matrix | None = None
    """From E onto E, through one more slow filter."""
    echo_EI: Matrix | None = None
    """From I onto E, likewise."""


class ByPopulation(Section):
    """A matrix for each population."""

    E: Matrix
    """That of the E neurons."""
    I: Matrix | None = None
    """That of the I neurons."""


class Echo(Section):
    """A copy of the input that reaches the E neurons through the filter of echo_EE."""

    drive: Matrix
    """What enters the filter is this times s."""
    start: Matrix
    """The filter starts at this times (x0, 1), with x0 in `basis`."""


class Cells(Section):
    """The neurons of a population that were found one by one. Each matrix has a column for each."""

    receiving: Matrix
    """The w_i of the weights onto them."""
    sending: Matrix
    """The w_j of the weights from them."""
    input: Matrix | None = None
    """Their weights from s, in mV/ms."""
    bias: Vector | None = None
    """A constant current into each, in mV/ms."""
    floor: Number | None = None
    """Their V is integrated no lower than this, in mV from rest."""


class Neurons(Section):
    """The neurons of both populations."""

    E: Cells
    """The E neurons."""
    I: Cells
    """The I neurons."""


class Output(Section):
    """A readout of the E neurons that gives the target, where that is no sum of the states."""

    decoders: Matrix
    """Outputs by neurons: what a spike adds."""
    offset: Vector
    """The constant."""
    start: Vector
    """What it has beyond that constant at time 0."""


class Wiring(Section):
    """The network that a design found. The seed draws each w_i, unless `neurons` gives them.

    A drawn w_i is a direction in `basis`, and a feature that all have in common.
    """

    made_for: tuple[str, ...] = ()
    """The keys that it rests on, as they were."""
    checksum: str | None = None
    """That of its values as they were found, by which an edit shows."""
    is_fixed: StrictBool = False
    """It has no formula, so of those keys only `dt` can be changed."""
    common: Annotated[Number, Positive] | None = None
    """The common feature of a drawn w_i whose direction has length 1."""
    neurons: Neurons | None = None
    """In place of drawn ones."""
    seed: Annotated[Count, Field(ge=0, le=limits.SEED)] | None = None
    """It fixes jitter and sparse wiring. Left out, the trial's seed does."""
    kernels: Kernels
    """The weights between neurons."""
    drive: Matrix | None = None
    """A drawn E neuron receives its w_i times this matrix times (s, 1)."""
    readouts: ByPopulation
    """These turn the first features of the sum of w_j z_j into the state, in `basis`."""
    output: Output | None = None
    """In a design with an output function."""
    starts: ByPopulation
    """That sum starts at these times (x0, 1), with x0 in `basis`."""
    echo: Echo | None = None
    """In a design that makes up for lost neurons."""
    floor: Number | None = None
    """The V of drawn neurons is integrated no lower than this, in mV from rest."""
    is_untuned: StrictBool = False
    """Fast inhibition onto E has only the common feature, and stays so if it is derived anew."""
    autapses: StrictBool = False
    """Slow excitation joins each neuron to itself too, in place of the rebound."""

    def contents(self) -> dict[str, Any]:
        """By dotted key, the values that describe the network."""
        records = ("made_for", "checksum")
        return {key: value for key, value in self.stated().items() if key not in records}

    def __eq__(self, other: object) -> bool:
        """But for rounding, and whatever the records of its making say."""
        if not isinstance(other, Wiring):
            return False
        mine = self.contents()
        theirs = other.contents()
        return mine.keys() == theirs.keys() and all(_is_near(mine[k], theirs[k]) for k in mine)

    def __hash__(self) -> int:
        return hash(tuple(self.contents()))

    def check_fits(self, states: int, inputs: int, outputs: int, sizes: dict[str, int]) -> None:
        """Raise a ValueError unless every array fits these numbers, and these of neurons."""
        if (self.neurons is None) == (self.common is None or self.drive is None):
            raise ValueError("design.wiring needs either neurons, or both common and drive")
        of_drawn = [
            key for key in ("common", "drive", "echo", "floor") if getattr(self, key) is not None
        ]
        if self.neurons and of_drawn:
            raise ValueError(
                f"design.wiring.{of_drawn[0]} is for drawn neurons, and these are given"
            )
        coded = states + 1
        receiving = dict.fromkeys(sizes, coded)
        sending = dict.fromkeys(sizes, coded)
        shapes: dict[str, tuple[int, ...]] = {
            "drive": (coded, inputs + 1),
            "echo.drive": (coded, inputs),
            "echo.start": (coded, coded),
            "output.decoders": (outputs, sizes["E"]),
            "output.offset": (outputs,),
            "output.start": (outputs,),
        }
        for y, cells in self.neurons or ():
            receiving[y] = len(cells.receiving)
            sending[y] = len(cells.sending)
            shapes[f"neurons.{y}.receiving"] = (receiving[y], sizes[y])
            shapes[f"neurons.{y}.sending"] = (sending[y], sizes[y])
            shapes[f"neurons.{y}.input"] = (inputs, sizes[y])
            shapes[f"neurons.{y}.bias"] = (sizes[y],)
        for name, _ in self.kernels:
            post, pre = name[-2], name[-1]
            shapes[f"kernels.{name}"] = (receiving[post], sending[pre])
        for y, matrix in self.readouts:
            read = sending[y] if matrix is None or not self.neurons else matrix.shape[1]
            shapes[f"readouts.{y}"] = (states, min(read, sending[y]))
            shapes[f"starts.{y}"] = (sending[y], coded)
        for key, value in self.contents().items():
            if key in shapes and np.shape(value) != shapes[key]:
                raise ValueError(
                    f"design.wiring.{key} must be {' by '.join(map(str, shapes[key]))}"
                )


def _is_near(one: object, other: object) -> bool:
    a = np.asarray(one, float)
    b = np.asarray(other, float)
    return a.shape == b.shape and bool(np.abs(a - b).max() <= ROUNDING * np.abs(a).max())
