"""How fast a neuron fires at each steady current, as a trial of unconnected neurons shows."""

from dataclasses import dataclass, replace

import numpy as np

from ..backends import targets
from ..backends.request import Request, no_recording
from ..model.schema import Area
from ..network.description import Network, Population
from ..network.vectors import Vectors
from ..theory.building import network_of

# In drops per ms. They lie close together where a neuron begins to fire.
CURRENTS = np.concatenate([np.linspace(-0.03, 0.06, 46), np.geomspace(0.07, 1, 18)])
COPIES = 8  # neurons for each current
DURATION_MS = 4000


@dataclass(frozen=True)
class Response:
    """Rates are per ms."""

    rates: np.ndarray  # at CURRENTS

    def __call__(self, currents: np.ndarray) -> np.ndarray:
        return np.asarray(np.interp(currents, CURRENTS, self.rates))

    def current_for(self, rate: float) -> float:
        return float(np.interp(rate, self.rates, CURRENTS))

    def slope_at(self, rate: float) -> float:
        low = 0.7 * rate
        high = 1.4 * rate
        return (high - low) / max(self.current_for(high) - self.current_for(low), 1e-9)


def responses(model: Area, seed: int, target: str) -> dict[str, Response]:
    """By population. The structure stays that of the model, so that nothing new is compiled."""
    network = network_of(model, seed).without_limits()
    size = COPIES * len(CURRENTS)
    nothing = Vectors(np.zeros((1, size)))
    unconnected: Network = replace(
        network,
        steps=round(DURATION_MS / network.dt),
        stimulus=(replace(network.stimulus[0], amplitudes=np.zeros(1), values=None, decay=0),),
        populations={y: _driven(cells, nothing) for y, cells in network.populations.items()},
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
        counts = np.bincount(train.neurons // COPIES, minlength=len(CURRENTS))
        found[y] = Response(np.maximum.accumulate(counts / COPIES / DURATION_MS))
    return found


def _driven(cells: Population, nothing: Vectors) -> Population:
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
        bias=cells.threshold.mu * np.repeat(CURRENTS, COPIES),
    )
