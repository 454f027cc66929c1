"""What a finished design says of itself, and what the user is told if it is poor."""

from typing import Any

from ..basics.errors import notice
from ..model.schema import Area
from .brief import Brief, Outcome, significant
from .pilots import FAILED, LESIONED_WEIGHT, POOR, Pilot, Pilots, Purpose


def expected_error(outcome: Outcome, pilots: Pilots[Any], ran: list[Pilot]) -> float:
    """That of the model, from trials that may be its stand-in's."""
    error = float(pilots.problem.error(ran))
    if outcome.stand_in is None or not all(pilot.trial for pilot in ran):
        return error
    return error * outcome.stand_in.E.n / outcome.model.E.n


def reported(outcome: Outcome, brief: Brief[Any], pilots: Pilots[Any]) -> Area:
    """The model with what trials show on which nothing was chosen."""
    judged = outcome.stand_in or outcome.model
    ran = pilots.fresh(judged, Purpose.REPORT)
    intact = [pilot for pilot in ran if not pilot.probe.lost]
    keys = brief.unless_overridden(pilots.problem.findings(judged, intact))
    keys["design.nrmse"] = significant(expected_error(outcome, pilots, intact), 2)
    if brief.lesion:
        by_population = [[pilot for pilot in ran if pilot.probe.lost == y] for y in "EI"]
        worst = max(expected_error(outcome, pilots, own) for own in by_population)
        keys["design.nrmse_lesioned"] = significant(min(worst / LESIONED_WEIGHT, FAILED), 2)
    model = outcome.model.replace(keys)
    _advise(model, brief, pilots, intact)
    return model


def _advise(model: Area, brief: Brief[Any], pilots: Pilots[Any], intact: list[Pilot]) -> None:
    design = model.designed
    error = design.nrmse or 0
    runaways = sum(pilot.trial is None for pilot in intact)
    fault = pilots.problem.fault(model)
    if runaways:
        fault = f"ran away in {runaways} of {len(intact)} fresh trials"
    if fault:
        helps = ["more neurons (n) or a higher rate", *pilots.problem.remedies(model)]
        if brief.own_keys:
            helps.append(f"less demanding overrides ({', '.join(brief.own_keys)})")
        notice(f"The best design that was found {fault}. What would help: {'; '.join(helps)}.")
    if (design.nrmse_lesioned or 0) > POOR:
        notice(
            f"The design does not make up for a lesion of {brief.lesion:g}: its NRMSE goes from "
            f"about {error:g} to {design.nrmse_lesioned:g}. In short, "
            f"{pilots.problem.remedy_for_lesions()}."
        )
