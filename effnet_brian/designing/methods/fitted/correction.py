"""Correct the decoders by pilots: real neurons wake late, leak, and hear a rough readout."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ....compiling.arithmetic import fastest
from ....measures.trial import Trial
from ....network.drives import whole_stimulus
from ....network.filters import Leak
from ...nonlinear.territory import Points, Territory
from ...response import Response
from .tuning import by_speed, features_of, solve_positive, typical_features
from .writer import Fit, Writer

BINS = 320  # of a pilot
SMOOTHING = (
    0.7  # the error is averaged over the time in which the state moves this many deviations,
)
SMOOTHING_MS = (15, 100)  # within these bounds
DAMPING = 0.01  # the weight with which the decoders stay as they are where no pilot went
RIDGE = 0.02  # the cost of a change. With less, decoders grow long to fit what is only noise
FORGETTING = 0.4  # the weight of a round's pilots in the next round
TRUST_IN_RESPONSE = 200  # that of unconnected neurons counts as this many bins, at each current
MOST_REACH = 1.5  # times that of the samples: a pilot that went further tells nothing of use


class Reading(NamedTuple):
    """One pilot, with a row for each bin."""

    y: np.ndarray  # the mean coded state, as the spikes give it
    u: np.ndarray
    slope: np.ndarray  # of y
    bin_ms: float
    counts: np.ndarray  # of each fitted neuron's spikes, as a mean over its copies
    missing_I_rate: float  # per ms


def read(trial: Trial, fit: Fit, writer: Writer, y0: np.ndarray) -> Reading:
    network = trial.network
    width = max(network.steps // BINS, 1)
    bins = network.steps // width
    steps, neurons = trial.trains["E"].during(range(bins * width))
    originals = writer.originals(fit, writer.draft)
    decoders = writer.shared_out(fit.decoders, originals)
    jumps = [np.bincount(steps, row[neurons], bins * width + 1) for row in decoders]
    y = Leak(1 - network.dt / fit.recipe.tau, y0, fastest())(np.column_stack(jumps))
    u = whole_stimulus(network, bins * width)
    n = len(fit.decoders)
    places = steps // width * n + originals[neurons]
    counts = np.bincount(places, minlength=bins * n).reshape(bins, n) / np.bincount(originals)

    inhibition = writer.inhibition
    answered = trial.trains["E"].during(range(network.steps - round(inhibition.lag / network.dt)))
    length = np.linalg.norm(decoders, axis=0)[answered.neurons].sum()
    wanted = length * inhibition.rate / fit.length_per_ms
    fired = len(trial.trains["I"].steps) / network.populations["I"].size
    return Reading(
        y=y[:-1].reshape(bins, width, -1).mean(axis=1),
        u=u.reshape(bins, width, -1).mean(axis=1),
        slope=np.diff(y[::width], axis=0) / (width * network.dt),
        bin_ms=width * network.dt,
        counts=counts,
        missing_I_rate=(wanted - fired) / network.duration,
    )


def with_I_calibrated(fit: Fit, readings: list[Reading], writer: Writer) -> Fit:
    missing = np.median([reading.missing_I_rate for reading in readings])
    return replace(fit, more_bias_I=fit.more_bias_I + writer.inhibition.stiffness * float(missing))


def response_in(readings: list[Reading], fit: Fit, writer: Writer, alone: Response) -> Response:
    """How the neurons answered in the network, whose unreliable synapses add noise of their own."""
    currents_by_pilot = []
    rates_by_pilot = []
    for reading in readings:
        heard = reading.y - writer.lag * reading.slope
        currents_by_pilot.append(features_of(writer.territory, heard, reading.u) @ fit.tuning.T)
        rates_by_pilot.append(reading.counts / reading.bin_ms)
    currents = np.vstack(currents_by_pilot).ravel()
    rates = np.vstack(rates_by_pilot).ravel()
    levels = alone.currents
    nearest = np.searchsorted((levels[1:] + levels[:-1]) / 2, currents)
    seen = np.bincount(nearest, minlength=len(levels))
    excess = rates - alone(currents)
    sums = np.bincount(nearest, excess, len(levels))
    measured = alone.rates + sums / (seen + TRUST_IN_RESPONSE)
    return Response(levels, np.maximum.accumulate(measured.clip(0)))


@dataclass
class Corrector:
    """It regresses what the readout's slope lacked on the rates that the tuning predicts.

    The true spikes would not do in their place: their noise is what moves the readout.
    """

    territory: Territory
    response: Response
    lag: float
    products: np.ndarray  # of the predicted rates, over the samples of the training
    reach: float
    seen_products: np.ndarray | float = 0  # the same over the pilots so far,
    seen_wanted: np.ndarray | float = 0  # and their products with the sums that were wanted
    seen_weight: float = 0

    def corrected(self, fit: Fit, readings: list[Reading]) -> Fit:
        pairs = [self._smoothed(fit, reading) for reading in readings]
        rates = np.vstack([rates for rates, _ in pairs])
        misses = np.vstack([misses for _, misses in pairs])
        if not len(rates):
            return fit
        products = (rates.T @ rates).astype(float) / len(rates)
        wanted = products @ fit.decoders + rates.T @ misses / len(rates)
        self.seen_products = FORGETTING * self.seen_products + products
        self.seen_wanted = FORGETTING * self.seen_wanted + wanted
        self.seen_weight = FORGETTING * self.seen_weight + 1

        products = self.seen_products / self.seen_weight
        lacking = self.seen_wanted / self.seen_weight - products @ fit.decoders
        ridge = RIDGE * np.diag(self.products).mean() * np.eye(len(products))
        change = solve_positive(products + DAMPING * self.products + ridge, lacking)
        return replace(fit, decoders=fit.decoders + change)

    def slowed(self, fit: Fit, factor: float) -> Fit:
        """The same sums from rates that are lower by this factor."""
        self.products = self.products / factor**2
        self.seen_products = self.seen_products / factor**2
        self.seen_wanted = self.seen_wanted / factor
        currents = typical_features(self.territory) @ fit.tuning.T
        scale = self.response.scale_for(currents, self.response(currents).mean() / factor)
        return replace(fit, tuning=scale * fit.tuning, decoders=fit.decoders * factor)

    def _smoothed(self, fit: Fit, reading: Reading) -> tuple[np.ndarray, np.ndarray]:
        territory = self.territory
        wanted = territory.slopes(reading.y, reading.u)
        is_usable = np.isfinite(wanted).all(axis=1) & self._is_within_reach(reading)
        end = len(is_usable) if is_usable.all() else is_usable.argmin()
        heard = reading.y - self.lag * wanted
        rates = self.response(features_of(territory, heard[:end], reading.u[:end]) @ fit.tuning.T)
        misses = (wanted - reading.slope)[:end]
        if not end:
            return rates.astype(np.float32), misses
        time = np.clip(SMOOTHING / territory.speed, *SMOOTHING_MS)
        decay = np.exp(-reading.bin_ms / time)
        weights = by_speed(territory, wanted[:end], fit.recipe)[:, None]
        weights *= (1 - decay) / np.sqrt(np.mean(weights**2))
        both = Leak(decay, 0, fastest())(weights * np.hstack([rates, misses]))
        return both[:, : rates.shape[1]].astype(np.float32), both[:, rates.shape[1] :]

    def _is_within_reach(self, reading: Reading) -> np.ndarray:
        return np.asarray(np.linalg.norm(reading.y, axis=1) < MOST_REACH * self.reach)

    def visited(self, readings: list[Reading]) -> list[Points]:
        """Where the pilots went, for further training."""
        points = []
        for reading in readings:
            is_near = self._is_within_reach(reading)
            points.append(Points(self.territory.decoded(reading.y[is_near]), reading.u[is_near]))
        return points
