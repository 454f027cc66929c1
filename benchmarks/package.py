"""Trials through the package. Usage: python package.py MODEL OVERRIDES_AS_JSON TRIALS WEIGHTS [summary].

Prints the median seconds of one eb.simulate call and the mean E rate, as JSON.
"""

import json
import statistics
import sys
import time

import effnet_brian as eb

if __name__ == "__main__":
    name, overrides, trials, weights, *summarise = sys.argv[1:]
    model, seconds, spikes = (
        eb.load_model(name, {"duration": "1 s", **json.loads(overrides)}),
        [],
        0,
    )
    for seed in range(int(trials)):
        started = time.perf_counter()
        result = eb.simulate(model, seed, weights=weights, progress=False)
        seconds.append(time.perf_counter() - started)
        spikes += len(result.trains["E"].steps)
        if summarise:
            result.summary()
    rate = 1000 * spikes / (len(seconds) * model.E.n * model.duration)
    print(json.dumps({"loop": statistics.median(seconds), "rate_E": rate}))
