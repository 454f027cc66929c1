"""Stimulate one E neuron: it suppresses E neurons of like tuning, and excites such I neurons.

The protocol and the published values are those of Koren et al. (2025).
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import effnet_brian as eb
from effnet_brian.experiments import _output as output
from effnet_brian.experiments.validation import BASE

TRIALS = 200
CHOSEN = 0  # the neuron that is stimulated
PUBLISHED = {
    "correlation among E": -0.51,
    "correlation among I": 0.32,
    "rate of the stimulated (Hz)": 34.8,
}
COLOURS = {"E": "black", "I": "magenta"}


class Influence(NamedTuple):
    others: pd.DataFrame  # each other neuron's change of rate, and its similarity to the chosen
    rate_of_chosen: float


def mean_rate(trials: eb.Trials, start: float, stop: float) -> pd.Series:
    """Each neuron's r/tau_r in Hz, averaged from `start` to `stop` ms and over trials."""
    spikes = trials.spikes[trials.spikes.time_ms < stop]
    tau = trials.model.E.tau
    left_at_start = np.exp(-(start - spikes.time_ms).clip(0) / tau)
    left_at_stop = np.exp(-(stop - spikes.time_ms) / tau)
    integrals = (left_at_start - left_at_stop).groupby([spikes.population, spikes.neuron]).sum()
    of_all = integrals.reindex(trials[0].neurons().index, fill_value=0)
    return 1000 * of_all / (stop - start) / len(trials)


def influence(seed: int) -> Influence:
    threshold = (BASE["E.mu"] + 1) / 2
    inject = {"neurons": [CHOSEN], "amplitude": threshold, "start": "400 ms", "stop": "450 ms"}
    protocol = {"stimulus": None, "duration": "700 ms", "E.inject": inject}
    trials = eb.trials(eb.load_model("koren2025", BASE | protocol), TRIALS, seed)

    change = mean_rate(trials, start=400, stop=500) - mean_rate(trials, start=100, stop=400)
    w = np.hstack(list(trials.decoders.values()))
    directions = w / np.linalg.norm(w, axis=0)
    table = change.to_frame("influence").assign(similarity=directions[:, CHOSEN] @ directions)
    rate = trials.psth("700 ms")["E", CHOSEN].iloc[0]
    return Influence(others=table.drop(("E", CHOSEN)), rate_of_chosen=rate)


def as_published(found: Influence) -> dict[str, float]:
    row = {}
    for y in "EI":
        neurons = found.others.loc[y]
        row[f"correlation among {y}"] = neurons.influence.corr(neurons.similarity)
    return row | {"rate of the stimulated (Hz)": found.rate_of_chosen}


@output.styled()
def main(out: Path, seeds: int = 3) -> None:
    """Correlate influence with tuning similarity, in one network for each seed."""
    networks = [influence(seed) for seed in range(seeds)]
    found = pd.DataFrame(map(as_published, networks))
    figure = output.new_figure(height=2.8)
    for ax, (y, colour) in zip(figure.subplots(1, 2), COLOURS.items(), strict=True):
        neurons = networks[0].others.loc[y]
        name = f"correlation among {y}"
        ax.plot(neurons.similarity, neurons.influence, "o", markersize=2, color=colour)
        ax.axhline(0, color="0.6", linewidth=0.6)
        ax.set(xlabel="cosine with the stimulated neuron's decoder", ylabel="change of rate (Hz)")
        correlations = f"correlation {found[name][0]:+.2f}; published {PUBLISHED[name]:+.2f}"
        ax.set_title(f"{y} neurons, seed 0: {correlations}")
    output.save(figure, out, "stimulation")
    columns = {
        "published": pd.Series(PUBLISHED),
        "mean": found.mean(),
        "lowest": found.min(),
        "highest": found.max(),
    }
    output.report(pd.DataFrame(columns).reset_index(names="measure"), out, "stimulation")


if __name__ == "__main__":
    output.run_as_script(main)
