"""The start of a fresh Python that runs Brian2. `process.call_in_child` is the other side.

Importing Brian2 takes such a child several times as long as generating the code does, so this
makes the import cheaper.
"""

import gc
import importlib
import os
import pickle
import sys
from pathlib import Path

CALL = "call.pickle"  # the file with the function's arguments, in the child's folder
# Brian2 imports these if it can, for its user's plots and for its own tests.
NOT_NEEDED = ("matplotlib", "pytest")


def main(function: str) -> None:
    """`function` is "module:name"."""
    for unneeded in NOT_NEEDED:
        sys.modules[unneeded] = None  # type: ignore[assignment]  # which makes its import fail

    # Imports make many objects and no garbage. Once those are frozen, no collection visits them.
    module_name, name = function.split(":")
    gc.disable()
    _import_brian2_with_its_defaults()
    module = importlib.import_module(module_name)
    gc.freeze()
    gc.enable()

    with Path(CALL).open("rb") as file:
        arguments = pickle.load(file)
    getattr(module, name)(*arguments)


def _import_brian2_with_its_defaults() -> None:
    """It reads preferences from the home folder, and a schedule there would change the spikes."""
    environment = dict(os.environ)
    os.environ["HOME"] = str(Path.cwd())
    importlib.import_module("brian2")
    del os.environ["HOME"]
    os.environ.update(environment)


if __name__ == "__main__":
    main(sys.argv[1])
