"""Figure 2C: spontaneous Up and Down states, which need both noise and E-to-E currents."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import effnet_brian as eb
from effnet_brian.experiments import _output as output
from effnet_brian.experiments import _panels as panels
from effnet_brian.experiments._panels import Claim, Verdict

TITLES = {"2C": "No stimulus"}
# An Up state begins when the E rate passes the first, and ends when it falls below the second.
UP_HZ = 2
DOWN_HZ = 0.5
CONDITIONS: dict[str, dict[str, float]] = {
    "as calibrated": {},
    "no E->E currents": {"gains.slow_EE": 0, "gains.rebound": 0},
    "no noise": {"E.sigma": 0, "I.sigma": 0},
}
COLOURS = {"Up": "black", "Down": "tab:orange"}


def states(result: eb.Result) -> pd.DataFrame:
    """A row per state. Its participation is the share of E neurons that fire in it.

    The run cuts off the first and the last state, so those are not whole.
    """
    rate = result.rates("20 ms")["E"]
    state = pd.Series(np.select([rate > UP_HZ, rate < DOWN_HZ], [1, 0], np.nan), rate.index)
    state = state.ffill().fillna(0)  # between the two rates, the state stays as it was
    starts = state[state.diff() != 0]
    table = pd.DataFrame({"state": np.where(starts, "Up", "Down"), "start_ms": starts.index})
    table["duration_ms"] = np.diff([*starts.index, result.model.duration])

    spikes = result.spikes.query("population == 'E'")
    state_of_spike = np.searchsorted(starts.index, spikes.time_ms, side="right") - 1
    fired = spikes.groupby(state_of_spike).neuron.nunique()
    table["participation"] = fired.reindex(table.index, fill_value=0) / result.model.E.n
    table["whole"] = (table.index > 0) & (table.index < len(table) - 1)
    return table


def per_second(result: eb.Result) -> float:
    """How often an Up state begins."""
    table = states(result)
    return 1000 * (table.state[1:] == "Up").sum() / table.duration_ms.sum()


def alternates(result: eb.Result) -> Verdict:
    rate = result.rates("20 ms")["E"]
    rises = ((rate > UP_HZ) & (rate.shift() <= UP_HZ)).sum()
    quiet = (rate < DOWN_HZ).mean()
    fired = (result.neurons().loc["E", "rate"] > 0).mean()
    values = {
        "rises": rises,
        "quiet bins": quiet,
        "E that fire": fired,
        "Up states/s": per_second(result),
    }
    return Verdict(values, holds=rises >= 3 and quiet > 0.3 and fired > 0.9)


CLAIMS = [
    Claim(
        panels=("2C",),
        text="Up and Down states",
        criterion=(
            "3 or more rises through 2 Hz; over 30% of bins < 0.5 Hz; over 90% of E neurons fire"
        ),
        measure=alternates,
    )
]


def whole_states(found: pd.DataFrame, state: str) -> pd.DataFrame:
    return found[found.whole & (found.state == state)]


def statistics(results: list[eb.Result], found: pd.DataFrame) -> dict[str, Any]:
    up = whole_states(found, "Up")
    return {
        "claim holds": len([result for result in results if alternates(result).holds]),
        "seeds": len(results),
        "Up states per trial": (found.state == "Up").sum() / len(results),
        "Up (ms)": up.duration_ms.mean(),
        "Down (ms)": whole_states(found, "Down").duration_ms.mean(),
        "participation": up.participation.mean(),
        "Up states/s": np.mean([per_second(result) for result in results]),
    }


def draw(found: pd.DataFrame, seeds: int) -> Any:
    figure = output.new_figure(height=3.8)
    left, right = figure.subfigures(1, 2, width_ratios=[2, 1])
    panels.draw_panels([left], TITLES)
    rates = left.axes[-1]
    for up in found.loc[0].query("state == 'Up'").itertuples():
        rates.axvspan(up.start_ms, up.start_ms + up.duration_ms, color="0.9", zorder=0)
    rates.set_title("Up states are shaded", loc="right", fontsize=6.5)

    durations, participation = right.subplots(2)
    for state, colour in COLOURS.items():
        whole = whole_states(found, state)
        style = {"histtype": "step", "color": colour, "label": state}
        durations.hist(whole.duration_ms, bins=np.arange(10, 1000, 20), **style)
        participation.hist(whole.participation, bins=np.linspace(0, 1, 21), **style)
    durations.set(xlabel="duration (ms)", ylabel="states", title=f"States in {seeds} trials")
    durations.legend()
    participation.set(xlabel="share of E neurons that fire", ylabel="states")
    return figure


@output.styled()
def main(out: Path, seeds: int = 20) -> None:
    """Draw panel 2C, detect its states, and run the two controls."""
    models = {name: panels.panel_model("2C").replace(CONDITIONS[name]) for name in CONDITIONS}
    models["per step"] = panels.panel_model("2C", "per-step")
    found = {}
    rows = []
    for name, model in models.items():
        results = output.for_each_seed(partial(eb.simulate, model), seeds, name)
        found[name] = pd.concat(map(states, results), keys=range(seeds), names=["seed", "number"])
        rows.append({"condition": name, **statistics(results, found[name])})
    output.report(pd.DataFrame(rows), out, "up_down")
    found["as calibrated"].to_csv(out / "up_down_states.csv")
    output.save(draw(found["as calibrated"], seeds), out, "up_down")


if __name__ == "__main__":
    output.run_as_script(main)
