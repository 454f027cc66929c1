"""The 1 Hz oscillator in Nengo, at steps of 0.1 ms. Usage: python large_nengo.py NEURONS

It prints the seconds of simulating per simulated second, as JSON. Building is not timed, so the
decoders are solved on few points.
"""

import json
import sys
import time

import nengo
import numpy as np

A = np.array([[-1, -6.28], [6.28, -1]])  # per second
SYNAPSE = 0.1
SECONDS = 0.3

with nengo.Network(seed=0) as network:
    rates = nengo.dists.Uniform(66, 133)  # at most; their mean is then near the package's
    cells = nengo.Ensemble(int(sys.argv[1]), dimensions=2, max_rates=rates, n_eval_points=300)
    source = nengo.Node(nengo.processes.WhiteSignal(1, high=15, rms=1), size_out=2)
    nengo.Connection(source, cells, transform=SYNAPSE, synapse=SYNAPSE)
    nengo.Connection(cells, cells, transform=SYNAPSE * A + np.eye(2), synapse=SYNAPSE)
    nengo.Probe(cells)
with nengo.Simulator(network, dt=1e-4, progress_bar=False) as simulator:
    started = time.perf_counter()
    simulator.run(SECONDS)
    print(json.dumps({"loop": (time.perf_counter() - started) / SECONDS}))
