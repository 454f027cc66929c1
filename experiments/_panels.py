"""The paper's panels under each reading of it: running them, drawing them, and counting their claims."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import effnet_brian as eb
from effnet_brian.experiments._output import for_each_seed

SUFFIXES = {
    "printed": "-printed",
    "per-step": "-per-step",
    "calibrated": "",
}  # of models and files, by reading
CAPTIONS = {
    "printed": "As printed: the captions' numbers in the printed equations; the step is not given there.",
    "per-step": "Per-step reading, an inference: the captions' numbers, with slow currents and noise added to V once "
    "per step. Nothing is fitted.",
    "calibrated": "Calibrated parameters, not the captions': a, $\\sigma$ and the step are fitted, the local current "
    "has gain 50, and decoders have fixed length.",
}


class Claim(NamedTuple):
    """A statement of the paper. `measure` takes a result for each panel, and gives the values and the verdict."""

    panels: tuple[str, ...]
    text: str
    criterion: str
    measure: Callable[..., tuple[dict[str, float], bool]]


def panel_model(panel: str, reading: str = "calibrated") -> eb.Model:
    return eb.load_model(f"fig{panel.lower()}{SUFFIXES[reading]}")


def attempt(model: eb.Model, seed: int) -> tuple[eb.Result, bool]:
    """The result and True; or, if the network ran away, the part that ran and False."""
    try:
        return eb.simulate(model, seed), True
    except eb.RunawayError as runaway:
        return runaway.result, False


def e_rate(result: eb.Result, start: float, stop: float) -> pd.Series:
    """The E neurons' rate in 20 ms bins, from `start` to before `stop` ms."""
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
    """A row per claim: the median of what it measures, and how often it holds. A runaway fails its claims."""
    models = {panel: model_of(panel) for claim in claims for panel in claim.panels}

    def outcomes(seed: int) -> list[tuple[dict[str, float], bool] | None]:
        runs = {panel: attempt(model, seed) for panel, model in models.items()}
        needed = [[runs[panel] for panel in claim.panels] for claim in claims]
        return [
            claim.measure(*(result for result, _ in each))
            if all(whole for _, whole in each)
            else None
            for claim, each in zip(claims, needed, strict=True)
        ]

    rows = []
    for claim, each in zip(
        claims, zip(*for_each_seed(outcomes, seeds, "claims"), strict=True), strict=True
    ):
        found = [outcome for outcome in each if outcome]
        medians, holds = (
            pd.DataFrame([values for values, _ in found]).median(),
            sum(verdict for _, verdict in found),
        )
        text = "; ".join(
            f"{name} {'n/a' if np.isnan(value) else f'{value:.3g}'}"
            for name, value in medians.items()
        )
        rows.append(
            (
                claim.panels[0],
                claim.text,
                claim.criterion,
                text,
                holds,
                seeds,
                holds / seeds,
                seeds - len(found),
            )
        )
    return pd.DataFrame(
        rows,
        columns=["panel", "claim", "criterion", "median", "holds", "seeds", "share", "runaways"],
    )


def report_claims(table: pd.DataFrame, out: Path, name: str) -> None:
    out.mkdir(parents=True, exist_ok=True)
    table.to_csv(out / f"{name}.csv", index=False)
    print(f"{'panel':7}{'claim':36}{'holds in':10}median over seeds")
    for row in table.itertuples():
        ran_away = f" ({row.runaways} ran away)" if row.runaways else ""
        print(f"{row.panel:7}{row.claim:36}{f'{row.holds}/{row.seeds}':10}{row.median}{ran_away}")


def draw_panels(
    places: Any, titles: dict[str, str], reading: str = "calibrated"
) -> dict[str, eb.Result]:
    """Seed 0 of each panel, one to a subfigure, under one legend and a line that names the parameters."""
    results = {}
    for place, (panel, title) in zip(places, titles.items(), strict=True):
        model = panel_model(panel, reading)
        result, whole = attempt(model, seed=0)
        results[panel] = result
        result.plot(place)
        place.axes[-1].get_legend().remove()
        place.axes[-1].set_xlim(0, model.duration)
        if not result.signals("10 ms")["s"].any(axis=None):
            place.axes[0].set_ylim(places[0].axes[0].get_ylim())
        stated = panel_model(panel, "printed") if reading == "per-step" else model
        setting = f"a = {stated.a or 0:g}/ms, $\\sigma$ = {stated.E.sigma:.3g}"
        ending = "" if whole else f"; ran away at {result.model.duration}"
        place.axes[0].set_title(f"$\\bf{{{panel[1]}}}$  {title}\n{setting}{ending}", loc="left")
    figure = places[0].get_figure(root=True)
    handles, caption = (
        places[0].axes[-1].get_legend_handles_labels(),
        f"{CAPTIONS[reading]} Seed 0.",
    )
    figure.legend(*handles, loc="outside lower center", ncols=4, title=caption, title_fontsize=6.5)
    return results
