"""One design.

Usage: python design.py NAME SEED FILE. It saves the model, and prints the seconds.
"""

import json
import sys
import time

import effnet_brian as eb

OSCILLATOR = [[-0.001, -0.00628], [0.00628, -0.001]]
NOISE = {"kind": "ou", "amplitude": 1, "tau": "10 ms"}
VAN_DER_POL = "dx/dt = y/(160*ms) : 1\ndy/dt = ((1 - x**2)*y - x)/(160*ms) : 1"
WELLS = "dx/dt = (x - x**3 + s_0)/(100*ms) : 1"
EVIDENCE = {"kind": "ou", "amplitude": 0.5, "tau": "30 ms"}
DESIGNS = {
    "ideal": (OSCILLATOR, NOISE, {}),
    "delayed": (OSCILLATOR, NOISE, {"biology": "delayed", "rate": 30}),
    "large": (OSCILLATOR, NOISE, {"biology": "delayed", "rate": 30, "n": 40_000}),
    "equations": (VAN_DER_POL, None, {"x0": [2, 0], "biology": "delayed", "rate": 30}),
    "cortical": (VAN_DER_POL, None, {"x0": [2, 0], "biology": "cortical", "rate": 8, "n": 1600}),
    "wells": (WELLS, EVIDENCE, {"biology": "cortical", "rate": 8, "n": 1600}),
}

if __name__ == "__main__":
    system, stimulus, options = DESIGNS[sys.argv[1]]
    started = time.perf_counter()
    model = eb.design(system, stimulus, duration="2 s", seed=int(sys.argv[2]), **options)
    print(json.dumps({"loop": time.perf_counter() - started}))
    model.save(sys.argv[3])
