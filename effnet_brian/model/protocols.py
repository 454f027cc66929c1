"""What an experimenter does to some neurons: inject a current, or silence them."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator

from ..basics import limits
from ..basics.units import Milliseconds
from .section import LIST, ONE, Section
from .stimulus import Stimulus
from .values import Currents, Neurons, NeuronsOrNone, Time


class Stretch(Section):
    """A stretch of time."""

    start: Time = Milliseconds(0)
    """When it begins."""
    stop: Time | None = None
    """When it ends. Left out, it lasts."""

    @model_validator(mode="after")
    def _check_times(self) -> Self:
        if self.stop is not None and self.stop <= self.start:
            raise ValueError(f"stop ({self.stop}) must come after start ({self.start})")
        return self


class Intervention(Stretch):
    neurons: Neurons
    """A list of indices, a range such as "0:40", or a boolean mask."""


class Silence(Intervention):
    """These neurons fire no spike. Their V goes on integrating."""

    neurons: NeuronsOrNone
    """A list of indices, a range such as "0:40", or a boolean mask. An empty list silences none."""


class Injection(Intervention):
    """A current into these neurons."""

    amplitude: Currents
    """In mV/ms: one number, or one for each of the neurons."""
    waveform: Stimulus | None = None
    """Any stimulus of one feature, in the trial's time. It multiplies the amplitude."""

    @model_validator(mode="after")
    def _check_amplitudes(self) -> Self:
        if np.ndim(self.amplitude) and len(self.amplitude) != len(self.neurons):
            raise ValueError(f"{len(self.amplitude)} amplitudes for {len(self.neurons)} neurons")
        return self


def _form(value: Any) -> str:
    is_list = isinstance(value, list | tuple)
    return LIST if is_list and all(isinstance(item, Mapping | Section) for item in value) else ONE


_SIZE = Field(min_length=1, max_length=limits.PROTOCOL_ITEMS)
Silences = Annotated[
    Annotated[Silence, Tag(ONE)] | Annotated[tuple[Silence, ...], _SIZE, Tag(LIST)],
    Discriminator(_form),
]
Stretches = Annotated[
    Annotated[Stretch, Tag(ONE)] | Annotated[tuple[Stretch, ...], _SIZE, Tag(LIST)],
    Discriminator(_form),
]
Injections = Annotated[
    Annotated[Injection, Tag(ONE)] | Annotated[tuple[Injection, ...], _SIZE, Tag(LIST)],
    Discriminator(_form),
]


def as_tuple(given: Any) -> tuple[Any, ...]:
    """A key that holds nothing, one item or a list, as a tuple."""
    if given is None:
        return ()
    return given if isinstance(given, tuple) else (given,)


def by_key(given: Any, key: str) -> dict[str, Any]:
    """The same items, each under its dotted key."""
    if isinstance(given, tuple):
        return {f"{key}.{place}": item for place, item in enumerate(given)}
    return {} if given is None else {key: given}
