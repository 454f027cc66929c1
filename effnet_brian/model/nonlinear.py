"""What a design for dx/dt = f(x, u) has: the system, and the values that were fitted to it."""

import functools
from dataclasses import replace
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, StrictBool, model_validator

from ..basics import limits
from .callables import functions_from
from .equations import Equations
from .functions import Functions
from .section import Section
from .values import Count, Matrix, Number, Vector

Size = Annotated[Count, Field(ge=1, le=limits.FEATURES)]

_read = functools.lru_cache(maxsize=16)(Equations)  # each change of a model checks them again


class Nonlinear(Section):
    """The system, which gives the target. No trial depends on it."""

    equations: str | None = None
    """In Brian2's notation. They are read against a list of operators, and never run as code."""
    functions: Any = None
    """The Python functions that `design` was given. A file does not keep them, so set this to f, or
    to (f, output), to give a loaded design its target back."""
    samples: Matrix | None = None
    """Rows of x, u and what those functions gave there, by which they are known again."""
    inputs: Size
    """The length of u."""
    outputs: Size
    """The length of the target."""
    has_input: StrictBool = True
    """If the typical input was 0 throughout, the neurons have no weights from it."""
    input_peaks: Vector | None = None
    """The largest size of each input in the typical trials."""
    centre: Vector
    """The state is this, plus `basis` times the coded state y."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not isinstance(self.functions, Functions | None):
            self._take_functions()
        if isinstance(system := self.system, Equations):
            sizes = (len(system.states), len(system.outputs or system.states))
            if sizes != (len(self.centre), self.outputs) or system.inputs > self.inputs:
                raise ValueError("the equations have other states, inputs or outputs than these")
        return self

    def _take_functions(self) -> None:
        given = self.functions
        f, output = given if isinstance(given, tuple | list) and len(given) == 2 else (given, None)
        if self.equations is not None or not callable(f):
            raise ValueError(
                "functions takes f or (f, output), in a design that was made from those"
            )
        self._set("functions", functions_from(f, output))
        if not self._with_samples().gives_its_samples():
            raise ValueError(
                "these are not the functions that the design was made for: they give other "
                "values. With an output function, give (f, output)"
            )

    def _with_samples(self) -> Functions:
        sizes = (len(self.centre), self.inputs)
        return replace(self.functions, samples=self.samples, sizes=sizes)

    @property
    def system(self) -> Equations | Functions | None:
        if self.equations is not None:
            return _read(self.equations)
        return None if self.functions is None else self._with_samples()

    def __eq__(self, other: object) -> bool:
        """A model equals the one that is loaded from its file, which lacks the functions."""
        if not isinstance(other, Nonlinear):
            return False
        return Section.__eq__(self._without_functions(), other._without_functions())

    def __hash__(self) -> int:
        return hash((self.equations, self.inputs, self.outputs))

    def _without_functions(self) -> Self:
        return self.model_copy(update={"functions": None})


class Fitted(Section):
    """A column for each E neuron. Currents are in drops of the reset per ms.

    The coded state y is the sum of decoder times z. Neuron i receives encoder_i . y, input_i . u
    and bias_i. Slow excitation adds |encoder_i| |decoder_j| to each weight, which makes it
    positive, and the I neurons cancel that.
    """

    encoders: Matrix
    """States by neurons."""
    decoders: Matrix
    """States by neurons."""
    input: Matrix
    """Inputs by neurons."""
    bias: Vector
    """One for each neuron."""
    onto_I: Number
    """An E spike gives each I neuron this many drops, times the length of its decoder."""
    within_I: Number
    """An I spike takes this many drops from all I neurons together."""
    bias_I: Number
    """Of each I neuron."""
    I_length: Number
    """The length of decoder whose offset one I spike cancels."""
    mean_length: Number
    """The usual sum of z times the decoder's length, at which the slow currents start."""
    output: Matrix | None = None
    """With an output function: outputs by neurons, what a spike adds to the readout."""
    output_offset: Vector | None = None
    """The constant in that readout."""
    output_start: Matrix | None = None
    """That readout starts at its constant, plus this times the positive currents at x0."""
    seed: Annotated[Count, Field(ge=0, le=limits.SEED)] = 0
    """It fixes jitter and sparse wiring, since the decoders were fitted around those."""

    def check_fits(self, states: int, n: int, system: Nonlinear) -> None:
        shapes: dict[str, tuple[int, ...]] = {
            "encoders": (states, n),
            "decoders": (states, n),
            "input": (system.inputs, n),
            "bias": (n,),
        }
        of_the_output = (self.output, self.output_offset, self.output_start)
        if any(part is not None for part in of_the_output) or system.outputs != states:
            shapes["output"] = (system.outputs, n)
            shapes["output_offset"] = (system.outputs,)
            shapes["output_start"] = (system.outputs, n)
        for key, shape in shapes.items():
            if np.shape(getattr(self, key)) != shape:
                raise ValueError(
                    f"design.fitted.{key} must have the shape {shape} for E.n = {n}. The weights "
                    "are fitted to each neuron, so for another size, design again with that n"
                )
