"""Trials of 1 s. Usage: python loop.py MODEL {with,without} TRIALS. It prints their median time."""

import json
import statistics
import sys
import time

import effnet_brian as eb

PLANT = """
dp/dt = v/ms : 1
dv/dt = (-4e-4*p - 0.01*v + 1e-6*xhat_0)/ms : 1
s_0 = 0.01*p : 1
"""

if __name__ == "__main__":
    name, how, trials = sys.argv[1:]
    seconds = []
    for seed in range(int(trials)):
        loop = {"equations": PLANT, "values": {"p": 1 + seed}} if how == "with" else None
        started = time.perf_counter()
        eb.simulate(name, seed, duration="1 s", loop=loop, progress=False)
        seconds.append(time.perf_counter() - started)
    print(json.dumps({"loop": statistics.median(seconds)}))
