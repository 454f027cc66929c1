"""The arguments that every way to a design has, checked and put into a brief."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

from ..basics.errors import InputError, notice
from ..model.design import Report
from ..model.overrides import LISTS, expand
from .biology import overrides_of
from .brief import Brief, Wish
from .budget import Budget, is_of_the_stimulus

MOST_LESION = 0.75
SET_BY_THE_SYSTEM = ("A", "B", "a", "Gamma", "features", "network", "design.nonlinear")
FOUND = ("design.wiring", "design.fitted", *(f"design.{key}" for key in Report.model_fields))


def checked_overrides(given: Mapping[str, Any] | None) -> dict[str, Any]:
    overrides = expand(given)
    for key in overrides:
        if _is_among(key, SET_BY_THE_SYSTEM):
            raise InputError(
                f"overrides has {key}, which the design sets from the system that you give"
            )
        if _is_among(key, FOUND):
            hint = "give lesion=" if key == "design.lesion" else "change it afterwards, by replace"
            raise InputError(f"overrides has {key}, which the design sets itself; {hint}")
    if stated := sorted(overrides.keys() & {"E.decoders", "I.decoders"}):
        notice(
            f"overrides has {stated[0]}. A design reads decoders as directions in its own basis "
            "(design.basis), and not in your states; it works best if they cover that space evenly."
        )
    return overrides


def _is_among(key: str, sections: tuple[str, ...]) -> bool:
    return any(f"{key}.".startswith(f"{section}.") for section in sections)


def share_of(lesion: Any) -> float:
    is_number = isinstance(lesion, Real) and not isinstance(lesion, bool)
    if lesion is not None and not (is_number and 0 <= lesion <= MOST_LESION):
        raise InputError(
            f"lesion = {lesion!r}: must be a share from 0 to {MOST_LESION}, such as 0.25"
        )
    return float(lesion or 0)


def brief_from(
    wish: Wish, budget: Budget, biology: str, own: dict[str, Any], lesion: float
) -> Brief[Wish]:
    """The budget has taken in what the overrides say of the stimulus."""
    protocols = {key: value for key, value in own.items() if key.startswith(LISTS)}
    keys = {key: own[key] for key in own if not is_of_the_stimulus(key) and key not in protocols}
    named = tuple(key for key in keys if keys[key] is not None)
    return Brief(wish, budget, overrides_of(biology) | keys, named, protocols, lesion)
