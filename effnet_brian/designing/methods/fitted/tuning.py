"""Find the neurons' tuning, so that their rectified currents can add up to the wanted sum.

The readout obeys dy/dt = -y/tau + sum of decoder times rate. So that sum should be y/tau + f.
"""

from typing import NamedTuple

import numpy as np

from ...nonlinear.territory import Points, Territory

SAMPLES = 2500
TYPICAL_STRIDE = 4  # neighbours on a path are alike, so every fourth gives its mean rate
FAR_SHARE = 0.08  # of the samples lie further out, so that the flow leads back from there too,
FAR = 0.5  # by this many deviations,
FAR_WEIGHT = 0.15  # and count this much
STIFFEST = 0.06  # per ms: a stronger pull back to a path would oscillate, since it comes late
SLOWEST = 0.3  # of the usual speed: a state that is slower still counts for no more
EVEN_SHARE = 0.25  # of the samples are chosen so that rare and brief excursions have their part
EVENNESS = 3  # the cost of a total rate that varies: every trial should have about as many spikes
OUTPUT_TAU = 100  # ms, a usual one for the readout of an output function
OUTPUT_WEIGHT = 0.7  # of all outputs together, beside one state
NEIGHBOURS_REACH = 0.3  # deviations, within which other points make one less rare
THRESHOLD_QUANTILES = (0.3, 0.9)  # at first, each neuron is silent in such a share of the samples


class Recipe(NamedTuple):
    """What differs between the designs that are tried."""

    tau: float  # ms, of slow excitation
    ridge: float = 3e-3  # the cost of long decoders, whose spikes make the readout rough
    spread: float = 0.08  # deviations by which each sample is moved off its path
    slow_first: float = 1  # at 1, an error counts by its share of the speed where it is made
    offset_error: float = 0.01  # deviations by which inhibition may miss the offset that it cancels


class Samples(NamedTuple):
    features: np.ndarray  # rows of the coded state, the coded input and 1
    offsets: np.ndarray  # what is left of the offset
    wanted: np.ndarray  # for each coded state, and then for each output of an output function
    weights: np.ndarray
    states: int


def features_of(territory: Territory, y: np.ndarray, u: np.ndarray) -> np.ndarray:
    return np.column_stack([y, territory.coded_input(u), np.ones(len(y))])


def typical_features(territory: Territory) -> np.ndarray:
    x, u = (values[::TYPICAL_STRIDE] for values in territory.typical)
    return features_of(territory, territory.coded(x), u)


def samples_from(
    territory: Territory, points: Points, recipe: Recipe, lag: float, random: np.random.Generator
) -> Samples:
    """Neurons hear of the state `lag` ms late, so they must answer for what it has become."""
    coded = territory.coded(points.x)
    rows = random.choice(len(coded), SAMPLES, p=_chances(coded, random))
    on_path = coded[rows]
    u = points.u[rows]
    is_far = random.random(SAMPLES) < FAR_SHARE
    y = on_path + np.where(is_far, FAR, recipe.spread)[:, None] * random.normal(size=on_path.shape)
    along_path = territory.slopes(on_path, u)
    slope = along_path + _capped(territory.slopes(y, u) - along_path, y - on_path)
    ahead = y + lag * np.nan_to_num(slope)
    slope = along_path + _capped(territory.slopes(ahead, u) - along_path, ahead - on_path)

    weights = np.where(is_far, FAR_WEIGHT, 1) * by_speed(territory, along_path, recipe)
    wanted = ahead / recipe.tau + slope
    if territory.system.has_output:
        wanted = np.hstack([wanted, _for_the_output(territory, ahead, u, slope)])
    is_usable = np.isfinite(wanted).all(axis=1)
    weights = weights[is_usable]
    return Samples(
        features=features_of(territory, y, u)[is_usable],
        offsets=random.normal(0, recipe.offset_error, len(weights)),
        wanted=wanted[is_usable],
        weights=weights / np.sqrt(np.mean(weights**2)),
        states=y.shape[1],
    )


def _for_the_output(
    territory: Territory, y: np.ndarray, u: np.ndarray, slope: np.ndarray
) -> np.ndarray:
    """The sum that a readout of g would need. Its decoders are fitted later, on real spikes."""
    g = territory.outputs(y, u)
    change_per_ms = territory.outputs(y + slope, u) - g
    g -= np.nanmean(g, axis=0)
    wanted = g / OUTPUT_TAU + change_per_ms
    size = np.sqrt(np.nanmean(wanted**2)) or 1
    return np.asarray(OUTPUT_WEIGHT * territory.speed / size / np.sqrt(g.shape[1]) * wanted)


def by_speed(territory: Territory, slopes: np.ndarray, recipe: Recipe) -> np.ndarray:
    """A weight for each row. Where the state is slow, the same error costs more time."""
    squared_speeds = (slopes**2).mean(axis=1) / territory.speed**2
    return np.asarray((SLOWEST**2 + squared_speeds) ** (-recipe.slow_first / 2))


def _chances(y: np.ndarray, random: np.random.Generator) -> np.ndarray:
    from scipy.spatial.distance import cdist

    others = y[random.choice(len(y), 400)]
    neighbours = (cdist(y, others) < NEIGHBOURS_REACH * np.sqrt(y.shape[1])).sum(axis=1)
    rarity = 1 / (neighbours + 1)
    return np.asarray((1 - EVEN_SHARE) / len(y) + EVEN_SHARE * rarity / rarity.sum())


