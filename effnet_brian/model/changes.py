"""The one rule for a changed key of a design: it has its full effect, or it is refused.

A design records the keys that its wiring rests on, and those with which its error was measured.
Each time that a model is made, those records are held against its keys.
"""

import zlib
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .design import Design, Report
from .keys import Keys
from .networks import FAST_INHIBITION, NONLINEAR, SLOW_INHIBITION
from .section import Section, checked
from .wiring import Wiring
from .wirings import fast_inhibition, fitted, slow_inhibition


def _of_both(*names: str) -> tuple[str, ...]:
    return tuple(f"{y}.{name}" for y in "EI" for name in names)


OF_LINEAR_FORMULAS = (
    *("A", "dt", "design.input_matrix", "design.basis", "design.rate", "design.calibration"),
    *_of_both("n", "tau", "tau_r", "mu", "decoder_scale"),
)
IN_FORMAT_4 = ("network", *OF_LINEAR_FORMULAS)  # all that its files record
OF_ANY_WIRING = (
    *IN_FORMAT_4,
    *("slow_mask", "slow_onto_I", "design.lesion", "design.readout_tau", "design.fitted"),
    "design.rate_model",
    *(
        f"design.nonlinear.{name}"
        for name in ("equations", "inputs", "outputs", "has_input", "centre")
    ),
)
OF_GIVEN_NEURONS = ("decoder_draw", "design.gain_I", "design.output_matrix", *_of_both("decoders"))
# These are what is done to a network, or said of it. They leave its promised error standing.
BESIDE_THE_REPORT = {
    *(
        "description",
        "duration",
        "stimulus",
        "max_rate",
        "factored",
        "packed_draws",
        "B",
        "a",
        "Gamma",
    ),
    *_of_both("silence", "inject"),
    *("design.x0", "design.row", "design.wiring", "design.gain_I", "design.rate_model"),
    *(f"design.nonlinear.{name}" for name in ("functions", "samples", "input_peaks")),
    *(f"design.{name}" for name in Report.model_fields),
}


class Formula(NamedTuple):
    """It gives a wiring from a model, and from the wiring that was there."""

    derive: Callable[[Keys, Wiring | None], dict[str, Any]]
    follows: tuple[str, ...]  # the keys whose change it gives effect to


def _with_slow_inhibition(model: Keys, before: Wiring | None) -> dict[str, Any]:
    if model.designed.calibration is None:
        raise ValueError(f"the network {SLOW_INHIBITION!r} needs design.calibration")
    if not model.E.mu:
        raise ValueError("E.mu must be above 0: this design's weights are shares of it")
    choices = (before.is_untuned, before.autapses) if before else ()
    return slow_inhibition.wiring_of(model, *choices)


def _with_fast_inhibition(model: Keys, before: Wiring | None) -> dict[str, Any]:
    if model.designed.calibration is not None:
        raise ValueError(f"the network {FAST_INHIBITION!r} has no use for design.calibration")
    return fast_inhibition.wiring_of(model) | {"autapses": bool(before and before.autapses)}


def _with_fitted_neurons(model: Keys, before: Wiring | None) -> dict[str, Any]:
    if model.designed.fitted is None:
        raise ValueError(f"the network {NONLINEAR!r} needs design.fitted or design.wiring")
    return fitted.wiring_of(model, model.designed.fitted)


FORMULAS = {
    FAST_INHIBITION: Formula(_with_fast_inhibition, OF_LINEAR_FORMULAS),
    SLOW_INHIBITION: Formula(_with_slow_inhibition, OF_LINEAR_FORMULAS),
    NONLINEAR: Formula(
        _with_fitted_neurons,
        (
            "dt",
            "design.x0",
            "design.fitted",
            "design.readout_tau",
            "E.nu",
            *_of_both("mu", "tau_r"),
        ),
    ),
}


def settled(model: Keys) -> Design:
    """The model's design with the wiring that its keys call for, and its report marked."""
    design = model.designed
    wiring = _wiring_for(model, design.wiring)
    if design.nrmse is None:
        return design.model_copy(update={"wiring": wiring, "measured_for": (), "outdated_by": ()})
    now = _recorded(model.stated(BESIDE_THE_REPORT) | _values(model, ["A"]))
    if is_edited(wiring):
        now["design.wiring"] = _checksum(wiring)
    then = _parsed(design.measured_for) or now | _as_first_wired(model, design.wiring)
    records = {"measured_for": _as_lines(then), "outdated_by": tuple(_differing(then, now))}
    return design.model_copy(update={"wiring": wiring, **records})


def is_edited(wiring: Wiring) -> bool:
    return wiring.checksum != _checksum(wiring)


