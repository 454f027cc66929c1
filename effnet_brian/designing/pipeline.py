"""From a brief to a model: the methods that apply, their searches, a comparison and the report."""

import importlib
import math
from contextlib import AbstractContextManager
from typing import Any

from ..basics import limits
from ..basics.errors import InputError, notice, without_advice
from ..basics.machine import one_blas_thread
from ..basics.units import Milliseconds, is_whole_steps
from ..model.schema import Area
from .brief import Brief, Method, Outcome
from .methods.compensating.method import Compensating
from .methods.fast_inhibition import FastInhibition
from .methods.fitted.method import FittedNeurons
from .methods.slow_inhibition.method import SlowInhibition
from .methods.trained.method import Trained
from .pilots import Pilots, Purpose, piloting
from .report import expected_error, reported

# The likeliest to win come first, so that the others can give up early.
METHODS: list[Method] = [
    Compensating(),
    SlowInhibition(),
    FastInhibition(),
    FittedNeurons(),
    Trained(),
]
LONG_SEARCH_MINUTES = 2  # of one core: a longer search is announced


def reproducible_sums() -> AbstractContextManager[None]:
    """Sums depend on the threads of a BLAS, and SciPy's can be limited only once it is loaded."""
    importlib.import_module("scipy.linalg")
    return one_blas_thread()


def designed(brief: Brief[Any], seed: int, progress: bool) -> Area:
    with reproducible_sums():
        methods = _methods_for(brief)
        draft = methods[0].draft(brief)
        _check_draft(draft, brief)
        _announce_cost(sum(method.cost(brief) for method in methods))
        problem = brief.wish.explored(draft, seed)
        with piloting(problem, seed, brief.lesion, progress) as pilots:
            outcome = _best_of(methods, brief, pilots)
            _check_overrides(outcome.model, brief)
            return reported(outcome, brief, pilots).replace(brief.protocols)


def _methods_for(brief: Brief[Any]) -> list[Method]:
    """Those that apply, and of these the ones with the most of the pathways that the user names."""
    methods = [method for method in METHODS if method.applies(brief)]
    lacking = [_lacking(method.draft(brief), brief) for method in methods]
    fewest = min(lacking, key=len)
    if gains := [key for key in fewest if key.startswith("gains")]:
        raise InputError(f"overrides has {gains[0]}, but such a design has no such current")
    return [
        method for method, keys in zip(methods, lacking, strict=True) if len(keys) == len(fewest)
    ]


def _lacking(model: Area, brief: Brief[Any]) -> list[str]:
    possible = brief.overrides_for(model.network)
    return [key for key in brief.own_keys if key not in possible]


def _check_overrides(model: Area, brief: Brief[Any]) -> None:
    """Whatever the method did, an override is kept, or the user hears of it."""
    lacking = _lacking(model, brief)
    if lacking:
        notice(f"The design has no pathway for the overrides {', '.join(lacking)}.")
    for key in [key for key in brief.own_keys if key not in lacking]:
        if model.replace({key: brief.overrides[key]}) != model:
            raise InputError(f"overrides has {key}, which this kind of design must set itself")


def _announce_cost(seconds: float) -> None:
    minutes = seconds / 60
    remedy = "use fewer neurons or states, or a longer dt"
    limits.refuse_above(
        limits.DESIGN_MINUTES, minutes, "the minutes that this design would search", remedy
    )
    if minutes > LONG_SEARCH_MINUTES:
        notice(
            f"This design will search for roughly {minutes:.0f} minutes of one core. "
            f"To be quicker, {remedy}."
        )


def _check_draft(draft: Area, brief: Brief[Any]) -> None:
    budget = brief.budget
    with without_advice():
        draft.replace(brief.protocols)  # so that a mistake in them is found at once
    if not is_whole_steps(budget.duration, draft.dt):
        notice(
            f"duration = {Milliseconds(budget.duration)} is no whole number of steps of "
            f"{draft.dt}, and is taken as {draft.duration}."
        )


def _best_of(methods: list[Method], brief: Brief[Any], pilots: Pilots[Any]) -> Outcome:
    best = None
    least_error = math.inf
    for method in methods:
        outcome = method.search(brief, pilots, to_beat=least_error)
        if outcome is None:
            continue
        if len(methods) == 1:
            return outcome
        ran = pilots.fresh(outcome.stand_in or outcome.model, Purpose.COMPARE)
        error = expected_error(outcome, pilots, ran)
        if error < least_error:
            best = outcome
            least_error = error
    if best is None:
        raise InputError("no design goes with these overrides; leave out those on time constants")
    return best
