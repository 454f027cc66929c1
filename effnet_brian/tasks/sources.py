"""Which reader a recording goes to."""

from typing import Any

from ..basics.errors import InputError, out_of_memory_as_error
from ..basics.units import Milliseconds
from .from_rates import from_rates
from .from_spikes import Selection, from_spikes, has_spikes, opened
from .from_trials import from_trials
from .recordings import Recording


@out_of_memory_as_error("reading the recording")
def read_recording(source: Any, row: Milliseconds, **options: Any) -> Recording:
    """`options` has the other arguments of `Task.recorded`."""
    by = options["by"]
    labels = [] if by is None else list(by) if isinstance(by, list | tuple) else [by]
    selection = Selection(row, labels, options["align"], options["window"], options["neurons"])
    if hasattr(source, "conditions") and hasattr(source, "align"):  # Trials, of a later layer
        _refuse(options, ("trials", "axes", "unit", "variable"), "Trials")
        trials = source.align(selection.align) if selection.align else source
        if selection.window is not None:
            trials = trials.window(*map(Milliseconds, selection.bounds()))
        return from_trials(trials._trials, selection)
    if has_spikes(source, options["trials"]):
        _refuse(options, ("axes", "variable"), "spikes")
        with opened(source, options["trials"], options["unit"]) as spikes:
            return from_spikes(spikes, selection)
    _refuse(
        options, ("by", "align", "window", "neurons"), "mean rates; a table of spikes needs trials="
    )
    return from_rates(source, row, options["axes"], options["unit"], options["variable"])


def _refuse(options: dict[str, Any], names: tuple[str, ...], what: str) -> None:
    for name in names:
        if options[name] is not None:
            raise InputError(f"{name}= has no meaning for {what}")
