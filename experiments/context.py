"""A network learns from example trials to decide by the stream that a cue names."""

import functools
from pathlib import Path

import pandas as pd

import effnet_brian as eb
from effnet_brian.experiments import _context as context
from effnet_brian.experiments import _output as output

TRIALS_PER_SEED = 40
# Weaker evidence than in the training, so that the choices show a threshold.
STRENGTHS = (-0.5, -0.15, -0.05, 0.05, 0.15, 0.5)
SHARES = (0, 0.05, 0.1, 0.2, 0.3)  # of a population that is silenced


def silenced(model: eb.Model, task: eb.Task, trials: int) -> pd.DataFrame:
    """The share of right choices. The first neurons are a fair sample, since kinds are random."""
    rows = {}
    for y, cells in model.populations.items():
        for share in SHARES:
            lesioned = model.replace({f"{y}.silence.neurons": list(range(round(share * cells.n)))})
            rows[share, y] = eb.trials(lesioned, trials, 2, task=task).score().correct.mean()
    return pd.Series(rows).unstack().rename_axis("share silenced")


@output.styled()
def main(out: Path, seeds: int = 6) -> None:
    """Train with the defaults, and study the network as one would an animal."""
    task = eb.Task(context.noisy_trial, context.ROW)
    model = eb.train(task)
    harder = eb.Task(functools.partial(context.noisy_trial, strengths=STRENGTHS), context.ROW)
    trials = eb.trials(model, TRIALS_PER_SEED * seeds, 1, task=harder)
    right = silenced(model, task, 4 * seeds)

    figure = output.new_figure(height=7.5)
    top, middle, bottom = figure.subfigures(3, 1, height_ratios=[1, 1.2, 1.5])
    of_relevant, of_irrelevant, of_silencing = top.subplots(1, 3)
    trials.plot_psychometric("relevant", by="context", figure=of_relevant)
    trials.plot_psychometric("irrelevant", by="context", figure=of_irrelevant)
    right.plot(ax=of_silencing, ylabel="share of right choices", **output.CURVE)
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
    output.report(right.reset_index(), out, "context_silencing")


if __name__ == "__main__":
    output.run_as_script(main)
