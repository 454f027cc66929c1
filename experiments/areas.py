"""A filter, a memory and a decision, in three areas that talk by spikes."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import effnet_brian as eb
from effnet_brian.experiments import _output as output

REAL: dict[str, Any] = {"biology": "delayed", "rate": 30, "duration": "2 s"}
DECISION = "dx/dt = (x - x**3 + s_0)/(100*ms) : 1"
CUE = {"kind": "step", "amplitude": 1, "start": "200 ms", "stop": "500 ms"}
SILENCE = {"neurons": "0:400", "start": "1100 ms", "stop": "1500 ms"}
WINDOWS = {"before": ("900 ms", "1100 ms"), "after": ("1800 ms", "2000 ms")}


def noise(amplitude: float, ms: float) -> dict[str, Any]:
    return {"kind": "ou", "amplitude": amplitude, "tau": f"{ms} ms"}


def circuit() -> eb.Model:
    """Each area is designed alone, for an input of the size that it will get."""
    areas = {
        "filter": eb.design([[-1 / 30]], noise(1, 100), input_matrix=[[1 / 30]], **REAL),
        "memory": eb.design([[0]], noise(0.5, 100), input_matrix=[[1 / 500]], **REAL),
        "decision": eb.design(DECISION, noise(0.6, 200), **REAL),
    }
    links = [
        {"from": "filter", "to": "memory", "delay": "5 ms"},
        {"from": "memory", "to": "decision", "delay": "10 ms"},
    ]
    return eb.connect(areas, links)


def held(result: eb.Result) -> dict[tuple[str, str], float]:
    """The mean readout of each area, before the silence and at the end."""
    return {
        (name, when): result.area(name).window(*window).signals().xhat_E[0].mean()
        for name in result.model.areas
        for when, window in WINDOWS.items()
    }


@output.styled()
def main(out: Path, seeds: int = 10) -> None:
    """Give a cue, and then silence the memory for 400 ms. The decision outlasts the memory."""
    model = circuit().replace({"stimulus": {"filter": CUE}, "areas.memory.E.silence": SILENCE})
    results = output.for_each_seed(lambda seed: eb.simulate(model, seed), seeds, "areas")
    figure = output.new_figure(height=6.5)
    results[0].plot(figure)
    output.save(figure, out, "areas")
    means = pd.Series(
        {key: np.mean([held(one)[key] for one in results]) for key in held(results[0])}
    )
    output.report(means.unstack()[list(WINDOWS)].reset_index(names="area"), out, "areas")


if __name__ == "__main__":
    output.run_as_script(main)
