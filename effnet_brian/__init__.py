"""Efficient spiking networks (Koren & Panzeri 2022), from their loss functions to Brian2.

The names in ``__all__`` are the public interface. Each is imported when it is first used.
"""

import importlib
from typing import TYPE_CHECKING, Any

from .errors import EffnetError, InputError, RunawayError
from .version import __version__

if TYPE_CHECKING:
    from .designing.design import design
    from .embedding import Circuit, build
    from .generate.describe import equations
    from .generate.record import Record
    from .model.loading import load_model
    from .model.schema import Model
    from .model.stimulus import Stimulus
    from .plots.sweep import plot_sweep
    from .repeats import Trials, trials
    from .results.result import Result
    from .run.project import export
    from .simulation import simulate
    from .stored import load_result
    from .sweeps.sweep import replay, sweep

__all__ = [
    "Circuit",
    "EffnetError",
    "InputError",
    "Model",
    "Record",
    "Result",
    "RunawayError",
    "Stimulus",
    "Trials",
    "__version__",
    "build",
    "design",
    "equations",
    "export",
    "load_model",
    "load_result",
    "plot_sweep",
    "replay",
    "simulate",
    "sweep",
    "trials",
]

_MODULE_OF = {
    "Circuit": "embedding",
    "Model": "model.schema",
    "Record": "generate.record",
    "Result": "results.result",
    "Stimulus": "model.stimulus",
    "Trials": "repeats",
    "build": "embedding",
    "design": "designing.design",
    "equations": "generate.describe",
    "export": "run.project",
    "load_model": "model.loading",
    "load_result": "stored",
    "plot_sweep": "plots.sweep",
    "replay": "sweeps.sweep",
    "simulate": "simulation",
    "sweep": "sweeps.sweep",
    "trials": "repeats",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_MODULE_OF[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
