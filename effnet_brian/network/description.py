"""A network of populations, projections and readouts.

Times are in ms, potentials in mV and currents in mV/ms. Every name is made of letters, digits and
underscores, since it becomes part of the names of variables and files.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from ..basics import limits
from ..basics.units import Milliseconds
from .signals import Signal
from .vectors import Vectors

NEVER = limits.STEPS  # a step that no trial reaches
UNLIMITED = 1e9  # Hz


@dataclass(frozen=True, eq=False)
class Threshold:
    """It lies (mu + nu + |w_i|^2)/2 above rest, where w_i is neuron i's column of `vectors`."""

    mu: float
    vectors: Vectors
    nu: float = 0


@dataclass(frozen=True)
class Reset:
    """The drop is the threshold's mu, and if `includes_length`, its |w_i|^2 too."""

    subtracts: bool = True  # V falls by the drop; otherwise it is set that far below threshold
    includes_length: bool = False


@dataclass(frozen=True, eq=False)
class Noise:
    sigma: float | np.ndarray = 0  # one, or one for each neuron
    is_on_membrane: bool = True  # as V's stationary deviation; otherwise it moves the threshold
    is_for_one_dt: bool = False  # sigma has been scaled to the network's step
    is_packed: bool = False  # on the membrane, each step takes a `packed_normal` number


@dataclass(frozen=True, eq=False)
class InputFilter:
    """A state that takes Euler steps of dx/dt = Ax + Gs from `start`. The drive gains Cx."""

    A: np.ndarray
    G: np.ndarray
    C: np.ndarray
    start: np.ndarray


@dataclass(frozen=True, eq=False)
class Input:
    """Neuron i receives gain * w_i . drive, and the drive is matrix s + constant."""

    weights: Vectors
    matrix: np.ndarray | None = None  # None is the identity
    constant: np.ndarray | None = None
    filter: InputFilter | None = None
    gain: float = 1
    acts: bool = True  # False, if the drive is known to stay 0
    # Rows of a first step, an end, and a part of the constant that is missing in between.
    pauses: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Current:
    """A term of dV/dt that a neuron computes from its own variables."""

    name: str
    expression: str  # in Brian2's notation
    factors: dict[str, float]  # its own parameters, which have no unit; with these at 0, so is it
    acts: bool = True


@dataclass(frozen=True, eq=False)
class Protocol:
    """An injection or a silence. It holds from the step `start` to before `stop`."""

    neurons: np.ndarray
    amounts: np.ndarray  # for each of those, a current; or 1, in a silence
    start: int = 0
    stop: int = NEVER
    waveform: Signal | None = None  # which multiplies the amounts


@dataclass(frozen=True, eq=False)
class Population:
    """Leaky integrate-and-fire neurons. Each has two filtered copies of its spikes, z and r."""

    name: str
    number: int  # from 0; it selects the population's streams of random numbers
    sign: Literal[1, -1]  # that Dale's law asks of its weights
    size: int
    tuning: Vectors  # by which its neurons are sorted and compared
    threshold: Threshold
    reset: Reset
    tau: float  # of z, and of the leak unless there is a tau_m
    tau_m: float | None = None
    lambda_r: np.ndarray | None = None  # the decay rate of each neuron's r; None is 1/tau
    rest: float = 0
    floor: float | None = None  # below rest: V is integrated no lower than this
    start_mean: float = 0  # of the first V, from rest
    start_deviation: float = 0
    start_is_uniform: bool = False  # otherwise it is normal
    noise: Noise = field(default_factory=Noise)
    refractory_steps: int = 0
    one_spike_per_step: bool = False
    max_rate: float = 1000  # Hz: if it is faster, it has run away
    input: Input | None = None
    bias: np.ndarray | None = None  # a constant current into each neuron
    currents: tuple[Current, ...] = ()
    injections: tuple[Protocol, ...] = ()
    silences: tuple[Protocol, ...] = ()
    area: str = ""  # if the network has several,
    local_name: str = ""  # and its name within that

    @property
    def decay_rates(self) -> np.ndarray:
        return np.full(self.size, 1 / self.tau) if self.lambda_r is None else self.lambda_r


@dataclass(frozen=True, eq=False)
class Weights:
    """weight_ij = clip(post_i' kernel pre_j, low, high), and 0 if masked and post_i . pre_j <= 0.

    Then the weights are shuffled, jittered and thinned, in that order.
    """

    post: Vectors
    kernel: np.ndarray
    pre: Vectors
    low: float = -np.inf
    high: float = np.inf
    masked: bool = False
    shuffled: bool = False
    jitter: float = 0
    probability: float = 1
    pairs: Literal["all", "others", "self"] = "all"  # the last two, within one population
    seed: int | None = None  # of those three steps; None is the network's
    number: int | None = None  # which selects their streams; None is the projection's


