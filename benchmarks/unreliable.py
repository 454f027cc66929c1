"""The speed of a trained network, whose synapses fail, and of the trials of a task."""

import functools
import importlib.util
from statistics import median

import numpy as np
import task_library
from scripts.plain_trained import numbers_of
from speed import bare_loop
from timing import SPEED_ROUNDS, Rows, new_folder, package, script
from training import task_of

import effnet_brian as eb


@functools.cache
def _trained() -> str:
    """The file of a network for the context task, with one of its trials drawn out to 2 s."""
    model = eb.train(task_of(task_library.context))
    u = task_library.context(np.random.default_rng(0))["inputs"]
    stimulus = {"kind": "array", "values": np.pad(u, ((0, 70), (0, 0)), "edge"), "dt": "10 ms"}
    path = f"{new_folder()}/context.toml"
    model.replace({"stimulus": stimulus, "duration": "2 s"}).save(path)
    return path


def unreliable() -> Rows:
    """A trained network on one core: the baselines' loops, and whole simulate calls of 2 s."""
    np.savez("numbers.npz", **numbers_of(eb.simulate(_trained())))
    trial = functools.partial(package, _trained(), trials=5)
    codes = {
        "plain Brian2": lambda: script("plain_trained", "numbers.npz", "plain"),
        "package": lambda: trial({"duration": "2 s"}),
        "package without packed draws": lambda: trial({"duration": "2 s", "packed_draws": False}),
        "bare loop": lambda: bare_loop("bare_unreliable"),
    }
    if importlib.util.find_spec("ANNarchy"):
        codes["ANNarchy"] = lambda: script("trained_annarchy", "numbers.npz", "annarchy")
    rounds = [{code: run() for code, run in codes.items()} for _ in range(SPEED_ROUNDS)]
    for code in codes:
        yield {
            "code": code,
            "seconds": median(runs[code].loop for runs in rounds),
            "times faster": median(runs["plain Brian2"].loop / runs[code].loop for runs in rounds),
            "E rate (Hz)": rounds[0][code].rate_E,
        }


def task_trials() -> Rows:
    """Trials of 2 s: a task beside repeats of one stimulus, and one core beside two."""
    cases = [(_trained(), "task", 500, cores) for cores in (1, 2)]
    cases += [("oscillator-delayed", kind, 1000, 2) for kind in ("repeats", "task")]
    for model, kind, count, cores in cases:
        row = {"network": "trained" if model == _trained() else model, "kind": kind}
        row |= {"trials": count, "cores": cores}
        measured = script("task_trials", model, kind, count, cores=cores)
        counting = measured.reported["counts"]
        yield row | {
            "seconds": measured.loop,
            "then counts()": counting,
            "MB": measured.reported["MB"],
        }
