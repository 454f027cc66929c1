"""Rows of one length as rows of another."""

import numpy as np

ASKED = 0.5  # a new row has a value if this share of it had one


def on_step(values: np.ndarray, row: float, step: float) -> np.ndarray:
    """Rows that last `row` ms, as their means over each `step` ms. NaN stays NaN."""
    if row == step:
        return values
    count = max(round(len(values) * row / step), 1)
    edges = (np.arange(count + 1) * step / row).clip(max=len(values))
    whole = edges.astype(int).clip(max=len(values) - 1)

    def integrals(of: np.ndarray) -> np.ndarray:
        before = np.cumsum(of, axis=0) - of
        return np.diff(before[whole] + (edges - whole)[:, None] * of[whole], axis=0)

    known = integrals(np.isfinite(values).astype(float))
    is_enough = known >= ASKED * np.diff(edges)[:, None] - 1e-9
    return np.asarray(integrals(np.nan_to_num(values)) / np.where(is_enough, known, np.nan))
