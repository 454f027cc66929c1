"""Models from TOML files, and to and from the JSON that results store."""

import json
import os
import re
import tomllib
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any

from ..errors import InputError, advise, minding_memory, unknown
from ..formats.tables.text import encoding_of, lines
from ..formats.writing import as_path
from .overrides import merge
from .schema import Model
from .stimulus import Stimulus
from ..formats.model_file import FORMAT

Source = Model | str | os.PathLike[str]  # a model, a shipped name, or a TOML file


def shipped_models() -> dict[str, Path]:
    """The file of each model that comes with the package, by name."""
    folder = Path(str(resources.files("effnet_brian.models")))
    return dict(sorted((path.stem, path) for path in folder.glob("*.toml")))


@minding_memory("loading the model")
def load_model(source: Source, overrides: Mapping[str, Any] | None = None) -> Model:
    """A Model from its description.

    source: a shipped model's name, the path of a TOML file, or a Model.
    overrides: values by dotted key. Times have their unit, potentials are in mV, and None restores a default.

    >>> load_model("fig2c", {"E.sigma": 0.7}).E.sigma
    0.7
    """
    if isinstance(source, Model):
        return source.replace(overrides) if overrides else source
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"a model is a Model, a shipped name or the path of a TOML file, not {source!r}"
        )
    keys = merge(_read(_find(source, Path())), overrides)
    try:
        return Model(**keys)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def load_trial(source: Source, stimulus: Any, duration: Any) -> Model:
    """The model with the stimulus and the duration of one call, where they are given."""
    overrides = {} if duration is None else {"duration": duration}
    if stimulus is not None:
        overrides["stimulus"] = Stimulus(**stimulus) if isinstance(stimulus, Mapping) else stimulus
    model = load_model(source, overrides)
    if model.stimulus.values is not None and (model.stimulus.start or 0) >= model.duration:
        advise(
            f"The stimulus starts at {model.stimulus.start}, and the run ends at {model.duration}, so it has no "
            'effect. To move it, set stimulus.start to "0 ms".'
        )
    return model


def _find(source: str | os.PathLike[str], folder: Path) -> Path:
    shipped = shipped_models()
    if isinstance(source, str) and source in shipped:
        return shipped[source]
    path = folder / as_path(source)
    if not path.suffix and not os.path.lexists(path):
        raise unknown("model", str(source), shipped)
    return path


def _read(path: Path) -> dict[str, Any]:
    """The keys of a file, over those of the files that it extends."""
    chain: dict[str, tuple[dict[str, Any], Path]] = {}
    while (real := os.path.realpath(path)) not in chain:
        keys = _toml(path)
        check_format(keys.pop("format", FORMAT), FORMAT, path)
        parent, chain[real] = keys.pop("extends", None), (keys, path.parent)
        if parent is None:
            merged: dict[str, Any] = {}
            for keys, folder in reversed(chain.values()):
                merged = merge(merged, {"description": None} | keys, folder)
            return merged
        if not isinstance(parent, str):
            raise InputError(f"{path}: extends = {parent!r}: must be one model's name or path")
        path = _find(parent, path.parent)
    raise InputError(f"{path} extends itself")


def _toml(path: Path) -> dict[str, Any]:
    encoding = encoding_of(path)
    text = list(lines(path, encoding or "utf-8"))
    try:
        keys = tomllib.loads("\n".join(text))
    except (ValueError, RecursionError) as error:
        line = re.search(r"line (\d+)", str(error))
        shown = text[int(line[1]) - 1].strip()[:80] if line else text[-1][:80]
        raise InputError(
            f"{path} is not valid TOML: {error}: {shown!r}; times and text go in straight quotes, as in "
            'tau = "10 ms", and numbers have a decimal point'
        ) from None
    if not encoding and (
        garbled := next((key for key, value in keys.items() if "\ufffd" in str(value)), None)
    ):
        raise InputError(
            f"{path}: {garbled} has letters in an unknown code page; save the file as UTF-8"
        )
    return keys


def check_format(found: Any, known: int, where: object) -> None:
    if isinstance(found, bool) or not isinstance(found, int) or found < 1:
        raise InputError(f"{where}: format = {found!r}: must be a whole number from 1 to {known}")
    if found > known:
        raise InputError(
            f"{where} has format version {found}, newer than the {known} that this effnet-brian reads; "
            "upgrade effnet-brian"
        )


def model_to_json(model: Model) -> str:
    return json.dumps(model._stored())


def model_from_json(text: str | bytes, where: object) -> Model:
    keys = json.loads(text)
    check_format(keys.pop("format"), FORMAT, where)
    return Model(**keys)
