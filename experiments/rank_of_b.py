"""Figures 2A and 2B: a B of higher rank recruits misaligned neurons, and noise prolongs that."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import effnet_brian as eb
from effnet_brian.experiments import _output as output
from effnet_brian.experiments import _panels as panels
from effnet_brian.experiments import up_down
from effnet_brian.experiments._panels import Claim, Verdict

TITLES = {"2A": "B of rank 3", "2B": "Stronger noise"}


def recruits(result: eb.Result) -> Verdict:
    share = panels.misaligned_share(result)
    return Verdict({"misaligned/aligned": share}, holds=share > 0.5)


def prolongs(noisy: eb.Result, quiet: eb.Result) -> Verdict:
    late_2B = panels.e_rate(noisy, start=1500, stop=2000).mean()
    late_2A = panels.e_rate(quiet, start=1500, stop=2000).mean()
    up_states = up_down.per_second(noisy.window("1 s"))
    values = {"2B (Hz)": late_2B, "2A (Hz)": late_2A, "Up states/s": up_states}
    return Verdict(values, holds=late_2B > 1 and late_2A < 0.2)


CLAIMS = [
    Claim(
        panels=("2A",),
        text="misaligned neurons join",
        criterion="misaligned/aligned over 250-1000 ms > 0.5",
        measure=recruits,
    ),
    Claim(
        panels=("2B", "2A"),
        text="noise prolongs activity",
        criterion="over 1500-2000 ms, 2B > 1 Hz and 2A < 0.2 Hz",
        measure=prolongs,
    ),
]


def recruitment(seeds: int) -> pd.DataFrame:
    """Panel 2A with the first 1 to M columns of its Gamma."""
    full = panels.panel_model("2A")
    rows = []
    for rank in range(1, full.features + 1):
        model = full.replace({"Gamma": np.asarray(full.Gamma)[:, :rank]})
        results = output.for_each_seed(partial(eb.simulate, model), seeds, f"rank {rank}")
        shares = pd.Series(map(panels.misaligned_share, results))
        slow = results[0].connectivity().loc["slow_EE"]
        row = {
            "rank of B": rank,
            "misaligned/aligned": shares.mean(),
            "sd": shares.std(),
            "rank of D unmasked": slow["rank_before_mask"],
            "rank of D": slow["rank"],
        }
        rows.append(row)
    return pd.DataFrame(rows)


@output.styled()
def main(out: Path, seeds: int = 20) -> None:
    """Draw panels 2A and 2B, test their claims, and measure recruitment against the rank of B."""
    table = recruitment(seeds)
    figure = output.new_figure(height=3.8)
    *places, last = figure.subfigures(1, 3, width_ratios=[3, 3, 2])
    panels.draw_panels(places, TITLES)
    ax = last.subplots()
    ranks = table["rank of B"]
    ax.errorbar(
        ranks, table["misaligned/aligned"], table["sd"], marker="o", color="blue", capsize=2
    )
    ax.set(xlabel="rank of B", ylabel="misaligned / aligned rate", xticks=ranks)
    ax.set_title(f"Recruitment\nmean and SD, {seeds} seeds", loc="left")
    output.save(figure, out, "rank_of_b")
    output.report(table, out, "rank_of_b")
    panels.report_claims(panels.count_claims(CLAIMS, seeds), out, "rank_of_b_claims")


if __name__ == "__main__":
    output.run_as_script(main)
