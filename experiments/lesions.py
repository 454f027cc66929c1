"""Neurons are lost, and those of like tuning make up for them."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import effnet_brian as eb
from effnet_brian.experiments import _output as output
from effnet_brian.experiments.computation import NOISE

A = [[-0.001, -0.00628], [0.00628, -0.001]]  # an oscillator of 1 Hz
DELAYED: dict[str, Any] = {"biology": "delayed", "rate": 30}
DESIGNS = {"ideal": {}, "delayed": DELAYED, "compensating": DELAYED | {"lesion": 0.25}}
SHARES = (0, 0.1, 0.25, 0.4)
LESION_MS = 1000
SHOWN_SEED = 1


def mean_error(model: eb.Model, share: float, seeds: int) -> float:
    """Each seed loses other E neurons, from the start."""

    def error(seed: int) -> float:
        lost = np.random.default_rng(seed).permutation(model.E.n)[: round(share * model.E.n)]
        lesioned = model.replace({"E.silence.neurons": lost} if share else {})
        return eb.simulate(lesioned, seed).summary()["nrmse_E"]

    return float(np.mean(output.for_each_seed(error, seeds, "lesions")))


def in_mid_trial(model: eb.Model) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Every second aligned E neuron is lost. It gives the signals, and the others' mean rates."""
    is_aligned = eb.simulate(model, SHOWN_SEED, duration="10 ms").decoders["E"][0] > 0
    lost = np.flatnonzero(is_aligned)[::2]
    silence = {"neurons": lost, "start": f"{LESION_MS} ms"}
    intact = eb.simulate(model, SHOWN_SEED).rates("100 ms")
    result = eb.simulate(model.replace({"E.silence": silence}), SHOWN_SEED)
    spikes = result.spikes.query("population == 'E'")
    survivors = spikes[is_aligned[spikes.neuron] & ~spikes.neuron.isin(lost)]
    counts, _ = np.histogram(survivors.time_ms, [*intact.index, result.model.duration])
    rates = {
        "intact": intact["E aligned"],
        "lesioned": 10 * counts / (is_aligned.sum() - len(lost)),
    }
    return result.signals("1 ms"), pd.DataFrame(rates)


@output.styled()
def main(out: Path, seeds: int = 10) -> None:
    """Silence a quarter of the E neurons in mid-trial, and measure error against the share lost."""
    models = {name: eb.design(A, NOISE, duration="2 s", **DESIGNS[name]) for name in DESIGNS}
    figure = output.new_figure(height=3.4)
    axes = figure.subplot_mosaic("abe;cde", width_ratios=[1, 1, 0.9])
    for name, (top, bottom) in {"delayed": ("a", "c"), "compensating": ("b", "d")}.items():
        signals, rates = in_mid_trial(models[name])
        axes[top].plot(signals["x", 0], color="tab:orange", linewidth=3, label="target")
        axes[top].plot(signals["xhat_E", 0], color="black", linewidth=0.7, label="E readout")
        axes[top].set(title=name, ylabel="feature 0")
        axes[bottom].plot(rates.index + 50, rates.intact, color="0.6", label="without the loss")
        axes[bottom].plot(rates.index + 50, rates.lesioned, color="tab:blue", label="with it")
        axes[bottom].set(xlabel="time (ms)", ylabel="survivors of like tuning (Hz)", ylim=(0, 90))
        for ax in (axes[top], axes[bottom]):
            ax.axvspan(LESION_MS, models[name].duration, color="tab:cyan", alpha=0.15, linewidth=0)
    axes["a"].legend(loc="lower left", handlelength=1, borderaxespad=0)
    axes["c"].legend(loc="upper left")
    axes["b"].sharey(axes["a"])
    axes["a"].margins(y=0.25)  # room for the key

    errors = {name: [mean_error(models[name], share, seeds) for share in SHARES] for name in models}
    table = pd.DataFrame(errors, pd.Index(SHARES, name="share lost"))
    for name in table:
        axes["e"].semilogy(table[name], label=name, **output.CURVE)
    axes["e"].set(xlabel="share of the E neurons lost", ylabel=f"NRMSE, mean of {seeds} seeds")
    axes["e"].legend(loc=(0.25, 0.1))
    output.save(figure, out, "lesions")
    output.report(table.reset_index(), out, "lesions")


if __name__ == "__main__":
    output.run_as_script(main)
