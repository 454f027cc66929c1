"""Designed networks at work, and their error against the number of neurons and the delay."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import signal

import effnet_brian as eb
from effnet_brian.experiments import _output as output

NOISE = {"kind": "ou", "amplitude": 1, "tau": "10 ms"}
PULSE = {"kind": "step", "amplitude": 0.01, "start": "500 ms", "stop": "600 ms"}
ONE_HZ = [[-0.001, -0.00628], [0.00628, -0.001]]
TEN_HZ = [[-0.03, -0.06], [0.06, -0.03]]
SIZES = (100, 400, 1600, 6400)
DELAYS = (0, 1, 2, 4)  # ms
TYPICAL_SEED = 1000  # of a typical input, apart from those that are measured
CASES: dict[str, dict[str, Any]] = {  # for the network "split", which clips weights
    "slow integrator": {"A": [[-0.03, 0], [0, -0.03]]},
    "fast leak": {"A": [[-0.2, 0], [0, -0.2]]},
    "damped oscillator": {"A": TEN_HZ},
    "fast oscillator": {"A": [[-0.1, -0.2], [0.2, -0.1]]},
    "1 Hz oscillator": {"A": ONE_HZ},
    "integrator": {"A": [[0, 0], [0, 0]]},
}


class Measured(NamedTuple):
    example: eb.Result  # of seed 0
    row: dict[str, Any]  # with means over the seeds


def slow_noise(seed: int) -> dict[str, Any]:
    """Four seconds of noise up to 2 Hz, of deviation 1."""
    spectrum = np.random.default_rng(seed).normal(size=(8, 2)) @ [1, 1j]
    u = np.fft.irfft([0, *spectrum], 4000)
    return {"kind": "array", "values": (u / u.std())[:, None], "dt": "1 ms"}


def delay_line(order: int = 6, ms: float = 500) -> tuple[np.ndarray, np.ndarray]:
    """A and G of the Legendre delay system (Voelker & Eliasmith 2018).

    Its states sum to the input of `ms` ago.
    """
    i, j = np.indices((order, order))
    rates = (2 * i + 1) / ms
    A = rates * np.where(i < j, -1, (-1.0) ** (i - j + 1))
    G = (rates * (-1.0) ** i)[:, :1]
    return A, G


def band_pass() -> Any:
    return signal.lti(*signal.butter(2, 2 * np.pi * np.array([8, 12]), "bandpass", analog=True))


def ideal_designs() -> dict[str, eb.Model]:
    A, G = delay_line()
    typical = slow_noise(TYPICAL_SEED)
    return {
        "A pulse of 100 ms, held": eb.design([[0]], PULSE, duration="10 s"),
        "An oscillator of 1 Hz": eb.load_model("oscillator"),
        "A band-pass of 8 to 12 Hz": eb.design(band_pass(), NOISE, duration="2 s"),
        "A delay of 500 ms": eb.design(A, typical, input_matrix=G, output_matrix=np.ones(len(A))),
    }


def measured(name: str, model: eb.Model, seeds: int) -> Measured:
    """On inputs that the design did not see."""

    def run(seed: int) -> eb.Result:
        stimulus = slow_noise(seed) if model.stimulus.kind == "array" else None
        return eb.simulate(model, seed, stimulus=stimulus, progress=False, threads=1)

    results = output.for_each_seed(run, seeds, name)
    means = pd.DataFrame(result.summary() for result in results).mean()
    row = {
        "computation": name,
        "E neurons": model.E.n,
        "delay (ms)": float(model.delay),
        "expected": model.design.nrmse if model.design else np.nan,
        "NRMSE": means.nrmse_E,
        "rate_E": means.rate_E,
        "rate_I": means.rate_I,
    }
    return Measured(results[0], row)


def draw_example(ax: Any, found: Measured) -> None:
    signals = found.example.signals("2 ms").xs(0, axis=1, level="feature")
    seconds = signals.index / 1000
    if found.example.model.stimulus.kind == "array":
        ax.plot(seconds, signals.s, color="0.75", linewidth=0.8, label="input")
    ax.plot(seconds, signals.x, color="tab:orange", linewidth=2, label="target")
    ax.plot(seconds, signals.xhat_E, color="black", linewidth=0.5, label="E readout")
    ax.set(xlabel="time (s)", title=f"{found.row['computation']}: NRMSE {found.row['NRMSE']:.2g}")


def against_size(ax: Any, seeds: int) -> list[dict[str, Any]]:
    name = "A damped oscillator of 10 Hz"
    models = [eb.design(TEN_HZ, NOISE, duration="500 ms", n=n) for n in SIZES]
    rows = [measured(name, model, seeds).row for model in models]
    errors = [row["NRMSE"] for row in rows]
    ax.loglog(SIZES, errors[1] * SIZES[1] / np.array(SIZES), color="0.7", label="1/n")
    ax.loglog(SIZES, errors, "o", color="black", markersize=4, label="measured")
    ax.set(xlabel="E neurons", ylabel="NRMSE", title="An oscillator of 10 Hz")
    ax.legend()
    return rows


def against_delay(ax: Any, seeds: int) -> list[dict[str, Any]]:
    """Each point is designed for its delay, with filtered synapses and a refractory period."""
    rows = []
    for name, A in {"1 Hz": ONE_HZ, "10 Hz": TEN_HZ}.items():
        for delay in DELAYS:
            overrides = {"delay": f"{delay} ms"}
            model = eb.design(
                A, NOISE, duration="2 s", rate=30, biology="delayed", overrides=overrides
            )
            rows.append(measured(f"{name}, real synapses", model, seeds).row)
        errors = [row["NRMSE"] for row in rows[-len(DELAYS) :]]
        ax.semilogy(DELAYS, errors, label=name, **output.CURVE)
    ax.set(xlabel="delay (ms)", ylabel="NRMSE", title="Oscillators")
    ax.legend()
    return rows


def clipped(seeds: int) -> pd.DataFrame:
    """What the same kinds of system come to without a design."""
    table = eb.sweep("split", list(CASES.values()), seeds)
    table["runaways"] = table.status == "runaway"
    by_case = table.groupby(np.repeat(list(CASES), seeds), sort=False)
    return by_case.agg(R2=("r2_E", "mean"), runaways=("runaways", "sum")).reset_index(names="split")


@output.styled()
def main(out: Path, seeds: int = 5) -> None:
    """Design each network, show it at work, and measure its error."""
    figure = output.new_figure(height=7.6)
    ideal, real = figure.subfigures(2, height_ratios=[4.2, 3.4])
    ideal.suptitle("Ideal synapses", fontweight="bold")
    axes = ideal.subplot_mosaic([["0", "1", "size"], ["2", "3", "size"]], width_ratios=[3, 3, 2])
    rows = []
    for place, (name, model) in enumerate(ideal_designs().items()):
        found = measured(name, model, seeds)
        draw_example(axes[str(place)], found)
        rows.append(found.row)
    handles, _ = axes["3"].get_legend_handles_labels()
    ideal.legend(handles=handles, loc="outside lower center", ncols=3)
    rows += against_size(axes["size"], seeds)

    at_work, delays = real.subfigures(1, 2, width_ratios=[3, 1.15])
    found = measured("An oscillator of 1 Hz, delayed", eb.load_model("oscillator-delayed"), seeds)
    found.example.plot_readouts(at_work, raster=True)
    title = f"Real synapses, with a delay of 1 ms: NRMSE {found.row['NRMSE']:.2g}"
    at_work.suptitle(title, fontweight="bold")
    rows += [found.row, *against_delay(delays.subplots(), seeds)]

    output.save(figure, out, "computation")
    output.report(pd.DataFrame(rows), out, "computation")
    output.report(clipped(seeds), out, "computation_split")


if __name__ == "__main__":
    output.run_as_script(main)
