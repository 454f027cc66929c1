"""Models from shipped names and TOML files, and the model of one call."""

import os
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any

from ..errors import InputError, advise, minding_memory, unknown
from ..formats.model_file import read_toml
from ..formats.writing import as_path
from .overrides import laid_over, merge
from .schema import Model
from .sources import cut_short
from .stimulus import Stimulus

Source = Model | str | os.PathLike[str]  # a model, a shipped name, or a TOML file


def shipped_models() -> dict[str, Path]:
    """The file of each model that comes with the package, by name."""
    folder = Path(str(resources.files("effnet_brian.models")))
    return dict(sorted((path.stem, path) for path in folder.glob("*.toml")))


@minding_memory("loading the model")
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
    if isinstance(source, Model):
        return source.replace(overrides) if overrides else source
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"a model is a Model, a shipped name or the path of a TOML file, not {source!r}"
        )
    keys = merge(_keys_in(_find(source, Path())), overrides)
    try:
        return Model(**keys)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def model_for_run(source: Source, stimulus: Any = None, duration: Any = None) -> Model:
    """The model with the stimulus and the duration of one call, where they are given."""
    overrides = {}
    if duration is not None:
        overrides["duration"] = duration
    if stimulus is not None:
        overrides["stimulus"] = whole_stimulus(stimulus)
    model = load_model(source, overrides)
    _advise_on_recording(model)
    return model


def whole_stimulus(stimulus: Any) -> Any:
    """The argument `stimulus` as an override, which keeps no key of the model's stimulus."""
    if not isinstance(stimulus, Mapping):
        return stimulus
    kind = "array" if "values" in stimulus else "none"
    return {**dict.fromkeys(Stimulus.model_fields), "kind": kind, **stimulus}


def _advise_on_recording(model: Model) -> None:
    stimulus = model.stimulus
    if stimulus.values is None:
        return
    start = stimulus.start or 0
    if start >= model.duration:
        advise(
            f"The stimulus starts at {start}, and the run ends at {model.duration}, so it has no "
            'effect. To move it, set stimulus.start to "0 ms".'
        )
    if cut := cut_short(stimulus.values, model.row_time, start, stimulus.stop, model.duration):
        advise(f"The stimulus is longer than the run: {cut}.")


def _find(source: str | os.PathLike[str], folder: Path) -> Path:
    shipped = shipped_models()
    if isinstance(source, str) and source in shipped:
        return shipped[source]
    path = folder / as_path(source)
    if not path.suffix and not os.path.lexists(path):
        raise unknown("model", str(source), shipped)
    return path


def _keys_in(path: Path, extended_by: tuple[str, ...] = ()) -> dict[str, Any]:
    """The keys of a file, over those of the file that it extends."""
    real_path = os.path.realpath(path)
    if real_path in extended_by:
        raise InputError(f"{path} extends itself")
    keys = read_toml(path)
    parent = keys.pop("extends", None)
    if not isinstance(parent, str | None):
        raise InputError(f"{path}: extends = {parent!r}: must be one model's name or path")
    base = {}
    if parent is not None:
        base = _keys_in(_find(parent, path.parent), (*extended_by, real_path))
    return laid_over(base, {"description": None} | keys, path.parent)  # that is not inherited
