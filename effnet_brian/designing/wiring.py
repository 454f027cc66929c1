"""What the linear methods share in writing down the network that they found."""

from typing import Any

import numpy as np

from ..basics.units import MS_PER_SECOND
from ..model.schema import Model


def with_wiring(model: Model, wiring: dict[str, Any]) -> Model:
    return model.replace({"design.wiring": {"made_for": model.wiring_keys, **wiring}})


def activity_of(model: Model, y: str, rate: float) -> float:
    """The sum of z over a population that fires at `rate` Hz, times a decoder's length."""
    cells = model.populations[y]
    return cells.decoder_scale * cells.n * rate / MS_PER_SECOND * cells.tau


def with_common(tuned: np.ndarray, common: float) -> np.ndarray:
    """The matrix with one more row and column, for the feature that all neurons have in common."""
    from scipy.linalg import block_diag

    return np.asarray(block_diag(tuned, common))
