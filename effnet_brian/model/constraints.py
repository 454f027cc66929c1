"""The constraints between a model's keys. Each raises a ValueError that says what would be right."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .. import limits
from ..errors import unknown
from .networks import FAST_INHIBITION, NETWORKS, SLOW_INHIBITION
from .synapses import Transmission

if TYPE_CHECKING:
    from .schema import Model


def check(model: Model) -> None:
    _network(model)
    _sizes(model)
    _times(model)
    _design(model)
    _signs(model)


def _network(model: Model) -> None:
    if model.network not in NETWORKS:
        raise unknown("network", model.network, NETWORKS)
    currents = model.variant.currents
    if ("fast_IE" in currents) != (model.I is not None):
        raise ValueError(
            f"network {model.network!r} " + ("has no I neurons" if model.I else "needs I neurons")
        )
    pathways = [current for current in currents if current.startswith(("fast", "slow"))]
    changed = [name for name, synapses in model.synapses if synapses != Transmission()]
    for key, names in (("shuffle", model.shuffle), ("synapses", changed)):
        if stray := [name for name in names if name not in pathways]:
            raise ValueError(
                f"{key} has {stray[0]!r}; this network's pathways are {', '.join(pathways)}"
            )
    for name, gain in model.gains:
        if gain not in (0, 1) and name not in currents:
            raise ValueError(
                f"gains.{name} = {gain:g}: network {model.network!r} has no such current"
            )


def _sizes(model: Model) -> None:
    M = model.features
    given = [key for key in ("A", "B", "Gamma") if getattr(model, key) is not None]
    if len(given) > 1 or (model.a is None) != (model.Gamma is None):
        raise ValueError("give the computation in one form: A, or B, or both a and Gamma")
    for key in given:
        rows, columns = getattr(model, key).shape
        if rows != M or (key != "Gamma" and columns != M):
            need = f"{M} rows, one per feature" if key == "Gamma" else f"to be {M} by {M}"
            raise ValueError(f"{key} is {rows} by {columns}; with features = {M} it needs {need}")
    for name, population in model.populations.items():
        n, own = population.n, population.decoders
        limits.refuse_above(
            limits.DECODER_VALUES, M * n, f"features times {name}.n", "lower either"
        )
        if own is not None and own.shape != (M, n):
            hint = "; it looks transposed" if own.shape == (n, M) else ""
            raise ValueError(
                f"{name}.decoders is {own.shape[0]} by {own.shape[1]}, but needs a row per feature and a "
                f"column per neuron, {M} by {n}{hint}"
            )
        if own is None and model.decoder_draw == "even" and n < 2 * M:
            raise ValueError(
                f"{name}.n = {n} is too few to cover {M} features evenly; it takes {2 * M} or more"
            )


def _times(model: Model) -> None:
    for name, population in model.populations.items():
        if model.dt >= min(population.tau, 1 / population.lambda_r.max()):
            raise ValueError(f"dt = {model.dt} must be shorter than {name}.tau and {name}.tau_r")
        if population.tau_m is not None and model.dt >= population.tau_m:
            raise ValueError(f"dt = {model.dt} must be shorter than {name}.tau_m")
    model.whole_steps("duration", model.duration)
    model.whole_steps("delay", model.delay)
    for name, synapses in model.synapses:
        model.whole_steps(f"synapses.{name}.delay", synapses.delay or 0)
        for key, time in {"tau": synapses.tau, "rise": synapses.rise}.items():
            if 0 < time < model.dt:
                raise ValueError(
                    f"synapses.{name}.{key} = {time} must be 0, or at least dt = {model.dt}"
                )
    if model.design:
        model.design.check_fits(model.features)
    model.stimulus.check_fits(model.inputs, model.dt, model.steps, model.row_time)


def _design(model: Model) -> None:
    is_designed = model.network in (FAST_INHIBITION, SLOW_INHIBITION)
    if is_designed != (model.design is not None):
        raise ValueError(
            'a "designed" network and the keys under design go together; eb.design makes both'
        )
    if not model.design:
        return
    if (model.network == SLOW_INHIBITION) != (model.design.calibration is not None):
        raise ValueError(
            f"the network {SLOW_INHIBITION!r} and the keys under design.calibration go together; "
            "eb.design makes both"
        )
    if model.network == SLOW_INHIBITION and not model.E.mu:
        raise ValueError("E.mu must be above 0: this design's weights are shares of it")
    if model.feed_target:
        raise ValueError("a designed network computes x itself, so it takes no feed_target")
    per_step = model.E.n * model.design.rate / 1000 * model.dt
    if model.one_spike_per_step and per_step > 0.8:
        raise ValueError(
            f"{model.E.n} neurons at {model.design.rate:g} Hz need {per_step:.2g} spikes per step, and one is "
            f"allowed; set dt to {0.3 * model.dt / per_step:.1g} ms, or design again with this n and rate"
        )


def _signs(model: Model) -> None:
    """The paper's conditions for slow currents that obey Dale's law."""
    B, variant = model.B_matrix, model.variant
    if not np.abs(B).max() < 1e100:
        raise ValueError("the computation has entries above 1e100")
    if model.feed_target and model.growth:
        raise ValueError(f"feed_target needs a stable A, but x grows at {model.growth:.3g}/ms")
    needs = f"network {model.network!r} needs"
    anyway = (
        ""
        if model.design
        else '; network = "split" takes any A and time constants, and eb.design any stable A'
    )
    if variant.B_sign:
        tolerance = 1e-9 * max(np.abs(B).max(), 1 / model.E.tau)
        B_must = f"{needs} B = A + I/tau_E to be {'positive' if variant.B_sign > 0 else 'negative'} semi-definite"
        if np.abs(B - B.T).max() > tolerance:
            raise ValueError(f"{B_must}, but B is not symmetric{anyway}")
        worst = np.linalg.eigvalsh(variant.B_sign * B).min()
        if worst < -tolerance:
            effect = "E neurons excite" if variant.B_sign > 0 else "I neurons inhibit"
            raise ValueError(
                f"{B_must}, so that {effect} through the slow current onto E, but B has the "
                f"eigenvalue {variant.B_sign * worst:.3g}/ms{anyway}"
            )
    if model.I and variant.tau_I_sign * (model.I.tau - model.E.tau) < 0:
        raise ValueError(
            f"{needs} I.tau {'>=' if variant.tau_I_sign > 0 else '<='} E.tau, or the slow current onto I, "
            f"which scales with 1/tau_I - 1/tau_E, breaks Dale's law; I.tau = {model.I.tau} and "
            f"E.tau = {model.E.tau}{anyway}"
        )
    if model.slow_onto_I == "without-B" and variant.B_sign < 0:
        raise ValueError(f'{needs} slow_onto_I = "with-B": the current takes its sign from B')
