"""The constraints between a model's keys. Each raises a ValueError that says what is right."""

import numpy as np

from ..basics import limits
from ..basics.errors import unknown
from ..basics.units import MS_PER_SECOND, Milliseconds
from .keys import Keys, whole_steps
from .networks import DESIGNED, NETWORKS, NONLINEAR
from .protocols import by_key
from .stimulus import Stimulus
from .synapses import Synapses, Transmission
from .values import LARGEST

# With one spike allowed in each step, a design cannot keep its rate if it needs more than the
# first of these per step. The step that is then suggested gives the second.
MOST_SPIKES_PER_STEP = 0.8
AMPLE_SPIKES_PER_STEP = 0.3
ROUNDING = 1e-9  # as a share of B's size


def check(model: Keys) -> None:
    _check_network(model)
    _check_computation(model)
    _check_decoders(model)
    _check_times(model)
    _check_design(model)
    _check_signals(model)
    _check_signs(model)


def _check_network(model: Keys) -> None:
    if model.network not in NETWORKS:
        raise unknown("network", model.network, NETWORKS)
    currents = model.variant.currents
    if "fast_IE" in currents and model.I is None:
        raise ValueError(f"network {model.network!r} needs I neurons")
    if "fast_IE" not in currents and model.I is not None:
        raise ValueError(f"network {model.network!r} has no I neurons")

    pathways = [current for current in currents if current in Synapses.model_fields]
    usual = Transmission()
    changed = [name for name, synapses in model.synapses if synapses != usual]
    for key, names in {"shuffle": model.shuffle, "synapses": changed}.items():
        if stray := [name for name in names if name not in pathways]:
            raise ValueError(
                f"{key} has {stray[0]!r}; this network's pathways are {', '.join(pathways)}"
            )
    for name, gain in model.gains:
        if gain not in (0, 1) and name not in currents:
            raise ValueError(
                f"gains.{name} = {gain:g}: network {model.network!r} has no such current"
            )


def _check_computation(model: Keys) -> None:
    M = model.features
    given = [key for key in ("A", "B", "Gamma") if getattr(model, key) is not None]
    if len(given) > 1 or (model.a is None) != (model.Gamma is None):
        raise ValueError("give the computation in one form: A, or B, or both a and Gamma")
    for key in given:
        rows, columns = getattr(model, key).shape
        if rows != M or (key != "Gamma" and columns != M):
            need = f"{M} rows, one per feature" if key == "Gamma" else f"to be {M} by {M}"
            raise ValueError(f"{key} is {rows} by {columns}; with features = {M} it needs {need}")
    if not np.abs(model.B_matrix).max() < LARGEST:
        raise ValueError("the computation has entries above 1e100")
    if model.feed_target and model.growth:
        raise ValueError(f"feed_target needs a stable A, but x grows at {model.growth:.3g}/ms")


def _check_decoders(model: Keys) -> None:
    M = model.features
    for y, cells in model.populations.items():
        n = cells.n
        limits.refuse_above(limits.DECODER_VALUES, M * n, f"features times {y}.n", "lower either")
        if cells.decoders is None:
            if model.decoder_draw == "even" and n < 2 * M:
                raise ValueError(
                    f"{y}.n = {n} is too few to cover {M} features evenly; it takes {2 * M} or more"
                )
        elif cells.decoders.shape != (M, n):
            rows, columns = cells.decoders.shape
            hint = "; it looks transposed" if (rows, columns) == (n, M) else ""
            raise ValueError(
                f"{y}.decoders is {rows} by {columns}, but needs a row per feature and a column "
                f"per neuron, {M} by {n}{hint}"
            )


def _check_times(model: Keys) -> None:
    for y, cells in model.populations.items():
        if model.dt >= min(cells.tau, 1 / cells.lambda_r.max()):
            raise ValueError(f"dt = {model.dt} must be shorter than {y}.tau and {y}.tau_r")
        if cells.tau_m is not None and model.dt >= cells.tau_m:
            raise ValueError(f"dt = {model.dt} must be shorter than {y}.tau_m")
    whole_steps("duration", model.duration, model.dt)
    whole_steps("delay", model.delay, model.dt)
    for name, synapses in model.synapses:
        whole_steps(f"synapses.{name}.delay", synapses.delay or 0, model.dt)
        for key, time in {"tau": synapses.tau, "rise": synapses.rise}.items():
            if 0 < time < model.dt:
                raise ValueError(
                    f"synapses.{name}.{key} = {time} must be 0, or at least dt = {model.dt}"
                )


def _check_design(model: Keys) -> None:
    is_designed = model.network in DESIGNED
    if is_designed != (model.design is not None):
        raise ValueError(
            'a "designed" network and the keys under design go together; eb.design makes both'
        )
    if not model.design:
        return
    model.design.check_fits(model.features)
    if model.network == NONLINEAR or model.design.nonlinear or model.design.fitted:
        _check_nonlinear(model)
    for name, kernel in model.design.wiring.kernels if model.design.wiring else ():
        if kernel is not None and name not in model.variant.currents:
            raise ValueError(
                f"network {model.network!r} has no pathway {name}, which its wiring has"
            )
    if model.feed_target:
        raise ValueError("a designed network computes x itself, so it takes no feed_target")
    per_step = model.E.n * model.design.rate * model.dt / MS_PER_SECOND
    if model.one_spike_per_step and per_step > MOST_SPIKES_PER_STEP:
        better_dt = model.dt * AMPLE_SPIKES_PER_STEP / per_step
        raise ValueError(
            f"{model.E.n} neurons at {model.design.rate:g} Hz need {per_step:.2g} spikes per step, "
            f"and one is allowed; set dt to {better_dt:.1g} ms, or design again with this n "
            "and rate"
        )


