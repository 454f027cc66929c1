"""Figure 2A and 2B: a B of higher rank recruits misaligned neurons, and noise prolongs their activity."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import effnet_brian as eb
from effnet_brian.experiments import _output as output
from effnet_brian.experiments import _panels as panels
from effnet_brian.experiments import up_down

TITLES = {"2A": "B of rank 3", "2B": "Stronger noise"}


def recruits(result: eb.Result) -> tuple[dict[str, float], bool]:
    share = panels.misaligned_share(result)
    return {"misaligned/aligned": share}, share > 0.5


def prolongs(noisy: eb.Result, quiet: eb.Result) -> tuple[dict[str, float], bool]:
    late_2B, late_2A = (panels.e_rate(result, 1500, 2000).mean() for result in (noisy, quiet))
    values = {
        "2B (Hz)": late_2B,
        "2A (Hz)": late_2A,
        "Up states/s": up_down.per_second(noisy.window("1 s")),
    }
    return values, late_2B > 1 and late_2A < 0.2


CLAIMS = [
    panels.Claim(
        ("2A",), "misaligned neurons join", "misaligned/aligned over 250-1000 ms > 0.5", recruits
    ),
    panels.Claim(
        ("2B", "2A"),
        "noise prolongs activity",
        "over 1500-2000 ms, 2B > 1 Hz and 2A < 0.2 Hz",
        prolongs,
    ),
]


def recruitment(seeds: int) -> pd.DataFrame:
    """Panel 2A with the first 1 to M columns of its Gamma."""
    full, rows = panels.panel_model("2A"), []
    for rank in range(1, full.features + 1):
        model = full.replace({"Gamma": np.asarray(full.Gamma)[:, :rank]})
        results = output.for_each_seed(partial(eb.simulate, model), seeds, f"rank {rank}")
        shares, slow = (
            pd.Series(map(panels.misaligned_share, results)),
            results[0].connectivity().loc["slow_EE"],
        )
        rows.append((rank, shares.mean(), shares.std(), slow["rank_before_mask"], slow["rank"]))
    return pd.DataFrame(
        rows, columns=["rank of B", "misaligned/aligned", "sd", "rank of D unmasked", "rank of D"]
    )


@output.styled()
def main(out: Path, seeds: int = 20) -> None:
    """Draw panels 2A and 2B, test their claims, and measure recruitment against the rank of B."""
    figure, table = output.new_figure(3.8), recruitment(seeds)
    *places, last = figure.subfigures(1, 3, width_ratios=[3, 3, 2])
    panels.draw_panels(places, TITLES)
    ax = last.subplots()
    ax.errorbar(
        table["rank of B"],
        table["misaligned/aligned"],
        table["sd"],
        marker="o",
        color="blue",
        capsize=2,
    )
    ax.set(xlabel="rank of B", ylabel="misaligned / aligned rate", xticks=table["rank of B"])
    ax.set_title(f"Recruitment\nmean and SD, {seeds} seeds", loc="left")
    output.save(figure, out, "rank_of_b")
    output.report(table, out, "rank_of_b")
    panels.report_claims(panels.count_claims(CLAIMS, seeds), out, "rank_of_b_claims")


if __name__ == "__main__":
    output.run_as_script(main)
