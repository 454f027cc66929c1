"""What to tell the user when a trial ends early."""

import numpy as np

from ..backends.loops.loop import DIVERGED, Loop, in_code
from ..basics import limits
from ..basics.errors import RunawayError
from ..model.schema import Area
from ..results.result import Result
from ..theory.building import network_of

# A loop's input has grown if its peak over the last tenth of the run is this many times that over
# the first half.
GROWN = 1.5
LOOP_REMEDY = "Its plant is unstable, or the network does not hold it; look at the loop's equations"


def of_loop(
    loop: Loop, values: dict[str, float], when: float, result: Result | None
) -> RunawayError:
    """`values` has the loop's variables at the end, by their names in code."""
    states = {name: values[in_code(name)] for name in loop.text.states}
    beyond = [name for name, value in states.items() if not abs(value) < DIVERGED]
    if beyond:
        what = f"{beyond[0]} reached {states[beyond[0]]:.3g}"
    else:
        what = "what it adds to s left all bounds"
    return _carrying(result, f"the loop diverged at {when}: {what}. {LOOP_REMEDY}")


def of_population(result: Result, y: str, has_loop: bool) -> RunawayError:
    model = result.model
    if len(result._trial.trains[y].steps) > limits.SPIKES:
        message = f"more than {limits.SPIKES:,} {y} spikes by {model.duration}; shorten the run"
        return _carrying(result, message)
    when = f"at {model.duration} (seed {result.seed})"
    cells = result._trial.network.populations[y]
    area = model.parts[cells.area]
    too_fast = f"{y} neurons fired above max_rate = {cells.max_rate:g} Hz"
    if has_loop and (peak := _grown_input(area)):
        message = f"the loop diverged {when}: its input grew to {peak:.3g}, and the {too_fast}"
        return _carrying(result, f"{message}. {LOOP_REMEDY}")
    remedy = "Raise mu"
    if area.design:
        remedy = "Design again with these keys as overrides, and an input of this size"
    causes = [f"the link {link.label}" for link in model.links if link.to == cells.area]
    if causes := causes + _causes(area, has_loop):
        remedy += f", or look at what can drive it in this model: {', '.join(causes)}"
    message = f"the network ran away {when}: its {too_fast}. {remedy}"
    return _carrying(result, f"{message}; if such rates are meant, raise max_rate")


def _carrying(result: Result | None, message: str) -> RunawayError:
    error = RunawayError(message)
    error.result = result
    return error


def _grown_input(model: Area) -> float:
    """The input's last peak, or 0 if it has not grown."""
    if model.stimulus.values is None:
        return 0
    sizes = np.abs(model.stimulus.values).max(axis=1)
    early = sizes[: len(sizes) // 2 + 1].max()
    late = sizes[-(len(sizes) // 10 + 1) :].max()
    return float(late) if late > GROWN * early else 0


def _causes(model: Area, has_loop: bool) -> list[str]:
    """Of what can make a network run away, what this model has."""
    acting = [part for part in network_of(model).projections.values() if part.acts]
    names = {projection.name for projection in acting}
    synapses = [keys for name, keys in model.synapses if name in names]
    populations = model.populations.values()
    gains = [gain for name, gain in model.gains if not name.startswith("local")]
    has_slow_excitation = "slow_EE" in names
    has_facilitation = any((cells.lambda_r > 1 / cells.tau).any() for cells in populations)
    is_present = {
        "the loop": has_loop,
        "the delay": any(projection.delay_steps for projection in acting),
        "the synaptic time constant": any(synapse.tau or synapse.rise for synapse in synapses),
        "failures": any(synapse.failure for synapse in synapses),
        "jitter": any(synapse.jitter for synapse in synapses),
        "sparse wiring": any(synapse.probability < 1 for synapse in synapses),
        "shuffled weights": bool(model.shuffle),
        "silenced I neurons": bool(model.I and model.I.silence),
        "the gains": any(gain != 1 for gain in gains),
        "facilitation (tau_r below tau)": has_facilitation,
        "slow excitation (a, B)": has_slow_excitation and not model.design,
        "the injected current": any(cells.inject for cells in populations),
        "the stimulus": model.stimulus.kind != "none",
        "the noise": any(np.any(cells.sigma) for cells in populations),
    }
    return [cause for cause in is_present if is_present[cause]]
