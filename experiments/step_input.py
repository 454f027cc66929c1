"""Figure 1B and 1C: the response to a step, without and with adaptation and slow currents."""

from pathlib import Path

import effnet_brian as eb
from effnet_brian.experiments import _output as output
from effnet_brian.experiments import _panels as panels

TITLES = {"1B": "Fast currents only", "1C": "With adaptation and slow currents"}


def steady(result: eb.Result) -> tuple[dict[str, float], bool]:
    rate, share = panels.e_rate(result, 260, 1000), panels.misaligned_share(result)
    cv, late = panels.ratio(rate.std(ddof=0), rate.mean()), (result.spikes.time_ms > 1100).sum()
    return {
        "misaligned/aligned": share,
        "CV": cv,
        "late spikes": late,
    }, share < 0.05 and cv < 0.45 and late == 0


def oscillates(result: eb.Result) -> tuple[dict[str, float], bool]:
    rate = panels.e_rate(result, 260, 1000)
    cv = panels.ratio(rate.std(ddof=0), rate.mean())
    return {
        "CV": cv,
        "rate (Hz)": rate.mean(),
    }, cv > 0.45 and rate.mean() > 2  # sparse spikes have a high CV too


def aligned_only(result: eb.Result) -> tuple[dict[str, float], bool]:
    share = panels.misaligned_share(result)
    return {"misaligned/aligned": share}, share < 0.15


CLAIMS = [
    panels.Claim(
        ("1B",),
        "steady, aligned, ends with step",
        "misaligned/aligned < 0.05; CV of the rate < 0.45; no spike after 1100 ms",
        steady,
    ),
    panels.Claim(
        ("1C",),
        "population oscillation",
        "over 260-1000 ms, CV of the rate > 0.45, mean > 2 Hz",
        oscillates,
    ),
    panels.Claim(
        ("1C",), "aligned neurons only", "misaligned/aligned over 250-1000 ms < 0.15", aligned_only
    ),
]


@output.styled()
def main(out: Path, seeds: int = 20) -> None:
    """Draw panels 1B and 1C, and test their claims."""
    figure = output.new_figure(3.8)
    panels.draw_panels(figure.subfigures(1, 2), TITLES)
    output.save(figure, out, "step_input")
    panels.report_claims(panels.count_claims(CLAIMS, seeds), out, "step_input")


if __name__ == "__main__":
    output.run_as_script(main)
