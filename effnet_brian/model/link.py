"""A link between two areas, and how users give a list of them."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field, create_model

from ..basics.errors import InputError
from .protocols import Silences, Stretches
from .section import Section, as_keys
from .sources import as_matrix
from .synapses import Probability
from .values import Matrix, Time

if TYPE_CHECKING:
    _WithFrom = Section
else:  # a class statement cannot have a field of that name
    _WithFrom = create_model("_WithFrom", __base__=Section, **{"from": (str, ...)})


E_PER_INTERNEURON = 8  # of the receiver
FEWEST_INTERNEURONS = 50
KEYS_OF_FORMAT_5 = ("silence", "failure", "interneurons")


class Interneurons(Section):
    """Those of the receiver that cancel the offset of a link's excitation."""

    silence: Silences | None = None


class Link(_WithFrom):
    """The input of the area `to` gains `matrix` times the E readout of the area `from`."""

    to: str
    matrix: Matrix | None = None  # None is the identity
    delay: Time | None = None  # None is that of the area `to`
    silence: Stretches | None = None  # in which its spikes do not arrive
    failure: Annotated[Probability, Field(lt=1)] = 0  # the weights are raised to keep the mean
    interneurons: Interneurons | None = None

    def stored_keys(self) -> dict[str, Any]:
        """Without the later keys that are not in use, so that older releases can read it."""
        keys = as_keys(self)
        return {key: keys[key] for key in keys if key not in KEYS_OF_FORMAT_5 or keys[key]}

    @property
    def sender(self) -> str:
        return str(getattr(self, "from"))

    @property
    def label(self) -> str:
        return f"{self.sender}->{self.to}"


def interneurons_for(receiving_neurons: int) -> int:
    return max(receiving_neurons // E_PER_INTERNEURON, FEWEST_INTERNEURONS)


def with_key(link: dict[str, Any], key: str, value: Any) -> dict[str, Any]:
    """A link's keys with one changed, which may be as deep as "silence.0.start"."""
    if "." not in key:
        return link | as_links([{key: value}])[0]
    changed: dict[str, Any] = as_keys(link)
    *path, last = key.split(".")
    inner: Any = changed
    for name in path:
        if isinstance(inner, list) and name.isdecimal() and int(name) < len(inner):
            inner = inner[int(name)]
        elif isinstance(inner, dict) and isinstance(inner.get(name) or {}, dict | list):
            inner[name] = inner.get(name) or {}
            inner = inner[name]
        else:
            inner = None
    if not isinstance(inner, dict):
        raise InputError(f"a link has no key {key!r}; an item of a list goes as silence.0.start")
    inner[last] = value
    return changed


def as_links(given: Any, folder: Path = Path()) -> list[dict[str, Any]]:
    """The keys of each link, with any file of a matrix read. One dict will do for one link."""
    if hasattr(given, "columns"):  # a table with a row for each, in which a cell may be empty
        given = [row.dropna().to_dict() for _, row in given.iterrows()]
    elif isinstance(given, Mapping | Link):
        given = [given]
    elif given is None:
        given = []
    if not isinstance(given, list | tuple) or not all(isinstance(k, Mapping | Link) for k in given):
        raise InputError('links must be a list of dicts, such as [{"from": "V1", "to": "PFC"}]')
    links = [dict(link) for link in given]
    for link in links:
        for key in KEYS_OF_FORMAT_5:
            if key in link and isinstance(link[key], list | tuple | None) and not link[key]:
                link[key] = Link.model_fields[key].default
        if link.get("matrix") is not None:
            matrix = as_matrix("a link's matrix", link["matrix"], folder)
            link["matrix"] = [[matrix]] if isinstance(matrix, int | float) else matrix
    return links
