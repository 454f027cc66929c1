"""Figure 2A and 2B: a B of higher rank recruits misaligned neurons, and noise prolongs their activity."""

from pathlib import Path

import numpy as np
import pandas as pd

import effnet_brian as eb
from effnet_brian.experiments import shared

TITLES = {"2A": "B of rank 3", "2B": "Stronger noise"}


def recruits(result: eb.Result) -> tuple[dict[str, float], bool]:
    share = shared.misaligned_share(result)
    return {"misaligned/aligned": share}, share > 0.5


def prolongs(noisy: eb.Result, quiet: eb.Result) -> tuple[dict[str, float], bool]:
    late_2B, late_2A = (shared.e_rate(result, 1500, 2000).mean() for result in (noisy, quiet))
    return {"2B (Hz)": late_2B, "2A (Hz)": late_2A}, late_2B > 1 and late_2A < 0.2


CLAIMS = [
    shared.Claim(("2A",), "misaligned neurons join", "misaligned/aligned over 250-1000 ms > 0.5", recruits),
    shared.Claim(("2B", "2A"), "noise prolongs activity", "over 1500-2000 ms, 2B > 1 Hz and 2A < 0.2 Hz", prolongs),
]


def recruitment(seeds: int) -> pd.DataFrame:
    """Panel 2A with the first 1 to M columns of its Gamma."""
    full, rows = shared.panel_model("2A"), []
    for rank in range(1, full.features + 1):
        model = full.replace({"Gamma": np.asarray(full.Gamma)[:, :rank]})
        results = [eb.simulate(model, seed) for seed in shared.each_seed(seeds, f"rank {rank}")]
        shares, slow = pd.Series(map(shared.misaligned_share, results)), results[0].connectivity().loc["slow_EE"]
        rows.append((rank, shares.mean(), shares.std(), slow["rank_before_mask"], slow["rank"]))
    return pd.DataFrame(rows, columns=["rank of B", "misaligned/aligned", "sd", "rank of D unmasked", "rank of D"])


@shared.styled()
def main(out: Path, seeds: int = 20) -> None:
    """Draw panels 2A and 2B, test their claims, and measure recruitment against the rank of B."""
    figure, table = shared.new_figure(3.8), recruitment(seeds)
    *places, last = figure.subfigures(1, 3, width_ratios=[3, 3, 2])
    shared.draw_panels(places, TITLES)
    ax = last.subplots()
    ax.errorbar(table["rank of B"], table["misaligned/aligned"], table["sd"], marker="o", color="blue", capsize=2)
    ax.set(xlabel="rank of B", ylabel="misaligned / aligned rate", xticks=table["rank of B"])
    ax.set_title(f"Recruitment\nmean and SD, {seeds} seeds", loc="left")
    shared.save(figure, out, "rank_of_b")
    shared.report(table, out, "rank_of_b")
    shared.report_claims(shared.count_claims(CLAIMS, seeds), out, "rank_of_b_claims")


if __name__ == "__main__":
    shared.run_as_script(main)
