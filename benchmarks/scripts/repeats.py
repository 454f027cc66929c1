"""Trials of one seed. Usage: python repeats.py {simulate,trials} COUNT. It prints their seconds."""

import json
import sys
import time

import effnet_brian as eb

if __name__ == "__main__":
    how = sys.argv[1]
    count = int(sys.argv[2])
    model = eb.load_model("koren2025")
    eb.simulate(model)
    started = time.perf_counter()
    if how == "trials":
        kept = eb.trials(model, count)
    else:
        for trial in range(count):
            eb.simulate(model, trial=trial)
    print(json.dumps({"loop": time.perf_counter() - started}))
