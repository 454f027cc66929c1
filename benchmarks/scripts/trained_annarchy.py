"""A trained network in ANNarchy. Usage: python trained_annarchy.py NUMBERS.npz FOLDER

It takes the file of plain_trained.py, and prints the seconds and the E rate.

ANNarchy's own random numbers would be drawn for every synapse in every step. So each synapse has a
generator of its own (Park & Miller 1988), which advances only with a spike.
"""

import json
import sys
import time
from typing import Any

import ANNarchy as ann
import numpy as np
from scipy.sparse import lil_matrix

MODULUS = 2**31 - 1.0
FAILURE = 0.3
ROW_MS = 10.0  # for which the task holds each input
PATHWAYS = {"slow_EE": "EE", "slow_EI": "EI", "fast_IE": "IE", "fast_II": "II"}  # post, pre


def neuron(numbers: Any, y: str) -> ann.Neuron:
    kick = float(numbers[f"sigma_{y}"]) * (2 / (20 * float(numbers["dt"]))) ** 0.5
    parameters = {name: float(numbers[name]) for name in ("tau", "rise", "drop")}
    parameters |= {name: ann.Parameter(0.0, locality="local") for name in ("theta", "bias")}
    slope = f"dv/dt = -v/20 + bias + g_inh + {kick}*Normal(0.0, 1.0)"
    if y == "E":
        equations = [
            ann.Variable(f"{slope} + risen + g_drive", min=float(numbers["floor"])),
            "drisen/dt = (g_exc - risen)/rise",
            "dg_exc/dt = -g_exc/tau",
            "dg_inh/dt = -g_inh/tau",
        ]
    else:
        equations = [f"{slope} + g_exc", "dg_exc/dt = -g_exc/2", "dg_inh/dt = -g_inh/2"]
    return ann.Neuron(
        parameters=parameters,
        equations=[*equations, "waiting = waiting - dt"],  # its own refractory period would hold v
        spike="(v > theta) and (waiting <= 0)",
        reset=["v -= drop", "waiting = 2"],
    )


def unreliable_synapse() -> ann.Synapse:
    return ann.Synapse(
        parameters={"draw": ann.Parameter(1.0, locality="local")},
        pre_spike=[
            f"draw = 16807*draw - {MODULUS}*floor(16807*draw/{MODULUS})",
            f"g_target += ite(draw > {FAILURE * MODULUS}, w, 0.0)",
        ],
    )


def simulate(numbers: Any, folder: str) -> dict[str, Any]:
    dt = float(numbers["dt"])
    random = np.random.default_rng(0)
    network = ann.Network(dt=dt, seed=0)
    cells = {y: network.create(len(numbers[f"bias_{y}"]), neuron(numbers, y)) for y in "EI"}
    drives = numbers["s"][:: round(ROW_MS / dt)] @ numbers["input"]
    stimulus = network.create(ann.TimedArray(rates=drives, schedule=ROW_MS))
    network.connect(ann.CurrentInjection(stimulus, cells["E"], "drive")).connect_current()
    projections = []
    for name, (post, pre) in PATHWAYS.items():
        target = "exc" if pre == "E" else "inh"
        projection = network.connect(cells[pre], cells[post], target, unreliable_synapse())
        per_ms = 1 if name.startswith("slow") else 1 / 2
        projection.from_sparse(lil_matrix(per_ms * numbers[name].T), delays=1.0)
        projections.append(projection)
    monitor = network.monitor(cells["E"], "spike")
    network.compile(directory=folder, silent=True)

    for projection in projections:
        sizes = [len(row) for row in projection.w]
        projection.draw = [np.floor(random.uniform(1, MODULUS, size)).tolist() for size in sizes]
    for y, group in cells.items():
        group.theta = numbers[f"theta_{y}"]
        group.bias = numbers[f"bias_{y}"]
        group.v = float(numbers["drop"]) * (random.random(group.size) - 0.6)
    cells["E"].g_exc = numbers["start_slow_EE"]
    cells["E"].risen = numbers["start_slow_EE"]
    cells["E"].g_inh = numbers["start_slow_EI"]

    duration = len(numbers["s"]) * dt
    started = time.perf_counter()
    network.simulate(duration)
    seconds = time.perf_counter() - started
    counts = [len(steps) for steps in monitor.get("spike").values()]
    return {"loop": seconds, "rate_E": 1000 * np.mean(counts) / duration}


if __name__ == "__main__":
    path, folder = sys.argv[1:]
    sys.argv = sys.argv[:1]  # ANNarchy reads the command line too
    print(json.dumps(simulate(dict(np.load(path)), folder)))
