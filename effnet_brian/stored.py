"""Open what was saved."""

from typing import Any

from .errors import minding_memory
from .formats.writing import Location, as_path
from .repeats import Trials
from .results import saving
from .results.result import Result
from .run.project import load_output
from .simulation import with_public_runaway


@minding_memory("loading the result")
def load_result(path: Location) -> Any:
    """Load a saved result.

    Parameters
    ----------
    path : path
        An HDF5 file that ``save`` wrote, or an output folder of an exported project.

    Returns
    -------
    Result or Trials
        Whichever was saved.

    Examples
    --------
    >>> eb.simulate("koren2025", seed=3, duration="100 ms").save("run.h5")
    >>> eb.load_result("run.h5").seed
    3
    """
    path = as_path(path)
    if path.is_dir():
        with with_public_runaway():
            return Result._of(load_output(path))
    trials, is_many = saving.load(path)
    results = [Result._of(trial) for trial in trials]
    return Trials(results) if is_many else results[0]
