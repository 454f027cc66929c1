"""Models from shipped names and TOML files, and the model of one call."""

import os
from collections.abc import Mapping
from contextlib import suppress
from importlib import resources
from pathlib import Path
from typing import Any

from ..basics import limits
from ..basics.errors import InputError, out_of_memory_as_error, unknown
from ..formats.model_file import from_json, read_toml, to_json
from ..formats.writing import as_path
from .areas import Joined, model_from
from .link import as_links
from .overrides import laid_over, merge
from .schema import Area, Model, tell_if_outdated
from .section import checked
from .sources import read_signals
from .stimulus import whole_stimulus

Source = Model | str | os.PathLike[str]  # a model, a shipped name, or a TOML file


def shipped_models() -> dict[str, Path]:
    """The file of each model that comes with the package, by name."""
    folder = Path(str(resources.files("effnet_brian.models")))
    return dict(sorted((path.stem, path) for path in folder.glob("*.toml")))


def load_model(source: Source, overrides: Mapping[str, Any] | None = None) -> Model:
    """Load a model, and change some of its keys.

    Parameters
    ----------
    source : str, path or Model
        The name of a shipped model, the path of a TOML file, or a Model.
    overrides : dict, optional
        Values by dotted key. Times have their unit, potentials are in mV, and None restores a
        default.

    Returns
    -------
    Model

    Examples
    --------
    >>> eb.load_model("fig2c", {"E.sigma": 0.7}).E.sigma
    0.7
    """
    return loaded(source, overrides)


@out_of_memory_as_error("loading the model")
def loaded(source: Source, overrides: Mapping[str, Any] | None, stimulus: Any = None) -> Model:
    """`stimulus` is a call's argument, which keeps no key of the model's own."""
    if not isinstance(source, Model | str | os.PathLike):
        raise InputError(
            f"a model is a Model, a shipped name or the path of a TOML file, not {source!r}"
        )
    files = [] if isinstance(source, Model) else _with_ancestors(_find(source, Path()))
    if files and "areas" in files[-1][1]:
        source = _joined_from(files)
    if stimulus is not None:
        whole = (
            source._as_override(stimulus) if isinstance(source, Model) else whole_stimulus(stimulus)
        )
        overrides = {**(overrides or {}), "stimulus": whole}
    if isinstance(source, Model):
        return source.replace(overrides) if overrides else source
    keys, as_designed = _keys_in(files)
    keys = merge(keys, overrides)
    try:
        model = checked(Area, keys)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    if as_designed:
        tell_if_outdated(as_designed, model)
    return model


def model_to_json(model: Model) -> str:
    return to_json(model._stored_keys())


def model_from_json(text: str | bytes, where: object) -> Model:
    return model_from(from_json(text, where))


def _find(source: str | os.PathLike[str], folder: Path) -> Path:
    shipped = shipped_models()
    if isinstance(source, str) and source in shipped:
        return shipped[source]
    path = folder / as_path(source)
    if not path.suffix and not os.path.lexists(path):
        raise unknown("model", str(source), shipped)
    return path


def _keys_in(files: list[tuple[Path, dict[str, Any]]]) -> tuple[dict[str, Any], Area | None]:
    """The keys of a file, over those of the files that it extends; and any design among those."""
    keys: dict[str, Any] = {}
    as_designed = None
    for file, own_keys in reversed(files):
        keys = laid_over(keys, {"description": None} | own_keys, file.parent)  # it is not inherited
        if "design" in keys and not as_designed and (as_designed := _bare_design(keys)):
            keys["design"] = as_designed.design
    return keys, as_designed


def _bare_design(keys: dict[str, Any]) -> Area | None:
    """An old file gets its records here, before anything is changed. Signals are read later."""
    bare = laid_over(keys, dict.fromkeys(["stimulus", "E.inject", "I.inject"]), Path())
    with suppress(InputError):  # an override may still mend it, and else the model will say
        return checked(Area, bare)
    return None


def _joined_from(files: list[tuple[Path, dict[str, Any]]]) -> Model:
    *extending, (path, keys) = files
    try:
        areas = keys["areas"]
        if not isinstance(areas, dict) or not all(isinstance(one, dict) for one in areas.values()):
            raise InputError("areas must have a table for each area, as in [areas.V1]")
        for name, own_keys in areas.items():
            areas[name] = laid_over({}, own_keys, path.parent)
            read_signals(areas[name])
        model: Model = checked(Joined, keys | {"links": as_links(keys.get("links"), path.parent)})
        for path, overrides in reversed(extending):  # noqa: B007 (the message below names it)
            model = model.replace(overrides)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return model


def _with_ancestors(path: Path) -> list[tuple[Path, dict[str, Any]]]:
    """The file, the one that it extends, and so on; each with its own keys."""
    chain: dict[str, tuple[Path, dict[str, Any]]] = {}
    while True:
        real_path = os.path.realpath(path)
        if real_path in chain:
            raise InputError(f"{path} extends itself")
        what = f"model files that extend each other, as far as {path}"
        limits.refuse_above(limits.EXTENDS, len(chain) + 1, what, "save one of them whole")
        keys = read_toml(path)
        parent = keys.pop("extends", None)
        chain[real_path] = (path, keys)
        if parent is None:
            return list(chain.values())
        if not isinstance(parent, str):
            raise InputError(f"{path}: extends = {parent!r}: must be one model's name or path")
        path = _find(parent, path.parent)
