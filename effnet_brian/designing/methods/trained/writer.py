"""From a trained rate model to a spiking one."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ....basics.units import MS_PER_SECOND, Milliseconds
from ....compiling.arithmetic import fastest
from ....compiling.process import stop_if_abandoned
from ....model.nonlinear import Fitted
from ....model.schema import Area
from ....model.section import checked
from ....model.wirings.fitted import wiring_of
from ....network.weights import in_groups, weight_rows
from ....theory.building import network_of
from ...brief import Brief, with_wiring
from ...inhibition import Inhibition
from ...response import Response
from ...taught.lesson import Units
from .descent import usual_offset
from .gradient import Parameters, Physics, Table

TABLE_CURRENTS = np.arange(-12, 40, 0.2)  # beyond these, a neuron is silent or far too fast


@dataclass(frozen=True)
class Student:
    """A rate model, and what pilots have shown of its spiking network."""

    parameters: Parameters
    physics: Physics
    rates: np.ndarray  # the usual one of each kind, over the design's
    error: float  # in the rate model, as an NRMSE
    more_bias_I: float = 0  # in drops per ms
    more_gain_I: float = 1


class Writer:
    """A current of 0 in the rate model gives the design's rate, and the slope there is 1."""

    def __init__(
        self,
        brief: Brief[Any],
        response: Response,
        inhibition: Inhibition,
        inputs: Units,
        outputs: Units,
        floor: float,
    ) -> None:
        self.brief = brief
        self.inhibition = inhibition
        self.inputs = inputs
        self.outputs = outputs
        self.floor = floor
        self.rate = brief.budget.rate / MS_PER_SECOND
        self.zero = response.current_for(self.rate)
        self.unit = self.rate / response.slope_at(self.rate)
        self.table = Table(
            TABLE_CURRENTS, response(self.zero + self.unit * TABLE_CURRENTS) / self.rate
        )

    def kinds_of(self, student: Student, model: Area) -> np.ndarray:
        """For each E neuron, that of which it is a copy."""
        return np.arange(model.E.n) % len(student.rates)

    def model(self, student: Student, draft: Area) -> Area:
        p = student.parameters
        tau = Milliseconds(student.physics.tau)
        hidden = len(p.start) - len(self.outputs.scale)
        scale = np.append(self.outputs.scale, np.ones(hidden))
        centre = np.append(self.outputs.centre, np.zeros(hidden))
        on_input = p.input / self.inputs.scale[:, None]
        bias = p.bias - self.inputs.centre @ on_input
        keys = {
            "features": len(scale),
            "design.basis": np.diag(scale),
            "design.x0": centre + scale * p.start,
            "design.output_matrix": np.eye(draft.outputs, len(scale)),
            "design.nonlinear.centre": centre,
            "design.readout_tau": tau,
            "design.rate_model": {
                "tau": tau,
                "encoders": p.encoders,
                "decoders": p.decoders / len(bias),
                "input": on_input,
                "bias": bias,
                "currents": student.physics.table.currents,
                "rates": student.physics.table.rates,
            },
            **self.brief.unless_overridden({"E.tau": tau, "I.tau": tau}),
        }
        # The weights follow from the new keys, so a blank wiring stands in until those are set.
        model = with_wiring(
            draft, blank_wiring(len(scale), draft.E.n, draft.populations["I"].n), keys
        )
        wiring = wiring_of(model, self._fitted(student, model, on_input, bias))
        wiring["is_fixed"] = True
        wiring["neurons"]["E"]["floor"] = self.floor * model.E.mu
        rates = {"E": self.rate * student.rates[self.kinds_of(student, model)]}
        rates["I"] = np.full(model.populations["I"].n, self.inhibition.rate)
        for y, excess in _uneven_currents(with_wiring(model, wiring), rates).items():
            wiring["neurons"][y]["bias"] = wiring["neurons"][y]["bias"] - excess
        return with_wiring(model, wiring)

    def _fitted(
        self, student: Student, model: Area, on_input: np.ndarray, bias: np.ndarray
    ) -> Fitted:
        p = student.parameters
        tau = student.physics.tau
        kinds = self.kinds_of(student, model)
        I = model.populations["I"]
        length_per_ms = usual_offset(p, student.rates) / tau
        of_I = self.inhibition.fitted_keys(I.n, length_per_ms, tau, student.more_bias_I)
        # A steeper answer of the I neurons must leave their usual rate as it is.
        of_I["bias_I"] -= (student.more_gain_I - 1) * of_I["onto_I"] * length_per_ms
        of_I["onto_I"] *= student.more_gain_I
        of_I["I_length"] *= tau / I.tau
        per_spike = p.decoders / (len(bias) * np.bincount(kinds) * self.rate * tau)
        of_E = {
            "encoders": self.unit * p.encoders[:, kinds],
            "decoders": per_spike[:, kinds],
            "input": self.unit * on_input[:, kinds],
            "bias": self.zero + self.unit * bias[kinds],
        }
        return checked(Fitted, of_E | of_I)


def blank_wiring(latents: int, n_E: int, n_I: int) -> dict[str, Any]:
    """It has the pathways of a trained network, so that it runs on the same compiled program."""
    cells = {
        y: {
            "receiving": np.zeros((latents, n)),
            "sending": np.zeros((latents, n)),
            "bias": np.zeros(n),
        }
        for y, n in {"E": n_E, "I": n_I}.items()
    }
    square = np.zeros((latents, latents))
    return {
        "is_fixed": True,
        "autapses": True,
        "neurons": {"E": cells["E"] | {"floor": -1e3}, "I": cells["I"]},
        "kernels": dict.fromkeys(("slow_EE", "slow_EI", "fast_IE", "fast_II"), square),
        "readouts": {"E": np.eye(latents)},
        "starts": {"E": np.zeros((latents, latents + 1))},
    }


def _uneven_currents(model: Area, rates: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """What jitter and sparse wiring add to each neuron's mean current at these rates, in mV/ms."""
    network = network_of(model)
    currents = {y: np.zeros(len(own)) for y, own in rates.items()}
    for part in network.projections.values():
        if not part.weights.jitter and part.weights.probability == 1:
            continue
        even = replace(part, weights=replace(part.weights, jitter=0, probability=1))
        charge = network.populations[part.pre].tau if part.speed == "slow" else 1
        releases = (1 - part.failure) * charge * rates[part.pre]
        for posts in in_groups(np.arange(len(rates[part.post])), len(releases)):
            stop_if_abandoned()
            actual = weight_rows(network, part, posts, fastest()) @ releases
            currents[part.post][posts] += actual - weight_rows(network, even, posts) @ releases
    return currents
