"""The paper's panels under each reading of it: run them, draw them, and count their claims."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import effnet_brian as eb
from effnet_brian.experiments._output import for_each_seed

# By reading, what ends the names of its models and files.
SUFFIXES = {"printed": "-printed", "per-step": "-per-step", "calibrated": ""}
CAPTIONS = {
    "printed": (
        "As printed: the captions' numbers in the printed equations; the step is not given there."
    ),
    "per-step": (
        "Per-step reading, an inference: the captions' numbers, with slow currents and noise added "
        "to V once per step. Nothing is fitted."
    ),
    "calibrated": (
        "Calibrated parameters, not the captions': a, $\\sigma$ and the step are fitted, the local "
        "current has gain 50, and decoders have fixed length."
    ),
}


class Verdict(NamedTuple):
    values: dict[str, float]  # that were measured
    holds: bool


class Claim(NamedTuple):
    """A statement of the paper."""

    panels: tuple[str, ...]
    text: str
    criterion: str
    measure: Callable[..., Verdict]  # it takes a result for each of the panels


class Attempt(NamedTuple):
    result: eb.Result  # after a runaway, the part that ran
    is_whole: bool


def panel_model(panel: str, reading: str = "calibrated") -> eb.Model:
    return eb.load_model(f"fig{panel.lower()}{SUFFIXES[reading]}")


def attempt(model: eb.Model, seed: int) -> Attempt:
    try:
        return Attempt(eb.simulate(model, seed), is_whole=True)
    except eb.RunawayError as runaway:
        return Attempt(runaway.result, is_whole=False)


def e_rate(result: eb.Result, start: float, stop: float) -> pd.Series:
    """The E neurons' rate in bins of 20 ms, from `start` to before `stop` ms."""
    rate = result.rates("20 ms")["E"]
    return rate[(rate.index >= start) & (rate.index < stop)]


def ratio(numerator: float, denominator: float) -> float:
    return numerator / denominator if denominator > 0 else np.nan


def misaligned_share(result: eb.Result) -> float:
    """The rate of misaligned over that of aligned E neurons, from 250 to 1000 ms."""
    rates = result.rates("10 ms").loc[250:999].mean()
    return ratio(rates["E misaligned"], rates["E aligned"])


def count_claims(
    claims: list[Claim], seeds: int, model_of: Callable[[str], eb.Model] = panel_model
) -> pd.DataFrame:
    """A row per claim: the median of what it measures, and how often it holds."""
    models = {panel: model_of(panel) for claim in claims for panel in claim.panels}

    def verdicts(seed: int) -> list[Verdict | None]:
        attempts = {panel: attempt(model, seed) for panel, model in models.items()}
        return [_verdict(claim, [attempts[panel] for panel in claim.panels]) for claim in claims]

    by_seed = for_each_seed(verdicts, seeds, "claims")
    by_claim = zip(*by_seed, strict=True)
    return pd.DataFrame(map(_row, claims, by_claim))


def _verdict(claim: Claim, attempts: list[Attempt]) -> Verdict | None:
    """None after a runaway, which fails its claims."""
    if not all(is_whole for _, is_whole in attempts):
        return None
    return claim.measure(*(result for result, _ in attempts))


def _row(claim: Claim, verdicts: tuple[Verdict | None, ...]) -> dict[str, Any]:
    whole = [verdict for verdict in verdicts if verdict]
    medians = pd.DataFrame([verdict.values for verdict in whole]).median()
    texts = [f"{name} {value:.3g}".replace(" nan", " n/a") for name, value in medians.items()]
    holds = len([verdict for verdict in whole if verdict.holds])
    return {
        "panel": claim.panels[0],
        "claim": claim.text,
        "criterion": claim.criterion,
        "median": "; ".join(texts),
        "holds": holds,
        "seeds": len(verdicts),
        "share": holds / len(verdicts),
        "runaways": len(verdicts) - len(whole),
    }


def report_claims(table: pd.DataFrame, out: Path, name: str) -> None:
    out.mkdir(parents=True, exist_ok=True)
    table.to_csv(out / f"{name}.csv", index=False)
    print(f"{'panel':7}{'claim':36}{'holds in':10}median over seeds")
    for row in table.itertuples():
        count = f"{row.holds}/{row.seeds}"
        ran_away = f" ({row.runaways} ran away)" if row.runaways else ""
        print(f"{row.panel:7}{row.claim:36}{count:10}{row.median}{ran_away}")


def draw_panels(
    places: Any, titles: dict[str, str], reading: str = "calibrated"
) -> dict[str, eb.Result]:
    """Seed 0 of each panel, one to a subfigure, under one legend that names the reading."""
    results = {}
    for place, (panel, title) in zip(places, titles.items(), strict=True):
        model = panel_model(panel, reading)
        result, is_whole = attempt(model, seed=0)
        results[panel] = result
        result.plot(place)
        stimulus_ax, _, rates_ax = place.axes
        rates_ax.get_legend().remove()
        rates_ax.set_xlim(0, model.duration)
        if not result.signals("10 ms")["s"].any(axis=None):
            stimulus_ax.set_ylim(places[0].axes[0].get_ylim())
        # The per-step reading has the captions' numbers, though its keys are in other units.
        stated = panel_model(panel, "printed") if reading == "per-step" else model
        setting = f"a = {stated.a or 0:g}/ms, $\\sigma$ = {stated.E.sigma:.3g}"
        if not is_whole:
            setting += f"; ran away at {result.model.duration}"
        stimulus_ax.set_title(f"$\\bf{{{panel[1]}}}$  {title}\n{setting}", loc="left")
    handles = []
    for ax in places[0].axes[::-1]:
        handles += ax.get_legend_handles_labels()[0]
    for place in places:
        if key := place.axes[0].get_legend():
            key.remove()
    figure = places[0].get_figure(root=True)
    caption = f"{CAPTIONS[reading]} Seed 0."
    figure.legend(
        handles=handles, loc="outside lower center", ncols=7, title=caption, title_fontsize=6.5
    )
    return results
