"""What a designed model has beyond the others: the user's system, and how it is coded."""

from typing import Annotated

import numpy as np

from ..units import Milliseconds
from .section import Section
from .values import Frequency, Matrix, NotNegative, Number, Positive, RateMatrix, Time, Vector


class Calibration(Section):
    """What the weights of a design with slow inhibition make up for, as pilot trials found it."""

    gain: Annotated[Number, Positive] = 1  # of the readout, over the command that E neurons get
    lead: Number = 0  # in ms: the readout also has this much of the command's derivative
    delay: Time = Milliseconds(0)  # of slow excitation, by which the weights look ahead
    rise: Time = Milliseconds(0)  # likewise: the sum of its filters' time constants
    leak_E: Frequency = 0  # the rate that an E neuron loses to its leak
    leak_I: Frequency = 0  # and an I neuron
    offset: Annotated[Number, Positive] = 1  # added to slow E to E weights, as a share of |B|


class Design(Section):
    """The state obeys dx/dt = Ax + input_matrix s from x0.

    The target is output_matrix x + feedthrough s.
    """

    input_matrix: RateMatrix | None = None  # states by inputs; left out, an input for each state
    output_matrix: Matrix | None = None  # outputs by states; left out, the states are the outputs
    feedthrough: Matrix | None = None  # outputs by inputs; left out, it is 0
    x0: Vector | None = None
    basis: Matrix  # x is this times the mean direction of the E decoders, weighted by activity
    rate: Annotated[Frequency, Positive]  # of the E neurons, on average
    row: Annotated[Time, Positive] | None = None  # how long a row lasts if an array does not say
    nrmse: Annotated[Number, NotNegative] | None = None  # to expect of new seeds and inputs
    demand: Annotated[Number, Positive] | None = None  # of the typical input: see measures/fit.py
    calibration: Calibration | None = None

    def check_fits(self, states: int) -> None:
        """Raise a ValueError unless every matrix fits a system of that many states."""
        state_axes = {
            "input_matrix": (0, "rows"),
            "output_matrix": (1, "columns"),
            "x0": (0, "values"),
            "basis": (0, "rows"),
        }
        for key, (axis, what) in state_axes.items():
            value = getattr(self, key)
            if value is not None and value.shape[axis] != states:
                raise ValueError(
                    f"{key} has {value.shape[axis]} {what}, "
                    f"but needs one for each of {states} states"
                )

        outputs = states if self.output_matrix is None else len(self.output_matrix)
        inputs = states if self.input_matrix is None else self.input_matrix.shape[1]
        if self.feedthrough is not None and self.feedthrough.shape != (outputs, inputs):
            rows, columns = self.feedthrough.shape
            raise ValueError(
                f"feedthrough is {rows} by {columns}, but needs a row per output and a column per "
                f"input, {outputs} by {inputs}"
            )

        # The rank is judged with each row at size 1, since states may be in very different units.
        row_sizes = np.abs(self.basis).max(axis=1, keepdims=True).clip(np.finfo(float).tiny)
        is_square = self.basis.shape == (states, states)
        if not is_square or np.linalg.matrix_rank(self.basis / row_sizes) < states:
            raise ValueError(f"design.basis must be {states} by {states}, and have an inverse")
