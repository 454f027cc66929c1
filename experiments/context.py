"""A network learns from example trials to decide by the stream that a cue names."""

import functools
from pathlib import Path

import numpy as np
import pandas as pd

import effnet_brian as eb
from effnet_brian.experiments import _context as context
from effnet_brian.experiments import _output as output

TRIALS_PER_SEED = 40
# Weaker evidence than in the training, so that the choices show a threshold.
STRENGTHS = (-0.5, -0.15, -0.05, 0.05, 0.15, 0.5)
SHARES = (0, 0.1, 0.2, 0.3, 0.5)  # of a population that is silenced
RUNAWAY = 1  # the error that such a trial counts with


def silenced(model: eb.Model, task: eb.Task, trials: int) -> pd.DataFrame:
    """The median error. The first neurons are a fair sample, since the kinds are random."""
    errors = {}
    for y, cells in model.populations.items():
        lesions = [f"0:{round(share * cells.n)}" if share else [] for share in SHARES]
        table = eb.sweep(model, {f"{y}.silence.neurons": lesions}, trials, task=task, jobs=1)
        by_share = table.nrmse.fillna(RUNAWAY).to_numpy().reshape(len(SHARES), trials)
        errors[y] = np.median(by_share, axis=1)
    return pd.DataFrame(errors, pd.Index(SHARES, name="share silenced"))


@output.styled()
def main(out: Path, seeds: int = 6) -> None:
    """Train with the defaults, and study the network as one would an animal."""
    task = eb.Task(context.noisy_trial, context.ROW)
    model = eb.train(task)
    harder = eb.Task(functools.partial(context.noisy_trial, strengths=STRENGTHS), context.ROW)
    trials = eb.trials(model, TRIALS_PER_SEED * seeds, 1, task=harder)
    errors = silenced(model, task, 2 * seeds)

    figure = output.new_figure(height=7.5)
    top, middle, bottom = figure.subfigures(3, 1, height_ratios=[1, 1.2, 1.5])
    of_relevant, of_irrelevant, of_silencing = top.subplots(1, 3)
    trials.plot_psychometric("relevant", by="context", figure=of_relevant)
    trials.plot_psychometric("irrelevant", by="context", figure=of_irrelevant)
    errors.plot(ax=of_silencing, ylabel="median NRMSE", **output.CURVE)
    trials.plot_trajectories(by=["context", "answer"], bin="100 ms", figure=middle)
    trials[0].plot_readouts(figure=bottom, raster=True)
    output.save(figure, out, "context")

    choices = trials.conditions.assign(choice=trials.score().choice)
    rows = {
        "expected NRMSE": model.design.nrmse if model.design else None,
        "correlation of the choice with the relevant stream": choices.choice.corr(choices.relevant),
        "with the irrelevant stream": choices.choice.corr(choices.irrelevant),
    }
    output.report(pd.DataFrame({"finding": rows.keys(), "value": rows.values()}), out, "context")
    output.report(errors.reset_index(), out, "context_silencing")


if __name__ == "__main__":
    output.run_as_script(main)