def _check_nonlinear(model: Keys) -> None:
    design = model.designed
    if not (model.network == NONLINEAR and design.nonlinear and design.readout_tau):
        raise ValueError(
            f"the network {NONLINEAR!r}, design.nonlinear and design.readout_tau go together; "
            "eb.design makes them"
        )
    unused = {key: getattr(model, key) for key in ("A", "B", "Gamma")}
    unused |= {f"{y}.decoders": cells.decoders for y, cells in model.populations.items()}
    for key in ("input_matrix", "feedthrough", "calibration"):
        unused[f"design.{key}"] = getattr(design, key)
    if stray := [key for key, value in unused.items() if value is not None]:
        raise ValueError(f"a nonlinear design has no use for {stray[0]}; design again to change it")
    if len(design.nonlinear.centre) != model.features:
        raise ValueError(f"design.nonlinear.centre needs {model.features} values")
    if model.dt >= design.readout_tau:
        raise ValueError(f"dt = {model.dt} must be shorter than design.readout_tau")
    if design.fitted:
        design.fitted.check_fits(model.features, model.E.n, design.nonlinear)


def _check_signals(model: Keys) -> None:
    _check_signal(model, model.stimulus, "stimulus", model.inputs)
    for y, cells in model.populations.items():
        for key, injection in by_key(cells.inject, f"{y}.inject").items():
            if injection.waveform:
                _check_signal(model, injection.waveform, f"{key}.waveform", features=1)


def _check_signal(model: Keys, signal: Stimulus, key: str, features: int) -> None:
    if isinstance(signal.amplitude, np.ndarray) and len(signal.amplitude) != features:
        count = len(signal.amplitude)
        raise ValueError(f"{key}.amplitude has {count} values for {features} features")
    if (signal.feature or 0) >= features:
        raise ValueError(f"{key}.feature = {signal.feature}: features run from 0 to {features - 1}")
    if signal.width and signal.width < model.dt:
        raise ValueError(f"{key}.width = {signal.width} is shorter than dt = {model.dt}")
    if signal.values is None:
        return

    rows, columns = signal.values.shape
    if columns != features:
        hint = f"choose them with {key}.columns, or name a time column with {key}.time"
        if rows == features:
            hint = f'it looks transposed, which {key}.variable = ".T" would undo'
        raise ValueError(
            f"the {key} has {rows} rows and {columns} columns, but needs a row per time and a "
            f"column for each of the {features} features; {hint}"
        )
    row_time = model.row_time_of(signal)
    if row_time is None:
        raise ValueError(
            f"the {key} has {rows} rows and the run {model.steps} steps of {model.dt}; say how "
            f"long a row lasts with a time column or {key}.dt, or set duration to "
            f"{Milliseconds(rows * model.dt)}"
        )
    if row_time < model.dt:
        raise ValueError(
            f"the {key} is sampled every {row_time}, finer than dt = {model.dt}; lower dt"
        )


def _check_signs(model: Keys) -> None:
    """The paper's conditions for slow currents that obey Dale's law."""
    variant = model.variant
    needs = f"network {model.network!r} needs"
    ways_out = ""
    if not model.design:
        ways_out = '; network = "split" takes any A and time constants, and eb.design any stable A'
    if fault := _fault_of_B(model):
        kind = "positive" if variant.B_sign > 0 else "negative"
        raise ValueError(f"{needs} B = A + I/tau_E to be {kind} semi-definite, {fault}{ways_out}")
    if model.I and variant.tau_I_sign * (model.I.tau - model.E.tau) < 0:
        relation = ">=" if variant.tau_I_sign > 0 else "<="
        raise ValueError(
            f"{needs} I.tau {relation} E.tau, or the slow current onto I, which scales with "
            f"1/tau_I - 1/tau_E, breaks Dale's law; I.tau = {model.I.tau} and "
            f"E.tau = {model.E.tau}{ways_out}"
        )
    if model.slow_onto_I == "without-B" and variant.B_sign < 0:
        raise ValueError(f'{needs} slow_onto_I = "with-B": the current takes its sign from B')


def _fault_of_B(model: Keys) -> str:
    """Why B does not have the sign that the network needs, or nothing."""
    sign = model.variant.B_sign
    if not sign:
        return ""
    B = model.B_matrix
    tolerance = ROUNDING * max(np.abs(B).max(), 1 / model.E.tau)
    if np.abs(B - B.T).max() > tolerance:
        return "but B is not symmetric"
    worst = np.linalg.eigvalsh(sign * B).min()
    if worst >= -tolerance:
        return ""
    effect = "E neurons excite" if sign > 0 else "I neurons inhibit"
    return (
        f"so that {effect} through the slow current onto E, but B has the eigenvalue "
        f"{sign * worst:.3g}/ms"
    )
