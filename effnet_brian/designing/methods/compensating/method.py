"""The search of slow inhibition, with two more values and another wiring."""

from dataclasses import dataclass, field
from typing import Any

from ....model.networks import COMPENSATING
from ....model.schema import Area
from ...biology import is_rough
from ...brief import Brief, with_wiring
from ...linear.problem import LinearSystem
from ...search import Move
from ..slow_inhibition.calibration import Answer
from ..slow_inhibition.method import Choice, SlowInhibition
from .loops import Loops

# With less, the neurons fall into step in some trials, which one pilot would not show.
LEAST_NOISE = 0.13


@dataclass(frozen=True)
class Compensating(SlowInhibition):
    # The loops are never made faster than usual, since the search would find the very edge.
    moves: tuple[tuple[str, Move], ...] = (
        ("tau", Move(1.6, least=4, most=400)),
        ("loop_E", Move(1.4, least=0.05, most=1)),
        ("fill", Move(1.3, least=0.1, most=8)),
        ("noise_E", Move(1.7, least=LEAST_NOISE, most=1.5)),
        ("loop_I", Move(1.5, least=0.05, most=1)),
        ("rise", Move(1.7, least=0.5, most=12)),
        ("noise_I", Move(2, least=LEAST_NOISE, most=1.5)),
        ("whitening", Move(1.7, least=0.1, most=1)),
    )
    # The survivors need room to fire faster, and the loop needs neurons that are never silent.
    start_fill: float = 1
    # A strong loop has large weights, and so magnifies the flaws of unreliable synapses.
    start_loop_if_rough: float = 0.3
    loops: Loops = field(default_factory=Loops)

    def applies(self, brief: Brief[Any]) -> bool:
        return brief.lesion > 0 and super().applies(brief)

    def draft(self, brief: Brief[LinearSystem]) -> Area:
        plain = super().draft(brief)
        keys = brief.overrides_for(COMPENSATING) | {"network": COMPENSATING}
        return brief.with_failures_made_up(with_wiring(plain, self.loops.wiring_of(plain), keys))

    def start(self, draft: Area, tau: float, noise: float) -> Choice:
        loop = self.start_loop_if_rough if is_rough(draft) else 1
        noise = max(noise, LEAST_NOISE)
        return Choice(tau, noise, noise, fill=self.start_fill, loop_E=loop, loop_I=loop)

    def first_answer(self, draft: Area) -> Answer:
        """The loop holds the gain near 1."""
        return super().first_answer(draft)._replace(gain=1)

    def wired(
        self, brief: Brief[LinearSystem], model: Area, choice: Choice, keys: dict[str, Any]
    ) -> Area:
        tau = brief.overrides.get("E.tau", keys["E.tau"])
        of_the_copies = {
            "I.tau": tau,
            "synapses.echo_EE.tau": tau,
            "synapses.echo_EI.tau": tau,
            "synapses.echo_EE.rise": keys["synapses.slow_EE.rise"],
        }
        # The new weights follow from the new keys, so the old ones stand in until those are set.
        stand_in = model.designed.network.contents()
        model = with_wiring(model, stand_in, brief.unless_overridden(keys | of_the_copies))
        return with_wiring(model, self.loops.wiring_of(model, choice.loop_E, choice.loop_I))
