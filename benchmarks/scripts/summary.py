"""What a summary costs. Usage: python summary.py MODEL SECONDS

It prints its seconds, the MB that it allocates, the share of its time that the last 100 ms take,
and its values. Each summary is of a new trial, so that nothing is left from the one before.
"""

import json
import statistics
import sys
import time
import tracemalloc

import effnet_brian as eb

TRIALS = 9


def seconds_of(result: eb.Result) -> float:
    started = time.perf_counter()
    result.summary()
    return time.perf_counter() - started


if __name__ == "__main__":
    name = sys.argv[1]
    ms = 1000 * int(sys.argv[2])
    eb.simulate(name, duration="10 ms").summary()  # imports what is needed
    of_windows = []
    of_wholes = []
    for seed in range(TRIALS):
        result = eb.simulate(name, seed, duration=f"{ms} ms", progress=False)
        of_windows.append(seconds_of(result.window(f"{ms - 100} ms")))
        of_wholes.append(seconds_of(result))

    tracemalloc.start()
    summary = result.summary()
    _, peak = tracemalloc.get_traced_memory()
    whole = statistics.median(of_wholes)
    pairs = zip(of_windows, of_wholes, strict=True)
    share = statistics.median(of_window / of_whole for of_window, of_whole in pairs)
    values = summary.fillna(0).tolist()
    print(json.dumps({"loop": whole, "MB": peak / 1e6, "share": share, "values": values}))
