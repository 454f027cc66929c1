"""What a designed model has beyond the others: the user's system, and how it is coded."""

from typing import Annotated

import numpy as np
from pydantic import StrictBool

from ..basics.units import Milliseconds
from .nonlinear import Fitted, Nonlinear
from .section import Section
from .values import Frequency, Matrix, NotNegative, Number, Positive, RateMatrix, Time, Vector


class Calibration(Section):
    """What the weights of a design with slow inhibition make up for, as pilot trials found it."""

    gain: Annotated[Number, Positive] = 1
    """The size of the readout, over that of the command which the E neurons get."""
    lead: Number = 0
    """The readout also has this many ms of the command's derivative."""
    delay: Time = Milliseconds(0)
    """The delay of slow excitation, by which the weights look ahead."""
    rise: Time = Milliseconds(0)
    """The sum of the time constants of its filters, by which they also look ahead."""
    leak_E: Frequency = 0
    """The rate that an E neuron loses to its leak, in Hz."""
    leak_I: Frequency = 0
    """The rate that an I neuron loses to its leak, in Hz."""
    offset: Annotated[Number, Positive] = 1
    """What is added to the slow weights from E onto E, as a share of the norm of B."""


class Kernels(Section):
    """For each pathway, K in the weights w_i' K w_j: in mV if it is fast, and in mV/ms if slow."""

    fast_EI: Matrix | None = None
    """From I onto E."""
    fast_IE: Matrix | None = None
    """From E onto I."""
    fast_II: Matrix | None = None
    """From I onto I."""
    slow_EE: Matrix | None = None
    """From E onto E. It also gives the rebound."""
    slow_EI: Matrix | None = None
    """From I onto E."""
    slow_IE: Matrix | None = None
    """From E onto I."""
    slow_II: Matrix | None = None
    """From I onto I."""
    echo_EE: Matrix | None = None
    """From E onto E, through one more slow filter."""
    echo_EI: Matrix | None = None
    """From I onto E, likewise."""


class ByPopulation(Section):
    """A matrix for each population."""

    E: Matrix
    """That of the E neurons."""
    I: Matrix | None = None
    """That of the I neurons."""


class Echo(Section):
    """A copy of the input that reaches the E neurons through the filter of echo_EE."""

    drive: Matrix
    """What enters the filter is this times s."""
    start: Matrix
    """The filter starts at this times (x0, 1), with x0 in `basis`."""


class Wiring(Section):
    """The network that a design found. Each w_i is a direction in `basis`, and a common feature."""

    made_for: tuple[str, ...]
    """The keys that it rests on, as they were. If one is changed, the network is derived anew."""
    is_fixed: StrictBool = False
    """It cannot be derived anew, so those keys cannot be changed. Only `dt` can."""
    common: Annotated[Number, Positive]
    """The common feature of a w_i whose direction has length 1."""
    kernels: Kernels
    """The weights between neurons."""
    drive: Matrix
    """An E neuron receives its w_i times this matrix times (s, 1)."""
    readouts: ByPopulation
    """These turn the sum of w_i z_i into the state, in `basis`."""
    starts: ByPopulation
    """That sum starts at these times (x0, 1), with x0 in `basis`."""
    echo: Echo | None = None
    """In a design that makes up for lost neurons."""
    floor: Number | None = None
    """V is integrated no lower than this, in mV from rest."""
    is_untuned: StrictBool = False
    """Fast inhibition onto E has only the common feature, and stays so if it is derived anew."""
    autapses: StrictBool = False
    """Slow excitation joins each neuron to itself too, in place of the rebound."""


class Design(Section):
    """The state obeys dx/dt = Ax + input_matrix s from x0.

    The target is output_matrix x + feedthrough s. A nonlinear design has `nonlinear` in place of
    those matrices, and `fitted` in place of `wiring`.
    """

    input_matrix: RateMatrix | None = None
    """G, states by inputs, per ms. Left out, each state has an input."""
    output_matrix: Matrix | None = None
    """C, outputs by states. Left out, the states are the outputs."""
    feedthrough: Matrix | None = None
    """D, outputs by inputs. Left out, it is 0."""
    x0: Vector | None = None
    """The state at time 0. Left out, it is 0."""
    basis: Matrix
    """The state is this matrix times the mean direction of the E decoders, weighted by their
    filtered spikes. Its size is the range of x."""
    rate: Annotated[Frequency, Positive]
    """The mean rate of the E neurons, in Hz."""
    row: Annotated[Time, Positive] | None = None
    """How long a row of an array stimulus lasts, if it does not say."""
    nrmse: Annotated[Number, NotNegative] | None = None
    """The error to expect of new seeds and inputs."""
    lesion: Annotated[Number, Positive] | None = None
    """The share of either population whose loss the design allows for."""
    nrmse_lesioned: Annotated[Number, NotNegative] | None = None
    """The error to expect without that share of the E or the I neurons, whichever is worse."""
    demand: Annotated[Number, Positive] | None = None
    """The share of the range that the typical input takes at its peak."""
    gain_I: Annotated[Number, Positive] | None = None
    """The size of the I readout beside what the theory expects, by which it is divided."""
    calibration: Calibration | None = None
    """What pilot trials measured, in a design with slow inhibition."""
    wiring: Wiring | None = None
    """The network that was found. Designs of formats 2 and 3 have theirs derived."""
    nonlinear: Nonlinear | None = None
    """The system dx/dt = f(x, u)."""
    fitted: Fitted | None = None
    """The network that was fitted to it."""
    readout_tau: Annotated[Time, Positive] | None = None
    """The time constant with which the readout of a nonlinear design filters the E spikes."""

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
