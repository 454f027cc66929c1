"""Trials of a saved model. Usage: python task_trials.py MODEL {task,repeats} COUNT.

They last 2 s. It prints their seconds and memory, and the seconds that their counts then take.
"""

import json
import resource
import sys
import time

import numpy as np

import effnet_brian as eb

if __name__ == "__main__":
    model = eb.load_model(sys.argv[1])
    count = int(sys.argv[3])
    size = 0.5 if model.design else 1

    def draw(rng: np.random.Generator) -> dict[str, object]:
        return {"inputs": rng.normal(0, size, (200, model.inputs)), "side": rng.integers(2)}

    task = eb.Task(draw, dt="10 ms")
    repeated = eb.trials(model, 1, task=task).model
    started = time.perf_counter()
    trials = (
        eb.trials(model, count, task=task) if sys.argv[2] == "task" else eb.trials(repeated, count)
    )
    ran = time.perf_counter()
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    trials.counts("50 ms")
    print(json.dumps({"loop": ran - started, "MB": megabytes, "counts": time.perf_counter() - ran}))
