"""The model: keys that are known to fit together."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import model_validator

from ..formats import model_file
from ..formats.writing import Location
from . import constraints
from .keys import Keys
from .overrides import flatten, merge
from .section import as_keys, checked
from .values import plain
from .versions import with_format

SHOWN_CHARACTERS = 120  # of a value, in a notebook


class Model(Keys):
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

    @classmethod
    def _from_user(cls, fields: dict[str, Any]) -> dict[str, Any]:
        return merge({}, fields)

    @model_validator(mode="after")
    def _check(self) -> Self:
        constraints.check(self)
        return self

    def replace(self, overrides: Mapping[str, Any]) -> "Model":
        """Make a new model with some keys changed.

        Parameters
        ----------
        overrides : dict
            Values by dotted key. None puts a key back to its default. An item of a list of
            injections or silences is reached by its number, as in "E.inject.0.amplitude".

        Returns
        -------
        Model

        Examples
        --------
        >>> eb.load_model("koren2025").replace({"E.tau_r": "20 ms"}).E.tau_r
        20 ms
        """
        return checked(Model, merge(dict(self), overrides))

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

    def _stored_keys(self) -> dict[str, Any]:
        """The model as files hold it, with its format."""
        keys = as_keys(self)
        keys["synapses"] = self.synapses.model_dump(exclude_defaults=True)
        if self.design and self.design.nonlinear:
            del keys["design"]["nonlinear"]["functions"]
        return with_format(keys)

    def _repr_html_(self) -> str:
        import pandas as pd

        def shown(value: Any) -> str:
            start = value[:SHOWN_CHARACTERS] if hasattr(value, "shape") else value
            return str(plain(start))[:SHOWN_CHARACTERS]

        keys = flatten(self._stored_keys())
        values = {key: shown(value) for key, value in keys.items() if value is not None}
        del values["format"]
        return str(pd.Series(values, name="value").to_frame().to_html())
