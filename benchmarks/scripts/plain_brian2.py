"""The network as a careful Brian2 user would write it for C++ standalone, with default settings.

Usage: python plain_brian2.py {fig2c,koren2025} N_E SEED FOLDER
It prints the loop's seconds and the E rate, as JSON.
"""

import json
import sys
from typing import Any

import brian2 as b2
import numpy as np
from brian2 import ms, mV
from network import DT, STEPS, Network, draw


def simulate(net: Network, seed: int, folder: str) -> dict[str, float]:
    b2.set_device("cpp_standalone", directory=folder, with_output=False)
    b2.seed(seed)
    b2.defaultclock.dt = DT * ms
    names = {"s": b2.TimedArray(net.s / ms, dt=DT * ms), "sigma": net.sigma * mV}
    for y in "EI":
        names[f"tau_{y}"] = net.tau[y] * ms
        names[f"tau_r{y}"] = net.tau_r[y] * ms
        names[f"local_{y}"] = net.local(y) * mV / ms
    groups = {y: population(net, y, names) for y in "EI"}

    synapses = []
    for (post, pre), weights in net.fast.items():
        synapses.append(connect(groups[pre], groups[post], weights * mV, "V", "volt"))
    for (post, pre), weights in net.slow.items():
        slow = connect(groups[pre], groups[post], weights * mV / ms, "I_slow", "volt/second")
        synapses.append(slow)
    monitors = {y: b2.SpikeMonitor(group) for y, group in groups.items()}
    b2.Network(groups, synapses, monitors).run(STEPS * DT * ms, namespace={})
    rate_E = int(monitors["E"].num_spikes) / len(groups["E"])
    return {"loop": b2.device._last_run_time, "rate_E": rate_E}


def connect(pre: Any, post: Any, weights: Any, variable: str, unit: str) -> b2.Synapses:
    synapses = b2.Synapses(pre, post, f"w : {unit}", on_pre=f"{variable}_post += w")
    targets, sources = np.nonzero(np.asarray(weights))
    synapses.connect(i=sources, j=targets)
    synapses.w = weights[targets, sources]
    return synapses


def population(net: Network, y: str, names: dict[str, Any]) -> b2.NeuronGroup:
    w = net.w[y]
    slope = f"-V/tau_{y}"
    lines = ["theta : volt (constant)", "drop : volt (constant)"]
    threshold = "V > theta + sigma*randn()"
    reset = "V = theta - drop"
    if net.membrane_noise:
        slope += f" + sigma*sqrt(2/tau_{y})*xi"
        threshold = "V > theta"
        reset = "V -= drop"
    if y == "E":
        slope += "".join(f" + w{m}*s(t, {m})" for m in range(len(w)))
        lines += [f"w{m} : volt (constant)" for m in range(len(w))]
    if net.slow:
        slope += f" + I_slow - local_{y}*r"
        lines += ["dI_slow/dt = -I_slow/tau_E : volt/second", f"dr/dt = -r/tau_r{y} : 1"]
        reset += "; r += 1"

    text = "\n".join([f"dV/dt = {slope} : volt", *lines])
    group = b2.NeuronGroup(
        w.shape[1], text, threshold=threshold, reset=reset, method="euler", namespace=names
    )
    group.theta = net.theta(y) * mV
    group.drop = net.drop(y) * mV
    if y == "E":
        group.set_states({f"w{m}": row * mV for m, row in enumerate(w)})
    return group


if __name__ == "__main__":
    name, n_E, seed, folder = sys.argv[1:]
    print(json.dumps(simulate(draw(name, int(n_E), int(seed)), int(seed), folder)))