@dataclass(frozen=True, eq=False)
class Projection:
    """The synapses from one population onto another.

    A fast spike moves V by its weight, at once or through the filters. A slow one adds its weight
    to a current, which decays by the first filter. Further filters keep the charge.
    """

    name: str
    number: int  # from 1; it selects its streams. One onto "self" draws nothing, and may have 0
    pre: str
    post: str
    weights: Weights
    speed: Literal["fast", "slow"]
    filters: dict[str, float] = field(default_factory=dict)  # time constants, by parameter name
    delay_steps: int = 0
    failure: float = 0  # the chance that one spike releases nothing at one synapse
    packed: bool = False  # its failures are drawn with 16 bits, and its weights have 32
    # Rows of a first step and an end. The spikes that would arrive in between are lost.
    silences: np.ndarray | None = None
    start: np.ndarray | None = None  # each filter of neuron i starts at post_i . start
    factored: bool = False  # the tuned path delivers through the factors; see weights.is_product
    local_name: str = ""  # its name within an area, if it stays within one

    @property
    def wiring_number(self) -> int:
        return self.number if self.weights.number is None else self.weights.number

    @cached_property
    def acts(self) -> bool:
        return bool(self.weights.kernel.any())


@dataclass(frozen=True, eq=False)
class Cost:
    """What the readout's loss adds to its squared error: mu sum r^2 + nu sum r."""

    mu: float = 0
    nu: float = 0
    # If the readout is in other units than the cost, the length of a decoder in those of the cost.
    decoder_length: float | None = None


@dataclass(frozen=True, eq=False)
class Readout:
    """A population's spikes, filtered with `tau` and summed over `matrix` times `vectors`."""

    vectors: Vectors
    tau: float
    matrix: np.ndarray | None = None  # None is the identity
    start: np.ndarray | None = None  # that sum at time 0
    offset: np.ndarray | None = None  # a constant that is added to it,
    feedthrough: np.ndarray | None = None  # as is this matrix times the stimulus
    follows: str | None = None  # the population whose readout is its goal; None for the target
    first_output: int = 0  # of the target, from which its goal is counted
    cost: Cost = field(default_factory=Cost)

    @property
    def outputs(self) -> int:
        return self.vectors.features if self.matrix is None else len(self.matrix)

    @property
    def columns(self) -> slice:
        """Those of the target that are its goal."""
        return slice(self.first_output, self.first_output + self.outputs)


@dataclass(frozen=True, eq=False)
class Network:
    seed: int  # of the vectors that are drawn, the wiring and the stimulus
    dt: Milliseconds
    steps: int
    stimulus: tuple[Signal, ...]  # their features, one after another, are s
    populations: dict[str, Population]  # these two are by name, in the order of their terms
    projections: dict[str, Projection]
    readouts: dict[str, Readout]  # by population; a loop reads the first
    absent: tuple[str, ...] = ()  # populations that tables list all the same, without values
    # In a part of a larger network: the populations outside it from which it has projections.
    afferents: dict[str, Population] = field(default_factory=dict)

    def __post_init__(self) -> None:
        """Two parts with one number would share their random numbers."""
        wired = [part for part in self.projections.values() if part.weights.pairs != "self"]
        for parts, first in ((self.populations.values(), 0), (wired, 1)):
            numbers = [part.number for part in parts]
            if len(set(numbers)) < len(numbers) or min(numbers, default=first) < first:
                raise ValueError(f"each needs a different number from {first} on, not {numbers}")

    @property
    def inputs(self) -> int:
        return sum(signal.features for signal in self.stimulus)

    @property
    def duration(self) -> Milliseconds:
        return Milliseconds(f"{self.steps * self.dt:.12g}")

    def without_limits(self) -> "Network":
        """None of its populations counts as running away."""
        free = {y: replace(cells, max_rate=UNLIMITED) for y, cells in self.populations.items()}
        return replace(self, populations=free)

    def sender(self, projection: Projection) -> Population:
        return (self.afferents | self.populations)[projection.pre]

    def onto(self, population: str) -> list[Projection]:
        return list(self._by_receiver.get(population, ()))

    @cached_property
    def _by_receiver(self) -> dict[str, list[Projection]]:
        found: dict[str, list[Projection]] = {}
        for part in self.projections.values():
            found.setdefault(part.post, []).append(part)
        return found

    def values(self, vectors: Vectors) -> np.ndarray:
        """Features by neurons. They are drawn when they are first asked for, and then kept."""
        if vectors not in self._drawn:
            self._drawn[vectors] = vectors.values(self.seed)
        return self._drawn[vectors]

    @cached_property
    def _drawn(self) -> dict[Vectors, np.ndarray]:
        return {}

    def decoders(self, population: str) -> np.ndarray:
        """Outputs by neurons: what one spike adds to the readout."""
        readout = self.readouts[population]
        values = self.values(readout.vectors)
        return values if readout.matrix is None else readout.matrix @ values
