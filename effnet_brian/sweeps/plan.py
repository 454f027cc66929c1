"""What a sweep is: its models with their points, its seeds, and what every trial has."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from ..basics.errors import InputError, without_advice
from ..formats.labels import labels_as_data, labels_from_data
from ..formats.model_file import packed, unpacked
from ..formats.versioning import SWEEP_FORMAT
from ..measures.episode import Episode
from ..model.schema import Model
from .points import Point, Points


class Part(NamedTuple):
    """One model, and the points as they apply to it."""

    model: Model
    points: Points


class Stop(NamedTuple):
    """One point of one model. It has a row for each seed."""

    name: str  # of the model; empty, if there is only one
    part: Part
    place: int  # among that part's points
    point: Point

    @without_advice()
    def model(self) -> Model | str:
        """Or why that point has none."""
        return self.part.points.model_at(self.part.model, self.place, self.point)


class Sweep(NamedTuple):
    parts: dict[str, Part]
    seeds: list[int]
    measures: dict[str, str]  # a digest of each of the user's
    versions: dict[str, str]
    loop: dict[str, Any] | None  # its equations and values, as text and numbers
    episodes: list[Episode] | None = None  # with a task, that of each seed
    format: int = SWEEP_FORMAT

    @property
    def size(self) -> int:
        return sum(part.points.size for part in self.parts.values()) * len(self.seeds)

    @property
    def keys(self) -> list[str]:
        return list(dict.fromkeys(key for part in self.parts.values() for key in part.points.keys))

    def stops(self) -> Iterator[Stop]:
        for name, part in self.parts.items():
            for place, point in enumerate(part.points.in_order()):
                yield Stop(name, part, place, point)

    @property
    def task_as_data(self) -> list[dict[str, Any]] | None:
        if self.episodes is None:
            return None
        return [
            {
                "row_ms": float(episode.row),
                "labels": labels_as_data(episode.labels),
                "arrays": {name: packed(values) for name, values in episode.arrays.items()},
            }
            for episode in self.episodes
        ]


def episodes_from(task_as_data: list[dict[str, Any]] | None) -> list[Episode] | None:
    if task_as_data is None:
        return None
    episodes = []
    for held in task_as_data:
        arrays = {name: unpacked(values) for name, values in held["arrays"].items()}
        episodes.append(
            Episode.from_arrays(held["row_ms"], labels_from_data(held["labels"]), arrays)
        )
    return episodes


def named(name: str, error: object) -> InputError:
    return InputError(f"for the model {name!r}: {error}" if name else str(error))
