"""Figures 1B and 1C: the response to a step, without and with adaptation and slow currents."""

from pathlib import Path

import effnet_brian as eb
from effnet_brian.experiments import _output as output
from effnet_brian.experiments import _panels as panels
from effnet_brian.experiments._panels import Claim, Verdict

TITLES = {"1B": "Fast currents only", "1C": "With adaptation and slow currents"}
DURING_THE_STEP = {"start": 260, "stop": 1000}  # ms, without the response to its onset
OSCILLATING = 0.45  # a CV of the population's rate


def steady(result: eb.Result) -> Verdict:
    rate = panels.e_rate(result, **DURING_THE_STEP)
    cv = panels.ratio(rate.std(ddof=0), rate.mean())
    share = panels.misaligned_share(result)
    late = (result.spikes.time_ms > 1100).sum()
    values = {"misaligned/aligned": share, "CV": cv, "late spikes": late}
    return Verdict(values, holds=share < 0.05 and cv < OSCILLATING and late == 0)


def oscillates(result: eb.Result) -> Verdict:
    rate = panels.e_rate(result, **DURING_THE_STEP)
    cv = panels.ratio(rate.std(ddof=0), rate.mean())
    is_active = rate.mean() > 2  # since sparse spikes have a high CV too
    return Verdict({"CV": cv, "rate (Hz)": rate.mean()}, holds=cv > OSCILLATING and is_active)


def aligned_only(result: eb.Result) -> Verdict:
    share = panels.misaligned_share(result)
    return Verdict({"misaligned/aligned": share}, holds=share < 0.15)


CLAIMS = [
    Claim(
        panels=("1B",),
        text="steady, aligned, ends with step",
        criterion="misaligned/aligned < 0.05; CV of the rate < 0.45; no spike after 1100 ms",
        measure=steady,
    ),
    Claim(
        panels=("1C",),
        text="population oscillation",
        criterion="over 260-1000 ms, CV of the rate > 0.45, mean > 2 Hz",
        measure=oscillates,
    ),
    Claim(
        panels=("1C",),
        text="aligned neurons only",
        criterion="misaligned/aligned over 250-1000 ms < 0.15",
        measure=aligned_only,
    ),
]


@output.styled()
def main(out: Path, seeds: int = 20) -> None:
    """Draw panels 1B and 1C, and test their claims."""
    figure = output.new_figure(height=3.8)
    panels.draw_panels(figure.subfigures(1, 2), TITLES)
    output.save(figure, out, "step_input")
    panels.report_claims(panels.count_claims(CLAIMS, seeds), out, "step_input")


if __name__ == "__main__":
    output.run_as_script(main)
