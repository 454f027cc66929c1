"""Every scalar measure of a trial, under fixed names."""

from collections.abc import Sequence

from ..basics.machine import one_blas_thread, reuse_freed_memory
from . import Undefined
from .balance import Balance
from .coding import coding
from .fit import misfit
from .spiking import spiking
from .traces import blocks, course_of
from .trial import Trial

MEASURES = (
    "rate",
    "rmse",
    "cost",
    "cv",
    "r2",
    "loss",
    "weighted_loss",
    "useful_spikes",
    "fano",
    "simultaneous",
    "balance",
    "excitation",
    "inhibition",
    "net_input",
    "nrmse",
)
IN_A_CLOSED_LOOP = (
    "x replays the loop's feedback with the loop open, so it drifts by each error that the loop "
    "corrected; a well-held set point can show an NRMSE above 1, so judge the loop by its own goal"
)


def names_for(populations: Sequence[str]) -> list[str]:
    return [f"{measure}_{y}" for measure in MEASURES for y in populations]


@one_blas_thread()
def summarise(trial: Trial) -> tuple[dict[str, float], dict[str, str]]:
    """The measures, and the reason for each that is NaN or far from what was expected."""
    reuse_freed_memory()
    network = trial.network
    balance = Balance(trial)
    course = balance.watching(course_of(trial, balance.span))
    of_coding = coding(trial, blocks(trial, with_costs=True, course=course))

    by_population: dict[str, dict[str, float]] = {}
    for y in network.populations:
        found = of_coding.get(y, {}) | spiking(trial, y) | balance.measures(y)
        by_population[y] = dict.fromkeys(MEASURES, Undefined(f"{y} has no readout")) | found
    for y in network.absent:
        by_population[y] = dict.fromkeys(MEASURES, Undefined(f"the network has no {y} neurons"))
    values = {f"{name}_{y}": by_population[y][name] for name in MEASURES for y in by_population}
    values |= {name: Undefined(reason) for name, reason in trial.changes.reasons.items()}

    reasons = {name: value.reason for name, value in values.items() if isinstance(value, Undefined)}
    first = next(iter(network.readouts))
    if excuse := misfit(trial, values[f"nrmse_{first}"]):
        reasons[f"nrmse_{first}"] = excuse
    if trial.changes.had_closed_loop:
        names = [f"{name}_{first}" for name in ("rmse", "nrmse", "r2")]
        reasons = dict.fromkeys(names, IN_A_CLOSED_LOOP) | reasons
    return {name: float(value) for name, value in values.items()}, reasons


def explain(reasons: dict[str, str]) -> list[str]:
    """A line for each reason, with the measures that it holds for."""
    names_by_reason: dict[str, list[str]] = {}
    for name, reason in reasons.items():
        names_by_reason.setdefault(reason, []).append(name)
    return [f"{', '.join(names)}: {reason}" for reason, names in names_by_reason.items()]
