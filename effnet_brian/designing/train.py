"""From example trials to a network that does their task."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..basics.errors import EffnetError, InputError, out_of_memory_as_error
from ..compiling import toolchain
from ..model.schema import Area
from ..model.values import to_seed
from ..tasks.task import Task, checked_task
from .arguments import brief_from, checked_overrides, share_of
from .biology import overrides_of
from .brief import significant
from .budget import read_budget
from .methods.trained.method import Trained
from .pipeline import designed, reproducible_sums
from .taught.drawing import drawn_from
from .taught.problem import USUAL_NEURONS, Teaching, teaching_of

RATE = 8  # Hz
LEAST_RATE = 2  # of a twin by default: its free neurons need spikes to do anything
FEWEST_NEURONS = 20
# The training sets these from the task.
ITS_OWN = (
    "design.basis",
    "design.x0",
    "design.output_matrix",
    "design.readout_tau",
    "design.rate_model",
)


@out_of_memory_as_error("the training")
def train(
    task: Task,
    *,
    n: int | None = None,
    rate: Any = None,
    biology: str = "cortical",
    lesion: float = 0,
    overrides: Mapping[str, Any] | None = None,
    seed: int = 0,
    progress: bool = True,
) -> Area:
    """Train a network under Dale's law on a task's example trials.

    Its E readout learns the trials' "outputs". If they have "rates", E neuron k learns to behave as
    recorded neuron k. It takes about a minute, and needs a C++ compiler.

    Parameters
    ----------
    task : Task
    n : int, optional
        The number of E neurons. The default is 1,600, or as many more as a recording needs. There
        are a quarter as many I neurons.
    rate : float, optional
        The mean rate of the E neurons in Hz. The default is 8, or that of the recording.
    biology : {"cortical", "delayed", "ideal"}
        As for `design`. The neurons are noisy and leaky in all three.
    lesion : float
        The share of the E or the I neurons that may be lost, such as 0.25.
    overrides : dict, optional
        As for `design`.
    seed : int
        It fixes the trials that are drawn, the training and the pilots, and so the network.
    progress : bool
        Whether to show a bar, with the loss.

    Returns
    -------
    Model
        ``design.nrmse`` and ``design.accuracy`` are measured in spikes, on trials that it was not
        trained on. A twin has ``design.explained``. ``design.flow(z, u)`` gives the rate model's
        dz/dt. The seed of a trial changes its noise, and not the network.

    Examples
    --------
    >>> def hold(rng):
    ...     value = rng.uniform(-1, 1)
    ...     return {"inputs": [value] * 2 + [0] * 4, "outputs": [float("nan")] * 3 + [value] * 3}
    >>> model = eb.train(eb.Task(hold, dt="50 ms"), n=400)
    >>> model.design.nrmse < 0.3
    True
    """
    seed = to_seed(seed)
    own = checked_overrides(overrides)
    if stray := [key for key in own if f"{key}.".startswith(tuple(f"{name}." for name in ITS_OWN))]:
        raise InputError(f"overrides has {stray[0]}, which the training sets itself")
    keys = overrides_of(biology) | own
    share = share_of(lesion)
    with reproducible_sums():
        teaching = teaching_of(drawn_from(checked_task(task), seed), seed)
    shown = teaching.drawn.report[0]
    budget = read_budget(
        stimulus={"values": shown.inputs[""], "dt": shown.row},
        duration=None,
        n=_usual_size(teaching) if n is None else n,
        rate=_usual_rate(teaching) if rate is None else rate,
        overrides=keys,
    )
    if budget.n < max(teaching.recorded, FEWEST_NEURONS):
        raise InputError(
            f"n = {budget.n} is too few: it takes {max(teaching.recorded, FEWEST_NEURONS)}, and "
            f"{_usual_size(teaching)} is usual"
        )
    try:
        toolchain.compiler()
    except EffnetError as error:
        raise EffnetError(f"training needs a compiler, and {error}") from None
    return designed(brief_from(teaching, budget, biology, own, share), seed, progress)


def _usual_size(teaching: Teaching) -> int:
    """Each kind of neuron gets as many copies."""
    kinds = Trained().kinds_for(teaching.recorded)
    return kinds * math.ceil(USUAL_NEURONS / kinds)


def _usual_rate(teaching: Teaching) -> float:
    if teaching.components is None:
        return RATE
    return float(significant(max(np.mean(teaching.components.means), LEAST_RATE), 2))
