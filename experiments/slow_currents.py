"""The four solutions for the slow currents, side by side: is their balance what the paper expects?

Each is compared with itself at B = 0, seed by seed, since tau_I alone changes the mean input. Imbalance is the
change that the slow currents make to the E neurons' mean net input, as a share of that input's size at B = 0.
"""

from pathlib import Path

import pandas as pd

import effnet_brian as eb
from effnet_brian.experiments import _output as output

SIZES = [0, 0.025, 0.05, 0.075, 0.1, 0.125, 0.15]  # of B = a I, per ms
COMPARED = 0.05
BALANCED = 0.1  # an imbalance below this counts as none
EXPECTED = {
    "main": "balance",
    "alternative1": "excess excitation",
    "alternative2": "excess inhibition",
    "alternative3": "balance",
}


def trials(network: str, seeds: int) -> pd.DataFrame:
    main = eb.load_model("alternative3", {"network": "main", "a": COMPARED})
    model = main if network == "main" else eb.load_model(network)
    table = eb.sweep(model, {"a": [model.variant.B_sign * size for size in SIZES]}, seeds)
    control = table.seed.map(table[table.a == 0].set_index("seed").net_input_E)
    imbalance = (table.net_input_E - control) / control.abs()
    return table.assign(size=table.a.abs(), imbalance=imbalance, runaway=table.status == "runaway")


@output.styled()
def main(out: Path, seeds: int = 20) -> None:
    """Measure balance, rate, accuracy and runaways against the size of B."""
    labels = {"imbalance": "imbalance onto E", "rate_E": "E rate (Hz)", "r2_E": "$R^2$ of the E readout",
              "runaway": "share of trials that run away"}  # fmt: skip
    figure, rows = output.new_figure(2.3), []
    axes = figure.subplots(1, len(labels))
    for network, expected in EXPECTED.items():
        table = trials(network, seeds)
        means = table.groupby("size")[[*labels, "balance_E"]].mean()
        for ax, (measure, label) in zip(axes, labels.items(), strict=True):
            ax.plot(means[measure], "o-", markersize=2.5, linewidth=1, label=network)
            ax.set(xlabel="|B| (1/ms)", ylabel=label)
        at, spread = means.loc[COMPARED], table[table["size"] == COMPARED].imbalance.sem()
        excess = "excess excitation" if at.imbalance > 0 else "excess inhibition"
        found = "balance" if abs(at.imbalance) < BALANCED else excess
        first_runaway = means.index[means.runaway > 0.5].min()
        rows.append(
            (
                network,
                expected,
                found,
                at.imbalance,
                spread,
                at.balance_E,
                at.rate_E,
                at.r2_E,
                first_runaway,
            )
        )
    axes[0].axhspan(-BALANCED, BALANCED, color="0.9", zorder=0)
    axes[1].set_yscale("log")
    axes[2].set_ylim(0, 1)
    note = "Means are over trials that did not run away. In main and alternative1, x itself diverges above 0.1/ms."
    figure.legend(
        *axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4, title=note
    )
    output.save(figure, out, "slow_currents")
    columns = [
        "network",
        "expected",
        "found",
        "imbalance",
        "sem",
        "balance_E",
        "rate_E",
        "r2_E",
        "runs away from",
    ]
    output.report(pd.DataFrame(rows, columns=columns), out, "slow_currents")


if __name__ == "__main__":
    output.run_as_script(main)
