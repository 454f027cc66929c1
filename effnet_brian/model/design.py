"""What a designed model has beyond the others: the user's system, and the scale at which it is coded."""

from typing import Annotated

import numpy as np

from .section import Section
from .values import Frequency, Matrix, NotNegative, Number, Positive, RateMatrix, Time, Vector


class Design(Section):
    """The state obeys dx/dt = Ax + input_matrix s from x0, and output_matrix x is read out."""

    input_matrix: RateMatrix | None = (
        None  # states by inputs; left out, each state has an input of its own
    )
    output_matrix: Matrix | None = None  # outputs by states; left out, the states are the outputs
    x0: Vector | None = None
    basis: Matrix  # x is this times the mean direction of the E neurons' decoders, weighted by their activity
    rate: Annotated[Frequency, Positive]  # of the E neurons, on average
    row: Annotated[Time, Positive] | None = (
        None  # how long a row lasts in an array that does not say
    )
    nrmse: Annotated[Number, NotNegative] | None = None  # to expect, from pilot trials
    demand: Annotated[Number, Positive] | None = (
        None  # the peak of measures.fit.demand for the typical input
    )

    def check_fits(self, states: int) -> None:
        sizes = {
            "input_matrix": (0, "rows"),
            "output_matrix": (1, "columns"),
            "x0": (0, "values"),
            "basis": (0, "rows"),
        }
        for key, (axis, what) in sizes.items():
            value = getattr(self, key)
            if value is not None and value.shape[axis] != states:
                raise ValueError(
                    f"{key} has {value.shape[axis]} {what}, but needs one for each of {states} states"
                )
        rows = self.basis / np.abs(self.basis).max(axis=1, keepdims=True).clip(1e-300)
        if rows.shape != (states, states) or np.linalg.matrix_rank(rows) < states:
            raise ValueError(f"design.basis must be {states} by {states}, and have an inverse")
