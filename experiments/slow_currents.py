"""The four solutions for the slow currents, side by side: is their balance what the paper expects?

Each is compared with itself at B = 0, seed by seed, since tau_I alone changes the mean input.
Imbalance is the change that the slow currents make to the E neurons' mean net input, as a share of
that input's size at B = 0.
"""

from pathlib import Path
from typing import Any

import pandas as pd

import effnet_brian as eb
from effnet_brian.experiments import _output as output

SIZES = [0, 0.025, 0.05, 0.075, 0.1, 0.125, 0.15]  # of B = a I, per ms
COMPARED = 0.05  # the size in the table: half of that at which x would diverge
BALANCED = 0.1  # an imbalance below this counts as none
EXPECTED = {
    "main": "balance",
    "alternative1": "excess excitation",
    "alternative2": "excess inhibition",
    "alternative3": "balance",
}
LABELS = {
    "imbalance": "imbalance onto E",
    "rate_E": "E rate (Hz)",
    "r2_E": "$R^2$ of the E readout",
    "runaway": "share of trials that run away",
}


def swept(network: str, seeds: int) -> pd.DataFrame:
    if network == "main":
        model = eb.load_model("alternative3", {"network": "main", "a": COMPARED})
    else:
        model = eb.load_model(network)
    table = eb.sweep(model, {"a": [model.variant.B_sign * size for size in SIZES]}, seeds)
    control = table.seed.map(table[table.a == 0].set_index("seed").net_input_E)
    imbalance = (table.net_input_E - control) / control.abs()
    return table.assign(size=table.a.abs(), imbalance=imbalance, runaway=table.status == "runaway")


def finding(network: str, table: pd.DataFrame, means: pd.DataFrame) -> dict[str, Any]:
    compared = means.loc[COMPARED]
    found = "excess excitation" if compared.imbalance > 0 else "excess inhibition"
    if abs(compared.imbalance) < BALANCED:
        found = "balance"
    return {
        "network": network,
        "expected": EXPECTED[network],
        "found": found,
        "imbalance": compared.imbalance,
        "sem": table[table["size"] == COMPARED].imbalance.sem(),
        "balance_E": compared.balance_E,
        "rate_E": compared.rate_E,
        "r2_E": compared.r2_E,
        "runs away from": means.index[means.runaway > 0.5].min(),
    }


@output.styled()
def main(out: Path, seeds: int = 20) -> None:
    """Measure balance, rate, accuracy and runaways against the size of B."""
    figure = output.new_figure(height=2.3)
    axes = dict(zip(LABELS, figure.subplots(1, len(LABELS)), strict=True))
    rows = []
    for network in EXPECTED:
        table = swept(network, seeds)
        means = table.groupby("size")[[*LABELS, "balance_E"]].mean()
        rows.append(finding(network, table, means))
        for measure, ax in axes.items():
            ax.plot(means[measure], label=network, **output.CURVE)
            ax.set(xlabel="|B| (1/ms)", ylabel=LABELS[measure])
    axes["imbalance"].axhspan(-BALANCED, BALANCED, color="0.9", zorder=0)
    axes["rate_E"].set_yscale("log")
    axes["r2_E"].set_ylim(0, 1)
    note = (
        "Means are over trials that did not run away. In main and alternative1, x itself diverges "
        "above 0.1/ms."
    )
    handles, _ = axes["imbalance"].get_legend_handles_labels()
    figure.legend(handles=handles, loc="outside upper center", ncols=4, title=note)
    output.save(figure, out, "slow_currents")
    output.report(pd.DataFrame(rows), out, "slow_currents")


if __name__ == "__main__":
    output.run_as_script(main)
