"""A link between two areas, and how users give a list of them."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import create_model

from ..basics.errors import InputError
from .section import Section
from .sources import as_matrix
from .values import Matrix, Time

if TYPE_CHECKING:
    _WithFrom = Section
else:  # a class statement cannot have a field of that name
    _WithFrom = create_model("_WithFrom", __base__=Section, **{"from": (str, ...)})


class Link(_WithFrom):
    """The input of the area `to` gains `matrix` times the E readout of the area `from`."""

    to: str
    matrix: Matrix | None = None  # None is the identity
    delay: Time | None = None  # None is that of the area `to`

    @property
    def sender(self) -> str:
        return str(getattr(self, "from"))

    @property
    def label(self) -> str:
        return f"{self.sender}->{self.to}"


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
        if link.get("matrix") is not None:
            matrix = as_matrix("a link's matrix", link["matrix"], folder)
            link["matrix"] = [[matrix]] if isinstance(matrix, int | float) else matrix
    return links
