"""From a fit to the keys of a model."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ....basics.units import MS_PER_SECOND, Milliseconds
from ....model.schema import Area
from ...biology import lag_of
from ...brief import Brief, with_wiring
from ...inhibition import Inhibition
from ...nonlinear.territory import Territory
from ...response import Response
from .tuning import Recipe

I_RATE_SHARE = 0.9  # the I rate over the E rate


@dataclass(frozen=True)
class Fit:
    """Currents are in drops per ms, and rates per ms. Both arrays have a row for each neuron."""

    recipe: Recipe
    tuning: np.ndarray  # on the coded state, the coded input and 1
    decoders: np.ndarray
    length_per_ms: float  # the usual sum of rate times the decoder's length
    more_bias_I: float = 0  # as pilots call for


class Writer:
    """It writes each fit into the draft."""

    def __init__(
        self, brief: Brief[Any], draft: Area, territory: Territory, of_I: Response
    ) -> None:
        self.brief = brief
        self.territory = territory
        rate_I = I_RATE_SHARE * draft.designed.rate / MS_PER_SECOND
        self.inhibition = Inhibition(draft, of_I, rate_I)
        self.draft = draft.replace(brief.unless_overridden(self.inhibition.waiting_keys(draft)))
        self.lag = lag_of(self.draft, "slow_EE")

    def model(self, fit: Fit, like: Area | None = None) -> Area:
        """In a model larger than the draft, a fitted neuron has copies that share its decoder."""
        model = like or self.draft
        territory = self.territory
        originals = self.originals(fit, model)
        tuning = fit.tuning[originals].T
        states = model.features
        on_input = tuning[states:-1] * territory.input_factor[:, None]
        tau = fit.recipe.tau
        fitted = {
            "encoders": tuning[:states],
            "decoders": self.shared_out(fit.decoders, originals),
            "input": on_input,
            "bias": tuning[-1] - territory.input_centre @ on_input,
            **self.inhibition.fitted_keys(
                model.populations["I"].n, fit.length_per_ms, tau, fit.more_bias_I
            ),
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
