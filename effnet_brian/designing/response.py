"""How fast a neuron fires at each steady current, as a trial of unconnected neurons shows."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..backends import targets
from ..backends.request import Request, no_recording
from ..model.schema import Area
from ..network.description import Network, Population
from ..network.vectors import Vectors
from ..theory.building import network_of

FINER = 8  # points of a smoothed response, for each that was measured
LOG_REACH = 4  # leak and noise change the current for a rate by less than e to this power
SMOOTHING = 1  # it reaches over about one of those


@dataclass(frozen=True)
class Response:
    currents: np.ndarray  # in drops per ms
    rates: np.ndarray  # per ms

    def __call__(self, currents: np.ndarray) -> np.ndarray:
        return np.asarray(np.interp(currents, self.currents, self.rates))

    def smoothed(self) -> "Response":
        """On a finer grid, without the error of counting, which is even in a count's root."""
        from scipy.interpolate import make_smoothing_spline

        places = np.arange(len(self.currents))
        finer = np.linspace(0, places[-1], FINER * len(places))
        roots = make_smoothing_spline(places, np.sqrt(self.rates), lam=SMOOTHING)(finer)
        currents = make_smoothing_spline(places, self.currents, lam=SMOOTHING)(finer)
        return Response(currents, np.maximum.accumulate(roots.clip(0) ** 2))

    def current_for(self, rate: float) -> float:
        return float(np.interp(rate, self.rates, self.currents))

    def scale_for(self, currents: np.ndarray, rate: float) -> float:
        """The factor on these currents at which their mean rate is `rate`."""
        from scipy.optimize import bisect

        def excess(log_scale: float) -> float:
            return float(self(np.exp(log_scale) * currents).mean() - rate)

        without_leak = np.log(rate / np.maximum(currents, 0).mean())
        low = without_leak - LOG_REACH
        high = without_leak + LOG_REACH
        if excess(low) * excess(high) > 0:  # as when noise alone gives a higher rate
            return float(np.exp(without_leak))
        return float(np.exp(bisect(excess, low, high, xtol=1e-3)))

    def slope_at(self, rate: float) -> float:
        low = 0.7 * rate
        high = 1.4 * rate
        return (high - low) / max(self.current_for(high) - self.current_for(low), 1e-9)


class Ladder(NamedTuple):
    """The currents at which a response is measured, and how well."""

    currents: np.ndarray
    copies: int  # neurons for each
    ms: float


def responses(model: Area, ladder: Ladder, seed: int, target: str) -> dict[str, Response]:
    """By population. The structure stays that of the model, so that nothing new is compiled."""
    network = network_of(model, seed).without_limits()
    size = ladder.copies * len(ladder.currents)
    nothing = Vectors(np.zeros((1, size)))
    unconnected: Network = replace(
        network,
        steps=round(ladder.ms / network.dt),
        stimulus=(replace(network.stimulus[0], amplitudes=np.zeros(1), values=None, decay=0),),
        populations={
            y: _driven(cells, nothing, ladder) for y, cells in network.populations.items()
        },
        projections={
            name: replace(
                part,
                weights=replace(part.weights, post=nothing, kernel=np.zeros((1, 1)), pre=nothing),
                start=None,
            )
            for name, part in network.projections.items()
        },
    )
    output = targets.run(Request(unconnected, no_recording(unconnected), threads=1), target)
    found = {}
    for y, train in output.trains.items():
        counts = np.bincount(train.neurons // ladder.copies, minlength=len(ladder.currents))
        found[y] = Response(
            ladder.currents, np.maximum.accumulate(counts / ladder.copies / ladder.ms)
        )
    return found


def _driven(cells: Population, nothing: Vectors, ladder: Ladder) -> Population:
    return replace(
        cells,
        size=nothing.neurons,
        tuning=nothing,
        threshold=replace(cells.threshold, vectors=nothing),
        noise=replace(cells.noise, sigma=float(np.mean(cells.noise.sigma))),
        lambda_r=None
        if cells.lambda_r is None
        else np.full(nothing.neurons, cells.lambda_r.mean()),
        one_spike_per_step=False,
        input=cells.input and replace(cells.input, weights=nothing),
        bias=cells.threshold.mu * np.repeat(ladder.currents, ladder.copies),
    )
