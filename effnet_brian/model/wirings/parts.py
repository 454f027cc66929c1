"""What the wirings of drawn neurons share."""

import numpy as np

from ...basics.units import MS_PER_SECOND
from ..keys import Keys


def activity_of(model: Keys, y: str, rate: float) -> float:
    """The sum of z over a population that fires at `rate` Hz, times a decoder's length."""
    cells = model.populations[y]
    return cells.decoder_scale * cells.n * rate / MS_PER_SECOND * cells.tau


def with_common(tuned: np.ndarray, common: float) -> np.ndarray:
    """The matrix with one more row and column, for the feature that all neurons have in common."""
    rows, columns = tuned.shape
    matrix = np.zeros((rows + 1, columns + 1))
    matrix[:rows, :columns] = tuned
    matrix[rows, columns] = common
    return matrix
