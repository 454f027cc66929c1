"""koren2025 in NEST, with its built-in models. Usage: python with_nest.py N_E SEED FOLDER

It prints the simulation's seconds and the rates, as JSON. The model has to differ in three ways:
iaf_psc_delta resets to a fixed value, so the overshoot of the threshold is lost; it integrates
exactly; and every spike and current has a delay of one step.
"""

import json
import sys
import time

import nest
import numpy as np
from network import DT, STEPS, Network, draw


def population(net: Network, y: str) -> nest.NodeCollection:
    theta = float(net.theta(y)[0])  # decoders have one length, so all neurons share it
    parameters = {
        "C_m": 1.0,  # pF, so that a pA is a mV/ms
        "tau_m": float(net.tau[y]),
        "E_L": 0.0,
        "V_m": 0.0,
        "V_th": theta,
        "V_reset": theta - float(net.drop(y)[0]),
        "t_ref": 0.0,
    }
    cells = nest.Create("iaf_psc_delta", net.w[y].shape[1], parameters)
    deviation = net.sigma * (2 / (net.tau[y] * DT)) ** 0.5
    noise = nest.Create("noise_generator", params={"std": deviation, "dt": DT})
    nest.Connect(noise, cells, syn_spec={"delay": DT})  # each neuron gets its own draws
    return cells


def simulate(net: Network, seed: int) -> dict[str, float]:
    nest.set(resolution=DT, rng_seed=seed + 1, local_num_threads=1)
    cells = {y: population(net, y) for y in "EI"}
    times = np.round(DT * np.arange(1, STEPS + 1), 6)
    for s, w in zip(net.s.T, net.w["E"], strict=True):
        course = {"amplitude_times": times, "amplitude_values": s.copy()}
        generator = nest.Create("step_current_generator", params=course)
        nest.Connect(generator, cells["E"], syn_spec={"weight": w[:, None].copy(), "delay": DT})
    for (post, pre), weights in net.fast.items():
        targets, sources = np.nonzero(weights)
        synapses = {"weight": weights[targets, sources], "delay": np.full(len(targets), DT)}
        ids = {y: np.array(cells[y].tolist()) for y in (post, pre)}
        nest.Connect(ids[pre][sources], ids[post][targets], "one_to_one", synapses)
    recorders = {y: nest.Create("spike_recorder") for y in cells}
    for y, recorder in recorders.items():
        nest.Connect(cells[y], recorder)

    nest.Prepare()
    started = time.perf_counter()
    nest.Run(STEPS * DT)
    found = {"loop": time.perf_counter() - started}
    nest.Cleanup()
    return found | {f"rate_{y}": recorders[y].n_events / len(cells[y]) for y in cells}


if __name__ == "__main__":
    n_E, seed, _ = sys.argv[1:]
    print(json.dumps(simulate(draw("koren2025", int(n_E), int(seed)), int(seed))))
