"""Every scalar measure of a trial, under fixed names."""

from ..machine import one_blas_thread, reuse_freed_memory
from ..run.trial import Trial
from . import Undefined
from .balance import Balance
from .coding import coding
from .fit import misfit
from .spiking import spiking
from .traces import blocks, course_of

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
NAMES = [f"{measure}_{y}" for measure in MEASURES for y in "EI"]
IN_A_CLOSED_LOOP = (
    "x replays the loop's feedback with the loop open, so it drifts by each error that the loop "
    "corrected; a well-held set point can show an NRMSE above 1, so judge the loop by its own goal"
)


@one_blas_thread()
def summarise(trial: Trial) -> tuple[dict[str, float], dict[str, str]]:
    """The measures, and the reason for each that is NaN or far from what a design expects."""
    reuse_freed_memory()
    balance = Balance(trial)
    course = balance.watching(course_of(trial, balance.span))
    of_coding = coding(trial, blocks(trial, with_costs=True, course=course))

    values: dict[str, float] = dict.fromkeys(NAMES, Undefined("the network has no I neurons"))
    for y in trial.trains:
        found = of_coding[y] | spiking(trial, y) | balance.measures(y)
        values |= {f"{measure}_{y}": found[measure] for measure in MEASURES}
    values |= {name: Undefined(reason) for name, reason in trial._changes.reasons.items()}

    reasons = {name: value.reason for name, value in values.items() if isinstance(value, Undefined)}
    if excuse := misfit(trial, values["nrmse_E"]):
        reasons["nrmse_E"] = excuse
    if trial._changes.had_closed_loop:
        reasons = dict.fromkeys(["rmse_E", "nrmse_E", "r2_E"], IN_A_CLOSED_LOOP) | reasons
    return {name: float(value) for name, value in values.items()}, reasons


def explain(reasons: dict[str, str]) -> list[str]:
    """A line for each reason, with the measures that it holds for."""
    names_by_reason: dict[str, list[str]] = {}
    for name, reason in reasons.items():
        names_by_reason.setdefault(reason, []).append(name)
    return [f"{', '.join(names)}: {reason}" for reason, names in names_by_reason.items()]
