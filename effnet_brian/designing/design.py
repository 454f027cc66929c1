"""From a system and a typical input to a network that performs it."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from numbers import Real
from typing import Any

import numpy as np

from ..backends import targets
from ..basics import limits
from ..basics.errors import InputError, notice, out_of_memory_as_error, progress_bar, without_advice
from ..basics.machine import cores, one_blas_thread
from ..basics.units import MS_PER_SECOND, Milliseconds, is_whole_steps
from ..compiling.process import thread_pool
from ..measures.fit import peak_share_of_range
from ..model.networks import FAST_INHIBITION, NONLINEAR, SLOW_INHIBITION
from ..model.overrides import LISTS, expand
from ..model.schema import Model
from ..model.values import to_seed
from ..theory.building import network_of
from ..theory.system import target_of
from .biology import is_ideal, overrides_of
from .brief import Brief, Found, Method, has_key, significant
from .budget import Budget, is_of_the_stimulus, read_budget
from .compensating.search import Compensating
from .fast_inhibition.search import FastInhibition
from .nonlinear.request import NonlinearRequest
from .nonlinear.stating import is_nonlinear, stated
from .pilots import FAILED, LARGE, LESIONED_WEIGHT, Outcome, Pilots, Purpose, Runner, pilot_seed
from .slow_inhibition.search import SlowInhibition
from .systems import system_keys
from .typical import Typical

SET_BY_THE_SYSTEM = {"A", "B", "a", "Gamma", "features", "network"}
MOST_THREADS = 6  # no step of a search has more pilots than this to run side by side
LONG_SEARCH_MINUTES = 2  # of one core: a longer search is announced
COMPARING_PROBES = 2
REPORTING_PROBES = 6  # for real synapses, whose error varies much from input to input
FEW_REPORTING_PROBES = 2
POOR = 0.2  # an NRMSE, above which the user is told what would help
LEAST_GAIN_OF_I = 0.02  # making up for less would only magnify noise
MOST_FOR_FAST_INHIBITION = 800  # E neurons
MOST_LESION = 0.75
NO_LESION = (
    "is for a linear system. The neurons of a nonlinear design are fitted one by one, and its I "
    "neurons are untuned, so nothing there can tell the others what a lost neuron would have said"
)
MANY_STATES = 4
FASTEST_COMPENSATED = 0.03  # per ms
FAST = 0.05  # per ms: 8 Hz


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
) -> Model:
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
    user_overrides = expand(overrides)
    _check(user_overrides)
    matrices = {
        "input_matrix": input_matrix,
        "output_matrix": output_matrix,
        "feedthrough": feedthrough,
    }
    network = NONLINEAR if is_nonlinear(A) else None
    all_overrides = overrides_of(biology, network) | user_overrides
    if network:
        _refuse(matrices, "is for a linear system; put it into f, or into the output function")
        _refuse({"lesion": _share(lesion) or None}, NO_LESION)
        nonlinear_system = stated(A, user_overrides.get("design.x0", x0), output)
    else:
        _refuse(
            {"output": output, "examples": examples}, "is for a nonlinear system, such as f(x, u)"
        )
        system = system_keys(A, **matrices, x0=x0)
    budget = read_budget(
        stimulus=stimulus, duration=duration, n=n, rate=rate, overrides=all_overrides
    )
    # The budget has taken in what the overrides say of the stimulus. Protocols are experiments on
    # the finished network, so the search does not see them.
    protocols = {key: value for key, value in all_overrides.items() if key.startswith(LISTS)}
    others = {
        key: value
        for key, value in all_overrides.items()
        if not is_of_the_stimulus(key) and key not in protocols
    }
    if network:
        with one_blas_thread():
            request = NonlinearRequest(nonlinear_system, budget, others, examples, seed)
        _check_draft(request.draft, budget, protocols)
        _announce_cost(request.cost())
        with _running(seed, progress) as runner:
            return request.designed(runner).replace(protocols)
    brief = Brief(system=system, budget=budget, overrides=others, lesion=_share(lesion))
    methods = _methods_for(brief)
    _check_draft(methods[0].draft, budget, protocols)
    if not brief.lesion:  # a key of a pathway that no method has would be passed over
        networks = (FAST_INHIBITION, SLOW_INHIBITION)
        stray = [key for key in user_overrides if not any(has_key(name, key) for name in networks)]
        methods[0].draft.replace({key: user_overrides[key] for key in stray})
    _announce_cost(sum(method.cost() for method in methods))
    return _linear(brief, methods, seed, progress, user_overrides).replace(protocols)


def _refuse(arguments: dict[str, Any], why: str) -> None:
    for name, value in arguments.items():
        if value is not None:
            raise InputError(f"{name} {why}")


def _share(lesion: Any) -> float:
    is_number = isinstance(lesion, Real) and not isinstance(lesion, bool)
    if lesion is not None and not (is_number and 0 <= lesion <= MOST_LESION):
        raise InputError(
            f"lesion = {lesion!r}: must be a share from 0 to {MOST_LESION}, such as 0.25"
        )
    return float(lesion or 0)


@contextmanager
def _running(seed: int, progress: bool) -> Iterator[Runner]:
    bar = progress_bar(desc="Designing", unit=" pilots", leave=False, show=progress)
    with bar, one_blas_thread(), thread_pool(min(cores(), MOST_THREADS)) as pool:
        yield Runner(seed, targets.choose(None), pool, on_trial=bar.update)


def _linear(
    brief: Brief, methods: list[Method], seed: int, progress: bool, user_overrides: dict[str, Any]
) -> Model:
    typical_seed = pilot_seed(seed, Purpose.SEARCH)
    typical = Typical(methods[0].draft, typical_seed)
    with _running(seed, progress) as runner:
        pilots = Pilots(**vars(runner), typical=typical, lesion=brief.lesion)
        found = _best_design(methods, pilots)
        is_real = not is_ideal(found.model)
        count = REPORTING_PROBES if is_real and found.model.E.n < LARGE else FEW_REPORTING_PROBES
        outcomes = pilots.outcomes(found.stand_in, Purpose.REPORT, count)
    intact = [outcome for outcome in outcomes if not outcome.lost]
    error = significant(_expected_error(found, intact), 2)
    if error > POOR:
        notice(_advice(brief, error, user_overrides))
    small = found.stand_in
    network = network_of(small, typical_seed)
    peak = significant(peak_share_of_range(network, target_of(small), small.E.tau, small.steps), 3)
    measured = {"design.nrmse": error, "design.demand": peak or None}
    if is_real:  # the theory gives the size of an ideal network's I readout
        measured |= brief.unless_overridden({"design.gain_I": _gain_of_I(intact)})
    if brief.lesion:
        lesioned = _error_after_a_lesion(found, outcomes)
        measured |= {"design.lesion": brief.lesion, "design.nrmse_lesioned": lesioned}
        if lesioned > POOR:
            notice(_advice_on_a_lesion(brief, error, lesioned))
    return found.model.replace(measured)


def _check(overrides: dict[str, Any]) -> None:
    if stray := sorted(overrides.keys() & SET_BY_THE_SYSTEM):
        raise InputError(
            f"overrides has {stray[0]}, which the design sets from the system that you give"
        )
    if stated := sorted(overrides.keys() & {"E.decoders", "I.decoders"}):
        notice(
            f"overrides has {stated[0]}. A design reads decoders as directions in its own basis "
            "(design.basis), and not in your states; it works best if they cover that space evenly."
        )


def _methods_for(brief: Brief) -> list[Method]:
    """The methods that are worth a try, the likeliest to win first."""
    fast = FastInhibition(brief)
    if fast.is_ideal:
        return [fast]
    methods: list[Method] = [Compensating(brief)] if brief.lesion else []
    methods.append(SlowInhibition(brief))
    # With real synapses, fast inhibition can be tried only at the full size, and it gains no more
    # from that than slow inhibition does.
    return methods if brief.budget.n > MOST_FOR_FAST_INHIBITION else [*methods, fast]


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


def _check_draft(draft: Model, budget: Budget, protocols: dict[str, Any]) -> None:
    with without_advice():
        draft.replace(protocols)  # so that a mistake in them is found at once
    if not is_whole_steps(budget.duration, draft.dt):
        notice(
            f"duration = {Milliseconds(budget.duration)} is no whole number of steps of "
            f"{draft.dt}, and is taken as {draft.duration}."
        )


def _best_design(methods: list[Method], pilots: Pilots) -> Found:
    best = None
    least_error = math.inf
    for method in methods:
        found = method.search(pilots, to_beat=least_error)
        if found is None:
            continue
        if len(methods) == 1:
            return found
        error = _expected_error(
            found, pilots.outcomes(found.stand_in, Purpose.COMPARE, COMPARING_PROBES)
        )
        if error < least_error:
            best = found
            least_error = error
    if best is None:
        raise InputError("no design goes with these overrides; leave out those on time constants")
    return best


def _expected_error(found: Found, outcomes: list[Outcome]) -> float:
    errors = [outcome.error for outcome in outcomes]
    if FAILED in errors:
        return float(np.mean(errors))
    return float(np.mean(errors)) * found.stand_in.E.n / found.model.E.n


def _error_after_a_lesion(found: Found, outcomes: list[Outcome]) -> float:
    errors = []
    for y in found.model.populations:
        own = [outcome for outcome in outcomes if outcome.lost == y]
        errors.append(min(_expected_error(found, own) / LESIONED_WEIGHT, FAILED))
    return float(significant(max(errors), 2))


def _advice_on_a_lesion(brief: Brief, intact: float, lesioned: float) -> str:
    cause = "more neurons, more reliable synapses or a smaller lesion would help"
    if brief.speed > FASTEST_COMPENSATED:
        cause = (
            "the loop that makes up for lost neurons must be slow beside the delay, so it helps "
            f"little above about {MS_PER_SECOND * FASTEST_COMPENSATED / (2 * np.pi):.0f} Hz, and "
            f"this system reaches {MS_PER_SECOND * brief.speed / (2 * np.pi):.2g} Hz"
        )
    return (
        f"The design does not make up for a lesion of {brief.lesion:g}: its NRMSE goes from about "
        f"{intact:g} to {lesioned:g}. In short, {cause}."
    )


def _gain_of_I(outcomes: list[Outcome]) -> float | None:
    """The slope of the I readout against the E readout; or None, if I does not follow E at all."""
    E_squared = sum(outcome.E_squared for outcome in outcomes)
    slope = sum(outcome.I_times_E for outcome in outcomes) / (E_squared or math.inf)
    return significant(slope, 3) if slope > LEAST_GAIN_OF_I else None


def _advice(brief: Brief, error: float, user_overrides: dict[str, Any]) -> str:
    outcome = f"has an NRMSE of about {error:g}"
    if error > 1:
        outcome = "runs away or loses x in pilot trials"
    helps = ["more neurons (n) or a higher rate"]
    if brief.system["features"] > MANY_STATES:
        helps.append("fewer states")
    if brief.speed > FAST:
        helps.append("slower dynamics or a smoother input")
    if user_overrides:
        helps.append(f"less demanding overrides ({', '.join(user_overrides)})")
    return f"The best design that was found {outcome}. What would help: {'; '.join(helps)}."
