"""Every scalar measure of a trial, under fixed names."""

from ..run.trial import Trial
from . import Undefined
from .balance import balance
from .coding import coding
from .fit import misfit
from .spiking import spiking

MEASURES = ("rate", "rmse", "cost", "cv", "r2", "loss", "weighted_loss", "useful_spikes", "fano", "simultaneous",
            "balance", "excitation", "inhibition", "net_input", "nrmse")  # fmt: skip
NAMES = [f"{measure}_{y}" for measure in MEASURES for y in "EI"]


def summarise(trial: Trial) -> tuple[dict[str, float], dict[str, str]]:
    """The measures; and the reason for each that is NaN, or for an error far above what a design expects."""
    found = {"I": dict.fromkeys(MEASURES, Undefined("the network has no I neurons"))} | {
        y: measures | spiking(trial, y) | balance(trial, y) for y, measures in coding(trial).items()
    }
    values = {name: found[name[-1]][name[:-2]] for name in NAMES}
    values |= {name: Undefined(reason) for name, reason in trial._changes.reasons.items()}
    reasons = {name: value.reason for name, value in values.items() if isinstance(value, Undefined)}
    if excuse := misfit(trial, values["nrmse_E"]):
        reasons["nrmse_E"] = excuse
    return {name: float(value) for name, value in values.items()}, reasons


def explain(reasons: dict[str, str]) -> list[str]:
    """A line for each reason, with the measures that it holds for."""
    names: dict[str, list[str]] = {}
    for name, reason in reasons.items():
        names.setdefault(reason, []).append(name)
    return [f"{', '.join(measures)}: {reason}" for reason, measures in names.items()]
