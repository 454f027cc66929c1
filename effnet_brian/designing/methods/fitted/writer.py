"""From a fit to the keys of a model."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ....basics.units import MS_PER_SECOND, Milliseconds
from ....model.schema import Area
from ....theory.building import synapses_of
from ...biology import lag_of
from ...brief import Brief, significant, with_wiring
from ...nonlinear.territory import Territory
from ...response import Response
from .tuning import Recipe

I_RATE_SHARE = 0.9  # the I rate over the E rate
# Inhibition among the I neurons makes them follow sooner. Its gain is this share of the one at
# which that loop would oscillate, and within these bounds.
SHARE_OF_UNSTABLE = 0.5
I_ONTO_I = (0.5, 2)


@dataclass(frozen=True)
class Fit:
    """Currents are in drops per ms, and rates per ms. Both arrays have a row for each neuron."""

    recipe: Recipe
    tuning: np.ndarray  # on the coded state, the coded input and 1
    decoders: np.ndarray
    length_per_ms: float  # the usual sum of rate times the decoder's length
    more_bias_I: float = 0  # as pilots call for


class Inhibition:
    """The I neurons together fire in proportion to the E spikes, each weighed by its length."""

    def __init__(self, draft: Area, response: Response) -> None:
        self.rate = I_RATE_SHARE * draft.designed.rate / MS_PER_SECOND
        self.slope = response.slope_at(self.rate)
        self.bias = response.current_for(self.rate) - self.rate / self.slope
        within = synapses_of(draft, "fast_II")
        delay = (within.delay or 0) + within.rise + draft.dt
        unstable = 1 + np.pi / 2 * within.tau / delay  # for a delay with one filter, roughly
        self.gain = float(np.clip(SHARE_OF_UNSTABLE * unstable, *I_ONTO_I)) / self.slope
        loop = self.gain * self.slope
        # The mean time from an E spike to the I spikes that answer it.
        self.lag = lag_of(draft, "fast_IE") - loop / (1 + loop) * lag_of(draft, "fast_II")

    @property
    def stiffness(self) -> float:
        """The current that it takes to raise the I rate by 1."""
        return 1 / self.slope + self.gain


class Writer:
    """It writes each fit into the draft."""

    def __init__(
        self, brief: Brief[Any], draft: Area, territory: Territory, of_I: Response
    ) -> None:
        self.brief = brief
        self.territory = territory
        self.inhibition = Inhibition(draft, of_I)
        # Slow excitation rises so slowly that it arrives with the inhibition that cancels it.
        of_inhibition = self.inhibition.lag + lag_of(draft, "slow_EI")
        rise = of_inhibition - lag_of(draft, "slow_EE")
        keys = (
            {"synapses.slow_EE.rise": Milliseconds(significant(rise, 3))} if rise > draft.dt else {}
        )
        self.draft = draft.replace(brief.unless_overridden(keys))
        self.lag = lag_of(self.draft, "slow_EE")

    def model(self, fit: Fit, like: Area | None = None) -> Area:
        """In a model larger than the draft, a fitted neuron has copies that share its decoder."""
        model = like or self.draft
        territory = self.territory
        inhibition = self.inhibition
        originals = self.originals(fit, model)
        tuning = fit.tuning[originals].T
        states = model.features
        on_input = tuning[states:-1] * territory.input_factor[:, None]
        rate_per_length = inhibition.rate / fit.length_per_ms
        tau = fit.recipe.tau
        fitted = {
            "encoders": tuning[:states],
            "decoders": self.shared_out(fit.decoders, originals),
            "input": on_input,
            "bias": tuning[-1] - territory.input_centre @ on_input,
            "onto_I": inhibition.stiffness * rate_per_length,
            "within_I": inhibition.gain,
            "bias_I": inhibition.bias + fit.more_bias_I,
            "I_length": 1 / (rate_per_length * model.populations["I"].n),
            "mean_length": fit.length_per_ms * tau,
        }
        keys: dict[str, Any] = {f"design.fitted.{key}": value for key, value in fitted.items()}
        keys["design.readout_tau"] = Milliseconds(tau)
        keys["synapses.slow_EE"] = self.draft.synapses.slow_EE
        taus = {"E.tau": Milliseconds(tau), "I.tau": Milliseconds(tau)}
        return with_wiring(model, None, keys | self.brief.unless_overridden(taus))

    @staticmethod
    def originals(fit: Fit, model: Area) -> np.ndarray:
        """For each E neuron, the fitted one of which it is a copy."""
        return np.arange(model.E.n) % len(fit.tuning)

    @staticmethod
    def shared_out(decoders: np.ndarray, originals: np.ndarray) -> np.ndarray:
        """From a row for each fitted neuron to a column for each copy."""
        return np.asarray((decoders / np.bincount(originals)[:, None])[originals].T)
