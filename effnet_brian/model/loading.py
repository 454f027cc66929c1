"""Models from TOML files, and to and from the JSON that results store."""

import json
import os
import re
import tomllib
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any

from ..errors import InputError, unknown
from .overrides import merge
from .schema import Model
from .stimulus import Stimulus
from .text import read_text

FORMAT = 1
Source = Model | str | os.PathLike[str]  # a model, a shipped name, or a TOML file


def shipped_models() -> dict[str, Path]:
    """The file of each model that comes with the package, by name."""
    folder = Path(str(resources.files("effnet_brian.models")))
    return dict(sorted((path.stem, path) for path in folder.glob("*.toml")))


def load_model(source: Source, overrides: Mapping[str, Any] | None = None) -> Model:
    """A shipped model by its name, or a TOML file by its path, with optional dotted overrides.

    >>> load_model("fig2c", {"E.sigma": 0.7}).E.sigma
    0.7
    """
    if isinstance(source, Model):
        return source.replace(overrides) if overrides else source
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a model is a Model, a shipped name or the path of a TOML file, not {source!r}")
    keys = merge(_read(_find(source, Path()), ()), overrides)
    try:
        return Model(**keys)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def load_trial(source: Source, stimulus: Any, duration: Any) -> Model:
    """The model with the stimulus and the duration of one call, where they are given."""
    overrides = {} if duration is None else {"duration": duration}
    if stimulus is not None:
        overrides["stimulus"] = Stimulus(**stimulus) if isinstance(stimulus, Mapping) else stimulus
    return load_model(source, overrides)


def _find(source: str | os.PathLike[str], folder: Path) -> Path:
    shipped = shipped_models()
    if isinstance(source, str) and source in shipped:
        return shipped[source]
    path = folder / Path(source).expanduser()
    if not path.suffix and not path.exists():
        raise unknown("model", str(source), shipped)
    return path


def _read(path: Path, children: tuple[Path, ...]) -> dict[str, Any]:
    text = read_text(path, "utf-8")
    if path.resolve() in children:
        raise InputError(f"{path} extends itself")
    try:
        keys = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        line = re.search(r"line (\d+)", str(error))
        shown = text.split("\n")[int(line[1]) - 1].strip()[:80] if line else ""
        raise InputError(
            f"{path} is not valid TOML: {error}: {shown!r}; times and text go in straight quotes, as in "
            'tau = "10 ms", and numbers have a decimal point'
        ) from None
    if garbled := next((key for key, value in keys.items() if "\ufffd" in str(value)), None):
        raise InputError(f"{path}: {garbled} has letters in an unknown code page; save the file as UTF-8")
    check_format(keys.pop("format", FORMAT), FORMAT, path)
    parent = keys.pop("extends", None)
    if not isinstance(parent, str | None):
        raise InputError(f"{path}: extends = {parent!r}: must be one model's name or path")
    base = {} if parent is None else _read(_find(parent, path.parent), (*children, path.resolve()))
    return merge(base, {"description": None} | keys, path.parent)


def check_format(found: Any, known: int, where: object) -> None:
    if isinstance(found, bool) or not isinstance(found, int) or found < 1:
        raise InputError(f"{where}: format = {found!r}: must be a whole number from 1 to {known}")
    if found > known:
        raise InputError(
            f"{where} has format version {found}, newer than the {known} that this effnet-brian reads; "
            "upgrade effnet-brian"
        )


def model_to_json(model: Model) -> str:
    return json.dumps({"format": FORMAT, **model.model_dump()})


def model_from_json(text: str | bytes, where: object) -> Model:
    keys = json.loads(text)
    check_format(keys.pop("format"), FORMAT, where)
    return Model(**keys)
