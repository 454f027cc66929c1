"""The five inner loops of the signals and the measures, in NumPy and SciPy.

These are their definitions. compiling/arithmetic.py has the same five in C++, which are several
times as fast, and which the measures use wherever there is a compiler.
"""

from typing import Any, NamedTuple

import numpy as np

from .noise import normal


class Pulses(NamedTuple):
    """Spikes on a grid of samples, which are `every` steps apart."""

    steps: np.ndarray  # at which each was fired
    neurons: np.ndarray
    shift: int  # added to a step, it gives the place on the grid: the sample, and a remainder
    effects: np.ndarray  # by that remainder: the effect on that sample and on the next few

    @property
    def every(self) -> int:
        return len(self.effects)


class Arithmetic:
    def normals(self, seed: int, stream: int, indices: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Indices by steps."""
        return normal(seed, stream, indices[:, None], steps)

    def leak(self, u: np.ndarray, decay: complex, start: Any) -> np.ndarray:
        """y[k + 1] = decay y[k] + u[k] from y[0] = start. The result has one row more than `u`.

        That is a bidiagonal system. scipy.signal.lfilter would do, but is slow to import.
        """
        from scipy.linalg import get_lapack_funcs

        y = np.empty((len(u) + 1, *u.shape[1:]), np.result_type(u, decay, start, float), order="F")
        y[0] = start
        y[1:] = u
        band = np.full((2, len(y)), -decay, y.dtype, order="F")
        solve = get_lapack_funcs("tbtrs", [y])
        y, _ = solve(band, y, uplo="L", diag="U", overwrite_b=True)
        return y

    def product(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """Of two matrices, of which the left has few columns."""
        return np.asarray(left @ right)

    def spread(self, pulses: Pulses, weights: np.ndarray, samples: range) -> np.ndarray:
        """The spikes' effects through weights that are pre by post: samples by post."""
        from scipy.sparse import csr_array

        first_samples, remainders = np.divmod(pulses.steps + pulses.shift, pulses.every)
        rows = first_samples[:, None] + np.arange(pulses.effects.shape[1]) - samples.start
        columns = np.broadcast_to(pulses.neurons[:, None], rows.shape)
        is_inside = (rows >= 0) & (rows < len(samples))
        entries = (pulses.effects[remainders][is_inside], (rows[is_inside], columns[is_inside]))
        return np.asarray(csr_array(entries, shape=(len(samples), len(weights))) @ weights)

    def moments(self, a: np.ndarray, b: np.ndarray, origins: np.ndarray) -> np.ndarray:
        """With each less its origin, the sums over rows of a, b, a^2, b^2 and ab."""
        a = a - origins[0]
        b = b - origins[1]
        products = [np.einsum("ti,ti->i", *pair) for pair in ((a, a), (b, b), (a, b))]
        return np.array([a.sum(axis=0), b.sum(axis=0), *products])


IN_NUMPY = Arithmetic()
