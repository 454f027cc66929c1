"""What a designed model has beyond the others: its system, what was found, and a report."""

from typing import Annotated, Any, Self

import numpy as np

from ..basics.errors import InputError
from ..basics.units import Milliseconds
from .nonlinear import Fitted, Nonlinear
from .rate_model import RateModel
from .section import Section
from .values import Frequency, Matrix, NotNegative, Number, Positive, RateMatrix, Time, Vector
from .wiring import Wiring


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


class System(Section):
    """What the network is for. With the model's A, dx/dt = Ax + input_matrix s from x0.

    The target is output_matrix x + feedthrough s. Any other system has `nonlinear`.
    """

    input_matrix: RateMatrix | None = None
    """G, states by inputs, per ms. Left out, each state has an input."""
    output_matrix: Matrix | None = None
    """C, outputs by states. Left out, the states are the outputs."""
    feedthrough: Matrix | None = None
    """D, outputs by inputs. Left out, it is 0."""
    x0: Vector | None = None
    """The state at time 0. Left out, it is 0."""
    nonlinear: Nonlinear | None = None
    """The system dx/dt = f(x, u)."""
    row: Annotated[Time, Positive] | None = None
    """How long a row of an array stimulus lasts, if it does not say."""


class Found(Section):
    """The network, and the values from which a formula gave it."""

    basis: Matrix
    """The state is this matrix times the mean direction of the E decoders, weighted by their
    filtered spikes. Its size is the range of x."""
    rate: Annotated[Frequency, Positive]
    """The mean rate of the E neurons, in Hz."""
    wiring: Wiring | None = None
    """The network. Left out, it is derived from the other keys."""
    calibration: Calibration | None = None
    """What pilot trials measured, in a design with slow inhibition."""
    fitted: Fitted | None = None
    """What was fitted to each neuron, in a nonlinear design."""
    rate_model: RateModel | None = None
    """That of the training, in a network that was trained on a task."""
    readout_tau: Annotated[Time, Positive] | None = None
    """The time constant with which the readout of a nonlinear design filters the E spikes."""
    gain_I: Annotated[Number, Positive] | None = None
    """The size of the I readout beside what the theory expects, by which it is divided."""


class Report(Section):
    """How well the network did in fresh trials."""

    nrmse: Annotated[Number, NotNegative] | None = None
    """The error to expect of new seeds and inputs."""
    lesion: Annotated[Number, Positive] | None = None
    """The share of either population whose loss the design allows for."""
    nrmse_lesioned: Annotated[Number, NotNegative] | None = None
    """The error to expect without that share of the E or the I neurons, whichever is worse."""
    demand: Annotated[Number, Positive] | None = None
    """The share of the range that the typical input takes at its peak."""
    accuracy: Number | None = None
    """The share of right choices, for a task with wanted outputs."""
    explained: Number | None = None
    """In a twin, the share of the recording's variance that its spikes explain."""
    explained_median: Number | None = None
    """The same for the median neuron."""
    explained_new_trials: Number | None = None
    """The same for the PSTHs of recorded trials that were left out of the training."""
    reliability: Number | None = None
    """The share of those PSTHs' variance that the recording's other trials explain."""
    explained_new_conditions: Number | None = None
    """The same for conditions that were left out of the training."""
    measured_for: tuple[str, ...] = ()
    """The keys with which those figures were measured, as they were."""
    outdated_by: tuple[str, ...] = ()
    """The keys that have been changed since. If there are any, the figures may no longer hold."""


class Design(Report, Found, System):
    """The keys of all three, side by side."""

    @property
    def network(self) -> Wiring:
        """The wiring, which the design of any whole model has."""
        assert self.wiring
        return self.wiring

    def flow(self, z: Any, u: Any = None) -> np.ndarray:
        """Give dz/dt per ms in the rate model of a trained network, for fixed points and the like.

        `z` is a point as in `Result.latents`, or a row for each of many. `u` is the input, in the
        task's units. It is 0 if it is left out.
        """
        if not (self.rate_model and self.nonlinear):
            raise InputError("only a network from eb.train has a rate model, and so a flow")
        inputs = self.nonlinear.inputs
        points = np.asarray(z, float)
        given = np.zeros(inputs) if u is None else np.atleast_1d(np.asarray(u, float))
        if points.shape[-1:] != (len(self.basis),) or given.shape[-1] != inputs:
            raise InputError(
                f"z needs {len(self.basis)} values and u {inputs}, along their last axis"
            )
        y = (points - self.nonlinear.centre) @ np.linalg.inv(self.basis).T
        return np.asarray(self.rate_model.slope(y, given) @ self.basis.T)

    def __eq__(self, other: object) -> bool:
        """Two ways to one network give equal models, whatever was changed on the way."""
        return isinstance(other, Design) and Section.__eq__(self._undated(), other._undated())

    def __hash__(self) -> int:
        return Section.__hash__(self._undated())

    def _undated(self) -> Self:
        return self.model_copy(update={"measured_for": (), "outdated_by": ()})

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
