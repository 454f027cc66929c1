"""The network as a careful Brian2 user would write it for C++ standalone, with Brian2's default settings.

Usage: python plain_brian2.py {fig2c,koren2025} N_E SEED FOLDER. Prints the loop's seconds and the E rate, as JSON.
"""

import json
import sys

import brian2 as b2
import numpy as np
from brian2 import ms, mV
from network import DT, STEPS, Network, draw


def simulate(net: Network, seed: int, folder: str) -> dict[str, float]:
    b2.set_device("cpp_standalone", directory=folder, with_output=False)
    b2.seed(seed)
    b2.defaultclock.dt = DT * ms
    names = {"s": b2.TimedArray(net.s / ms, dt=DT * ms), "mu": net.mu * mV, "sigma": net.sigma * mV}
    names |= {"tau_E": net.tau["E"] * ms, "tau_I": net.tau["I"] * ms, "tau_r": net.tau_r["E"] * ms}
    names |= {f"local_{y}": net.local(y) * mV / ms for y in "EI"} | {"tau_rI": net.tau_r["I"] * ms}
    groups = {y: population(net, y, names) for y in "EI"}
    synapses = []
    for variable, unit, matrices in (("V", "volt", net.fast), ("I_slow", "volt/second", net.slow)):
        for (post, pre), weights in matrices.items():
            made = b2.Synapses(
                groups[pre], groups[post], f"w : {unit}", on_pre=f"{variable}_post += w"
            )
            targets, sources = np.nonzero(weights)
            made.connect(i=sources, j=targets)
            made.w = weights[targets, sources] * (mV if unit == "volt" else mV / ms)
            synapses.append(made)
    monitors = {y: b2.SpikeMonitor(group) for y, group in groups.items()}
    b2.Network(groups, synapses, monitors).run(STEPS * DT * ms, namespace={})
    return {
        "loop": b2.device._last_run_time,
        "rate_E": int(monitors["E"].num_spikes) / len(groups["E"]),
    }


def population(net: Network, y: str, names: dict) -> b2.NeuronGroup:
    w, current, lines = (
        net.w[y],
        f"-V/tau_{y}",
        ["theta : volt (constant)", "drop : volt (constant)"],
    )
    reset = "V -= drop" if net.membrane_noise else "V = theta - drop"
    if y == "E":
        current += "".join(f" + w{m}*s(t, {m})" for m in range(len(w)))
        lines += [f"w{m} : volt (constant)" for m in range(len(w))]
    if net.slow:
        current += f" + I_slow - local_{y}*r"
        lines += [
            "dI_slow/dt = -I_slow/tau_E : volt/second",
            f"dr/dt = -r/{'tau_r' if y == 'E' else 'tau_rI'} : 1",
        ]
        reset += "; r += 1"
    if net.membrane_noise:
        current += f" + sigma*sqrt(2/tau_{y})*xi"
    text = "\n".join([f"dV/dt = {current} : volt", *lines])
    threshold = "V > theta" if net.membrane_noise else "V > theta + sigma*randn()"
    group = b2.NeuronGroup(
        w.shape[1], text, threshold=threshold, reset=reset, method="euler", namespace=names
    )
    group.theta, group.drop = net.theta(y) * mV, net.drop(y) * mV
    if y == "E":
        group.set_states({f"w{m}": row * mV for m, row in enumerate(w)})
    return group


if __name__ == "__main__":
    name, n_E, seed, folder = sys.argv[1:]
    print(json.dumps(simulate(draw(name, int(n_E), int(seed)), int(seed), folder)))
