"""The search of slow inhibition, with two more values and another wiring."""

from typing import Any, ClassVar

from ...model.networks import COMPENSATING, SLOW_INHIBITION
from ...model.schema import Model
from ..brief import Brief, has_key
from ..slow_inhibition.calibration import Fit
from ..slow_inhibition.search import MOVES, Choice, Move, SlowInhibition
from .wiring import wired

# The survivors need room to fire faster, and the loop needs neurons that are never silent.
START_FILL = 1
# With less, the neurons fall into step in some trials, which one pilot would not show.
LEAST_NOISE = 0.13


class Compensating(SlowInhibition):
    # The loops are never made faster than usual, since the search would find the very edge.
    moves: ClassVar[dict[str, Move]] = {
        "tau": MOVES["tau"],
        "loop_E": Move(factor=1.4, least=0.05, most=1),
        "fill": MOVES["fill"],
        "noise_E": MOVES["noise_E"]._replace(least=LEAST_NOISE),
        "loop_I": Move(factor=1.5, least=0.05, most=1),
        "rise": MOVES["rise"],
        "noise_I": MOVES["noise_I"]._replace(least=LEAST_NOISE),
        "whitening": MOVES["whitening"],
    }

    def __init__(self, brief: Brief) -> None:
        super().__init__(brief)
        self.is_rough = any(part.failure or part.jitter for _, part in self.draft.synapses)

    def _start(self, tau: float, noise: float) -> Choice:
        """A strong loop has large weights, and so magnifies the flaws of unreliable synapses."""
        loop = 0.3 if self.is_rough else 1
        noise = max(noise, LEAST_NOISE)
        return Choice(tau, noise, noise, fill=START_FILL, loop_E=loop, loop_I=loop)

    def _first_fit(self) -> Fit:
        """The loop holds the gain near 1."""
        return super()._first_fit()._replace(gain=1)

    def _wired(self, model: Model, choice: Choice, keys: dict[str, Any]) -> Model:
        brief = self.brief
        tau = brief.overrides.get("E.tau", keys["E.tau"])
        model = model.replace(brief.unless_overridden(keys | {"I.tau": tau}))
        further = {
            "synapses.echo_EE.tau": tau,
            "synapses.echo_EI.tau": tau,
            "synapses.echo_EE.rise": model.synapses.slow_EE.rise,
        }
        # The draft lacks these pathways.
        further |= {
            key: value
            for key, value in brief.overrides.items()
            if has_key(COMPENSATING, key) and not has_key(SLOW_INHIBITION, key)
        }
        return brief.with_failures_made_up(wired(model, further, choice.loop_E, choice.loop_I))
