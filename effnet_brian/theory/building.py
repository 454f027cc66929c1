"""From a model and a seed to a network."""

from dataclasses import replace
from typing import Literal

import numpy as np

from ..basics.units import Milliseconds
from ..model.schema import Area, Model
from ..model.synapses import Transmission
from ..network.description import (
    Network,
    Noise,
    Population,
    Projection,
    Reset,
    Threshold,
    Weights,
)
from ..network.noise import Stream
from ..network.weights import is_product
from .code import NUMBER_OF, Code
from .currents import Pathway, intrinsic_currents, pathways
from .encoding import code_of
from .joining import joined_network
from .memo import once_per_model
from .protocols import injections_of, signal_of, silences_of

SIGN_OF: dict[str, Literal[1, -1]] = {"E": 1, "I": -1}
NO_SYNAPSE = Transmission(delay=Milliseconds(0))


def network_of(model: Model, seed: int = 0) -> Network:
    """Nothing is drawn until it is asked for, so this is quick."""
    return replace(_for_any_seed(model), seed=seed)


@once_per_model
def _for_any_seed(model: Model) -> Network:
    return joined_network(model, {name: _of_an_area(area) for name, area in model.parts.items()})


@once_per_model
def _of_an_area(model: Area) -> Network:
    code = code_of(model)
    wired = [pathway for pathway in pathways(model) if pathway.name in code.kernels]
    return Network(
        seed=0,
        dt=Milliseconds(model.dt),
        steps=model.steps,
        stimulus=(signal_of(model, model.stimulus, model.inputs, Stream.stimulus.value),),
        populations={y: _population(model, code, y) for y in model.populations},
        projections={pathway.name: _projection(model, code, pathway) for pathway in wired},
        readouts=code.readouts,
        absent=tuple(y for y in NUMBER_OF if y not in model.populations),
    )


def with_inputs_of(model: Model, network: Network) -> Network:
    """That model's network, from one whose model differs only in its length and its arrays."""
    signals = [
        old
        if area.stimulus.values is None
        else signal_of(area, area.stimulus, area.inputs, old.stream)
        for area, old in zip(model.parts.values(), network.stimulus, strict=True)
    ]
    return replace(network, steps=model.steps, stimulus=tuple(signals))


def _population(model: Area, code: Code, y: str) -> Population:
    cells = model.populations[y]
    arrays = code.cells[y]
    is_white = model.noise == "white-threshold"
    sigma = cells.sigma / np.sqrt(model.dt) if is_white else cells.sigma
    # A neuron whose own readout enters its loss also inhibits itself, by C_ii = |w_i|^2.
    inhibits_itself = y == "I" or not model.variant.dale
    return Population(
        name=y,
        number=NUMBER_OF[y],
        sign=SIGN_OF[y],
        size=cells.n,
        tuning=arrays.tuning,
        threshold=Threshold(mu=cells.mu, nu=cells.nu, vectors=arrays.threshold),
        reset=Reset(subtracts=model.reset == "subtract", includes_length=inhibits_itself),
        tau=cells.tau,
        tau_m=cells.tau_m,
        lambda_r=None if cells.tau_r is None else cells.lambda_r,
        rest=cells.V_rest,
        floor=arrays.floor,
        start_mean=cells.V_start,
        start_deviation=cells.V_start_sd,
        start_is_uniform=cells.V_start_uniform,
        noise=Noise(
            sigma,
            is_on_membrane=model.noise == "membrane",
            is_for_one_dt=is_white,
            is_packed=model.packed_draws and model.noise == "membrane",
        ),
        refractory_steps=model.step_at(cells.refractory),
        one_spike_per_step=model.one_spike_per_step,
        max_rate=model.max_rate,
        input=code.input if y == "E" else None,
        bias=arrays.bias,
        currents=intrinsic_currents(model, y),
        injections=injections_of(model, y, NUMBER_OF[y]),
        silences=silences_of(model, cells.silences),
    )


def synapses_of(model: Area, name: str) -> Transmission:
    """A pathway's keys, with its delay filled in. A neuron's effect on itself has no synapse."""
    synapses: Transmission = getattr(model.synapses, name, NO_SYNAPSE)
    if synapses.delay is None:
        return synapses.model_copy(update={"delay": model.delay})
    return synapses


def _projection(model: Area, code: Code, pathway: Pathway) -> Projection:
    name = pathway.name
    synapses = synapses_of(model, name)
    kernel = getattr(model.gains, name) * code.kernels[name]
    masked = model.variant.masked and pathway.speed == "slow"
    obeys_dale = model.variant.dale and not (masked and model.slow_mask == "printed")
    pairs = "all" if name in code.with_autapses else pathway.pairs
    weights = Weights(
        post=code.cells[pathway.post].receiving,
        kernel=kernel,
        pre=code.cells[pathway.pre].sending,
        low=0 if obeys_dale and pathway.pre == "E" else -np.inf,
        high=0 if obeys_dale and pathway.pre == "I" else np.inf,
        masked=masked,
        shuffled=name in model.shuffle,
        jitter=synapses.jitter,
        probability=synapses.probability,
        pairs=pairs,
        seed=code.wiring_seed,
    )

    filters = {}
    start = None
    if pathway.speed == "slow":
        filters[f"tau_{pathway.pre}"] = model.populations[pathway.pre].tau
        if pathway.pairs != "self" and pathway.pre in code.starts and kernel.any():
            start = (1 - synapses.failure) * kernel @ code.starts[pathway.pre]
    if synapses.tau:
        filters[f"tau_{name}"] = synapses.tau
    if synapses.rise:
        filters[f"rise_{name}"] = synapses.rise
    return Projection(
        name=name,
        number=pathway.number,
        pre=pathway.pre,
        post=pathway.post,
        weights=weights,
        speed=pathway.speed,
        filters=filters,
        delay_steps=model.step_at(synapses.delay),
        failure=synapses.failure,
        packed=model.packed_draws and synapses.failure > 0,
        start=start,
        factored=model.factored
        and pairs != "self"
        and not synapses.failure
        and is_product(weights),
    )
