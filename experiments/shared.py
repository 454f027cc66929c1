"""What the experiments have in common: running panels, counting claims, and writing figures and tables."""

import argparse
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from tqdm import tqdm

import effnet_brian as eb

STYLE: Any = {"font.size": 7, "axes.titlesize": 7.5, "pdf.fonttype": 42, "savefig.dpi": 300, "axes.linewidth": 0.6,
              "axes.spines.top": False, "axes.spines.right": False, "legend.frameon": False}  # fmt: skip
WIDTH = 7.2  # inches: two columns of a journal


class Claim(NamedTuple):
    """A statement of the paper. `measure` takes a result for each panel, and gives the values and the verdict."""

    panels: tuple[str, ...]
    text: str
    criterion: str
    measure: Callable[..., tuple[dict[str, float], bool]]


def panel_model(panel: str, as_printed: bool = False) -> eb.Model:
    return eb.load_model(f"fig{panel.lower()}{'-printed' * as_printed}")


def attempt(model: eb.Model, seed: int) -> tuple[eb.Result, bool]:
    """The result and True; or, if the network ran away, the part that ran and False."""
    try:
        return eb.simulate(model, seed), True
    except eb.RunawayError as runaway:
        return runaway.result, False


def each_seed(seeds: int, what: str) -> Iterable[int]:
    return tqdm(range(seeds), what, unit=" seeds", delay=2, leave=False)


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


def count_claims(claims: list[Claim], seeds: int, model_of: Callable[[str], eb.Model] = panel_model) -> pd.DataFrame:
    """A row per claim: the median of what it measures, and how often it holds. A runaway fails its claims."""
    models = {panel: model_of(panel) for claim in claims for panel in claim.panels}
    found: list[list[tuple[dict[str, float], bool]]] = [[] for _ in claims]
    for seed in each_seed(seeds, "claims"):
        runs = {panel: attempt(model, seed) for panel, model in models.items()}
        for claim, outcomes in zip(claims, found, strict=True):
            if all(runs[panel][1] for panel in claim.panels):
                outcomes.append(claim.measure(*(runs[panel][0] for panel in claim.panels)))
    rows = []
    for claim, outcomes in zip(claims, found, strict=True):
        values, passed = pd.DataFrame([values for values, _ in outcomes]), sum(holds for _, holds in outcomes)
        medians = (f"{name} " + (f"{v.median():.3g}" if v.notna().any() else "n/a") for name, v in values.items())
        counts = (passed, seeds, passed / seeds, seeds - len(outcomes))
        rows.append((claim.panels[0], claim.text, claim.criterion, "; ".join(medians), *counts))
    return pd.DataFrame(rows, columns=["panel", "claim", "criterion", "median", "holds", "seeds", "share", "runaways"])


def report_claims(table: pd.DataFrame, out: Path, name: str) -> None:
    out.mkdir(parents=True, exist_ok=True)
    table.to_csv(out / f"{name}.csv", index=False)
    print(f"{'panel':7}{'claim':36}{'holds in':10}median over seeds")
    for row in table.itertuples():
        ran_away = f" ({row.runaways} ran away)" if row.runaways else ""
        print(f"{row.panel:7}{row.claim:36}{f'{row.holds}/{row.seeds}':10}{row.median}{ran_away}")


def report(table: pd.DataFrame, out: Path, name: str) -> None:
    out.mkdir(parents=True, exist_ok=True)
    table.to_csv(out / f"{name}.csv", index=False)
    print(table.to_string(index=False, float_format="{:.3g}".format, na_rep="n/a"), end="\n\n")


@contextmanager
def styled() -> Iterator[None]:
    with plt.rc_context(STYLE):
        yield


def new_figure(height: float) -> Any:
    return plt.figure(figsize=(WIDTH, height), layout="constrained")


def draw_panels(places: Any, titles: dict[str, str], as_printed: bool = False) -> dict[str, eb.Result]:
    """Seed 0 of each panel, one to a subfigure, under one legend and a line that names the parameters."""
    results = {}
    for place, (panel, title) in zip(places, titles.items(), strict=True):
        model = panel_model(panel, as_printed)
        result, whole = attempt(model, seed=0)
        results[panel] = result
        result.plot(place)
        place.axes[-1].get_legend().remove()
        place.axes[-1].set_xlim(0, model.duration)
        if not result.signals("10 ms")["s"].any(axis=None):
            place.axes[0].set_ylim(places[0].axes[0].get_ylim())
        setting = f"a = {model.a or 0:g}/ms, $\\sigma$ = {model.E.sigma:.3g}"
        ending = "" if whole else f"; ran away at {result.model.duration}"
        place.axes[0].set_title(f"$\\bf{{{panel[1]}}}$  {title}\n{setting}{ending}", loc="left")
    figure = places[0].get_figure(root=True)
    used = (
        "Parameters as printed in the paper; the step is not given there. Seed 0."
        if as_printed
        else f"Calibrated parameters, not the captions': a, $\\sigma$ and the step are fitted, the local current has "
        f"gain {model.gains.local_E:g}, and decoders have fixed length. Seed 0."
    )
    handles = places[0].axes[-1].get_legend_handles_labels()
    figure.legend(*handles, loc="outside lower center", ncols=4, title=used, title_fontsize=6.5)
    return results


def save(figure: Any, out: Path, name: str) -> None:
    out.mkdir(parents=True, exist_ok=True)
    for suffix in ("png", "pdf"):
        figure.savefig(out / f"{name}.{suffix}")
    plt.close(figure)


def run_as_script(main: Callable[..., object]) -> None:
    parser = argparse.ArgumentParser(description=main.__doc__, argument_default=argparse.SUPPRESS)
    parser.add_argument("--out", type=Path, default=Path("figures"), help="default: figures")
    parser.add_argument("--seeds", type=int, help="use seeds 0 to SEEDS-1")
    main(**vars(parser.parse_args()))
