"""Efficient spiking networks (Koren & Panzeri 2022), from their loss functions to Brian2.

The names in ``__all__`` are the public interface. Each is imported when first used.
"""

import importlib
from typing import TYPE_CHECKING, Any

from .errors import EffnetError, InputError, RunawayError
from .version import __version__

if TYPE_CHECKING:
    from .embedding import Circuit, build
    from .run.project import export
    from .generate.describe import equations
    from .generate.record import Record
    from .model.loading import load_model
    from .model.schema import Model
    from .model.stimulus import Stimulus
    from .repeats import Trials
    from .results.result import Result
    from .simulation import load_result, simulate
    from .designing.design import design
    from .studies.trials import trials
    from .plots.sweep import plot_sweep
    from .sweeps.sweep import replay, sweep

_MODULES = {
    "embedding": ("Circuit", "build"),
    "run.project": ("export",),
    "generate.describe": ("equations",),
    "generate.record": ("Record",),
    "model.loading": ("load_model",),
    "model.schema": ("Model",),
    "model.stimulus": ("Stimulus",),
    "repeats": ("Trials",),
    "results.result": ("Result",),
    "simulation": ("load_result", "simulate"),
    "designing.design": ("design",),
    "studies.trials": ("trials",),
    "plots.sweep": ("plot_sweep",),
    "sweeps.sweep": ("replay", "sweep"),
}
__all__ = ["Circuit", "EffnetError", "InputError", "Model", "Record", "Result", "RunawayError", "Stimulus", "Trials",
           "__version__", "build", "design", "equations", "export", "load_model", "load_result", "plot_sweep",
           "replay", "simulate", "sweep", "trials"]  # fmt: skip


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(importlib.import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