def _wiring_for(model: Keys, stored: Wiring | None) -> Wiring:
    formula = None if stored and stored.is_fixed else FORMULAS.get(model.network)
    if stored is None:
        if formula is None:
            raise ValueError(f"the network {model.network!r} needs design.wiring")
        return _derived(model, formula, None)
    if stored.checksum is None:
        return _adopted(model, formula, stored)
    changed = _differing(_parsed(stored.made_for), _rests_on(model, formula, stored))
    if refused := [key for key in changed if key not in (formula.follows if formula else ["dt"])]:
        raise _refusal(refused)
    if not changed or not formula:
        return stored
    if is_edited(stored):
        raise ValueError(
            f"design.wiring was edited, and a change of {' and '.join(changed)} would derive it "
            "anew; change that first, and edit the wiring afterwards"
        )
    return _derived(model, formula, stored)


def _adopted(model: Keys, formula: Formula | None, stored: Wiring) -> Wiring:
    """A wiring without a checksum: one that a method has just found, or that of format 4."""
    changed = _as_first_wired(model, stored).keys() - ({"dt"} if formula is None else set())
    if formula is None:
        if changed:
            raise _refusal(sorted(changed))
        return _stamped(model, None, stored)
    if not stored.made_for:
        return _stamped(model, formula, stored)
    derived = _derived(model, formula, stored)
    if changed:  # format 4 kept the old wiring beside a changed key, and ran the derived one
        return derived
    if stored == derived:
        return _stamped(model, formula, stored)
    return stored.model_copy(update={"made_for": derived.made_for, "checksum": derived.checksum})


def _as_first_wired(model: Keys, stored: Wiring | None) -> dict[str, str]:
    """In a file of format 4, the keys that were changed after the design, as they were."""
    if stored is None or stored.checksum is not None or not stored.made_for:
        return {}
    then = _parsed(stored.made_for)
    now = _recorded(_values(model, IN_FORMAT_4))
    return {key: then.get(key, "None") for key in _differing(then, now)}


def _refusal(keys: list[str]) -> ValueError:
    return ValueError(
        f"this design's weights were found for another {' and '.join(keys)}; design again, with "
        "that as an argument or among the overrides"
    )


def _derived(model: Keys, formula: Formula, before: Wiring | None) -> Wiring:
    return _stamped(model, formula, checked(Wiring, formula.derive(model, before)))


def _stamped(model: Keys, formula: Formula | None, wiring: Wiring) -> Wiring:
    made_for = _as_lines(_rests_on(model, formula, wiring))
    return wiring.model_copy(update={"made_for": made_for, "checksum": _checksum(wiring)})


def _rests_on(model: Keys, formula: Formula | None, wiring: Wiring) -> dict[str, str]:
    keys = [*OF_ANY_WIRING, *(formula.follows if formula else ())]
    return _recorded(_values(model, [*keys, *OF_GIVEN_NEURONS] if wiring.neurons else keys))


def _values(model: Keys, keys: Iterable[str]) -> dict[str, Any]:
    values = {}
    for key in keys:
        value: Any = model
        for name in key.split("."):
            value = getattr(value, name, None)
        values[key] = value
    if "A" in values:  # in whichever form it was given
        values["A"] = None if model.designed.nonlinear else model.A_matrix
    return values


def _recorded(values: Mapping[str, Any]) -> dict[str, str]:
    return {key: _in_short(value) for key, value in values.items() if value is not None}


def _as_lines(record: Mapping[str, str]) -> tuple[str, ...]:
    return tuple(f"{key} = {value}" for key, value in record.items())


def _parsed(lines: Iterable[str]) -> dict[str, str]:
    return {key: value for key, _, value in (line.partition(" = ") for line in lines)}


def _differing(one: Mapping[str, str], other: Mapping[str, str]) -> list[str]:
    return sorted(key for key in {*one, *other} if one.get(key) != other.get(key))


def _checksum(wiring: Wiring) -> str:
    return _in_short(list(wiring.contents().values()))


def _in_short(value: Any) -> str:
    """A number or a word itself, and a checksum of anything longer."""
    if isinstance(value, int | float) or (isinstance(value, str) and "=" not in value):
        return str(value)
    return f"checksum {_summed(value, 0):08x}"


def _summed(value: Any, so_far: int) -> int:
    if isinstance(value, Section):
        value = [inner for _, inner in value if inner is not None]
    if isinstance(value, list | tuple):
        for item in value:
            so_far = _summed(item, so_far)
        return so_far
    if isinstance(value, str):
        return zlib.crc32(value.encode(errors="replace"), so_far)
    numbers = np.asarray(value, "<f8") + 0.0  # which makes -0 the same as 0
    return zlib.crc32(numbers.tobytes(), so_far)
