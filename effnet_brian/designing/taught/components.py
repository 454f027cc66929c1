"""The principal components of a recording, to which a twin's latent variables are led."""

from typing import NamedTuple

import numpy as np

COUNTS = (4, 16)  # the fewest and the most
KEPT = 0.96  # the share of the variance above the noise that they should have
LARGEST = 0.7  # the deviation of the first. The others' fall with the root of their singular value
MOST_ROWS = 1500  # from which they are found


class Components(NamedTuple):
    means: np.ndarray  # of each neuron
    weights: np.ndarray  # neurons by components

    def of(self, rates: np.ndarray) -> np.ndarray:
        """NaN in the rows in which nothing was recorded. A missing neuron counts by its mean."""
        values = np.nan_to_num(rates - self.means) @ self.weights
        return np.where(np.isnan(rates).all(axis=1, keepdims=True), np.nan, values)


def components_of(rates: np.ndarray) -> Components:
    """`rates` is time by neuron, over all conditions."""
    rows = rates[~np.isnan(rates).all(axis=1)]
    known = np.ma.masked_invalid(rows[:: 1 + len(rows) // MOST_ROWS])
    means = known.mean(axis=0).filled(0)
    _, sizes, directions = np.linalg.svd((known - means).filled(0), full_matrices=False)
    sizes = sizes[sizes > 1e-6 * sizes[0]]
    # Most of the singular values are those of noise, if there is any.
    noise = np.median(sizes**2) if len(sizes) > 2 * min(COUNTS) else 0
    variances = (sizes**2 - noise).clip(0)
    count = int(np.clip(np.searchsorted(variances.cumsum(), KEPT * variances.sum()) + 1, *COUNTS))
    sizes = sizes[:count]
    deviations = LARGEST * np.sqrt(sizes / sizes[0])
    return Components(means, directions[: len(sizes)].T * deviations * np.sqrt(len(known)) / sizes)
