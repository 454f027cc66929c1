"""What to record in a trial, as the user says it."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import field_validator

from .section import Section
from .values import Neurons, Positive, Time


class Record(Section):
    """What to record in a trial. A dict of its keys, or the variables alone, will do as well.

    Parameters
    ----------
    variables : list of str
        "V", "r", "z", the name of a current, or "currents" for all of them. A prefix picks one
        population, as in "E.V". A variable of a loop is named as in "loop.p".
    neurons : list or dict, optional
        Indices, a range such as "0:10" or a boolean mask; or a dict of those by population.
        The default is all neurons.
    interval : time with its unit, optional
        The time between samples. The default is every step.

    Examples
    --------
    >>> eb.Record(variables=["E.V", "fast_EI"], neurons=[0, 5], interval="1 ms").interval
    1 ms
    """

    variables: tuple[str, ...]
    neurons: dict[str, Neurons] = {}  # noqa: RUF012 (pydantic copies defaults)
    interval: Annotated[Time, Positive] | None = None

    @field_validator("variables", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return (value,) if isinstance(value, str) else value

    @field_validator("neurons", mode="before")
    @classmethod
    def _for_each_population(cls, value: Any) -> Any:
        return value if isinstance(value, Mapping) else {"E": value, "I": value}
