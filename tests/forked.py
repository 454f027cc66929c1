"""Brian2's child processes as forks of one that has imported it, which saves a second on each.

Scripts and commands that the tests start still have fresh children.
"""

import importlib
import multiprocessing
import os

from effnet_brian.compiling.process import call_in_child

FORKS = multiprocessing.get_context("forkserver")
FORKS.set_forkserver_preload(
    [__name__, "effnet_brian.backends.tuned.generation", "effnet_brian.backends.brian.runtime"]
)
CALLERS = ("effnet_brian.backends.targets", "effnet_brian.backends.tuned.program")


def _call(function, arguments, folder):
    os.chdir(folder)
    module, name = function.split(":")
    getattr(importlib.import_module(module), name)(*arguments)


def call_in_fork(function, arguments, folder, what, *, steps=0, settings=None):
    """It shows no progress."""
    if settings:  # for the compiler, which a fork would not hear of
        call_in_child(function, arguments, folder, what, steps=steps, settings=settings)
        return
    child = FORKS.Process(target=_call, args=(function, arguments, folder))
    child.start()
    child.join()
    assert child.exitcode == 0, f"{what} failed"
