"""A model of several areas, and the links between them."""

import re
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, Self

from pydantic import model_validator

from ..basics import limits
from ..basics.errors import InputError, counted, unknown
from .keys import whole_steps
from .link import KEYS_OF_FORMAT_5, Link, as_links, interneurons_for, with_key
from .overrides import from_cell
from .population import Population
from .protocols import by_key
from .schema import Area, Model
from .section import as_keys, checked
from .stimulus import whole_stimulus
from .values import check_neurons

NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,29}")  # it becomes part of the names of variables
SHARED = ("dt", "duration")  # the keys that all areas have in common
OWN_KEYS = ("description", *SHARED, "areas", "links")
FIRST_FORMAT = 4


class Joined(Model):
    """What `connect` makes."""

    areas: dict[str, Area]
    links: tuple[Link, ...] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        limits.refuse_above(limits.AREAS, len(self.areas), "areas", "join fewer")
        if not self.areas:
            raise ValueError("there must be at least one area")
        for name, area in self.areas.items():
            self._check_area(name, area)
        for place, link in enumerate(self.links):
            try:
                self._check_link(link)
            except ValueError as error:
                raise ValueError(f"links.{place} ({link.label}): {error}") from None
        return self

    def _check_area(self, name: str, area: Area) -> None:
        if not NAME.fullmatch(name):
            raise ValueError(
                f"the area {name!r} needs another name: a letter, and then up to 29 letters, "
                "digits or underscores"
            )
        for key in SHARED:
            if getattr(area, key) != getattr(self, key):
                raise ValueError(f"areas.{name}.{key} must be that of all areas; set {key} itself")

    def _check_link(self, link: Link) -> None:
        for name in (link.sender, link.to):
            if name not in self.areas:
                raise unknown("area", name, self.areas)
        sender = self.areas[link.sender]
        receiver = self.areas[link.to]
        shape = (receiver.inputs, sender.outputs)
        sizes = (
            f"{link.to} has {counted(shape[0], 'input')} and {link.sender} "
            f"{counted(shape[1], 'output')}"
        )
        if link.matrix is None and shape[0] != shape[1]:
            raise ValueError(f"{sizes}, so it needs a matrix of {shape[0]} by {shape[1]}")
        if link.matrix is not None and link.matrix.shape != shape:
            rows, columns = link.matrix.shape
            raise ValueError(
                f"its matrix is {rows} by {columns}, but {sizes}, so it must be {shape[0]} by "
                f"{shape[1]}"
            )
        whole_steps("its delay", self.delay_of(link), self.dt)
        steps = self.delay_of(link) / self.dt
        limits.refuse_above(limits.DELAY_STEPS, steps, "the steps of its delay", "shorten it")
        silences = link.interneurons and link.interneurons.silence
        for key, silence in by_key(silences, "interneurons.silence").items():
            check_neurons(silence.neurons, interneurons_for(receiver.E.n), f"{key}.neurons")
        if sender.design and sender.design.feedthrough is not None:
            raise ValueError(f"{link.sender} has feedthrough, which no spike carries")
        if receiver.feed_target or (receiver.design and receiver.design.feedthrough is not None):
            key = "feed_target" if receiver.feed_target else "feedthrough"
            raise ValueError(f"{link.to} has {key}, which would need the signal without its spikes")
        nonlinear = receiver.design.nonlinear if receiver.design else None
        if nonlinear and not nonlinear.has_input:
            raise ValueError(f"{link.to} was designed without an input; give it a typical one")

    @property
    def parts(self) -> dict[str, Area]:
        return self.areas

    def with_parts(self, parts: dict[str, Area]) -> "Joined":
        duration = next(iter(parts.values())).duration
        return self.model_copy(update={"areas": parts, "duration": duration})

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            """Programs may read a lone model's keys, such as `design`, and find their defaults."""
            if name in Area.model_fields:
                field = Area.model_fields[name]
                return None if field.is_required() else field.default
            return super().__getattr__(name)

    @property
    def inputs(self) -> int:
        return sum(area.inputs for area in self.areas.values())

    @property
    def outputs(self) -> int:
        return sum(area.outputs for area in self.areas.values())

    @property
    def populations(self) -> dict[str, Population]:
        pairs = self.areas.items()
        return {f"{name}_{y}": keys for name, area in pairs for y, keys in area.populations.items()}

    def __eq__(self, other: object) -> bool:
        """An area's place decides its noise, so the order counts."""
        return super().__eq__(other) and list(self.areas) == list(getattr(other, "areas", ()))

    def __hash__(self) -> int:
        return hash((*self.areas.items(), self.links))

    def _as_override(self, stimulus: Any) -> Any:
        return stimulus

    def _stored_keys(self) -> dict[str, Any]:
        areas = {name: area._stored_keys() for name, area in self.areas.items()}
        formats = [keys.pop("format") for keys in areas.values()]
        own = {key: as_keys(getattr(self, key)) for key in OWN_KEYS if key != "areas"}
        own["links"] = [link.stored_keys() for link in self.links]
        formats += [5 for link in own["links"] if link.keys() & KEYS_OF_FORMAT_5]
        return {"format": max(FIRST_FORMAT, *formats), **own, "areas": areas}

    def _replaced(self, overrides: Mapping[str, Any] | None) -> Self:
        if not isinstance(overrides, Mapping):
            raise InputError(f"overrides must be a dict, not {overrides!r}")
        limits.refuse_deep_nesting(overrides, "a value among the overrides")
        keys = {key: getattr(self, key) for key in OWN_KEYS}
        areas = dict(self.areas)
        of_areas: dict[str, dict[str, Any]] = {name: {} for name in areas}
        links = [dict(link) for link in self.links]
        for key, value in self._one_by_one(overrides):
            match key.split(".", 2):
                case [own] if own in ("description", *SHARED):
                    keys[own] = Joined.model_fields[own].default if value is None else value
                case ["areas", name] if isinstance(value, Model):
                    areas[name] = lone(name, value)
                case ["areas", name, inner]:
                    of_areas[name][inner] = value
                case ["links"]:
                    links = as_links(value)
                case ["links", place, inner] if place.isdecimal() and int(place) < len(links):
                    links[int(place)] = with_key(links[int(place)], inner, value)
                case ["links", *_]:
                    raise InputError(
                        f"unknown key {key!r}; there are {counted(len(links), 'link')}, with keys "
                        'such as "links.0.delay"'
                    )
                case _:
                    raise InputError(str(_belongs_to_an_area(key, areas)))
        keys["links"] = links
        keys["areas"] = {name: _changed(name, areas[name], keys, of_areas[name]) for name in areas}
        return checked(type(self), keys)

    def _one_by_one(self, overrides: Mapping[str, Any], prefix: str = "") -> Iterator[Any]:
        """With the dicts of areas and links taken apart, as far as their own keys."""
        for name, given in overrides.items():
            key = f"{prefix}{name}"
            value = from_cell(key, given)
            parts = key.split(".")
            if parts[0] == "areas" and len(parts) > 1 and parts[1] not in self.areas:
                raise unknown("area", parts[1], self.areas)
            if key == "stimulus":
                yield from self._stimuli(value)
            elif parts[0] in ("areas", "links") and len(parts) < 3 and isinstance(value, Mapping):
                yield from self._one_by_one(value, f"{key}.")
            else:
                yield key, value

    def _stimuli(self, given: Any) -> Iterator[tuple[str, Any]]:
        first = next(iter(self.areas))
        if not isinstance(given, Mapping) or ("kind" in given and "kind" not in self.areas):
            raise InputError(
                f'this model has areas, so a stimulus goes by name: stimulus={{"{first}": u}}, or '
                f"the key areas.{first}.stimulus"
            )
        for name, stimulus in given.items():
            if name not in self.areas:
                raise unknown("area", name, self.areas)
            yield f"areas.{name}.stimulus", whole_stimulus(stimulus)


def lone(name: str, model: Model) -> Area:
    """The model as an area of that name."""
    if "" not in model.parts:
        raise InputError(f"{name} has areas itself; connect those, from its `areas` and `links`")
    return model.parts[""]


def _belongs_to_an_area(key: str, areas: Mapping[str, Any]) -> ValueError:
    return ValueError(
        f"unknown key {key!r}; this model has areas, so it takes {', '.join(SHARED)}, a link's "
        f"keys as in links.0.delay, and an area's as in areas.{next(iter(areas), 'V1')}.{key}"
    )


def _changed(name: str, area: Area, shared: Mapping[str, Any], overrides: dict[str, Any]) -> Area:
    for key in SHARED:
        if key in overrides:
            raise InputError(f"areas.{name}.{key} is that of all areas; set {key} itself")
    of_all = {key: shared[key] for key in SHARED if shared[key] is not getattr(area, key)}
    try:
        return area.replace(of_all | overrides) if of_all or overrides else area
    except InputError as error:
        raise InputError(f"in the area {name}: {error}") from None


def model_from(keys: dict[str, Any]) -> Model:
    """From keys that hold their values themselves, as stored ones do."""
    return checked(Joined, keys) if "areas" in keys else checked(Area, keys)
