"""Twins of recorded neurons: how much they explain, and what they cost."""

import itertools
import os
from pathlib import Path
from typing import Any

import numpy as np
import task_library
from timing import Rows, script
from training import FRESH_SEED, SEEDS, median_cv2, task_of, trained, warm_the_cache

import effnet_brian as eb

ALM = "EFFNET_ALM"  # the variable through which run.py passes on its folder
RECORDED = 100  # neurons
REPEATS = 20  # of each recorded condition


def alm() -> Rows:
    """The twin of 1,824 neurons of the mouse's ALM (Kim et al. 2023), on two cores."""
    if ALM not in os.environ:
        return
    warm_the_cache()
    files = sorted(Path(os.environ[ALM]).glob("movingrate_Pyr1Hz_lick*.jld"))
    task = eb.Task.recorded(files, dt="20 ms")
    for seed in SEEDS:
        model, seconds = trained(task, seed=seed)
        design = model.design
        row = {"seed": seed, "explained": design.explained, "median": design.explained_median}
        cv2 = median_cv2(eb.trials(model, 20, FRESH_SEED, task=task))
        yield row | {"CV2": cv2, "training (s)": seconds}


def _condition(attended: int, motion: float, colour: float) -> dict[str, Any]:
    """A trial of the context task without noise in its streams."""
    sheet = task_library.Sheet(1300, inputs=4, outputs=1)
    sheet.show(0, 1300, 1, 2 + attended)
    sheet.show(200, 800, [motion, colour], slice(0, 2))
    return {"inputs": sheet.inputs, "attended": attended, "motion": motion, "colour": colour}


def _rates(trials: eb.Trials, labels: list[str]) -> np.ndarray:
    return trials.psth("50 ms", by=labels)["E"].iloc[:, :RECORDED].to_numpy()


def _explained(foretold: eb.Trials, recorded: eb.Trials, labels: list[str]) -> float:
    """From two halves of the trials on each side, whose errors of sampling are independent."""
    half = len(recorded) // 2
    firsts, seconds = (
        [_rates(trials[part], labels) for trials in (foretold, recorded)]
        for part in (slice(half), slice(half, None))
    )
    misses = (firsts[0] - firsts[1]) * (seconds[0] - seconds[1])
    variances = (firsts[1] - firsts[1].mean(axis=0)) * (seconds[1] - seconds[1].mean(axis=0))
    return float(1 - misses.sum() / variances.sum())


def twin_of_context() -> Rows:
    """The twin of 100 neurons of a trained network, from 20 trials in 36 of 72 conditions."""
    strengths = (-1, -0.5, -0.25, 0.25, 0.5, 1)
    conditions = [_condition(*one) for one in itertools.product((0, 1), strengths, strengths)]
    order = np.random.default_rng(0).permutation(len(conditions))
    seen, unseen = (eb.Task([conditions[k] for k in half], "10 ms") for half in np.split(order, 2))
    labels = ["attended", "motion", "colour"]
    original = eb.train(task_of(task_library.context))
    trials = eb.trials(original, 36 * REPEATS, 1, task=seen)
    task = eb.Task.recorded(trials, "20 ms", by=labels, neurons=range(RECORDED), inputs="task")
    recorded = eb.trials(original, 36 * 4, 2, task=unseen)
    for seed in SEEDS:
        twin, seconds = trained(task, seed=seed)
        foretold = eb.trials(twin, 36 * 4, 3, task=unseen)
        row = {"seed": seed, "explained": twin.design.explained}
        row["in the other 36"] = _explained(foretold, recorded, labels)
        yield row | {"training (s)": seconds}


def twin_sizes() -> Rows:
    """A whole script that makes the twin of a made-up recording, on two cores."""
    warm_the_cache()
    for neurons in (500, 5000):
        measured = script("train", "recording", neurons, cores=2, watch=True)
        row = {"recorded neurons": neurons, "seconds": measured.loop, "peak MB": measured.peak}
        yield row | {"explained": measured.reported["explained"]}