def _capped(change: np.ndarray, distance: np.ndarray) -> np.ndarray:
    """The change of the slope over that distance, with no more than the stiffness allowed."""
    most = STIFFEST * np.linalg.norm(distance, axis=1, keepdims=True)
    size = np.linalg.norm(change, axis=1, keepdims=True)
    return np.asarray(change * most / np.maximum(size, most + 1e-300))


def first_tuning(samples: Samples, n: int, random: np.random.Generator) -> np.ndarray:
    """Neurons by features: random directions, with thresholds inside the range."""
    tuning = random.normal(size=(n, samples.features.shape[1]))
    tuning[:, samples.states :] *= (
        random.random((n, 1)) < 0.5
    )  # half of them start deaf to the input
    tuning[:, :-1] *= samples.features[:, :-1].any(axis=0)
    tuning[:, -1] = 0
    tuning /= np.linalg.norm(tuning, axis=1, keepdims=True)
    currents = np.sort(samples.features @ tuning.T, axis=0)
    ranks = (len(currents) * random.uniform(*THRESHOLD_QUANTILES, n)).astype(int)
    tuning[:, -1] = -currents[ranks, np.arange(n)]
    return tuning


def trained(tuning: np.ndarray, samples: Samples, ridge: float, steps: int) -> np.ndarray:
    """The tuning that leaves the least loss once the decoders are fitted.

    Each neuron's rectified current then has a 4-norm of 1, which keeps its peak within bounds.
    """
    from scipy.optimize import minimize

    loss = _Loss(samples, ridge)
    options = {"maxiter": steps, "maxfun": steps + steps // 4, "ftol": 0, "gtol": 0}
    found = minimize(loss, tuning.ravel(), jac=True, method="L-BFGS-B", options=options).x
    tuning = found.reshape(tuning.shape)
    rates = np.maximum(samples.features @ tuning.T, 0)
    norms = np.mean(np.square(np.square(rates)), axis=0) ** 0.25
    return np.asarray(tuning / np.maximum(norms, 0.01 * np.median(norms))[:, None])


class _Loss:
    """The logarithm of the error and the decoders' cost, with its gradient by the tuning.

    It also grows where the total rate differs between samples.

    The decoders are at their best, so the gradient need not follow their change. The large arrays
    are in single precision, which is twice as fast.
    """

    def __init__(self, samples: Samples, ridge: float) -> None:
        self.ridge = ridge
        self.states = samples.states
        self.weights = samples.weights[:, None].astype(np.float32)
        self.features = np.column_stack([samples.features, samples.offsets]).astype(np.float32)
        wanted = samples.wanted * self.weights
        self.wanted = (wanted / np.sqrt(np.mean(wanted**2))).astype(np.float32)

    def __call__(self, flat: np.ndarray) -> tuple[float, np.ndarray]:
        count = len(self.features)
        tuning = flat.reshape(-1, self.features.shape[1] - 1)
        lengths = np.linalg.norm(tuning[:, : self.states], axis=1, keepdims=True)
        rates = self.features @ np.hstack([tuning, lengths]).T.astype(np.float32)
        np.maximum(rates, 0, out=rates)
        cubes = rates * rates
        cubes *= rates
        squared_norms = np.sqrt(np.einsum("sn,sn->n", cubes, rates) / count).astype(float) + 1e-6

        norms = np.sqrt(squared_norms)
        totals = rates @ (1 / norms).astype(np.float32)
        unevenness = totals.var() / totals.mean() ** 2
        by_total = (totals - totals.mean() * (1 + unevenness)) / totals.mean() ** 2
        through_norms = (by_total @ rates) / norms**5 / count

        rates *= self.weights
        penalties = self.ridge * squared_norms
        products = (rates.T @ rates) / count + np.diag(penalties)
        decoders = solve_positive(products, rates.T @ self.wanted / count)
        misses = rates @ decoders.astype(np.float32) - self.wanted
        squared_lengths = (decoders**2).sum(axis=1)
        loss = np.square(misses, dtype=float).sum() / count + penalties @ squared_lengths

        # Each of these is the derivative times count/2.
        factors = np.column_stack([misses * self.weights, by_total])
        by_rate = factors @ np.vstack([decoders.T / loss, EVENNESS / norms]).astype(np.float32)
        by_rate *= rates > 0
        by_norm = self.ridge * squared_lengths / squared_norms / loss - EVENNESS * through_norms
        gradient = (self.features.T @ by_rate + by_norm * (self.features.T @ cubes)).T
        gradient[:, : self.states] += (
            gradient[:, -1:] * tuning[:, : self.states] / (lengths + 1e-12)
        )
        value = np.log(loss) + EVENNESS * unevenness
        return float(value), (2 / count * gradient[:, :-1]).ravel()


def solve_positive(matrix: np.ndarray, right_side: np.ndarray) -> np.ndarray:
    from scipy.linalg import cho_factor, cho_solve

    factor = cho_factor(matrix, check_finite=False)
    return np.asarray(cho_solve(factor, right_side, check_finite=False))
