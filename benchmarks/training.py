"""Networks that are trained on tasks: their errors on fresh trials, their firing, their cost."""

import time
from typing import Any

import numpy as np
import task_library
from timing import Rows, script

import effnet_brian as eb

SEEDS = range(3)  # of the training
FRESH_TRIALS = 100
FRESH_SEED = 500
LEAST_RATE = 2  # Hz, of the neurons whose firing is described
REPEATS = 20  # of one trial, for the Fano factors


def task_of(draw: Any) -> eb.Task:
    return eb.Task(draw, dt=f"{(task_library.TUNED | task_library.FURTHER)[draw]} ms")


def trained(task: eb.Task, **options: Any) -> tuple[eb.Model, float]:
    """With the seconds that it took."""
    started = time.perf_counter()
    model = eb.train(task, **options)
    return model, time.perf_counter() - started


def warm_the_cache() -> None:
    def hold(rng: np.random.Generator) -> dict[str, Any]:
        value = rng.uniform(-1, 1)
        return {"inputs": [value] * 3, "outputs": [np.nan, value, value]}

    eb.train(eb.Task(hold, dt="20 ms"), n=200)


def pooled_nrmse(trials: eb.Trials) -> float:
    """Over all the times at which an output is asked for."""
    misses = 0.0
    sizes = 0.0
    for result in trials:
        signals = result.signals("1 ms")
        misses += np.nansum((signals.xhat_E - signals.x) ** 2)
        sizes += np.nansum(signals.x**2)
    return float(np.sqrt(misses / sizes))


def median_cv2(trials: eb.Trials) -> float:
    """Of the E neurons above 2 Hz: the mean of 2|b - a|/(b + a), for intervals a and b in turn."""
    spikes = trials.spikes.query("population == 'E'")
    of_trains = [spikes.trial, spikes.neuron]
    later = spikes.time_ms.groupby(of_trains).diff()
    earlier = later.groupby(of_trains).shift()
    cv2 = (2 * (later - earlier).abs() / (later + earlier)).groupby(spikes.neuron).mean()
    seconds = sum(result.bounds[1] for result in trials) / 1000
    return float(cv2[spikes.groupby("neuron").size() / seconds > LEAST_RATE].median())


def median_fano(model: eb.Model, task: eb.Task) -> float:
    """Of the E neurons above 2 Hz, in bins of 100 ms, over repeats of one trial."""
    first = eb.trials(model, 1, FRESH_SEED, task=task).model
    counts = eb.trials(first, REPEATS).counts("100 ms")["E"].groupby("time_ms")
    means = counts.mean()
    return float((counts.var().sum() / means.sum())[means.mean() / 0.1 > LEAST_RATE].median())


def _scored(model: eb.Model, trials: eb.Trials) -> dict[str, float]:
    right = trials.score().correct.mean()
    return {"expected": model.design.nrmse, "NRMSE": pooled_nrmse(trials), "right": right}


def tasks() -> Rows:
    """The four tasks on which training was tuned: the defaults, 100 fresh trials, two cores.

    The flip-flop has no choice, since its outputs tie, so its share "right" says nothing.
    """
    warm_the_cache()
    for draw in task_library.TUNED:
        task = task_of(draw)
        for seed in SEEDS:
            model, seconds = trained(task, seed=seed)
            trials = eb.trials(model, FRESH_TRIALS, FRESH_SEED, task=task)
            rate = np.mean([result.summary()["rate_E"] for result in trials[:10]])
            firing = {"E rate (Hz)": rate, "CV2": median_cv2(trials[:30])}
            firing["Fano"] = median_fano(model, task)
            row = {"task": draw.__name__, "seed": seed, **_scored(model, trials), **firing}
            yield row | {"training (s)": seconds}


def further_tasks() -> Rows:
    """Twelve tasks that were written down before tuning: seed 0, and 100 fresh trials."""
    for draw in task_library.FURTHER:
        task = task_of(draw)
        model = eb.train(task)
        trials = eb.trials(model, FRESH_TRIALS, FRESH_SEED, task=task)
        yield {"task": draw.__name__, **_scored(model, trials)}


def trained_lesions() -> Rows:
    """With lesion=0.25: the NRMSE over 100 fresh trials, with four random lesions of each kind."""
    for draw in (task_library.flip_flop, task_library.context):
        task = task_of(draw)
        for seed in SEEDS:
            model, seconds = trained(task, seed=seed, lesion=0.25)
            row = {"task": draw.__name__, "seed": seed, "intact, expected": model.design.nrmse}
            for y, cells in model.populations.items():
                errors = []
                for lesion in range(4):
                    lost = np.random.default_rng(lesion).permutation(cells.n)[: cells.n // 4]
                    lesioned = model.replace({f"{y}.silence": {"neurons": lost}})
                    trials = eb.trials(lesioned, FRESH_TRIALS // 4, FRESH_SEED + lesion, task=task)
                    errors.append(pooled_nrmse(trials))
                row[f"25% of {y}"] = np.sqrt(np.mean(np.square(errors)))
            yield row | {"training (s)": seconds}


def training_cost() -> Rows:
    """A whole script that trains on the context task. Equal checksums mean equal models."""
    warm_the_cache()
    for n, cores in ((1600, 2), (1600, 1), (16_000, 2)):
        measured = script("train", "context", n, cores=cores, watch=True)
        row = {"E neurons": n, "cores": cores, "seconds": measured.loop, "peak MB": measured.peak}
        yield row | {name: measured.reported[name] for name in ("expected", "checksum")}
