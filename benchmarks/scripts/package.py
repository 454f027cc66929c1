"""Trials through the package. Usage: python package.py MODEL OVERRIDES_AS_JSON OPTIONS_AS_JSON

It prints the median seconds of one simulate call, and the mean rates, as JSON.
"""

import json
import statistics
import sys
import time

import effnet_brian as eb


def run(model: eb.Model, trials: int, weights: str, with_summaries: bool) -> dict[str, float]:
    seconds = []
    spikes = dict.fromkeys(model.populations, 0)
    for seed in range(trials):
        started = time.perf_counter()
        result = eb.simulate(model, seed, weights=weights, progress=False)
        seconds.append(time.perf_counter() - started)
        for y, train in getattr(result, "_trial", result).trains.items():  # in any release
            spikes[y] += len(train.steps)
        if with_summaries:
            result.summary()
    simulated = trials * model.duration / 1000
    rates = {f"rate_{y}": spikes[y] / model.populations[y].n / simulated for y in spikes}
    return {"loop": statistics.median(seconds), **rates}


if __name__ == "__main__":
    name, overrides, options = sys.argv[1:]
    model = eb.load_model(name, {"duration": "1 s", **json.loads(overrides)})
    print(json.dumps(run(model, **json.loads(options))))
