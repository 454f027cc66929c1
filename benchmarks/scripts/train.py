"""Train with the defaults. Usage: python train.py TASK N. It prints the seconds and the outcome.

TASK is one of the task library, or "recording" for a made-up one of N neurons.
"""

import json
import sys
import time
import zlib
from pathlib import Path

import numpy as np

import effnet_brian as eb

sys.path.append(str(Path(__file__).parents[1]))
import task_library


def recording(neurons: int) -> eb.Task:
    """Two conditions of 1 s, in which rates follow mixes of four smooth signals."""
    times = np.linspace(0, 1, 50)
    mixes = np.random.default_rng(0).normal(0, 0.5, (4, neurons))
    signals = [
        np.column_stack([side * times, times**2, np.sin(5 * times), side * np.sin(3 * times)])
        for side in (-1, 1)
    ]
    return eb.Task.recorded(5 * np.exp(np.array(signals) @ mixes), dt="20 ms")


if __name__ == "__main__":
    name = sys.argv[1]
    n = int(sys.argv[2])
    started = time.perf_counter()
    if name == "recording":
        model = eb.train(recording(n))
    else:
        model = eb.train(eb.Task(getattr(task_library, name), dt="10 ms"), n=n)
    seconds = time.perf_counter() - started
    model.save(f"{name}.toml")
    checksum = f"{zlib.crc32(Path(f'{name}.toml').read_bytes()):08x}"
    report = {"expected": model.design.nrmse, "explained": model.design.explained}
    print(json.dumps({"loop": seconds, "checksum": checksum, **report}))
