"""Efficient spiking networks (Koren & Panzeri 2022), from their loss functions to Brian2.

The names in ``__all__`` are the public interface. Each is imported when it is first used.
"""

import importlib
from typing import TYPE_CHECKING, Any

from .basics.errors import EffnetError, InputError, RunawayError
from .basics.version import __version__

if TYPE_CHECKING:
    from .batches.repeats import trials
    from .designing.connecting import connect
    from .designing.design import design
    from .designing.train import train
    from .model.loading import load_model
    from .model.record import Record
    from .model.schema import Model
    from .model.stimulus import Stimulus
    from .results.result import Result
    from .results.trials import Trials
    from .running.describe import equations
    from .running.embedding import Circuit, build
    from .running.export import export
    from .running.simulation import simulate
    from .running.stored import load_result
    from .sweeps.plot import plot_sweep
    from .sweeps.sweep import replay, sweep
    from .tasks.task import Task

__all__ = [
    "Circuit",
    "EffnetError",
    "InputError",
    "Model",
    "Record",
    "Result",
    "RunawayError",
    "Stimulus",
    "Task",
    "Trials",
    "__version__",
    "build",
    "connect",
    "design",
    "equations",
    "export",
    "load_model",
    "load_result",
    "plot_sweep",
    "replay",
    "simulate",
    "sweep",
    "train",
    "trials",
]

_MODULE_OF = {
    "Circuit": "running.embedding",
    "Model": "model.schema",
    "Record": "model.record",
    "Result": "results.result",
    "Stimulus": "model.stimulus",
    "Task": "tasks.task",
    "Trials": "results.trials",
    "build": "running.embedding",
    "connect": "designing.connecting",
    "design": "designing.design",
    "equations": "running.describe",
    "export": "running.export",
    "load_model": "model.loading",
    "load_result": "running.stored",
    "plot_sweep": "sweeps.plot",
    "replay": "sweeps.sweep",
    "simulate": "running.simulation",
    "sweep": "sweeps.sweep",
    "train": "designing.train",
    "trials": "batches.repeats",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_MODULE_OF[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
