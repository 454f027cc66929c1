"""From a system and a typical input to a network that performs it."""

from collections.abc import Mapping
from typing import Any

from ..basics.errors import InputError, out_of_memory_as_error
from ..model.schema import Area
from ..model.values import to_seed
from .arguments import brief_from, checked_overrides, share_of
from .biology import overrides_of
from .brief import Wish
from .budget import read_budget
from .linear.problem import LinearSystem
from .linear.reading import system_keys
from .nonlinear.problem import nonlinear_system
from .nonlinear.reading import is_nonlinear, stated
from .pipeline import designed

NO_LESION = (
    "is for a linear system. The neurons of a nonlinear design are fitted one by one, and its I "
    "neurons are untuned, so nothing there can tell the others what a lost neuron would have said"
)


@out_of_memory_as_error("the design")
def design(
    A: Any,
    stimulus: Any,
    *,
    input_matrix: Any = None,
    output_matrix: Any = None,
    feedthrough: Any = None,
    x0: Any = None,
    output: Any = None,
    examples: Any = None,
    duration: Any = None,
    n: int = 400,
    rate: Any = None,
    biology: str = "ideal",
    lesion: float | None = None,
    overrides: Mapping[str, Any] | None = None,
    seed: int = 0,
    progress: bool = True,
) -> Area:
    """Design a network under Dale's law whose E readout follows dx/dt = Ax + Gu, or f(x, u).

    Parameters
    ----------
    A : matrix, path, system, function or equations
        A square matrix per ms, or its file. Or a whole system of SciPy, python-control or SymPy,
        which counts time in seconds. One in discrete time is taken under a zero-order hold.
        A nonlinear system is a function ``f(x, u)`` that gives dx/dt per ms, or Brian2 equations
        with the inputs ``s_0``, ``s_1``, ..., or a ``NonlinearIOSystem`` of python-control.
    stimulus : array, path, dict or None
        A typical u, in your own units and in any form that `simulate` takes. It becomes the model's
        stimulus. A nonlinear system may have None.
    input_matrix : matrix, optional
        G, states by inputs, per ms. By default each state has an input of its own.
    output_matrix : matrix, optional
        C, outputs by states. The target and the readouts are then Cx + Du.
    feedthrough : matrix, optional
        D, outputs by inputs.
    x0 : vector, optional
        The state at time 0. The default is 0, but a function needs it for the number of states.
    output : function, optional
        For a nonlinear system, g(x). The target and the readout are then that.
    examples : list of dict, optional
        For a nonlinear system, more typical trials. Each has "stimulus", "x0" or "duration".
    duration : time with its unit, optional
        The default is that of an array, or 1 s. The rows of a bare array share it evenly.
    n : int
        The number of E neurons. There are a quarter as many I neurons.
    rate : float, optional
        The mean rate of the E neurons in Hz. The default is 18.
    biology : {"ideal", "delayed", "cortical"}
        A named set of overrides. "delayed" has a delay of 1 ms, synaptic filters of 2 ms and a
        refractory period of 2 ms. "cortical" adds membranes of 20 ms and unreliable synapses.
    lesion : float, optional
        For a linear system, the share of either population that may be lost, such as 0.25. The
        design is then accurate both with and without those neurons.
    overrides : dict, optional
        Dotted keys that the model must have, such as ``{"delay": "0.5 ms"}``. They go on top of
        `biology`, and the search works around them. Injections and silences are added afterwards.
    seed : int
        The seed of the pilot trials.
    progress : bool
        Whether to show a bar.

    Returns
    -------
    Model
        Its ``design.nrmse`` is the error to expect of new seeds and inputs, and
        ``design.nrmse_lesioned`` is that after a lesion.

    Examples
    --------
    >>> typical = {"kind": "ou", "amplitude": 1e-3, "tau": "10 ms"}
    >>> model = eb.design([[-0.01]], typical, n=100)
    >>> model.design.nrmse < 0.1
    True
    """
    seed = to_seed(seed)
    own = checked_overrides(overrides)
    share = share_of(lesion)
    keys = overrides_of(biology) | own
    budget = read_budget(stimulus=stimulus, duration=duration, n=n, rate=rate, overrides=keys)
    matrices = {
        "input_matrix": input_matrix,
        "output_matrix": output_matrix,
        "feedthrough": feedthrough,
    }
    wish: Wish
    if is_nonlinear(A):
        _refuse(matrices, "is for a linear system; put it into f, or into the output function")
        _refuse({"lesion": share or None}, NO_LESION)
        wish = nonlinear_system(stated(A, own.get("design.x0", x0), output), budget, examples)
    else:
        _refuse(
            {"output": output, "examples": examples}, "is for a nonlinear system, such as f(x, u)"
        )
        wish = LinearSystem(system_keys(A, **matrices, x0=x0))
    return designed(brief_from(wish, budget, biology, own, share), seed, progress)


def _refuse(arguments: dict[str, Any], why: str) -> None:
    for name, value in arguments.items():
        if value is not None:
            raise InputError(f"{name} {why}")
