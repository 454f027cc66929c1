"""Designed networks: a held memory, an oscillator, a band-pass filter and a delay line; and error against size."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import signal

import effnet_brian as eb
from effnet_brian.experiments import _output as output

NOISE = {"kind": "ou", "amplitude": 1, "tau": "10 ms"}
PULSE = {"kind": "step", "amplitude": 0.01, "start": "500 ms", "stop": "600 ms"}
TEN_HZ = [[-0.03, -0.06], [0.06, -0.03]]
SIZES = (100, 400, 1600, 6400)
CASES: dict[str, dict[str, Any]] = {  # for split, which clips weights in place of a design
    "slow integrator": {"A": [[-0.03, 0], [0, -0.03]]},
    "fast leak": {"A": [[-0.2, 0], [0, -0.2]]},
    "damped oscillator": {"A": TEN_HZ},
    "fast oscillator": {"A": [[-0.1, -0.2], [0.2, -0.1]]},
    "1 Hz oscillator": {"A": [[-0.001, -0.00628], [0.00628, -0.001]]},
    "integrator": {"A": [[0, 0], [0, 0]]},
}


def slow_noise(seed: int) -> dict[str, Any]:
    """Four seconds of noise below 2 Hz, of deviation 1."""
    spectrum = np.random.default_rng(seed).normal(size=(8, 2)) @ [1, 1j]
    u = np.fft.irfft([0, *spectrum], 4000)
    return {"kind": "array", "values": (u / u.std())[:, None], "dt": "1 ms"}


def delay_line(order: int = 6, ms: float = 500) -> tuple[np.ndarray, np.ndarray]:
    """A and the input matrix of the Legendre delay system (Voelker & Eliasmith 2018). Its states sum to u(t - ms)."""
    i, j = np.indices((order, order))
    return (2 * i + 1) / ms * np.where(i < j, -1, (-1.0) ** (i - j + 1)), (
        (2 * i + 1) * (-1.0) ** i / ms
    )[:, :1]


def band_pass() -> Any:
    return signal.lti(*signal.butter(2, 2 * np.pi * np.array([8, 12]), "bandpass", analog=True))


def designs() -> dict[str, eb.Model]:
    A, G = delay_line()
    return {
        "A pulse of 100 ms, held": eb.design([[0]], PULSE, duration="10 s"),
        "An oscillator of 1 Hz": eb.load_model("oscillator"),
        "A band-pass of 8 to 12 Hz": eb.design(band_pass(), NOISE, duration="2 s"),
        "A delay of 500 ms": eb.design(
            A, slow_noise(1000), input_matrix=G, output_matrix=np.ones(len(A))
        ),
    }


def measured(model: eb.Model, seeds: int) -> tuple[eb.Result, list[Any]]:
    """Seed 0's result; and over inputs that the design did not see, the mean error and rates."""
    is_array = model.stimulus.kind == "array"

    def run(seed: int) -> tuple[eb.Result, list[Any]]:
        result = eb.simulate(
            model, seed, stimulus=slow_noise(seed) if is_array else None, progress=False, threads=1
        )
        signals, rates = result.signals("0.5 ms"), result.rates(model.duration).iloc[0]
        return result, [
            np.linalg.norm(signals.xhat_E - signals.x) / np.linalg.norm(signals.x),
            rates.E,
            rates.I,
        ]

    results, rows = zip(*output.for_each_seed(run, seeds, f"{model.E.n} neurons"), strict=True)
    return results[0], [
        model.E.n,
        model.design.nrmse if model.design else np.nan,
        *np.mean(rows, axis=0),
    ]


def clipped(seeds: int) -> pd.DataFrame:
    table = eb.sweep("split", list(CASES.values()), seeds)
    cases = table.assign(runaways=table.status == "runaway").groupby(
        np.repeat(list(CASES), seeds), sort=False
    )
    return cases.agg(R2=("r2_E", "mean"), runaways=("runaways", "sum")).reset_index(names="split")


@output.styled()
def main(out: Path, seeds: int = 5) -> None:
    """Design each network, show it at work, and measure its error."""
    figure, rows = output.new_figure(4.6), []
    axes = figure.subplot_mosaic([["0", "1", "size"], ["2", "3", "size"]], width_ratios=[3, 3, 2])
    for place, (name, model) in enumerate(designs().items()):
        (result, row), ax = measured(model, seeds), axes[str(place)]
        signals = result.signals("2 ms").xs(0, axis=1, level="feature").rename(lambda ms: ms / 1000)
        if model.stimulus.kind == "array":
            ax.plot(signals.s, color="0.75", linewidth=0.8, label="input")
        ax.plot(signals.x, color="tab:orange", linewidth=2, label="target")
        ax.plot(signals.xhat_E, color="black", linewidth=0.5, label="E readout")
        ax.set(xlabel="time (s)", title=f"{name}: NRMSE {row[2]:.2g}")
        rows.append([name, *row])
    figure.legend(*axes["3"].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    sized = [measured(eb.design(TEN_HZ, NOISE, duration="500 ms", n=n), seeds)[1] for n in SIZES]
    columns = ["computation", "E neurons", "expected", "NRMSE", "rate_E", "rate_I"]
    table = pd.DataFrame(
        rows + [["A damped oscillator of 10 Hz", *row] for row in sized], columns=columns
    )
    errors = table.NRMSE[len(rows) :].to_numpy()
    axes["size"].loglog(SIZES, errors[1] * SIZES[1] / np.array(SIZES), color="0.7", label="1/n")
    axes["size"].loglog(SIZES, errors, "o", color="black", markersize=4, label="measured")
    axes["size"].set(xlabel="E neurons", ylabel="NRMSE", title="A damped oscillator of 10 Hz")
    axes["size"].legend()
    output.save(figure, out, "computation")
    output.report(table, out, "computation")
    output.report(clipped(seeds), out, "computation_split")


if __name__ == "__main__":
    output.run_as_script(main)
