"""A linear system as a wish, and the trials by which a network for it is judged."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...basics.errors import counted
from ...basics.units import MS_PER_SECOND
from ...measures import sum_of_squares
from ...measures.fit import peak_share_of_range
from ...measures.traces import blocks
from ...model.schema import Area
from ...theory.building import network_of
from ...theory.targets import target_of
from ..biology import is_ideal, is_rough
from ..brief import significant
from ..pilots import LARGE, Pilot, Probe, Purpose, high_error, pilot_seed, scaled
from .typical import Typical

# A network can follow one input and be far from linear, as a latch follows one pulse. So an input
# that is not random is also tried at these multiples. A random one passes through all sizes.
SIZES = (1, -0.5, 0.2)
LONGEST_CHECK_MS = 10_000  # of a longer input, only the busiest part is run
FEW_PROBES = 2
MANY_PROBES = 6  # for a report on real synapses, and to compare designs with unreliable ones
LEAST_GAIN_OF_I = 0.02  # making up for less would only magnify noise
MANY_STATES = 4
FAST = 0.05  # per ms: 8 Hz
FASTEST_COMPENSATED = 0.03  # per ms


@dataclass(frozen=True)
class LinearSystem:
    matrices: dict[str, Any]  # by their keys in a model

    @property
    def keys(self) -> dict[str, Any]:
        states = counted(self.matrices["features"], "state")
        return self.matrices | {"description": f"Designed for a linear system of {states}"}

    @property
    def speed(self) -> float:
        """The size of its largest eigenvalue, per ms."""
        return float(np.abs(np.linalg.eigvals(self.matrices["A"])).max())

    @property
    def memory(self) -> float:
        """How long, in ms, an error lingers in the state."""
        slowest_decay = -np.linalg.eigvals(self.matrices["A"]).real.max()
        return 1 / max(slowest_decay, 1e-9)  # an integrator's is taken as a million seconds

    def explored(self, draft: Area, seed: int) -> "LinearProblem":
        return LinearProblem(self, Typical(draft, pilot_seed(seed, Purpose.SEARCH)), seed)


@dataclass(frozen=True)
class LinearProblem:
    system: LinearSystem
    typical: Typical
    seed: int

    @property
    def sizes(self) -> tuple[float, ...]:
        return SIZES[:1] if self.typical.is_random else SIZES

    def probes(self, model: Area, purpose: Purpose) -> list[Probe]:
        varies_much = is_rough(model)
        if purpose is Purpose.REPORT:
            varies_much = not is_ideal(model)
        count = MANY_PROBES if varies_much and model.E.n < LARGE else FEW_PROBES
        return self.inputs_like_the_typical(model, purpose, count, LONGEST_CHECK_MS)

    def inputs_like_the_typical(
        self, model: Area, purpose: int, count: int, ms: float
    ) -> list[Probe]:
        """New seeds with `count` inputs like the typical one, each at every size, for at most `ms`.

        A random input is drawn anew by each seed. Every second time, an array is played from
        another row and with the other sign, which keeps its spectrum and its sizes.
        """
        excerpt = self.typical.excerpt(model, ms)
        if model.stimulus.kind == "ou" and excerpt and not model.stimulus.start:
            excerpt = {key: excerpt[key] for key in ("duration", "design.x0")}
        probes = []
        for number in range(count):
            keys = excerpt
            if model.stimulus.kind == "array" and number % 2:
                stimulus = excerpt.get("stimulus", model.stimulus)
                shift = number * len(stimulus.values) // (count + 1)
                rolled = -np.roll(stimulus.values, shift, axis=0)
                rolled.flags.writeable = False
                keys = excerpt | {"stimulus": stimulus.model_copy(update={"values": rolled})}
            seed = pilot_seed(self.seed, purpose + number)
            probes += at_sizes(model, Probe(keys, seed), self.sizes)
        return probes

    def error(self, pilots: Sequence[Pilot]) -> float:
        return float(np.mean([pilot.error for pilot in pilots]))

    def findings(self, model: Area, pilots: Sequence[Pilot]) -> dict[str, Any]:
        network = network_of(model, self.typical.seed)
        peak = peak_share_of_range(network, target_of(model), model.E.tau, model.steps)
        keys = {"design.demand": significant(peak, 3) or None}
        if not is_ideal(model):  # the theory gives the size of an ideal network's I readout
            keys["design.gain_I"] = _gain_of_I(pilots)
        return keys

    def fault(self, model: Area) -> str:
        return high_error(model)

    def remedies(self, model: Area) -> list[str]:
        helps = ["fewer states"] if model.features > MANY_STATES else []
        if self.system.speed > FAST:
            helps.append("slower dynamics or a smoother input")
        return helps

    def remedy_for_lesions(self) -> str:
        if self.system.speed <= FASTEST_COMPENSATED:
            return "more neurons, more reliable synapses or a smaller lesion would help"
        hertz_per_speed = MS_PER_SECOND / (2 * np.pi)
        return (
            "the loop that makes up for lost neurons must be slow beside the delay, so it helps "
            f"little above about {hertz_per_speed * FASTEST_COMPENSATED:.0f} Hz, and this system "
            f"reaches {hertz_per_speed * self.system.speed:.2g} Hz"
        )


def at_sizes(model: Area, probe: Probe, sizes: Iterable[float]) -> list[Probe]:
    """The probe with its input and its first state multiplied by each of `sizes`."""
    stimulus = probe.keys.get("stimulus", model.stimulus)
    x0 = probe.keys.get("design.x0", model.designed.x0)
    probes = []
    for size in sizes:
        keys = dict(probe.keys)
        if size != 1:
            keys["stimulus"] = scaled(stimulus, size)
            keys["design.x0"] = None if x0 is None else size * x0
        probes.append(Probe(keys, probe.seed, abs(size)))
    return probes


def _gain_of_I(pilots: Sequence[Pilot]) -> float | None:
    """The slope of the I readout against the E readout; or None, if I does not follow E at all."""
    I_times_E = 0.0
    E_squared = 0.0
    for _, trial in pilots:
        for block in blocks(trial) if trial and "I" in trial.decoders else ():
            I_times_E += float(np.vdot(block.filtered["I"], block.filtered["E"]))
            E_squared += sum_of_squares(block.filtered["E"])
    slope = I_times_E / (E_squared or np.inf)
    return significant(slope, 3) if slope > LEAST_GAIN_OF_I else None
