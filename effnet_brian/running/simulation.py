"""Run one trial."""

from typing import Any

from ..backends import targets
from ..backends.loops.loop import Loop
from ..backends.request import Request
from ..basics.errors import InputError, advise, advising, out_of_memory_as_error
from ..basics.machine import cores
from ..basics.version import versions
from ..measures.fit import misfit
from ..model.loading import Source
from ..model.schema import Model
from ..model.values import is_whole, to_seed
from ..network.description import Network
from ..results.origin import Origin
from ..results.result import Result
from ..theory.building import network_of
from ..theory.remarks import in_area, model_for_run
from . import overload
from .outcome import result_of
from .recording import plan

# More threads than cores only wait for each other. A script from a larger machine still runs.
THREADS_ON_ANY_MACHINE = 64


def simulate(
    model: Source,
    seed: int = 0,
    *,
    stimulus: Any = None,
    duration: Any = None,
    record: Any = None,
    loop: Any = None,
    target: str | None = None,
    weights: str = "auto",
    progress: bool = True,
    trial: int = 0,
    threads: int | None = None,
) -> Result:
    """Run one trial. It has the same spikes on every target, and for any number of threads.

    Parameters
    ----------
    model : Model, str or path
        A Model, a shipped name or a TOML file.
    seed : int
        It fixes the network, the stimulus and the noise.
    stimulus : Stimulus, dict, array, DataFrame or path, optional
        In place of the model's. An array is steps by features, per ms. With areas, it is a dict
        of stimuli by name.
    duration : time with its unit, optional
        In place of the model's, as in "2 s".
    record : list, dict or Record, optional
        The variables to record, as in ``["E.V", "loop.p"]``.
    loop : str or dict, optional
        Brian2 equations that read the E readout as ``xhat_0``, ``xhat_1``, ... and add their
        ``s_0``, ``s_1``, ... to the stimulus. As a dict it has those under "equations", and the
        values of constants and first states under "values". With areas, the names are as
        ``M1_xhat_0`` and ``S1_s_0``.
    target : {"standalone", "cython", "numpy"}, optional
        The default is "standalone", given a compiler.
    weights : {"auto", "stored", "computed"}
        On standalone, whether weights are stored, or computed at each spike. "auto" goes by the
        network's size.
    progress : bool
        Whether a long trial shows a bar.
    trial : int
        Another number gives other noise, first voltages and failures to the same network and
        stimulus.
    threads : int, optional
        On standalone. The default is one per core, as far as the network is large enough to gain.

    Returns
    -------
    Result
        After a loop, its model has the whole input as an array stimulus.

    Raises
    ------
    RunawayError
        If firing passes the model's ``max_rate``, or the loop diverges.

    Examples
    --------
    >>> eb.simulate("koren2025", seed=3, duration="100 ms").decoders["E"].shape
    (3, 400)
    """
    model = model_for_run(model, stimulus, duration)
    request = request_for(model, seed, trial, record, loop)
    request = request._replace(
        weights=weights,
        threads=None if threads is None else _checked_threads(threads),
        progress=progress,
    )
    result = run_request(model, request, target)
    advise_on(result)
    return result


def advise_on(result: Result) -> None:
    """Tell the user if the trial asked more of a design than it was made for."""
    if not advising.get():
        return
    excuses = list(overload.in_trial(result.model, result._trial))
    for name, trial in result._parts.items():
        excuse = misfit(trial)
        excuses.append(excuse and in_area(name, excuse))
    for excuse in filter(None, excuses):
        advise(f"For seed {result.seed}, {excuse}.")


@out_of_memory_as_error("the simulation")
def run_request(model: Model, request: Request, target: str | None) -> Result:
    target = targets.choose(target)
    origin = Origin(model, target, dict(versions()))
    return result_of(origin, request, targets.run(request, target))


def request_for(
    model: Model,
    seed: Any,
    trial: Any = 0,
    record: Any = None,
    loop: Any = None,
    *,
    in_circuit: bool = False,
) -> Request:
    """From the arguments that `simulate` and `build` share, as the user gave them."""
    network = network_of(model, to_seed(seed))
    parsed_loop = loop_for(network, loop, in_circuit=in_circuit)
    recording = plan(network, record, parsed_loop)
    return Request(network, recording, trial=to_seed(trial, "trial"), loop=parsed_loop)


def loop_for(network: Network, loop: Any, *, in_circuit: bool = False) -> Loop | None:
    """Only a loop that is still text needs Brian2 in this process."""
    if loop is None or isinstance(loop, Loop):
        return loop
    from ..backends.loops.parsing import loop_from_data
    from .loop_argument import as_data

    return loop_from_data(network, as_data(loop), in_circuit=in_circuit)


def _checked_threads(threads: Any) -> int:
    if is_whole(threads) and 1 <= threads <= THREADS_ON_ANY_MACHINE:
        return int(threads)
    most = max(THREADS_ON_ANY_MACHINE, cores())
    if not is_whole(threads) or not 1 <= threads <= most:
        raise InputError(
            f"threads = {threads!r}: must be a whole number from 1 to {most}; this process has "
            f"{cores()} cores, and more threads than that gain nothing"
        )
    return int(threads)
