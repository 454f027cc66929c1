"""Which kind of file a name asks for, and whether it can be written."""

from collections.abc import Sequence

from .. import limits
from ..errors import InputError, import_extra
from ..model.schema import Model
from ..run.trial import Trial
from ..formats.writing import Location, as_path, check_writable


def check_savable(model: Model, path: Location) -> str:
    """Refuse, before a run, what could not be saved after it. Returns the suffix."""
    suffix = as_path(path).suffix.lower()
    if suffix not in (".h5", ".hdf5", ".csv", ".nwb"):
        raise InputError(f"{path}: a result is saved as .h5 (whole), or as .csv or .nwb (spikes)")
    if suffix == ".nwb":
        import_extra("pynwb", "nwb")
    elif suffix != ".csv":
        values = model.steps * model.inputs
        limits.refuse_above(
            limits.RECORDED_VALUES, values, "stimulus values to save", "save the spikes as CSV"
        )
    check_writable(path)
    return suffix


def save(trials: Sequence[Trial], path: Location, *, as_many: bool) -> None:
    from ..formats import result_file as hdf5
    from . import exchange

    suffix = check_savable(trials[0].model, path)
    {".csv": exchange.save_csv, ".nwb": exchange.save_nwb}.get(suffix, hdf5.save)(
        trials, path, as_many=as_many
    )
