"""What every model can do, and the model of one area. areas.py has its sibling, of several."""

import weakref
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from pydantic import model_validator

from ..basics.errors import advise, advising
from ..formats import model_file
from ..formats.writing import Location
from . import changes, constraints
from .keys import Clock, Keys
from .link import Link
from .overrides import flatten, merge
from .population import Population
from .section import as_keys, checked
from .stimulus import whole_stimulus
from .values import plain
from .versions import with_format

SHOWN_CHARACTERS = 120  # of a value, in a notebook


class Model(Clock):
    """A computation dx/dt = Ax + s, its metabolic cost, and the network that performs it.

    A model cannot be changed: `replace` makes another. Most come from `load_model` or `design`.

    Parameters
    ----------
    **keys
        Those of the reference of keys, with a dict for each section. Times have their unit,
        A and B are per ms, and potentials and costs are in mV.

    Examples
    --------
    >>> A = [[-0.03, 0], [0, -0.03]]
    >>> model = eb.Model(features=2, A=A, E={"n": 400, "mu": 2}, I={"n": 100, "mu": 2})
    >>> model.E.tau
    10 ms
    """

    def __new__(cls, /, **keys: Any) -> Any:
        """As with pathlib's Path, calling this class makes the usual kind."""
        return super().__new__(Area if cls is Model else cls)

    if TYPE_CHECKING:  # each kind has these, as keys or as properties

        def __getattr__(self, key: str) -> Any:
            """Its other keys depend on its kind."""

        @property
        def parts(self) -> dict[str, "Area"]:
            """Its areas by name. A lone model is one area, whose name is empty."""

        @property
        def links(self) -> tuple[Link, ...]: ...

        @property
        def inputs(self) -> int: ...

        @property
        def outputs(self) -> int: ...

        @property
        def populations(self) -> dict[str, Population]: ...

        def with_parts(self, parts: dict[str, "Area"]) -> "Model":
            """With other areas of the same names and sizes, on one clock. Nothing is checked."""

        def _replaced(self, overrides: Mapping[str, Any] | None) -> Self: ...

        def _as_override(self, stimulus: Any) -> Any:
            """A call's `stimulus`, so that it keeps no key of the model's own."""

        def _stored_keys(self) -> dict[str, Any]:
            """The model as files hold it, with its format."""

    def delay_of(self, link: Link) -> float:
        return self.parts[link.to].delay if link.delay is None else link.delay

    def matrix_of(self, link: Link) -> np.ndarray:
        return np.eye(self.parts[link.to].inputs) if link.matrix is None else link.matrix

    def replace(self, overrides: Mapping[str, Any]) -> Self:
        """Make a new model with some keys changed.

        Parameters
        ----------
        overrides : dict
            Values by dotted key. None puts a key back to its default. An item of a list of
            injections or silences is reached by its number, as in "E.inject.0.amplitude".
            With areas, keys go as "areas.V1.E.mu" and "links.0.delay".

        Returns
        -------
        Model

        Examples
        --------
        >>> eb.load_model("koren2025").replace({"E.tau_r": "20 ms"}).E.tau_r
        20 ms
        """
        return self._replaced(overrides)

    def save(self, path: Location) -> None:
        """Write every key to a file, from which `load_model` gives back an equal model.

        Parameters
        ----------
        path : path
            Of a TOML file. It holds all arrays too, and needs no other file. It cannot hold a
            Python function, so a model that was designed from one loses its target.

        Examples
        --------
        >>> eb.load_model("koren2025").save("mine.toml")
        >>> eb.load_model("mine.toml") == eb.load_model("koren2025")
        True
        """
        model_file.write_toml(self._stored_keys(), path)

    def _repr_html_(self) -> str:
        import pandas as pd

        def shown(value: Any) -> str:
            start = value[:SHOWN_CHARACTERS] if hasattr(value, "shape") else value
            return str(plain(start))[:SHOWN_CHARACTERS]

        keys = flatten(self._stored_keys())
        values = {key: shown(value) for key, value in keys.items() if value is not None}
        del values["format"]
        return str(pd.Series(values, name="value").to_frame().to_html())

    def __repr_name__(self) -> str:
        return "Model"


class Area(Keys, Model):
    """One network: a model by itself, or a part of a joined one."""

    @classmethod
    def _from_user(cls, fields: dict[str, Any]) -> dict[str, Any]:
        return merge({}, fields)

    @model_validator(mode="after")
    def _check(self) -> Self:
        constraints.check(self)
        if self.design:
            self._set("design", changes.settled(self))
            sizes = {y: cells.n for y, cells in self.populations.items()}
            self.design.network.check_fits(self.features, self.inputs, self.outputs, sizes)
        return self

    @property
    def parts(self) -> dict[str, "Area"]:
        return {"": self}

    @property
    def links(self) -> tuple[Link, ...]:
        return ()

    def with_parts(self, parts: dict[str, "Area"]) -> "Area":
        return parts[""]

    def _replaced(self, overrides: Mapping[str, Any] | None) -> Self:
        changed = checked(type(self), merge(dict(self), overrides))
        tell_if_outdated(self, changed)
        return changed

    def _as_override(self, stimulus: Any) -> Any:
        return whole_stimulus(stimulus)

    def _stored_keys(self) -> dict[str, Any]:
        keys = as_keys(self)
        keys["synapses"] = self.synapses.model_dump(exclude_defaults=True)
        if self.design and self.design.nonlinear:
            del keys["design"]["nonlinear"]["functions"]
        return with_format(keys)


# The models of which it has been told, by their id and the keys. A loop over values tells once.
_told: weakref.WeakValueDictionary[Any, Area] = weakref.WeakValueDictionary()


def tell_if_outdated(before: Area, after: Area) -> None:
    if not (before.design and after.design and advising.get()):
        return
    keys = tuple(key for key in after.design.outdated_by if key not in before.design.outdated_by)
    if keys and (id(before), keys) not in _told:
        _told[id(before), keys] = before
        advise(
            f"design.nrmse = {after.design.nrmse:g} was measured before {', '.join(keys)} changed, "
            "and may no longer hold; design.outdated_by lists such keys."
        )
