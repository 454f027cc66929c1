"""A network whose fast weights start wrong finds the efficient ones, by a local rule.

The rule is the voltage rule of Brendel, Bourdoukan, Vertechi, Machens & Deneve (2020), PLoS
Comput Biol 16: e1007692. At each spike of j, the weight Omega_ij changes by

    -eps [beta (V_i + mu r_i) + Omega_ij + mu delta_ij]

Here a neuron's effect on itself is its reset, which is not learned, so the last term is left out.
"""

from pathlib import Path
from typing import Any, NamedTuple

import brian2 as b2
import numpy as np
import pandas as pd

import effnet_brian as eb
from effnet_brian.experiments import _output as output

EPS = 0.005  # so a weight averages over about 200 spikes
# V_i + mu r_i is w_i . error, and when j fires the error is about w_j / 2. So with this beta the
# weight settles at -w_i . w_j, which is the efficient one.
BETA = 2
RULE = f"w -= {EPS}*({BETA}*(V_post + mu_post*r_post) + w)"
PATHWAY = "fast_EE"
NETWORK = {  # of one population, and small, so that each neuron fires often
    "features": 2,
    "one_spike_per_step": True,  # or, at so low a cost, opposite neurons would fire each other
    "E.n": 20,
    "E.mu": 0.1,
    "E.sigma": 0.05,
    "E.V_start": 0,
    "E.V_start_sd": 0,
    "E.tau": "20 ms",
    "E.tau_r": "20 ms",
    "dt": "0.2 ms",
    "stimulus.amplitude": 0.5,
    "stimulus.tau": "20 ms",
}
STAGES = 10
STAGE_MS = 1000


class Learned(NamedTuple):
    course: pd.DataFrame  # by time: the weights' correlation, and the error in the stage before
    weights: dict[str, np.ndarray]  # sorted by tuning


def correlation(weights: np.ndarray, derived: np.ndarray) -> float:
    between_neurons = ~np.eye(len(weights), dtype=bool)
    return float(np.corrcoef(weights[between_neurons], derived[between_neurons])[0, 1])


def learn(seed: int, stages: int) -> Learned:
    efficient = eb.load_model("one-population", NETWORK | {"duration": f"{stages * STAGE_MS} ms"})
    wrong = efficient.replace({"shuffle": PATHWAY, f"gains.{PATHWAY}": 0.2})
    with_derived = eb.simulate(efficient, seed)
    derived = with_derived.weights(PATHWAY)
    first = eb.simulate(wrong, seed, duration="1 ms").weights(PATHWAY)

    circuit = eb.build(wrong, seed, plasticity={PATHWAY: RULE})
    rows = [{"time (s)": 0.0, "correlation": correlation(first, derived)}]
    for stage in range(stages):
        circuit.network.run(STAGE_MS * b2.ms)
        result = circuit.result()
        times = (f"{stage * STAGE_MS} ms", f"{(stage + 1) * STAGE_MS} ms")
        row = {
            "time (s)": (stage + 1) * STAGE_MS / 1000,
            "correlation": correlation(result.weights(PATHWAY), derived),
            "NRMSE": result.window(*times).summary()["nrmse_E"],
            "NRMSE with the derived weights": with_derived.window(*times).summary()["nrmse_E"],
        }
        rows.append(row)

    w = result.decoders["E"]
    order = np.argsort(np.arctan2(w[1], w[0]))
    matrices = {"At the start": first, "Learned": result.weights(PATHWAY), "Derived": derived}
    by_tuning = {name: matrix[np.ix_(order, order)] for name, matrix in matrices.items()}
    return Learned(pd.DataFrame(rows).set_index("time (s)"), by_tuning)


def draw(runs: list[Learned]) -> Any:
    figure = output.new_figure(height=4.4)
    top, bottom = figure.subfigures(2)
    axes = top.subplots(1, 3, sharey=True)
    largest = np.abs(runs[0].weights["Derived"]).max()
    for ax, (name, weights) in zip(axes, runs[0].weights.items(), strict=True):
        image = ax.imshow(weights, cmap="RdBu_r", vmin=-largest, vmax=largest)
        ax.set(title=f"{name} (seed 0)", xlabel="from, by tuning")
    axes[0].set_ylabel("onto, by tuning")
    top.colorbar(image, ax=axes, label="weight (mV)")

    of_weights, of_error = bottom.subplots(1, 2)
    for course in (run.course for run in runs):
        of_weights.plot(course["correlation"], color="black", **output.CURVE)
        (learning,) = of_error.semilogy(course["NRMSE"], color="black", **output.CURVE)
        (derived,) = of_error.semilogy(
            course["NRMSE with the derived weights"], color="tab:orange", linewidth=1
        )
    of_weights.set(xlabel="time (s)", ylabel="correlation with the derived weights")
    of_weights.set_title("A curve for each seed")
    of_error.set(xlabel="time (s)", ylabel="NRMSE in the last second")
    of_error.legend([learning, derived], ["while learning", "with the derived weights"])
    return figure


@output.styled()
def main(out: Path, seeds: int = 5) -> None:
    """Let each seed's network learn, and compare its weights with the derived ones."""
    runs = [learn(seed, STAGES) for seed in range(seeds)]
    output.save(draw(runs), out, "learning")
    rows = []
    for seed, run in enumerate(runs):
        row = {
            "seed": seed,
            "first correlation": run.course["correlation"].iloc[0],
            "last correlation": run.course["correlation"].iloc[-1],
            "first NRMSE": run.course["NRMSE"].iloc[1],
            "last NRMSE": run.course["NRMSE"].iloc[-1],
            "with the derived weights": run.course["NRMSE with the derived weights"].iloc[-1],
        }
        rows.append(row)
    output.report(pd.DataFrame(rows), out, "learning")


if __name__ == "__main__":
    output.run_as_script(main)
