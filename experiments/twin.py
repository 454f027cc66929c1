"""Record 100 neurons of a trained network, make their twin, and silence the same ones in both."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd

import effnet_brian as eb
from effnet_brian.experiments import _context as context
from effnet_brian.experiments import _output as output

RECORDED = 100
SILENCED = 20  # the first of those, with all their copies
KINDS = 200  # of E neuron, in both networks: neuron k is a copy of neuron k mod 200
SILENCE = {"start": "400 ms", "stop": "700 ms"}
REPEATS_PER_SEED = 5
LABELS = ["context", "motion", "colour"]


def rates(model: eb.Model, task: eb.Task, count: int, is_silenced: bool) -> pd.DataFrame:
    """Of the recorded neurons that are not silenced, by condition and time."""
    neurons = np.arange(model.populations["E"].n) % KINDS < SILENCED * is_silenced
    silenced = model.replace({"E.silence": {"neurons": np.flatnonzero(neurons), **SILENCE}})
    trials = eb.trials(silenced, count, 2, task=task)
    return trials.psth("100 ms", by=LABELS)["E"].iloc[:, SILENCED:RECORDED]


@output.styled()
def main(out: Path, seeds: int = 3) -> None:
    """The twin sees only the intact network. Does it foretell what the silencing does?"""
    original = eb.train(eb.Task(context.noisy_trial, context.ROW))
    levels = itertools.product(context.STREAMS, (-0.5, 0.5), (-0.5, 0.5))
    conditions = [context.condition(*level) for level in levels]
    for condition in conditions:
        del condition["outputs"]  # the twin is asked for nothing but the rates
    task = eb.Task(conditions, context.ROW)
    count = REPEATS_PER_SEED * seeds * len(conditions)
    trials = eb.trials(original, count, 1, task=task)
    recording = eb.Task.recorded(trials, "20 ms", by=LABELS, neurons=range(RECORDED), inputs="task")
    twin = eb.train(recording)

    intact = {}
    changes = {}
    for name, model in {"original": original, "twin": twin}.items():
        intact[name] = rates(model, task, count, is_silenced=False)
        change = rates(model, task, count, is_silenced=True) - intact[name]
        changes[name] = change.query("400 <= time_ms < 700").groupby(LABELS).mean()
    compared = {"intact rates": intact, "changes of the rates under silencing": changes}

    figure = output.new_figure(height=6)
    top, bottom = figure.subfigures(2, 1, height_ratios=[1.2, 1])
    eb.trials(twin, count, 3, task=recording).plot_recorded(bin="100 ms", figure=top)
    rows = {"variance explained": twin.design.explained if twin.design else None}
    for ax, (title, pair) in zip(bottom.subplots(1, 2), compared.items(), strict=True):
        values = [table.to_numpy().ravel() for table in pair.values()]
        ax.scatter(*values, s=2, color="black", alpha=0.4)
        ax.axline((0, 0), slope=1, color="tab:orange", linewidth=1)
        ax.set(title=title.capitalize(), xlabel="the original (Hz)", ylabel="the twin (Hz)")
        rows[f"correlation of the {title}"] = np.corrcoef(values)[0, 1]
    output.save(figure, out, "twin")
    output.report(pd.DataFrame({"finding": rows.keys(), "value": rows.values()}), out, "twin")


if __name__ == "__main__":
    output.run_as_script(main)
