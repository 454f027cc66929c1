"""Figure 2C: spontaneous Up and Down states, which need both noise and E-to-E currents."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import effnet_brian as eb
from effnet_brian.experiments import _output as output
from effnet_brian.experiments import _panels as panels

TITLES = {"2C": "No stimulus"}
UP_HZ, DOWN_HZ = 2, 0.5
CONDITIONS: dict[str, dict[str, float]] = {
    "as calibrated": {},
    "no E->E currents": {"gains.slow_EE": 0, "gains.rebound": 0},
    "no noise": {"E.sigma": 0, "I.sigma": 0},
}


def states(result: eb.Result) -> pd.DataFrame:
    """A row per state. Up begins when the E rate passes UP_HZ, and ends when it falls below DOWN_HZ.

    Participation is the share of E neurons that fire in the state. The run cuts off the first and last state.
    """
    rate, spikes = result.rates("20 ms")["E"], result.spikes.query("population == 'E'")
    up = (
        pd.Series(np.select([rate > UP_HZ, rate < DOWN_HZ], [1, 0], np.nan), rate.index)
        .ffill()
        .fillna(0)
    )
    starts = up[up.diff() != 0]
    table = pd.DataFrame({"state": np.where(starts, "Up", "Down"), "start_ms": starts.index})
    table["duration_ms"] = np.diff([*starts.index, result.model.duration])
    fired = spikes.groupby(
        np.searchsorted(starts.index, spikes.time_ms, "right") - 1
    ).neuron.nunique()
    table["participation"] = fired.reindex(table.index, fill_value=0) / result.model.E.n
    table["whole"] = (table.index > 0) & (table.index < len(table) - 1)
    return table


def per_second(result: eb.Result) -> float:
    """How often an Up state begins."""
    table = states(result)
    return 1000 * (table.state[1:] == "Up").sum() / table.duration_ms.sum()


def alternates(result: eb.Result) -> tuple[dict[str, float], bool]:
    rate = result.rates("20 ms")["E"]
    rises, quiet = ((rate > UP_HZ) & (rate.shift() <= UP_HZ)).sum(), (rate < DOWN_HZ).mean()
    fired = (result.neurons().loc["E", "rate"] > 0).mean()
    values = {
        "rises": rises,
        "quiet bins": quiet,
        "E that fire": fired,
        "Up states/s": per_second(result),
    }
    return values, rises >= 3 and quiet > 0.3 and fired > 0.9


CLAIMS = [
    panels.Claim(
        ("2C",),
        "Up and Down states",
        "3 or more rises through 2 Hz; over 30% of bins < 0.5 Hz; over 90% of E neurons fire",
        alternates,
    )
]


@output.styled()
def main(out: Path, seeds: int = 20) -> None:
    """Draw panel 2C, detect its states, and run the two controls."""
    rows, found = [], {}
    models = {
        name: panels.panel_model("2C").replace(overrides) for name, overrides in CONDITIONS.items()
    }
    for name, model in (models | {"per step": panels.panel_model("2C", "per-step")}).items():
        results = output.for_each_seed(partial(eb.simulate, model), seeds, name)
        every = found[name] = pd.concat(
            map(states, results), keys=range(seeds), names=["seed", "number"]
        )
        up, down = (every[every.whole & (every.state == state)] for state in ("Up", "Down"))
        holds, count = (
            sum(alternates(result)[1] for result in results),
            (every.state == "Up").sum() / seeds,
        )
        rows.append(
            (
                name,
                holds,
                seeds,
                count,
                up.duration_ms.mean(),
                down.duration_ms.mean(),
                up.participation.mean(),
                np.mean([*map(per_second, results)]),
            )
        )
    columns = [
        "condition",
        "claim holds",
        "seeds",
        "Up states per trial",
        "Up (ms)",
        "Down (ms)",
        "participation",
    ]
    output.report(pd.DataFrame(rows, columns=[*columns, "Up states/s"]), out, "up_down")
    every = found["as calibrated"]
    every.to_csv(out / "up_down_states.csv")

    figure = output.new_figure(3.8)
    left, right = figure.subfigures(1, 2, width_ratios=[2, 1])
    panels.draw_panels([left], TITLES)
    for state in every.loc[0].query("state == 'Up'").itertuples():
        left.axes[-1].axvspan(
            state.start_ms, state.start_ms + state.duration_ms, color="0.9", zorder=0
        )
    left.axes[-1].set_title("Up states are shaded", loc="right", fontsize=6.5)
    durations, participation = right.subplots(2)
    for name, colour in (("Up", "black"), ("Down", "tab:orange")):
        whole = every[every.whole & (every.state == name)]
        durations.hist(
            whole.duration_ms, np.arange(10, 1000, 20), histtype="step", color=colour, label=name
        )
        participation.hist(
            whole.participation, np.linspace(0, 1, 21), histtype="step", color=colour
        )
    durations.set(xlabel="duration (ms)", ylabel="states", title=f"States in {seeds} trials")
    durations.legend()
    participation.set(xlabel="share of E neurons that fire", ylabel="states")
    output.save(figure, out, "up_down")


if __name__ == "__main__":
    output.run_as_script(main)
