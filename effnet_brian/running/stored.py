"""Open what was saved."""

from typing import Any

from ..basics import interrupts
from ..basics.errors import out_of_memory_as_error
from ..formats.writing import Location, as_path
from ..results.result import Result
from ..results.trials import Trials
from .export import load_output


@out_of_memory_as_error("loading the result")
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
        return load_output(path)
    with interrupts.held():  # h5py is imported only now, since that is slow
        from ..results.loading import load
    loaded, is_many = load(path)
    results = [Result(trial, origin) for trial, origin in loaded]
    return Trials._known_alike(results) if is_many else results[0]
