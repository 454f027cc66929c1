"""Stimulate one E neuron: it suppresses E neurons of like tuning, and excites I neurons of like tuning.

The protocol and the published values are those of Koren et al. (2025).
"""

from pathlib import Path

import numpy as np
import pandas as pd

import effnet_brian as eb
from effnet_brian.experiments import _output as output
from effnet_brian.experiments.validation import BASE

TRIALS, CHOSEN = 200, 0
PUBLISHED = {
    "correlation among E": -0.51,
    "correlation among I": 0.32,
    "rate of the stimulated (Hz)": 34.8,
}


def mean_rate(trials: eb.Trials, start: float, stop: float) -> pd.Series:
    """Each neuron's r/tau_r in Hz, averaged from `start` to `stop` ms and over trials."""
    spikes, tau = trials.spikes[trials.spikes.time_ms < stop], trials.model.E.tau
    inside = np.exp(-(start - spikes.time_ms).clip(0) / tau) - np.exp(
        -(stop - spikes.time_ms) / tau
    )
    total = (
        inside.groupby([spikes.population, spikes.neuron])
        .sum()
        .reindex(trials[0].neurons().index, fill_value=0)
    )
    return 1000 * total / (stop - start) / len(trials)


def influence(seed: int) -> tuple[pd.DataFrame, float]:
    """Each other neuron's change of rate and similarity to the stimulated one; and that one's own rate."""
    threshold = (BASE["E.mu"] + 1) / 2
    inject = {"neurons": [CHOSEN], "amplitude": threshold, "start": "400 ms", "stop": "450 ms"}
    model = eb.load_model(
        "koren2025", BASE | {"stimulus": None, "duration": "700 ms", "E.inject": inject}
    )
    trials = eb.trials(model, TRIALS, seed)
    w = np.hstack(list(trials.decoders.values()))
    table = (mean_rate(trials, 400, 500) - mean_rate(trials, 100, 400)).to_frame("influence")
    table["similarity"] = (
        w[:, CHOSEN] @ w / np.linalg.norm(w, axis=0) / np.linalg.norm(w[:, CHOSEN])
    )
    return table.drop(("E", CHOSEN)), trials.psth("700 ms")["E", CHOSEN].iloc[0]


@output.styled()
def main(out: Path, seeds: int = 3) -> None:
    """Correlate influence with tuning similarity, in one network for each seed."""
    networks, figure = [influence(seed) for seed in range(seeds)], output.new_figure(2.8)
    found = pd.DataFrame(
        [[*(table.loc[y].corr().iloc[0, 1] for y in "EI"), rate] for table, rate in networks],
        columns=list(PUBLISHED),
    )
    for ax, y, colour in zip(figure.subplots(1, 2), "EI", ("black", "magenta"), strict=True):
        table, name = networks[0][0].loc[y], f"correlation among {y}"
        ax.plot(table.similarity, table.influence, "o", markersize=2, color=colour)
        ax.axhline(0, color="0.6", linewidth=0.6)
        ax.set(xlabel="cosine with the stimulated neuron's decoder", ylabel="change of rate (Hz)")
        ax.set_title(
            f"{y} neurons, seed 0: correlation {found[name][0]:+.2f}; published {PUBLISHED[name]:+.2f}"
        )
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
