"""Ten trials of a saved design. Usage: python design_trials.py FILE. It prints cost and error."""

import json
import sys
import time
from statistics import median

import effnet_brian as eb

if __name__ == "__main__":
    model = eb.load_model(sys.argv[1])
    costs = []
    errors = []
    for seed in range(10):
        started = time.perf_counter()
        result = eb.simulate(model, seed)
        costs.append(1e6 * (time.perf_counter() - started) / len(result.spikes))
        errors.append(result.summary()["nrmse_E"])
    print(json.dumps({"microseconds per spike": median(costs), "NRMSE": median(errors)}))
