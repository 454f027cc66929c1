"""Nonlinear dynamics in spikes alone: a decision, a ring attractor and Lorenz's attractor."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import effnet_brian as eb
from effnet_brian.experiments import _output as output

REAL: dict[str, Any] = {"biology": "delayed", "rate": 30, "duration": "2 s"}
# Two wells. The input is the evidence for the right one, plus noise.
DECISION = "dx/dt = (x - x**3 + s_0)/(100*ms) : 1"
NOISE = 0.5
NOISE_MS = 30
EVIDENCE = (-0.4, -0.2, -0.1, 0, 0.1, 0.2, 0.4)
DECISION_MS = 800
TRIALS_PER_SEED = 21
RING = """
dx/dt = x*(1 - x**2 - y**2)/(100*ms) - s_0*y/second : 1
dy/dt = y*(1 - x**2 - y**2)/(100*ms) + s_0*x/second : 1
"""
VELOCITY = {"kind": "ou", "amplitude": 5, "tau": "100 ms"}  # radians per second
LORENZ = """
dx/dt = 10*(y - x)/second : 1
dy/dt = (x*(28 - z) - y)/second : 1
dz/dt = (x*y - 8/3*z)/second : 1
"""


def decision(rng: np.random.Generator) -> dict[str, Any]:
    from scipy.signal import lfilter

    evidence = rng.choice(EVIDENCE)
    decay = np.exp(-1 / NOISE_MS)
    noise = lfilter([1], [1, -decay], rng.normal(0, np.sqrt(1 - decay**2), DECISION_MS))
    return {"inputs": evidence + NOISE * noise, "evidence": evidence}


def psychometric(seeds: int) -> pd.DataFrame:
    """The share of choices to the right, by the network and by the system for the same inputs."""
    typical = [{"stimulus": decision(np.random.default_rng(k))["inputs"]} for k in range(7)]
    options: dict[str, Any] = REAL | {"duration": f"{DECISION_MS} ms", "examples": typical[1:]}
    model = eb.design(DECISION, typical[0]["stimulus"], **options)
    trials = eb.trials(model, TRIALS_PER_SEED * seeds, 1, task=eb.Task(decision, dt="1 ms"))
    exact = [trial.signals("1 ms").x[0].iloc[-100:].mean() > 0 for trial in trials]
    table = trials.conditions.assign(system=exact, network=trials.score().choice > 0)
    return table.assign(same=table.system == table.network).groupby("evidence").mean()


def angle(states: pd.DataFrame) -> pd.Series:
    return pd.Series(np.unwrap(np.arctan2(states[1], states[0])), states.index)


@output.styled()
def main(out: Path, seeds: int = 20) -> None:
    """Design three networks with delayed synapses, and show each at its task."""
    choices = psychometric(seeds)
    ring = eb.simulate(eb.design(RING, VELOCITY, x0=[1, 0], **REAL), duration="4 s")
    lorenz = eb.simulate(eb.design(LORENZ, None, x0=[1, 1, 1], **REAL), duration="30 s")

    figure = output.new_figure(height=5)
    top, bottom = figure.subfigures(2, 1, height_ratios=[1, 1.25])
    of_decision, of_ring = top.subplots(1, 2)
    of_decision.plot(choices.system, color="tab:orange", linewidth=3, label="the system")
    of_decision.plot(choices.network, color="black", label="the network", **output.CURVE)
    of_decision.set(title="A decision", xlabel="evidence", ylabel="share of choices to the right")
    of_decision.legend()
    signals = ring.signals("1 ms")
    of_ring.plot(angle(signals.x), color="tab:orange", linewidth=3)
    of_ring.plot(angle(signals.xhat_E), color="black", linewidth=0.7)
    of_ring.set(title="A ring that integrates velocity", xlabel="time (ms)", ylabel="angle (rad)")
    left, right = bottom.subfigures(1, 2, width_ratios=[1, 1.3])
    lorenz.plot_phase((0, 2), figure=left)
    left.suptitle("Lorenz's attractor, for 30 s")
    ring.plot_tuning(figure=right)
    right.suptitle("Tuning curves in the ring")
    output.save(figure, out, "nonlinear")

    rows = {
        "decisions that are the system's": choices.same.mean(),
        "right choices at the most evidence": choices.network.iloc[-1],
        "NRMSE of the ring over 2 s": ring.window(stop="2 s").summary()["nrmse_E"],
        "NRMSE of Lorenz over 2 s": lorenz.window(stop="2 s").summary()["nrmse_E"],
    }
    output.report(pd.DataFrame({"finding": rows.keys(), "value": rows.values()}), out, "nonlinear")
    output.report(choices.reset_index(), out, "nonlinear_choices")


if __name__ == "__main__":
    output.run_as_script(main)
