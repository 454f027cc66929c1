"""An episode is one trial of a task as it was drawn: what is shown, what is wanted, its labels."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ..basics.units import STEP_ROUNDING, Milliseconds


class Parts(NamedTuple):
    """Mean rates over separate trials, so that their errors of sampling are independent."""

    first: np.ndarray  # two fifths of the trials
    second: np.ndarray  # likewise
    last: np.ndarray  # one fifth


@dataclass(frozen=True, eq=False)
class Episode:
    """Arrays are time by column. They go by their area's name, which is empty without areas."""

    row: Milliseconds  # how long a row lasts
    inputs: dict[str, np.ndarray]
    outputs: dict[str, np.ndarray] = field(default_factory=dict)  # NaN where any will do
    rates: np.ndarray | None = None  # Hz, of recorded neurons; NaN where there is no recording
    labels: dict[str, Any] = field(default_factory=dict)  # numbers, text, None and tuples of those
    rows: int = 0
    # If the rates are a mean of single trials, those of three parts of them. No file keeps these.
    parts: Parts | None = None

    @property
    def duration(self) -> Milliseconds:
        return Milliseconds(f"{self.rows * self.row:.12g}")

    @property
    def arrays(self) -> dict[str, np.ndarray]:
        """Each under the name that it has in files, such as "inputs" or "outputs.V1"."""
        named = {f"inputs.{area}": values for area, values in self.inputs.items()}
        named |= {f"outputs.{area}": values for area, values in self.outputs.items()}
        if self.rates is not None:
            named["rates"] = self.rates
        return {name.removesuffix("."): values for name, values in named.items()}

    @classmethod
    def from_arrays(
        cls, row: float, labels: dict[str, Any], arrays: dict[str, np.ndarray]
    ) -> "Episode":
        def of_kind(kind: str) -> dict[str, np.ndarray]:
            return {
                name.partition(".")[2]: arrays[name] for name in arrays if name.startswith(kind)
            }

        rows = len(next(iter(arrays.values())))
        inputs, outputs = of_kind("inputs"), of_kind("outputs")
        return cls(Milliseconds(row), inputs, outputs, arrays.get("rates"), labels, rows)

    def of_area(self, name: str) -> "Episode":
        inputs = {"": self.inputs[name]} if name in self.inputs else {}
        outputs = {"": self.outputs[name]} if name in self.outputs else {}
        return replace(self, inputs=inputs, outputs=outputs)

    def wanted(self, area: str, dt: float, steps: int) -> "HeldRows":
        return HeldRows(self.outputs[area], dt / self.row, steps)


@dataclass(frozen=True, eq=False)
class HeldRows:
    """Rows as a value for each step, which is looked up when it is asked for."""

    rows: np.ndarray
    rows_per_step: float
    steps: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.steps, self.rows.shape[1]

    def __getitem__(self, span: slice) -> np.ndarray:
        places = np.arange(*span.indices(self.steps)) * self.rows_per_step + STEP_ROUNDING
        return self.rows.take(places.astype(int), axis=0, mode="clip")
