"""koren2025 in ANNarchy. Usage: python with_annarchy.py N_E SEED FOLDER

It prints the simulation's seconds and the rates, as JSON. The equations are the same. ANNarchy
draws its own noise, and a spike reaches V during the next step, and not at the end of its own.
"""

import json
import sys
import time

import ANNarchy as ann
import numpy as np
from network import DT, STEPS, Network, draw
from scipy.sparse import lil_matrix


def neuron(net: Network, y: str) -> ann.Neuron:
    parameters = {
        "tau": float(net.tau[y]),
        "kick": net.sigma * (2 / (net.tau[y] * DT)) ** 0.5,
        "theta": float(net.theta(y)[0]),  # decoders have one length, so all neurons share these
        "drop": float(net.drop(y)[0]),
    }
    # A conductance without an equation holds one step's spikes, and is then cleared.
    currents = "g_drive + g_inh/dt" if y == "E" else "(g_exc + g_inh)/dt"
    slope = f"dv/dt = -v/tau + {currents} + kick*Normal(0.0, 1.0)"
    return ann.Neuron(
        parameters=parameters, equations=[slope], spike="v > theta", reset="v -= drop"
    )


def simulate(net: Network, seed: int, folder: str) -> dict[str, float]:
    network = ann.Network(dt=DT, seed=seed)
    cells = {y: network.create(w.shape[1], neuron(net, y)) for y, w in net.w.items()}
    stimulus = network.create(ann.TimedArray(rates=net.s))
    # Rates reach spiking neurons one to one, so a layer of rate units projects the stimulus first.
    projected = network.create(cells["E"].size, ann.Neuron(equations=["r = sum(exc)"]))
    network.connect(stimulus, projected, "exc").from_matrix(net.w["E"].T)
    network.connect(ann.CurrentInjection(projected, cells["E"], "drive")).connect_current()
    for (post, pre), weights in net.fast.items():
        projection = network.connect(cells[pre], cells[post], "exc" if pre == "E" else "inh")
        projection.from_sparse(lil_matrix(weights.T))
    monitors = {y: network.monitor(cells[y], "spike") for y in cells}
    network.compile(directory=folder, silent=True)

    started = time.perf_counter()
    network.simulate(STEPS * DT)
    found = {"loop": time.perf_counter() - started}
    for y, monitor in monitors.items():
        found[f"rate_{y}"] = np.mean([len(steps) for steps in monitor.get("spike").values()])
    return found


if __name__ == "__main__":
    n_E, seed, folder = sys.argv[1:]
    sys.argv = sys.argv[:1]  # ANNarchy reads the command line too
    print(json.dumps(simulate(draw("koren2025", int(n_E), int(seed)), int(seed), folder)))
